"""The states of the online dynamic program: who is present, as far as it matters.

At most one participant has each age, so a state has a digit for each age, which gives that
participant's type. A geometric sojourn forgets its age, so from their first uncertain step on such
participants are only counted, in a *group* for each type. Types with no usable edge are left out.
"""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Floats, Ints
from ...model.instance import Instance, sojourns_of
from ...pricing.ages import stay_chances

MAX_STATES = 1_000_000
MAX_STATE_STEPS = 1_000_000_000
MAX_COUNTED = 1_000
OVERFLOW_CHANCE = 1e-15  # with which the groups may outgrow their caps at a step
NOBODY = -1
ADVICE = "use fewer types, shorter sojourns or a shorter horizon"
_EXACT_AGES = 256


class AgeDigits(NamedTuple):
    """Tables indexed by [age, digit]. Digit 0 is nobody, and ``digits`` is by [age, type]."""

    sizes: Ints
    strides: Ints
    digits: Ints
    types: Ints
    stays: Floats  # the chance of being there at the next arrival


class Groups(NamedTuple):
    """Tables indexed by [census, group], where a census is a count for each group.

    Invariant: ``fewer`` is an earlier census. Both it and ``more`` stay put at their bounds.
    """

    counts: Array
    fewer: Array
    more: Array
    types: Ints
    survivors: Floats  # [group, n, k]: the chance that k of n stay for the next arrival
    of_type: Ints
    first_age: Ints  # by type: the age from which it is counted


class StateSpace(NamedTuple):
    """A state's number is its census plus the sum of ``digit * stride`` over the ages."""

    weights: Floats
    newcomers: Floats  # the chance of each digit at age 0
    ages: AgeDigits
    groups: Groups
    salvage: Floats  # by type: what giving a participant up earns, in a part of the ceiling

    @property
    def size(self) -> int:
        """The number of states at each step."""
        return int(self.ages.sizes[-1] * self.ages.strides[-1])


class _Lives(NamedTuple):
    """Each type's last age with a digit, and its chance of leaving a group at a step (else 0)."""

    last_age: Ints
    leaves: Floats


class TooManyStatesError(ValueError):
    """The dynamic program is past a limit."""


def small_space(instance: Instance, most: int, salvage: Floats | None = None) -> StateSpace | None:
    """Lay out the states, unless there are more than ``most``. The caller limits the steps."""
    try:
        return build_space(instance, min(most, MAX_STATES), salvage, steps=1)
    except TooManyStatesError:
        return None


def build_space(
    instance: Instance, most: int = MAX_STATES, salvage: Floats | None = None, steps: int = 0
) -> StateSpace:
    """Lay out the states, after refusing an instance that has too many.

    They are to be solved for ``steps``, by default the whole horizon.
    """
    salvage = np.zeros(len(instance.weights)) if salvage is None else salvage
    lives = _lives(instance, salvage)
    grouped = np.flatnonzero(lives.leaves)
    total = _cap(instance, lives, grouped)
    _refuse_past(total, MAX_COUNTED, "waiting participants with geometric sojourns")
    caps = [min(_cap(instance, lives, one), total) for one in grouped[:, None]]
    _check_size(lives.last_age, _count_censuses(caps, total), steps or instance.horizon, most)
    groups = _groups(lives, grouped, caps, total)
    ages = _ages(instance, lives.last_age, len(groups.counts))
    newcomers = np.bincount(ages.digits[0], instance.arrival_probs).astype(np.float64)
    return StateSpace(instance.weights, newcomers, ages, groups, salvage)


def _lives(instance: Instance, salvage: Floats) -> _Lives:
    arrives = instance.arrival_probs > 0
    matters = arrives & (((instance.weights > 0) & arrives).any(axis=1) | (salvage > 0))
    lives = _Lives(np.full(len(arrives), NOBODY), np.zeros(len(arrives)))
    for x in np.flatnonzero(matters):
        law, last = sojourns_of(instance)[x], instance.horizon - 1
        if law.family == "geom" and max(law.support[0], 1) <= last:
            lives.last_age[x], lives.leaves[x] = max(law.support[0] - 1, 0), law.parameters["p"]
        else:
            lives.last_age[x] = min(law.table(instance.horizon)[0][-1], last)
    return lives


