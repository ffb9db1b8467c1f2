"""Training where hundreds wait at once, as the manual advises."""

import warnings

import pytest

pytest.importorskip("sb3_contrib", reason="needs the rl extra")

import fom_gym
from fom_gym.sb3 import tuned_ppo


def test_on_city_the_advice_shows_the_whole_pool_with_an_action_a_slot():
    with pytest.warns(RuntimeWarning, match='Pass pairs="newcomer"'):
        tuned_ppo("City", n_envs=1, batch_size=32)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        model = tuned_ppo("City", pairs="newcomer", n_envs=16).learn(512)
    assert 500 < model.action_space.n < 600
    assert model.rollout_buffer.hidden_share == 0


def test_seeing_the_whole_pool_it_learns_to_keep_many_waiting():
    city = fom_gym.scenario("City", routes=200, mean_sojourn=100, horizon=800)
    model = tuned_ppo(city, pairs="newcomer", n_envs=16, learning_rate=0.01).learn(24_000)
    report = fom_gym.evaluate({"PPO": model, "GRD": "GRD"}, city, 3, lp=False)
    assert report.compare("PPO", "GRD").ci[0] > 0.2
    assert report["PPO"].mean_wait.value > 3 * report["GRD"].mean_wait.value
