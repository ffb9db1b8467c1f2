"""A check of the hindsight optimum by LP duality. It shares no code with the solver."""

import math
from typing import TYPE_CHECKING

import numpy as np

from fom_gym._arrays import Floats, Ints
from fom_gym.model.instance import Instance, pristine
from fom_gym.model.trace import Trace

if TYPE_CHECKING:
    from fom_gym.oracles.hindsight import Duals, HindsightOptimum

TOLERANCE = 1e-10


def check_optimality(instance: Instance, trace: Trace, result: "HindsightOptimum") -> None:
    """Prove that a result is optimal, or raise.

    A matching has at most ``size // 2`` pairs inside any set. So if each edge weighs no more than
    the duals of its two ends and of the blossoms that hold both, no matching exceeds the sum of the
    participants' duals and of ``size // 2`` times each blossom's. The result must reach that bound.
    Each comparison has a relative tolerance of 1e-10.

    Parameters
    ----------
    instance, trace
        As they were given to `hindsight_opt`.
    result : HindsightOptimum
        From ``hindsight_opt(instance, trace, duals=True)``.

    Raises
    ------
    ValueError
        Naming the first condition that fails.

    Examples
    --------
    >>> import fom_gym
    >>> instance = fom_gym.scenario("Tiny")
    >>> trace = instance.sample(seed=0)
    >>> check_optimality(instance, trace, fom_gym.hindsight_opt(instance, trace, duals=True))
    """
    instance = pristine(instance)
    instance.check_trace(trace)
    if result.duals is None:
        raise ValueError("the result has no duals: call hindsight_opt with duals=True")
    value = _matching_value(instance, trace, result.pairs)
    if not math.isclose(result.value, value, rel_tol=TOLERANCE):
        raise ValueError(f"the value is {result.value}, but the pairs weigh {value}")
    _check_form(result.duals, len(trace))
    _check_cover(instance, trace, result.duals)
    bound = _upper_bound(result.duals)
    if value < bound * (1 - TOLERANCE):
        raise ValueError(f"the pairs weigh {value}, short of the duals' bound of {bound}")


def _matching_value(instance: Instance, trace: Trace, pairs: list[tuple[int, int]]) -> float:
    types, last_steps = trace.types, trace.last_steps
    for i, j in pairs:
        if not (0 <= i < j < len(types) and j <= last_steps[i]):
            raise ValueError(f"pair {(i, j)} is not two participants, in order, who meet")
        if not instance.weights[types[i], types[j]] > 0:
            raise ValueError(f"pair {(i, j)} has no edge")
    if len({member for pair in pairs for member in pair}) < 2 * len(pairs):
        raise ValueError("a participant is in two pairs")
    return math.fsum(instance.weights[types[i], types[j]] for i, j in pairs)


def _check_form(duals: "Duals", count: int) -> None:
    blossoms = len(duals.blossoms)
    if (len(duals.participants), len(duals.innermost), len(duals.parents)) != (
        count,
        count,
        blossoms,
    ):
        raise ValueError("the duals' lengths disagree with each other or with the trace")
    values = np.concatenate([duals.participants, duals.blossoms])
    if not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError("a dual is negative or not finite")
    links = np.concatenate([duals.innermost, duals.parents])
    outwards = (duals.parents == -1) | (duals.parents > np.arange(blossoms))
    if not (((links >= -1) & (links < blossoms)).all() and outwards.all()):
        raise ValueError("the blossoms are not nested with each parent after its children")


def _upper_bound(duals: "Duals") -> float:
    sizes = np.zeros(len(duals.blossoms) + 1, np.int64)  # Index -1 stands for "no blossom".
    np.add.at(sizes, duals.innermost, 1)
    for blossom, parent in enumerate(duals.parents):
        sizes[parent] += sizes[blossom]
    return math.fsum(duals.participants) + math.fsum(sizes[:-1] // 2 * duals.blossoms)


def _check_cover(instance: Instance, trace: Trace, duals: "Duals") -> None:
    """Check every edge, taking together those whose ends arrive equally far apart."""
    around, depths, jumps = _ancestry(duals)
    earlier = np.arange(len(trace))
    for gap in range(1, len(trace)):
        earlier = earlier[earlier + gap <= trace.last_steps[earlier]]
        if not len(earlier):
            return
        later = earlier + gap
        shared = _common_blossom(duals.innermost[earlier], duals.innermost[later], depths, jumps)
        cover = duals.participants[earlier] + duals.participants[later] + around[shared]
        weights = instance.weights[trace.types[earlier], trace.types[later]]
        short = earlier[cover < weights * (1 - TOLERANCE)]
        if len(short):
            raise ValueError(f"the duals do not cover the edge ({short[0]}, {short[0] + gap})")


def _ancestry(duals: "Duals") -> tuple[Floats, Ints, list[Ints]]:
    """Return each blossom's dual plus its ancestors', its depth, and its ancestors 2**k levels up.

    Each array ends with an entry for index -1, a root of dual 0 around everything.
    """
    around = np.append(duals.blossoms, 0.0)
    depths = np.append(np.ones(len(duals.blossoms), np.int64), 0)
    jumps = [np.append(duals.parents, -1)]
    while (jumps[-1] >= 0).any():
        around, depths = around + around[jumps[-1]], depths + depths[jumps[-1]]
        jumps.append(jumps[-1][jumps[-1]])
    return around, depths, jumps


def _common_blossom(first: Ints, second: Ints, depths: Ints, jumps: list[Ints]) -> Ints:
    """Return the smallest blossom around each two blossoms, or -1."""
    swap = depths[first] < depths[second]
    deep, other = np.where(swap, second, first), np.where(swap, first, second)
    for jump in reversed(jumps):
        deep = np.where(depths[jump[deep]] >= depths[other], jump[deep], deep)
    for jump in reversed(jumps):
        apart = jump[deep] != jump[other]
        deep, other = np.where(apart, jump[deep], deep), np.where(apart, jump[other], other)
    return np.where(deep == other, deep, jumps[0][deep])
