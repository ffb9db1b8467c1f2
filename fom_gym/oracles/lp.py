"""LP (2) of the paper: an upper bound on the expected hindsight optimum, and SAM's guide."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._checks import read_only
from .._terminal import progress_bar
from ..model.instance import Instance, pristine
from ..model.needs import STEADY_DEMAND, Needs
from .edge_lp import EdgeLP, check_lp_memory, lp_threads

LP_NEEDS = Needs(
    "LP (2)",
    STEADY_DEMAND,
    advice="it is no upper bound there, and for the LP of the day's mean rate and mix, pass "
    "instance.replace(schedule=None)",
)
_RESIDUAL = 1e-6  # the most by which a solver's answer may break a scaled constraint
_WHOLE = 4000  # an LP with more edges than this is solved by adding columns
_BUDGET = 100_000  # the edges that HiGHS gets for LP (2), over all rounds, up to 2,000 types
_BLOCK = 32_000  # entries of a matrix that fit the processor's cache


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
    problem: EdgeLP, restricted: Restricted, guess: Callable[[], Floats], budget: int
) -> Floats:
    """Solve an LP with a variable for each usable edge, and give proven optimal match rates.

    Few edges of a dense graph are ever used. So a large LP starts from the edges that look best
    under a ``guess`` of the duals, and gains those whose weight exceeds their two duals until
    there are none. That gives a vertex. If the rounds take more than ``budget`` edges in all, or
    their duals prove too little, the problem's own method solves it.

    ``restricted`` solves ``problem`` on some of its edges, as the type ``Restricted`` says.

    >>> problem = EdgeLP(np.ones((1, 1)), np.ones(1), caps=np.ones((1, 1)))
    >>> solve_by_columns(problem, partial(_solve_edges, problem), lambda: np.zeros(1), 9).tolist()
    [[0.5]]
    """
    weights, usable, rates = problem.weights, problem.caps > 0, np.zeros(problem.caps.shape)
    if not usable.any():
        return rates
    chosen = usable
    if np.count_nonzero(usable) > _WHOLE:
        duals = guess()
        chosen = _leading(weights - 0.98 * (duals[:, None] + duals), usable, _WHOLE // 8)
        chosen |= _leading(weights, usable, 1)
    while (budget := budget - int(np.count_nonzero(chosen))) >= 0:
        x, y = np.nonzero(chosen)
        try:
            rates[x, y], duals = restricted(x, y)
        except RuntimeError:  # HiGHS gives up on some badly scaled LPs
            break
        count = max(len(x) // len(duals), 4)
        more = _leading(weights * (1 - 1e-7) - duals[:, None] - duals, usable & ~chosen, count)
        if not more.any():
            return rates if problem.proves(rates, duals) else _proven_or_reported(problem, rates)
        chosen = chosen | more
    return problem.solve()


def _proven_or_reported(problem: EdgeLP, rates: Floats) -> Floats:
    """Solve anew an LP whose answer from HiGHS is unproven, or else keep that answer and warn."""
    try:
        return problem.solve()
    except RuntimeError:
        warnings.warn(
            "the LP is too badly scaled for a dual bound to confirm HiGHS's answer, which is used "
            "as it is; very unequal weights or sojourns do this",
            RuntimeWarning,
            stacklevel=2,
        )
        return rates


def _leading(scores: Floats, allowed: Bools, count: int) -> Bools:
    """Mark up to ``count`` of each row's largest positive allowed scores, spreading out ties."""
    size, allowed = len(scores), allowed & (scores > 0)
    marks = np.zeros(scores.shape, np.bool_)
    for x in np.flatnonzero(allowed.any(axis=1)):
        columns = np.roll(np.arange(size), -x)
        columns = columns[allowed[x, columns]]
        marks[x, columns[np.argsort(-scores[x, columns], kind="stable")[:count]]] = True
    return marks


