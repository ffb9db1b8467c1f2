"""The random instances of the paper's Section 6."""

import math

import numpy as np

from .._checks import whole, within
from .._files import unknown
from ..limits import check_limit
from .instance import Instance, Seed, generator
from .sojourn import named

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
