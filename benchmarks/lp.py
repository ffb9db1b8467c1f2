"""The time of LP (2) and of RCP's LP on large graphs, one run each.

The peer is NumPy's inverse of a matrix with a row for each type, timed just before.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import fom_gym
from fom_agents.rcp import solve_rates
from fom_gym.model.instance import pristine


def graph(kind: str, types: int, stays: tuple[float, float]) -> fom_gym.Instance:
    """Draw a graph, with mean sojourns that are log-uniform between two bounds."""
    random = np.random.default_rng(0)
    uniforms = random.random((types, types))
    if kind == "pooling":
        weights = fom_gym.scenario("RidePooling", routes=types).weights
    elif kind == "lognormal":
        weights = np.exp(2 * random.normal(size=uniforms.shape))
    else:
        weights = {"complete": uniforms, "tied": np.ceil(3 * uniforms)}[kind]
    masses = random.random(types) ** 2
    means = np.exp(random.uniform(*np.log(stays), types)).round(2).tolist()
    weights = np.triu(weights) + np.triu(weights, 1).T
    return fom_gym.Instance(weights, masses / masses.sum(), means, 3000, arrival_rate=1)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def row(
    name: str, solve: Callable[[fom_gym.Instance], object], kind: str, types: int, *stays: float
) -> None:
    instance = pristine(graph(kind, types, (stays[0], stays[-1])))
    peer = seconds(partial(np.linalg.inv, np.eye(types) + 1))
    ours = seconds(partial(solve, instance))
    means = " to ".join(f"{stay:,g}" for stay in stays)
    print(
        f"| {name}, {types:,} types, {kind}, mean sojourns {means} | {ours:.1f} s, "
        f"{ours / peer:.1f}x the peer |",
        flush=True,
    )


if __name__ == "__main__":
    solve_rates(pristine(graph("tied", 300, (0.1, 1000))))  # loads the kernels
    row("LP (2)", fom_gym.solve_lp, "pooling", 3201, 0.2)
    row("LP (2)", fom_gym.solve_lp, "pooling", 3201, 100)
    for kind in ("complete", "tied", "lognormal"):
        row("RCP's LP", solve_rates, kind, 1000, 0.1, 1000)
    row("RCP's LP", solve_rates, "pooling", 1000, 1000)