def settle_duals(
    instance: Instance, is_too_low: Callable[[slice, Floats, Floats], Bools]
) -> Floats:
    """Guess the duals of the types of ``instance``: move each up or down by shrinking steps.

    ``is_too_low`` gets some of the types, their edges' surpluses, and their duals.

    >>> instance = Instance([[2]], [1], sojourns=1, horizon=9)
    >>> settle_duals(instance, lambda x, surpluses, duals: surpluses[:, 0] > 0).round(1).tolist()
    [1.0]
    """
    weights = instance.weights
    duals, rows = weights.max(axis=1) / 4, max(_BLOCK // len(weights), 1)
    blocks = [slice(first, first + rows) for first in range(0, len(weights), rows)]
    for sweep in range(50):
        step = 1 + 0.4 * 0.9**sweep
        low = [is_too_low(x, weights[x] - duals[x, None] - duals, duals[x]) for x in blocks]
        duals = duals * np.where(np.concatenate(low), step, 1 / step)
    return np.asarray(duals)


def maximise(gains: Floats, rows: Any, limits: Floats) -> tuple[Floats, Floats]:
    """Maximise ``gains`` @ v with ``rows`` @ v <= ``limits`` and v in [0, 1]. Give v and the duals.

    The rows should be scaled so that their entries are about 1 at most.

    >>> maximise(np.array([1.0, 2.0]), np.ones((1, 2)), np.array([1.5]))[0].tolist()
    [0.5, 1.0]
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
    """Solve LP (2). In continuous time, D counts the arrivals during a sojourn.

    The LP assumes steady demand, so an instance with a schedule is refused.

    HiGHS solves it, or Newton's method on the dual if it uses very many edges. The answer is
    checked against a dual bound to one part in a million. If no answer passes, HiGHS's is used with
    a warning, or there is an error. That has been seen with mean sojourns of a million arrivals.

    Parameters
    ----------
    instance
        The market, an ``Instance``.

    Examples
    --------
    >>> solve_lp(Instance([[0, 1], [1, 0]], [0.5, 0.5], [2, 0], horizon=3)).value
    1.5
    """
    solved = shared_solution(pristine(instance))
    return LPSolution(solved.value, read_only(solved.alpha.copy()))


@lru_cache(maxsize=4)
@progress_bar("Solving the LP")
def shared_solution(instance: Instance) -> LPSolution:
    """Solve the LP of a pristine instance once. The result is not to be handed out."""
    LP_NEEDS.check(instance)
    check_lp_memory(len(instance.names), 4.5)
    probs, stays = instance.arrival_probs, instance.mean_sojourn_steps

    def is_overbooked(x: slice, surpluses: Floats, duals: Floats) -> Bools:
        used = (surpluses > 0) * probs
        return np.asarray(used.sum(axis=1) * stays[x] + (used * stays).sum(axis=1) > 1)

    # The most that (2a) to (2c) allow each edge on its own
    caps = np.minimum(probs * np.minimum(probs * stays, 1)[:, None], probs[:, None])
    caps[instance.weights <= 0] = 0
    problem = EdgeLP(instance.weights, probs, caps)
    if np.count_nonzero(caps) > _BUDGET and (caps.sum(axis=0) + caps.sum(axis=1) <= probs).all():
        rates = caps  # a market so thin that no two edges compete
    else:
        guess = partial(settle_duals, instance, is_overbooked)
        budget = max(_BUDGET, len(probs) ** 2 // 40)
        with lp_threads(len(probs)):
            rates = solve_by_columns(problem, partial(_solve_edges, problem), guess, budget)
    value = float((instance.weights * rates).sum()) * instance.horizon
    return LPSolution(value, read_only(rates / np.where(probs > 0, probs, 1)))


def degree_rows(probs: Floats, x: Ints, y: Ints, most: Floats) -> Any:
    """Give each type's use by each edge at its rate ``most``, as a share of the type's arrivals.

    This is constraint (2a) divided by p[x]. A self-loop's two entries add up.

    The edges join the types ``x`` and ``y``, and ``probs`` is p.

    >>> degree_rows(np.ones(1), np.array([0]), np.array([0]), np.array([0.25])).toarray().tolist()
    [[0.5]]
    """
    from scipy.sparse import csc_array

    ends, columns = np.concatenate([x, y]), np.tile(np.arange(len(x)), 2)
    return csc_array((most[columns] / probs[ends], (ends, columns)), shape=(len(probs), len(x)))


def _solve_edges(problem: EdgeLP, x: Ints, y: Ints) -> tuple[Floats, Floats]:
    # A variable is the rate of (x, y) matches as a share of its cap.
    probs, most = problem.probs, problem.caps[x, y]
    rows = degree_rows(probs, x, y, most)
    shares, duals = maximise(problem.weights[x, y] * most, rows, np.ones(len(probs)))
    return shares * most / max((rows @ shares).max(), 1.0), duals / np.where(probs > 0, probs, 1)
