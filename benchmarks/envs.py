"""Steps a second of our envs as ratios to CartPole, timed in turns in one run on one core.

The full observation is timed against the basic one, and with --against the envs are timed
against another version of fom-gym. Resets and trace sampling are included. Actions are drawn
beforehand.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache, partial
from typing import Any

import gymnasium as gym
import numpy as np
from versions import importable

import fom_gym

ID = "fom_gym/FullyOnlineMatching-v0"
ROUNDS = 7
ENVS = 256
SINGLE, USUAL = "`gym.make` env", "256 envs"
CROWDED = "256 envs, complete graph, mean sojourn 20, never matching"
Run = Callable[[], float]


def single(env: gym.Env[Any, Any], clock: Run, steps: int = 30_000) -> Run:
    """Return a function that plays random actions and gives the steps a second."""
    env.action_space.seed(0)
    actions = [int(env.action_space.sample()) for _ in range(steps)]

    def run() -> float:
        start = clock()
        env.reset(seed=0)
        for action in actions:
            if any(env.step(action)[2:4]):
                env.reset()
        return steps / (clock() - start)

    return run


def vector(envs: Any, choices: int, clock: Run, steps: int = 6_000) -> Run:
    """The same for a vector env, with actions below ``choices``. Ours plays two whole episodes."""
    actions = np.random.default_rng(0).integers(choices, size=(steps, ENVS))

    def run() -> float:
        start = clock()
        envs.reset(seed=0)
        for row in actions:
            envs.step(row)
        return actions.size / (clock() - start)

    return run


def compare(
    work: str,
    target: float,
    ours: Run,
    peer: Run,
    peer_name: str = "CartPole",
) -> None:
    """Print the median ratio over the rounds, with its range."""
    ours(), peer()
    rates = [(ours(), peer()) for _ in range(ROUNDS)]
    ratios = sorted(mine / theirs for mine, theirs in rates)
    mine, theirs = (statistics.median(column) for column in zip(*rates, strict=True))
    print(
        f"| {work} | {target:.3g}x {peer_name} | {statistics.median(ratios):.2f}x "
        f"({ratios[0]:.2f} to {ratios[-1]:.2f}); {mine:,.0f} against {theirs:,.0f} steps/s |"
    )


@cache
def markets(work: str, clock: Run) -> Run:
    """Set up SINGLE, USUAL or CROWDED, with calls that every version of fom-gym has."""
    if work == SINGLE:
        return single(gym.make(ID), clock)
    if work == USUAL:
        envs: Any = gym.make_vec(ID, ENVS)
        return vector(envs, envs.single_action_space.n, clock)
    sparse = fom_gym.paper_instance(density=50.5, sojourn="poisson")
    dense = sparse.replace(sojourns={"distribution": "poisson", "mu": 20})
    return vector(gym.make_vec(ID, ENVS, instance=dense), 1, clock)


@contextmanager
def other_version(version: str) -> Iterator[Callable[[str], float]]:
    """Run this script on another fom_gym, with the same libraries. It idles until asked to work."""
    with importable(version) as root, tempfile.TemporaryDirectory() as folder:
        settings = {"PYTHONPATH": str(root), "NUMBA_CACHE_DIR": folder}
        command = [sys.executable, "-B", __file__, *sys.argv[1:], "--serve"]
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, env=os.environ | settings, **pipes) as peer:
            assert peer.stdin and peer.stdout
            requests, answers = peer.stdin, peer.stdout
            if (loaded := answers.readline().strip()) != str(root / "fom_gym" / "__init__.py"):
                sys.exit(f"--against: the peer loaded {loaded or 'nothing'}, and not {version}")

            def rate(work: str) -> float:
                print(work, file=requests, flush=True)
                return float(answers.readline())

            yield rate


def serve(clock: Run) -> None:
    print(fom_gym.__file__, flush=True)
    for line in sys.stdin:
        print(markets(line.strip(), clock)(), flush=True)


def full_against_basic(name: str, pairs: str, clock: Run) -> None:
    """Time the two observations on the same play: the greedy match or waiting, at random."""
    make = partial(gym.make_vec, f"fom_gym/{name}-v0", ENVS, pairs=pairs)
    full, basic = (vector(make(observation=each), 2, clock) for each in ("full", "basic"))
    work = f'256 envs, {name}, `pairs="{pairs}"`, `observation="full"`'
    compare(work, 0.5, full, basic, "the basic one")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--against", metavar="VERSION", help="a checkout's folder, or a git revision"
    )
    parser.add_argument("--cpu-time", action="store_true", help="for a machine that is not idle")
    parser.add_argument("--basic", action="store_true", help="leave out the full observation")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    clock = time.process_time if options.cpu_time else time.perf_counter
    if options.serve:
        return serve(clock)
    with other_version(options.against) if options.against else nullcontext() as other:
        cartpole = single(gym.make("CartPole-v1"), clock)
        cartpoles = vector(gym.make_vec("CartPole-v1", ENVS), 2, clock)
        peers = (SINGLE, 1, cartpole), (USUAL, 4, cartpoles), (CROWDED, 1, cartpoles)
        for work, target, peer in peers:
            compare(work, target, markets(work, clock), peer)
            if other:
                gain = 1 if work == SINGLE else 4 / 3
                compare(work, gain, markets(work, clock), partial(other, work), options.against)
    for name in () if options.basic else ("FullyOnlineMatching", "RidePooling"):
        for pairs in ("newcomer", "any"):
            full_against_basic(name, pairs, clock)


if __name__ == "__main__":
    main()
