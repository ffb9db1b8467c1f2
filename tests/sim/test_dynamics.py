"""The kernels, against the rules in plain Python."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from support import ID, MODES, small_instance


def plain_episode(instance, trace, pairs, size, choose):
    """The rules in plain Python. Yields what is shown, then the action and its reward."""
    couples = list(itertools.combinations(range(size), 2))[: None if pairs == "any" else size - 1]
    pool, invalid = [], 0

    def weight(i, j):
        return 0 if None in (i, j) else instance.weights[trace.types[i], trace.types[j]]

    for time in range(len(trace)):
        pool = [i for i in pool if i + trace.sojourns[i] >= time]
        line = [time, *sorted(pool, key=lambda i: (-weight(i, time), i))]
        slots = (line + [None] * size)[:size]
        pool.append(time)
        while True:
            mask = [1] + [int(weight(slots[a], slots[b]) > 0) for a, b in couples]
            shown = {
                "action_mask": mask,
                "types": [-1 if i is None else trace.types[i] for i in slots],
                "ages": [0 if i is None else time - i for i in slots],
                "time": time,
                "hidden": max(len(line) - size, 0),
                "invalid_actions": invalid,
            }
            action, reward = choose(mask), 0
            invalid += not mask[action]
            if action and mask[action]:
                a, b = couples[action - 1]
                reward = weight(slots[a], slots[b])
                pool = [i for i in pool if i not in (slots[a], slots[b])]
                slots[a] = slots[b] = None
            yield shown, action, reward
            if not reward or pairs == "newcomer":
                break


def check_against_plain_python(instance, pairs, slots, seed, matching):
    random = np.random.default_rng(seed)

    def choose(mask):
        if random.random() > matching:
            return 0
        return int(random.choice(np.flatnonzero(mask) if random.random() < 0.7 else len(mask)))

    env = gym.make(ID, instance=instance, pairs=pairs, slots=slots)
    obs, info = env.reset(seed=seed)
    ended = False
    for shown, action, reward in plain_episode(
        instance, instance.sample(seed), pairs, len(info["types"]), choose
    ):
        assert not ended
        assert {key: np.asarray(value).tolist() for key, value in info.items()} == shown
        assert env.unwrapped.action_masks().tolist() == [bool(x) for x in shown["action_mask"]]
        obs, earned, ended, truncated, info = env.step(action)
        assert (earned, truncated) == (reward, False)
        assert obs in env.observation_space
    assert ended


@pytest.mark.parametrize("pairs", MODES)
@pytest.mark.parametrize("slots", [None, 1, 3])
def test_the_env_agrees_with_plain_python(pairs, slots):
    for seed in range(25):
        check_against_plain_python(small_instance(seed), pairs, slots, seed, matching=0.6)


@pytest.mark.parametrize("stay", [20, 60, 260])
def test_large_pools_are_ordered_as_in_plain_python(stay):
    instance = small_instance(4).replace(sojourns=stay, horizon=330)
    assert len(np.unique(instance.weights)) > 2
    check_against_plain_python(instance, "newcomer", None, 0, matching=0.03)
