"""LP (2) of the paper: an upper bound on the expected hindsight optimum, and SAM's guide."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._checks import read_only
from ..model.instance import Instance

_RESIDUAL = 1e-6  # the most by which a solver's answer may break a scaled constraint


@dataclass(frozen=True, eq=False)
class LPSolution:
    """An optimal solution of LP (2).

    Attributes
    ----------
    value
        The objective over the whole horizon.
    alpha
        ``alpha[x, y]`` is the share of type y's arrivals that take a waiting participant of type x.
    """

    value: float
    alpha: Floats


def usable_edges(instance: Instance) -> tuple[Ints, Ints]:
    """List each (waiting type, arriving type) that can be matched for a positive weight."""
    arrives = instance.arrival_probs > 0
    waits = arrives & (instance.mean_sojourn_steps > 0)
    waiting, arriving = np.nonzero((instance.weights > 0) & waits[:, None] & arrives)
    return waiting, arriving


def maximise(gains: Floats, rows: Any, limits: Floats) -> tuple[Floats, Floats]:
    """Maximise ``gains @ v`` with ``rows @ v <= limits`` and v in [0, 1]; return v and the duals.

    The rows should be scaled so that their entries are about 1 at most.
    """
    from scipy.optimize import linprog

    scale = gains.max() / 1e3 or 1.0
    result = linprog(-gains / scale, A_ub=rows, b_ub=limits, bounds=(0, 1), method="highs")
    if not result.success:
        raise RuntimeError(f"the LP solver failed: {result.message}")
    solution = np.clip(result.x, 0, 1)
    residual = (rows @ solution - limits).max()
    if residual > _RESIDUAL:
        raise RuntimeError(f"the LP solver's answer breaks a constraint by {residual:.3g}")
    return solution, -scale * result.ineqlin.marginals


@lru_cache(maxsize=4)
def solve_lp(instance: Instance) -> LPSolution:
    """Solve LP (2) with HiGHS. In continuous time, D counts the arrivals during a sojourn.

    Examples
    --------
    >>> solve_lp(Instance([[0, 1], [1, 0]], [0.5, 0.5], [2, 0], horizon=3)).value
    1.5
    """
    from scipy.sparse import csc_array

    probs, alpha = instance.arrival_probs, np.zeros(instance.weights.shape)
    x, y = usable_edges(instance)
    if not len(x):
        return LPSolution(0.0, read_only(alpha))
    # A variable is the rate of (x, y) matches as a share of the most that (2b) and (2c) allow.
    most = probs[y] * np.minimum(probs[x] * instance.mean_sojourn_steps[x], 1)
    most = np.minimum(most, probs[x])
    ends, columns = np.concatenate([x, y]), np.tile(np.arange(len(x)), 2)
    # Constraint (2a), divided by p[x]. A self-loop's two entries add up.
    rows = csc_array((most[columns] / probs[ends], (ends, columns)), shape=(len(probs), len(x)))
    shares, _ = maximise(instance.weights[x, y] * most, rows, np.ones(len(probs)))
    rates = shares * most / max((rows @ shares).max(), 1.0)
    alpha[x, y] = rates / probs[y]
    value = float((instance.weights[x, y] * rates).sum()) * instance.horizon
    return LPSolution(value, read_only(alpha))
