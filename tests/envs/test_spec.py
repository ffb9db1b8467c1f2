"""An env's spec goes to JSON and back, with the user's own instance too."""

import gymnasium as gym
import pytest
from gymnasium.envs.registration import EnvSpec
from support import ID, assert_same, small_instance

import fom_gym
from fom_gym.wrappers import HindsightRatio, MaskedObservation


@pytest.mark.parametrize(
    "instance",
    [None, small_instance(4), small_instance(7).replace(arrival_rate=2), fom_gym.random_instance],
)
def test_a_spec_makes_the_same_env_after_json(instance):
    env = gym.make(ID, instance=instance, slots=3)
    env = MaskedObservation(HindsightRatio(env, every_step=True), keys=("obs", "mask"))
    assert env.spec.kwargs["instance"] == instance
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.spec.to_json() == env.spec.to_json()
    assert_same(again.reset(seed=1), env.reset(seed=1))
    assert again.unwrapped.instance == env.unwrapped.instance
    assert again.observation_space.keys() == {"obs", "mask"}


def test_a_generator_with_no_name_is_refused():
    with pytest.raises(ValueError, match="top level of a module"):
        gym.make(ID, instance=lambda seed: small_instance(seed)).spec.to_json()