def _cap(instance: Instance, lives: _Lives, types: Ints) -> int:
    """Find a count that these groups together pass with less than ``OVERFLOW_CHANCE``.

    It is Chernoff's bound for a pool in which nobody is ever matched.
    """
    if not len(types):
        return 0
    probs, leaves = instance.arrival_probs[types], lives.leaves[types]
    ages = np.arange(1, min(instance.horizon, _EXACT_AGES + 1))
    steps = ages - lives.last_age[types, None] - 1  # spent in the group
    present = probs @ ((steps >= 0) * (1 - leaves[:, None]) ** np.maximum(steps, 0))
    older = probs * (1 - leaves) ** np.maximum(steps[:, -1] + 1, 0)
    mean_older = older @ np.minimum(1 / leaves, instance.horizon - 1 - len(ages))
    tilts = np.geomspace(1e-3, 50, 64)
    growth = np.expm1(tilts)
    cumulants = np.log1p(growth[:, None] * present).sum(axis=1) + growth * mean_older
    return int(min(((cumulants - math.log(OVERFLOW_CHANCE)) / tilts).min(), instance.horizon - 1))


def _count_censuses(caps: list[int], total: int) -> int:
    ways = [1] + [0] * total  # by the number of participants
    for cap in caps:
        sums = [0, *accumulate(ways)]
        ways = [sums[n + 1] - sums[max(n - cap, 0)] for n in range(total + 1)]
    return sum(ways)


def _check_size(last_age: Ints, censuses: int, steps: int, most: int) -> None:
    # Between two successive last ages, the same types can be present.
    spans = np.diff(np.sort(last_age), prepend=NOBODY).tolist()
    factors = list(zip(range(len(spans) + 1, 1, -1), spans, strict=True))
    digits = math.log10(censuses) + sum(span * math.log10(size) for size, span in factors)
    if digits > 18:
        raise TooManyStatesError(_refusal(f"about 10^{digits:.0f} states", most))
    states = censuses * math.prod(size**span for size, span in factors)
    _refuse_past(states, most, "states")
    _refuse_past(states * steps, MAX_STATE_STEPS, "states over all the horizon's steps")


def _refuse_past(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise TooManyStatesError(_refusal(f"{count:,} {what}", limit))


def _refusal(need: str, limit: int) -> str:
    return f"online_opt would need {need}, which is past the limit of {limit:,}; {ADVICE}"


def _ages(instance: Instance, last_age: Ints, censuses: int) -> AgeDigits:
    ages = np.arange(max(last_age.max(), 0) + 1)
    present = ages[:, None] <= last_age
    sizes, digits = present.sum(axis=1) + 1, present.cumsum(axis=1) * present
    types = np.full((len(ages), sizes[0]), NOBODY)
    stays = np.zeros(types.shape)
    survival = instance.survival(np.arange(len(ages) + 1))
    chances = stay_chances(survival[:, :-1], survival[:, 1:])
    for age, x in np.argwhere(present):
        types[age, digits[age, x]] = x
        stays[age, digits[age, x]] = chances[x, age]
    return AgeDigits(sizes, censuses * np.cumprod(sizes) // sizes, digits, types, stays)


def _groups(lives: _Lives, grouped: Ints, caps: list[int], total: int) -> Groups:
    counts = _censuses(caps, total)
    fewer = np.repeat(np.arange(len(counts), dtype=np.int32)[:, None], len(caps), axis=1)
    more = fewer.copy()
    for group in range(len(caps)):
        # Taking one away keeps the order, so the two lists pair off.
        larger = np.flatnonzero(counts[:, group])
        smaller = np.flatnonzero((counts[:, group] < caps[group]) & (counts.sum(axis=1) < total))
        fewer[larger, group], more[smaller, group] = smaller, larger
    most, leaves = max(caps, default=0), lives.leaves[grouped, None]
    survivors = np.zeros((len(caps), most + 1, most + 1))
    survivors[:, 0, 0] = 1
    for n in range(most):
        survivors[:, n + 1] = survivors[:, n] * leaves
        survivors[:, n + 1, 1:] += survivors[:, n, :-1] * (1 - leaves)
    of_type = np.full(len(lives.leaves), NOBODY)
    of_type[grouped] = np.arange(len(grouped))
    return Groups(counts, fewer, more, grouped, survivors, of_type, lives.last_age + 1)


def _censuses(caps: list[int], total: int) -> Array:
    """List every count for each group that is within the caps, in lexicographic order."""
    counts = np.zeros((1, 0), np.int16)
    for cap in caps:
        choices = np.minimum(cap, total - counts.sum(axis=1)) + 1
        column = np.arange(choices.sum()) - np.repeat(np.cumsum(choices) - choices, choices)
        counts = np.column_stack([np.repeat(counts, choices, axis=0), column.astype(np.int16)])
    return counts
