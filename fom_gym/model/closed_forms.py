"""The paper's three families of sojourns, worked out without ``scipy.stats``.

Importing that takes about a second.
"""

import math
from collections.abc import Mapping

import numpy as np

from .._arrays import Floats

PARAMETERS = {"geom": {"p"}, "poisson": {"mu"}, "binom": {"n", "p"}}


def is_valid(family: str, given: Mapping[str, float]) -> bool:
    n, p, mu = given.get("n", 0), given.get("p", 1), given.get("mu", 0)
    return 0 <= p <= 1 and mu >= 0 and n >= 0 and n % 1 == 0 and (p > 0 or family != "geom")


def moments(family: str, given: Mapping[str, float]) -> tuple[float, float]:
    if family == "geom":
        return 1 / given["p"], (1 - given["p"]) / given["p"] / given["p"]
    if family == "poisson":
        return float(given["mu"]), float(given["mu"])
    return float(given["n"] * given["p"]), given["n"] * given["p"] * (1 - given["p"])


def support(family: str, given: Mapping[str, float]) -> tuple[float, float]:
    return float(family == "geom"), float(given.get("n", math.inf))


def masses(family: str, given: Mapping[str, float], k: Floats) -> Floats:
    if family == "geom":
        return np.asarray(given["p"] * (1.0 - given["p"]) ** (k - 1))
    from scipy.special import gammaln, xlog1py, xlogy

    if family == "poisson":
        logs = xlogy(k, given["mu"]) - given["mu"]
    else:
        n, p = given["n"], given["p"]
        logs = gammaln(n + 1) - gammaln(n - k + 1) + xlogy(k, p) + xlog1py(n - k, -p)
    return np.asarray(np.exp(logs - gammaln(k + 1)))
