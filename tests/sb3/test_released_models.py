"""The ``tuned_ppo`` models in formats/, which a release saved, load, play the same and train on."""

import json

import gymnasium as gym
import pytest
from support import ROOT

import fom_gym

pytest.importorskip("sb3_contrib", reason="needs the rl extra")

from sb3_contrib import MaskablePPO

from fom_gym.sb3 import PairPolicy, TunedPPO, load_policy, make_vec_env

STORED = ROOT / "tests" / "formats"
PLAYED = {
    name: then
    for path in sorted(STORED.glob("model-tuned-ppo*.json"))
    for name, then in json.loads(path.read_text()).items()
}
each_model = pytest.mark.parametrize(("name", "then"), PLAYED.items(), ids=list(PLAYED))


@each_model
@pytest.mark.parametrize("loader", [TunedPPO, MaskablePPO])
def test_it_takes_the_same_actions(name, then, loader):
    model = loader.load(STORED / name)
    env = gym.make(f"fom_gym/{then['scenario']}-v0", horizon=then["horizon"], **then["keywords"])
    (obs, _), done, actions, total = env.reset(seed=then["seed"]), False, [], 0.0
    while not done:
        actions.append(int(model.predict(obs, deterministic=True)[0]))
        obs, reward, done, *_ = env.step(actions[-1])
        total += reward
    assert type(model.policy) is PairPolicy
    assert (actions, total) == (then["actions"], pytest.approx(then["reward"]))


@each_model
def test_it_earns_the_same_in_evaluate(name, then):
    instance = fom_gym.scenario(then["scenario"], horizon=then["horizon"])
    result = fom_gym.evaluate({"model": load_policy(STORED / name)}, instance, 3, lp=False)["model"]
    assert result.rewards.tolist() == pytest.approx(then["evaluated"])
    assert result.announce == then["keywords"].get("announce", False)


@each_model
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_it_trains_on_and_is_saved_again(name, then, tmp_path):
    model = TunedPPO.load(STORED / name, env=make_vec_env(then["scenario"], 4, **then["keywords"]))
    before = model.policy.parameters_to_vector()
    model.learn(256, reset_num_timesteps=False).save(tmp_path / "again")
    after = TunedPPO.load(tmp_path / "again")
    assert after.num_timesteps == 12_288 + 256
    assert 0 < abs(after.policy.parameters_to_vector() - before).max() < 0.1


def test_the_first_network_gets_stock_layers_that_learn(tmp_path):
    env = make_vec_env("RidePooling", 4, **PLAYED["model-tuned-ppo"]["keywords"])
    model = TunedPPO.load(STORED / "model-tuned-ppo", env=env)
    history = model.policy.optimizer.state
    added = [weights for name, weights in model.policy.named_parameters() if ".stock" in name]
    assert len(added) == 4 and not any(weights.any() or weights in history for weights in added)
    assert len(history) == len(list(model.policy.parameters())) - 4
    assert all(kept["exp_avg"].shape == weights.shape for weights, kept in history.items())
    model.learn(256, reset_num_timesteps=False).save(tmp_path / "again")
    policy = TunedPPO.load(tmp_path / "again").policy
    assert policy.critic.stock.weight.any() and policy.critic.stock_worth.weight.any()
    assert policy.state_dict()["network_version"] == 2


def test_a_later_network_is_refused_by_name(tmp_path):
    model = TunedPPO.load(STORED / "model-tuned-ppo")
    model.policy.network_version += 1
    model.save(tmp_path / "later")
    for load in (TunedPPO.load, load_policy):
        with pytest.raises(ValueError, match="network has version 3"):
            load(tmp_path / "later")
