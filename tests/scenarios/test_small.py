"""The generator of small markets, and the test markets that it never gives."""

import gymnasium as gym

import fom_gym
from fom_gym.oracles.online.states import build_space
from fom_gym.scenarios.small import unseen_markets
from fom_gym.sim.slots import default_slots


def test_training_markets_are_solvable_and_are_never_test_markets():
    drawn, tested = {fom_gym.small_instance(seed) for seed in range(200)}, unseen_markets()
    assert len(drawn) == 200 and len({*drawn, *tested.values()}) == 224
    assert max(build_space(instance).size for instance in drawn) < 100_000
    assert {len(instance.names) for instance in drawn} == {4, 5, 6}


def test_the_generators_default_slots_hold_every_test_market():
    env = gym.make("fom_gym/FullyOnlineMatching-v0", instance=fom_gym.small_instance)
    assert max(map(default_slots, unseen_markets().values())) <= env.unwrapped.slots == 25
