import numpy as np
import pytest
from scipy import stats
from test_strong_agents import StaticPrices

import fom_gym
from fom_agents import LEARNED, THRESHOLD
from fom_agents.common.simulation import TuningTraces
from fom_agents.learned.network import initial_network, save_network
from fom_gym import empirical


def test_tuning_traces_last_several_of_the_longest_sojourns():
    rare_and_patient = fom_gym.Instance(np.ones((2, 2)), [0.99, 0.01], [1, 800], 20_000)
    assert TuningTraces(rare_and_patient, 9000).instance.horizon >= 4 * 800
    assert TuningTraces(rare_and_patient.replace(horizon=900), 9000).instance.horizon == 900


def test_the_strong_agents_beat_batching_on_a_large_pool():
    instance = fom_gym.scenario("City", routes=200, mean_sojourn=150, horizon=1500)
    report = fom_gym.evaluate(["BAT", "PRICE", "LEARNED"], instance, 4, lp=False)
    assert report.compare("PRICE", "BAT").ci[0] > 0.02
    assert report.compare("LEARNED", "PRICE").value > -0.01


ALL_OR_NOTHING = fom_gym.Instance(
    [[0.55, 0.8], [0.8, 1]], [0.5, 0.5], [empirical([0, 500]), empirical([0, 2])], 3000
)


def test_one_who_has_stayed_a_step_is_not_priced_as_a_newcomer():
    """The grid's first span is four steps, but all its risk lies at age 0."""
    report = fom_gym.evaluate({"best": THRESHOLD(0.6), "PRICE": "PRICE"}, ALL_OR_NOTHING, 4)
    assert report.compare("PRICE", "best").value > -0.005


def test_an_untrained_network_plays_as_static_prices_where_stays_differ(tmp_path):
    save_network(tmp_path / "new.json", initial_network(np.random.default_rng(0)), {})
    weights = [[0.3, 0.87, 0], [0.87, 1, 0], [0, 0, 0.04]]
    sojourns = [stats.geom(1 / mean) for mean in (300, 1.4, 300)]
    instance = fom_gym.Instance(weights, [0.11, 0.74, 0.15], sojourns, 3000)
    report = fom_gym.evaluate(
        {"new": LEARNED(tmp_path / "new.json"), "PRICE": StaticPrices()}, instance, 4
    )
    assert report.compare("new", "PRICE").value == pytest.approx(0, abs=0.005)
