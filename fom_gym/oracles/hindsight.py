"""The best matching of a trace for someone who knows all of it beforehand."""

import math
from dataclasses import dataclass, field

import numpy as np

from .._arrays import Floats, Ints
from ..limits import check_limit, check_memory
from ..model.instance import Instance, pristine
from ..model.trace import Trace
from .blossom.graph import count_edges
from .blossom.solver import Solution, prefix_values, solve

_EDGE_BYTES, _ARRIVAL_BYTES = 24, 400
_FEW_OVERLAPS = 10_000_000


@dataclass(frozen=True, eq=False)
class Duals:
    """A solution of the dual of Edmonds' matching LP. Blossoms are nested sets of participants.

    Attributes
    ----------
    participants : float array, shape (T,)
        Each participant's dual.
    blossoms : float array, shape (B,)
        Each blossom's dual.
    innermost : int array, shape (T,)
        The smallest blossom that holds each participant, or -1.
    parents : int array, shape (B,)
        The smallest blossom around each blossom, which has a higher index, or -1.
    """

    participants: Floats
    blossoms: Floats
    innermost: Ints
    parents: Ints


@dataclass(frozen=True)
class HindsightOptimum:
    """A maximum-weight matching of a trace.

    Attributes
    ----------
    value : float
        The sum of the pairs' weights.
    pairs : list of (int, int)
        Arrival indices (i, j) with i < j, sorted.
    duals : Duals or None
        The proof of optimality, if it was asked for.
    """

    value: float
    pairs: list[tuple[int, int]] = field(repr=False)
    duals: Duals | None = field(default=None, repr=False, compare=False)


def hindsight_opt(instance: Instance, trace: Trace, *, duals: bool = False) -> HindsightOptimum:
    """Find the best matching of a trace, knowing every arrival and sojourn (the paper's OPT).

    The solver rounds each connected component's weights up to a grid no coarser than 2⁻⁵⁹ of its
    heaviest edge. Nothing is rounded if they lie within a factor of 128, or are all integers below
    2⁶⁰. ``value`` is the correctly rounded sum of the pairs' original weights.

    Parameters
    ----------
    instance : Instance
        Gives the weights.
    trace : Trace
        Of any length.
    duals : bool
        Also return the duals, for `check_optimality`.

    Returns
    -------
    HindsightOptimum

    Raises
    ------
    ValueError
        If the trace has a type that the instance lacks, or its graph has too many edges.

    Examples
    --------
    >>> instance = Instance([[0, 3], [3, 1]], [0.5, 0.5], sojourns=1, horizon=3)
    >>> best = hindsight_opt(instance, Trace(types=[1, 1, 0], sojourns=[1, 1, 0]))
    >>> best.value, best.pairs
    (3.0, [(1, 2)])
    """
    instance = _checked(instance, trace)
    solution = solve(instance.weights, trace.types, trace.last_steps)
    earlier = np.flatnonzero(solution.mate > np.arange(len(trace)))
    later = solution.mate[earlier]
    return HindsightOptimum(
        value=math.fsum(instance.weights[trace.types[earlier], trace.types[later]].tolist()),
        pairs=list(zip(earlier.tolist(), later.tolist(), strict=True)),
        duals=_duals(solution) if duals else None,
    )


def prefix_opt(instance: Instance, trace: Trace) -> Floats:
    """Find the hindsight optimum of every prefix of a trace.

    This takes longer than `hindsight_opt`, and up to time T² where long stretches of a dense graph
    are nearly tied.

    Parameters
    ----------
    instance : Instance
        Gives the weights.
    trace : Trace
        Of any length.

    Returns
    -------
    float array, shape (T,)
        Entry t is the optimum of arrivals 0 to t. It never falls. Its relative error is at most
        about 2⁻⁴⁷ for each of those arrivals.

    Examples
    --------
    >>> instance = Instance([[0, 3], [3, 1]], [0.5, 0.5], sojourns=1, horizon=3)
    >>> prefix_opt(instance, Trace(types=[1, 1, 0], sojourns=[1, 1, 0])).tolist()
    [0.0, 1.0, 3.0]
    """
    instance = _checked(instance, trace)
    values, end = np.empty(len(trace)), len(trace)
    while end:
        head = prefix_values(instance.weights, trace.types[:end], trace.last_steps[:end])
        values[:end] = head
        # The weights' grid follows the heaviest edge, so far lighter prefixes get one of their own.
        end = int(np.argmax(head >= head[-1] * 2.0**-12))
        if not head[:end].any():
            break
    return np.maximum.accumulate(values)  # Rounding alone could make it fall.


def _checked(instance: Instance, trace: Trace) -> Instance:
    instance = pristine(instance)
    instance.check_trace(trace)
    overlaps = int((trace.last_steps - np.arange(len(trace))).sum())
    edges = 0
    if overlaps > _FEW_OVERLAPS:  # Only then can the edges be too many.
        edges = count_edges(instance.weights, trace.types, trace.last_steps)
        check_limit("edges", edges)
    subject = f"the optimum of {len(trace):,} arrivals"
    check_memory(
        _EDGE_BYTES * edges + _ARRIVAL_BYTES * len(trace), subject, "use a shorter horizon"
    )
    return instance


def _duals(solution: Solution) -> Duals:
    """Drop the unused blossoms and number the others by size, so that parents follow children."""
    count = len(solution.mate)
    used = count + np.flatnonzero(solution.sizes[count:])
    order = used[np.argsort(solution.sizes[used], kind="stable")]
    number = np.full(len(solution.sizes) + 1, -1)  # The last entry maps -1 to itself.
    number[order] = np.arange(len(order))
    return Duals(
        participants=solution.duals[:count],
        blossoms=solution.duals[order],
        innermost=number[solution.parents[:count]],
        parents=number[solution.parents[order]],
    )
