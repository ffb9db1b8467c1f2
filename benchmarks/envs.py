"""Steps a second of our envs as ratios to CartPole, timed in turns in one run on one core.

The full observation is timed against the basic one.
Resets and trace sampling are included. Actions are drawn beforehand.
"""

import statistics
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

import fom_gym

ID = "fom_gym/FullyOnlineMatching-v0"
ROUNDS = 7
ENVS = 256


def single(env: gym.Env[Any, Any], steps: int = 30_000) -> Callable[[], float]:
    """Return a function that plays random actions and gives the steps a second."""
    env.action_space.seed(0)
    actions = [int(env.action_space.sample()) for _ in range(steps)]

    def run() -> float:
        start = time.perf_counter()
        env.reset(seed=0)
        for action in actions:
            if any(env.step(action)[2:4]):
                env.reset()
        return steps / (time.perf_counter() - start)

    return run


def vector(envs: Any, choices: int, steps: int = 6_000) -> Callable[[], float]:
    """The same for a vector env, with actions below ``choices``. Ours plays two whole episodes."""
    actions = np.random.default_rng(0).integers(choices, size=(steps, ENVS))

    def run() -> float:
        start = time.perf_counter()
        envs.reset(seed=0)
        for row in actions:
            envs.step(row)
        return actions.size / (time.perf_counter() - start)

    return run


def compare(
    work: str,
    target: float,
    ours: Callable[[], float],
    peer: Callable[[], float],
    peer_name: str = "CartPole",
) -> None:
    """Print the median ratio over the rounds, with its range."""
    ours(), peer()
    rates = [(ours(), peer()) for _ in range(ROUNDS)]
    ratios = sorted(mine / theirs for mine, theirs in rates)
    mine, theirs = (statistics.median(column) for column in zip(*rates, strict=True))
    print(
        f"| {work} | {target:g}x {peer_name} | {statistics.median(ratios):.2f}x "
        f"({ratios[0]:.2f} to {ratios[-1]:.2f}); {mine:,.0f} against {theirs:,.0f} steps/s |"
    )


def full_against_basic(name: str, pairs: str) -> None:
    """Time the two observations on the same play: the greedy match or waiting, at random."""
    runs = (
        vector(gym.make_vec(f"fom_gym/{name}-v0", ENVS, pairs=pairs, observation=observation), 2)
        for observation in ("full", "basic")
    )
    work = f'256 envs, {name}, `pairs="{pairs}"`, `observation="full"`'
    compare(work, 0.5, *runs, peer_name="the basic one")


def main() -> None:
    compare("`gym.make` env", 1, single(gym.make(ID)), single(gym.make("CartPole-v1")))
    cartpoles = vector(gym.make_vec("CartPole-v1", ENVS), 2)
    default = gym.make_vec(ID, ENVS)
    compare("256 envs", 3, vector(default, default.single_action_space.n), cartpoles)
    sparse = fom_gym.paper_instance(density=50.5, sojourn="poisson")
    dense = sparse.replace(sojourns={"distribution": "poisson", "mu": 20})
    crowded = vector(gym.make_vec(ID, ENVS, instance=dense), 1)
    compare("256 envs, complete graph, mean sojourn 20, never matching", 0.6, crowded, cartpoles)
    for name in ("FullyOnlineMatching", "RidePooling"):
        for pairs in ("newcomer", "any"):
            full_against_basic(name, pairs)


if __name__ == "__main__":
    main()
