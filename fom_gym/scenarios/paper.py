"""The paper's instances, and the hard ones. A recipe's summary is its docstring's first line."""

import math

import numpy as np

from .._checks import whole, within
from .._files import unknown
from ..limits import check_limit
from ..model.instance import Instance, Seed, generator
from ..model.sojourn import named

FIGURE_1_PARAMETERS = {"geometric": 0.5, "binomial": 30, "poisson": 10}


def paper_instance(
    density: float = 2.5,
    sojourn: str = "geometric",
    parameter: float | None = None,
    seed: Seed = 0,
    *,
    types: int = 100,
    horizon: int = 3000,
) -> Instance:
    """Draw an instance as in Section 6 of the paper. The defaults are Table 1's setting.

    Parameters
    ----------
    density
        The paper's q, about the number of edges per type. A pair gets a uniform weight and keeps
        it if that is at least 1 - 2q / (m + 1), so (m + 1) / 2 or more gives the complete graph.
    sojourn
        "geometric": Geo(p) from 1, with p ~ U(parameter, 1) for each type.
        "binomial": B(n, p), with n a uniform integer from 10 to ``parameter`` and p ~ U(0, 1).
        "poisson": Poi(mean), with mean ~ U(0, parameter).
    parameter
        The paper's P^G, N^B or L^P; by default Figure 1's 0.5, 30 or 10.
    seed
        Fixes the graph, the arrival probabilities and the sojourns' parameters.
    types, horizon
        The paper's m and T.

    Examples
    --------
    >>> len(paper_instance(density=5, sojourn="poisson", parameter=10, types=20).names)
    20
    """
    if sojourn not in FIGURE_1_PARAMETERS:
        raise ValueError(unknown("sojourn", sojourn, FIGURE_1_PARAMETERS))
    if parameter is None:
        parameter = FIGURE_1_PARAMETERS[sojourn]
    density = within("density", density, 0, math.inf, "[)")
    types = whole("types", types, 1)
    check_limit("types", types)
    random = generator(seed)
    weights = np.triu(random.random((types, types)))
    weights[weights < 1 - 2 * density / (types + 1)] = 0
    probs = 1 - random.random(types)
    draws = random.random((types, 2)).tolist()
    if sojourn == "geometric":
        low = within("parameter", parameter, 0, 1, "(]")
        sojourns = [named("geom", p=low + (1 - low) * u) for u, _ in draws]
    elif sojourn == "binomial":
        choices = whole("parameter", parameter, 10) - 9
        sojourns = [named("binom", n=10 + int(choices * u), p=v) for u, v in draws]
    else:
        high = within("parameter", parameter, 0, math.inf, "[)")
        sojourns = [named("poisson", mu=high * u) for u, _ in draws]
    return Instance(np.maximum(weights, weights.T), probs / math.fsum(probs), sojourns, horizon)


def table_1(horizon: int = 3000) -> Instance:
    """Any instance you pass; by default the paper's Table 1 setting."""
    return paper_instance(horizon=horizon)


def geometric(
    density: float = 2.5,
    parameter: float = 0.5,
    types: int = 100,
    horizon: int = 3000,
    instance_seed: int = 0,
) -> Instance:
    """The paper's sparse graph, geometric sojourns."""
    return paper_instance(
        density, "geometric", parameter, instance_seed, types=types, horizon=horizon
    )


def binomial(
    density: float = 2.5,
    parameter: int = 30,
    types: int = 100,
    horizon: int = 3000,
    instance_seed: int = 0,
) -> Instance:
    """The paper's sparse graph, binomial sojourns."""
    return paper_instance(
        density, "binomial", parameter, instance_seed, types=types, horizon=horizon
    )


def poisson(
    density: float = 2.5,
    parameter: float = 10,
    types: int = 100,
    horizon: int = 3000,
    instance_seed: int = 0,
) -> Instance:
    """The paper's sparse graph, Poisson sojourns."""
    return paper_instance(
        density, "poisson", parameter, instance_seed, types=types, horizon=horizon
    )


def two_thirds(epsilon: float = 0.01, horizon: int = 3000) -> Instance:
    """Theorem 5.1: no online policy gets much past 2/3 of the optimum."""
    epsilon = within("epsilon", epsilon, 0, 1, "()")
    prize = 1 / (epsilon * (1 - epsilon))
    return Instance([[0, prize], [prize, 1]], [epsilon, 1 - epsilon], [0, 1], horizon)


def one_third() -> Instance:
    """Theorem 5.2: even the hindsight optimum is 1/3 of the LP."""
    return Instance([[0, 1], [1, 0]], [0.5, 0.5], [2, 0], horizon=3)


def one_half(epsilon: float = 0.1, horizon: int = 3000) -> Instance:
    """In continuous time, no online policy gets much past 1/2 of the optimum."""
    epsilon = within("epsilon", epsilon, 0, 1, "()")
    rates, prize = np.array([epsilon, epsilon, 1 / epsilon]), 1 + 1 / epsilon
    return Instance(
        np.array([[0, prize, 1], [prize, 0, 0], [1, 0, 0]]),
        rates / math.fsum(rates),
        [named("expon", scale=mean) for mean in (1, epsilon, epsilon)],
        horizon,
        names=["patient", "rich", "common"],
        arrival_rate=math.fsum(rates),
    )
