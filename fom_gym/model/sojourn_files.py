"""A sojourn as an instance file holds it: exactly if it can be, and otherwise as a table.

A user's discrete class is stored as its first 100,000 masses, the last taking the tail's. If that
is all its mass, it loads with the same survival function but another fingerprint. A continuous
class is stored as a histogram whose survival function is within about 1e-6. A pickle is always
exact.
"""

import math
import warnings
from typing import Any

import numpy as np

from .._arrays import Floats
from .sojourn import Sojourn, as_sojourn, empirical

TOLERANCE = 1e-6  # the error in the survival function at which a histogram is fine enough
MOST_ENTRIES = 100_000
_TAIL = 1e-9  # the mass beyond a histogram's last edge, which its last bin takes


def to_json(sojourn: Sojourn) -> Any:
    """Give the stored form, which ``as_sojourn`` reads. Warn if it is an approximation."""
    if sojourn.family == "fixed":
        return sojourn.public
    if sojourn.family != "custom":
        return {"distribution": sojourn.family, **sojourn.parameters}
    if not sojourn.is_discrete:
        return sojourn.encoding or _approximation(sojourn, *_histogram(sojourn))
    values, masses = sojourn.table(MOST_ENTRIES)
    if math.isclose(values @ masses, sojourn.moments[0], rel_tol=1e-9):
        return to_json(empirical(values, masses))
    if sojourn.encoding:
        return sojourn.encoding
    error = 0.0 if values[-1] == sojourn.support[1] else masses[-1]
    return _approximation(sojourn, to_json(empirical(values, masses)), error)


def _approximation(sojourn: Sojourn, table: dict[str, Any], error: float) -> dict[str, Any]:
    mean = as_sojourn(table, timed=True).moments[0]
    warnings.warn(
        f"The sojourn {sojourn} is defined by code, which a file cannot hold, so it was stored as "
        f"a table. Its survival function is off by up to about {error:.1g}, and its mean is "
        f"{mean:.7g} for {sojourn.moments[0]:.7g}.",
        UserWarning,
        stacklevel=2,
    )
    return table


def _histogram(sojourn: Sojourn) -> tuple[dict[str, Any], float]:
    edges, alive, error = linear_survival(sojourn)
    counts = np.maximum(-np.diff(np.append(alive[:-1], 0.0)), 0)
    return {"distribution": "histogram", "counts": counts.tolist(), "edges": edges.tolist()}, error


def linear_survival(sojourn: Sojourn) -> tuple[Floats, Floats, float]:
    """Cut spans of age in three until the survival function is nearly straight in each.

    Give their edges, its values there, and the largest error seen.
    """
    edges = _first_edges(sojourn)
    alive = sojourn.survival(edges)
    thirds = np.array([1 / 3, 2 / 3])
    while True:
        inner = edges[:-1, None] + np.diff(edges)[:, None] * thirds
        exact = sojourn.survival(inner.ravel()).reshape(inner.shape)
        errors = np.abs(alive[:-1, None] + np.diff(alive)[:, None] * thirds - exact).max(axis=1)
        allowed = np.clip(alive[:-1] / 1000, _TAIL, TOLERANCE)  # less in the tail, for the mean
        coarse = (errors > allowed) & (np.diff(edges) > 8 * np.spacing(edges[1:]))
        if not coarse.any() or len(edges) + 2 * coarse.sum() > MOST_ENTRIES:
            break
        edges, order = np.unique(np.append(edges, inner[coarse]), return_index=True)
        alive = np.append(alive, exact[coarse])[order]
    return edges, alive, max(errors.max(), alive[-1])


def _first_edges(sojourn: Sojourn) -> Floats:
    """Give edges at doubling distances from the least value, until next to no mass is left."""
    low, high = sojourn.support
    edges, reach = [low], max(sojourn.moments[0] - low, math.ulp(low))
    while edges[-1] < min(high, 1e300) and sojourn.survival(np.array(edges[-1:]))[0] > _TAIL:
        edges.append(min(low + reach, high))
        reach *= 2
    return np.array(edges)
