"""A model carries its env's settings. Only a model of an earlier release has them guessed."""

import base64
import itertools
import json
import zipfile

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete

import fom_gym
from fom_gym.sim.settings import action_count, keywords_of
from fom_gym.wrappers import StructuredObservation

pytest.importorskip("sb3_contrib", reason="needs the rl extra")

from stable_baselines3 import DQN, PPO

from fom_gym.sb3 import ModelPolicy, load_policy, make_vec_env, tuned_ppo
from fom_gym.sb3.adapter.spaces import find_layout

# With one slot, both pairs modes have the same spaces, and a guess would be "newcomer".
SETTINGS = {"slots": 1, "pairs": "any", "observation": "full", "announce": True}


def single(**changes):
    return gym.make("fom_gym/Tiny-v0", **SETTINGS | changes)


@pytest.mark.parametrize(
    "make",
    [
        lambda: tuned_ppo("Tiny", **SETTINGS),
        lambda: PPO("MlpPolicy", make_vec_env("Tiny", 2, **SETTINGS)),
        lambda: PPO("MultiInputPolicy", StructuredObservation(single())),
        lambda: DQN("MlpPolicy", single(), buffer_size=9),
    ],
)
def test_a_saved_model_has_settings_that_its_shapes_do_not_tell(make, tmp_path):
    make().save(tmp_path / "model")
    assert keywords_of(load_policy(tmp_path / "model")).items() >= SETTINGS.items()


def test_an_env_with_equal_spaces_and_other_settings_is_refused():
    words = r"trained with slots=1, pairs='any'.* the env has slots=1, pairs='newcomer'"
    for model in (tuned_ppo("Tiny", **SETTINGS), PPO("MlpPolicy", single())):
        with pytest.raises(ValueError, match=words):
            ModelPolicy(model, env=single(pairs="newcomer"))
        model.set_env(make_vec_env("Tiny", model.n_envs, **SETTINGS | {"pairs": "newcomer"}))
        with pytest.raises(ValueError, match=words):
            model.learn(1)


def test_the_record_leaves_the_spaces_as_they_were():
    env = single(slots=3, pairs="newcomer", observation="basic", announce=False)
    assert (env.observation_space, env.action_space) == (Box(0, 1, (14,), np.float32), Discrete(3))
    assert env.action_space.fom_gym_settings == {"version": 1, "slots": 3}


@pytest.mark.parametrize(
    ("later", "words"), [({"urgent": True}, "the setting urgent"), ({"version": 2}, "version 2")]
)
def test_a_later_releases_record_is_refused_by_name(later, words, tmp_path):
    model = PPO("MlpPolicy", single())
    model.action_space.fom_gym_settings |= later
    model.save(tmp_path / "model")
    with pytest.raises(ValueError, match=f"{words}; upgrade"):
        load_policy(tmp_path / "model")


def test_a_new_file_names_the_modules_that_the_releases_have(tmp_path):
    tuned_ppo("Tiny", slots=2).save(tmp_path / "model")
    data = json.loads(zipfile.ZipFile(tmp_path / "model.zip").read("data"))
    for key, module in [
        ("policy_class", "pair_policy"),
        ("rollout_buffer_class", "arrival_buffer"),
    ]:
        assert f"fom_gym.sb3.{module}".encode() in base64.b64decode(data[key][":serialized:"])


def test_without_a_record_the_shapes_tell_every_released_setting():
    for settings in itertools.product(
        range(2, 60), ("newcomer", "any"), ("basic", "full"), (False, True)
    ):
        features = fom_gym.FeatureLayout(*settings)
        found = find_layout(Box(0, 1, (features.size,)), Discrete(action_count(features)))
        assert found.features == features
