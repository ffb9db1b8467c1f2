"""Instances and loops that several test files use."""

from pathlib import Path

import gymnasium as gym
import numpy as np
from scipy import stats

import fom_gym

ROOT = Path(__file__).parent.parent
ID = "fom_gym/FullyOnlineMatching-v0"
IDS = [name for name in gym.registry if name.startswith("fom_gym/")]
MODES = ["newcomer", "any"]
TAXI = ROOT.parent / "shared" / "data" / "nyc-trips.csv"


def few_slots(name, pairs):
    """Give the default slots, but few where City would have over 100,000 actions."""
    return 12 if (name, pairs) == ("fom_gym/City-v0", "any") else None


def small_instance(seed, horizon=60, longest=6):
    """A few types with tied weights, missing edges and mixed sojourns."""
    random = np.random.default_rng(seed)
    types = int(random.integers(1, 6))
    weights = np.triu(random.integers(0, 4, (types, types)))
    laws = [0, longest, stats.geom(0.3), stats.poisson(longest / 2), stats.randint(0, longest)]
    sojourns = [laws[i] for i in random.integers(len(laws), size=types)]
    probs = random.dirichlet(np.ones(types))
    return fom_gym.Instance(np.maximum(weights, weights.T), probs, sojourns, horizon)


def run_agent(agent, instance, seed=0, trace=None, pairs=None):
    """Play one episode in a strict env and list each (time, action, reward)."""
    env = gym.make(ID, instance=instance, pairs=pairs or agent.pairs, strict=True)
    agent.reset(instance, seed=seed)
    obs, info = env.reset(seed=seed, options={"trace": trace})
    steps, ended = [], False
    while not ended:
        time, action = info["time"], agent.act(obs, info)
        obs, reward, ended, _, info = env.step(action)
        steps.append((time, action, reward))
    return steps


def total(steps):
    return sum(reward for *_, reward in steps)


def assert_same(first, second):
    """Compare nested results bit for bit, dtypes included."""
    if isinstance(first, dict):
        assert first.keys() == second.keys()
        for key in first:
            assert_same(first[key], second[key])
    elif isinstance(first, tuple | list) or np.asarray(first).dtype == object:
        for a, b in zip(first, second, strict=True) if first is not None else ():
            assert_same(a, b)
        assert (first is None) == (second is None)
    else:
        np.testing.assert_array_equal(first, second, strict=True)
