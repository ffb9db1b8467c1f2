"""LP (2) of the paper: an upper bound on the expected hindsight optimum, and SAM's guide."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._checks import read_only
from ..model.instance import Instance, pristine

_RESIDUAL = 1e-6  # the most by which a solver's answer may break a scaled constraint
_WHOLE = 4000  # an LP with more edges than this is solved by adding columns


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


# Given edges as (waiting types, arriving types), it returns their match rates and each type's dual.
Restricted = Callable[[Ints, Ints], tuple[Floats, Floats]]


def solve_by_columns(
    instance: Instance, restricted: Restricted, guess: Callable[[], Floats]
) -> Floats:
    """Solve an LP with a variable for each usable edge, and give the matrix of match rates.

    Few edges of a dense graph are ever used. So a large LP starts from the edges that look best
    under a ``guess`` of the duals, and gains those whose weight exceeds their two duals until
    there are none, which proves it optimal.
    """
    arrives, rates = instance.arrival_probs > 0, np.zeros(instance.weights.shape)
    waits = arrives & (instance.mean_sojourn_steps > 0)
    usable = (instance.weights > 0) & waits[:, None] & arrives
    if not usable.any():
        return rates
    chosen = usable
    if np.count_nonzero(usable) > _WHOLE:
        duals = guess()
        surpluses = np.where(usable, instance.weights - 0.98 * (duals[:, None] + duals), 0)
        chosen = _leading(surpluses, _WHOLE // 8) | _leading(instance.weights * usable, 1)
    while True:
        x, y = np.nonzero(chosen)
        rates[x, y], duals = restricted(x, y)
        surpluses = instance.weights * (1 - 1e-7) - duals[:, None] - duals
        more = _leading(np.where(usable & ~chosen, surpluses, 0), max(len(x) // len(duals), 4))
        if not more.any():
            return rates
        chosen = chosen | more


def _leading(scores: Floats, count: int) -> Bools:
    """Mark up to ``count`` of the largest positive scores in each row, spreading out ties."""
    size = len(scores)
    marks = np.zeros(scores.shape, np.bool_)
    for x in np.flatnonzero((scores > 0).any(axis=1)):
        columns = np.roll(np.arange(size), -x)
        columns = columns[scores[x, columns] > 0]
        marks[x, columns[np.argsort(-scores[x, columns], kind="stable")[:count]]] = True
    return marks


def settle_duals(instance: Instance, is_too_low: Callable[[Floats, Floats], Bools]) -> Floats:
    """Guess the duals: move each up or down by shrinking steps, given each edge's surplus."""
    duals = instance.weights.max(axis=1) / 4
    for sweep in range(50):
        step = 1 + 0.4 * 0.9**sweep
        surpluses = instance.weights - duals[:, None] - duals
        duals = duals * np.where(is_too_low(surpluses, duals), step, 1 / step)
    return np.asarray(duals)


def maximise(gains: Floats, rows: Any, limits: Floats) -> tuple[Floats, Floats]:
    """Maximise ``gains @ v`` with ``rows @ v <= limits`` and v in [0, 1]; return v and the duals.

    The rows should be scaled so that their entries are about 1 at most.
    """
    from scipy.optimize import linprog

    scale = gains.max() / 1e3 or 1.0
    method = "highs-ipm" if len(limits) > _WHOLE else "highs"  # simplex is slow on many rows
    result = linprog(-gains / scale, A_ub=rows, b_ub=limits, bounds=(0, 1), method=method)
    if not result.success:
        raise RuntimeError(f"the LP solver failed: {result.message}")
    solution = np.clip(result.x, 0, 1)
    residual = (rows @ solution - limits).max()
    if residual > _RESIDUAL:
        raise RuntimeError(f"the LP solver's answer breaks a constraint by {residual:.3g}")
    return solution, -scale * result.ineqlin.marginals


def solve_lp(instance: Instance) -> LPSolution:
    """Solve LP (2) with HiGHS. In continuous time, D counts the arrivals during a sojourn.

    The LP assumes steady demand, so an instance with a schedule is refused.

    Examples
    --------
    >>> solve_lp(Instance([[0, 1], [1, 0]], [0.5, 0.5], [2, 0], horizon=3)).value
    1.5
    """
    solved = shared_solution(pristine(instance))
    return LPSolution(solved.value, read_only(solved.alpha.copy()))


@lru_cache(maxsize=4)
def shared_solution(instance: Instance) -> LPSolution:
    """Solve the LP of a pristine instance once. The result is not to be handed out."""
    if instance.schedule is not None:
        raise ValueError(
            "the instance has a schedule, but LP (2) assumes steady demand and is no upper bound "
            "there; for the LP of the day's mean rate and mix, pass instance.replace(schedule=None)"
        )
    probs, stays = instance.arrival_probs, instance.mean_sojourn_steps

    def is_overbooked(surpluses: Floats, duals: Floats) -> Bools:
        used = (surpluses > 0) * probs
        return np.asarray(used.sum(axis=1) * stays + (used * stays).sum(axis=1) > 1)

    rates = solve_by_columns(
        instance, partial(_solve_edges, instance), partial(settle_duals, instance, is_overbooked)
    )
    value = float((instance.weights * rates).sum()) * instance.horizon
    return LPSolution(value, read_only(rates / np.where(probs > 0, probs, 1)))


def degree_rows(probs: Floats, x: Ints, y: Ints, most: Floats) -> Any:
    """Give each type's use by each edge at its rate ``most``, as a share of the type's arrivals.

    This is constraint (2a) divided by p[x]. A self-loop's two entries add up.
    """
    from scipy.sparse import csc_array

    ends, columns = np.concatenate([x, y]), np.tile(np.arange(len(x)), 2)
    return csc_array((most[columns] / probs[ends], (ends, columns)), shape=(len(probs), len(x)))


def _solve_edges(instance: Instance, x: Ints, y: Ints) -> tuple[Floats, Floats]:
    # A variable is the rate of (x, y) matches as a share of the most that (2a) to (2c) allow.
    probs = instance.arrival_probs
    most = np.minimum(probs[y] * np.minimum(probs[x] * instance.mean_sojourn_steps[x], 1), probs[x])
    rows = degree_rows(probs, x, y, most)
    shares, duals = maximise(instance.weights[x, y] * most, rows, np.ones(len(probs)))
    return shares * most / max((rows @ shares).max(), 1.0), duals / np.where(probs > 0, probs, 1)
