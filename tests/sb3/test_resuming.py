"""Each stage of a resumed training meets traces of its own."""

import io

import pytest

import fom_gym

pytest.importorskip("sb3_contrib", reason="needs the rl extra")

from stable_baselines3 import DQN, PPO
from stable_baselines3.common import env_util
from stable_baselines3.common.vec_env import VecCheckNan

from fom_gym.sb3 import PairPolicy, TunedPPO, make_vec_env, tuned_ppo

SETTINGS = {"slots": 4, "pairs": "newcomer", "observation": "full"}
ROLLOUT = {"n_steps": 16, "batch_size": 32, "n_epochs": 1}


def native():
    return VecCheckNan(make_vec_env("RidePooling", 2, seed=0, **SETTINGS))


def single_envs():
    return env_util.make_vec_env("fom_gym/RidePooling-v0", 2, seed=0, env_kwargs=SETTINGS)


MAKERS = {
    "tuned": lambda: tuned_ppo("RidePooling", n_envs=2, **SETTINGS, **ROLLOUT),
    "tuned on single envs": lambda: TunedPPO(PairPolicy, single_envs(), seed=0, **ROLLOUT),
    "PPO": lambda: PPO("MlpPolicy", native(), seed=0, **ROLLOUT),
    "PPO with the env's seed": lambda: PPO("MlpPolicy", native(), **ROLLOUT),
    "DQN": lambda: DQN("MlpPolicy", native(), seed=0, learning_starts=8, buffer_size=99),
}


def saved(model):
    model.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


def by_load(model, new):
    return type(model).load(saved(model), env=new.get_env())


def by_set_env(model, new):
    model = type(model).load(saved(model))
    model.set_env(new.get_env())
    return model


def by_set_parameters(model, new):
    new.set_parameters(saved(model))
    return new


def by_state_dict(model, new):
    new.policy.load_state_dict(model.policy.state_dict())
    return new


def arrivals(model, **keywords):
    """Train for a stage, and give each market's first newcomers."""
    steps = []

    def note(variables, _):
        steps.append([int(info["types"][0]) for info in variables["infos"]])
        return True

    model.learn(32, note, **keywords)
    return set(zip(*steps, strict=True))


@pytest.mark.parametrize(
    ("maker", "resume"),
    [(maker, way) for maker in MAKERS for way in (by_load, by_set_env, by_set_parameters)]
    + [("tuned", by_state_dict), ("tuned", lambda model, new: model)],
)
def test_each_stage_meets_new_traces(maker, resume):
    model = MAKERS[maker]()
    seen = arrivals(model)
    for restarts_count in (True, True, False):
        model = resume(model, MAKERS[maker]())
        seen |= arrivals(model, reset_num_timesteps=restarts_count)
    assert len(seen) == 8


@pytest.mark.parametrize("maker", ["tuned", "PPO"])
def test_a_file_resumes_on_the_same_traces(maker):
    model = MAKERS[maker]().learn(32)
    assert arrivals(by_load(model, MAKERS[maker]())) == arrivals(by_load(model, MAKERS[maker]()))


def test_a_first_stage_plays_the_seeds_own_traces():
    traces = (fom_gym.scenario("RidePooling").sample(seed) for seed in (0, 1))
    assert arrivals(MAKERS["PPO"]()) == {tuple(trace.types[1:17]) for trace in traces}
