"""One step of the online dynamic program, and playing its decisions.

A *place* is an age, or the number of ages plus a group. A decision is 0 to wait, or
``1 + first * places + second`` to match the participants at two places.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Floats, Ints
from ..._jit import inline, jit, kernel
from ...sim.dynamics import action_of
from .states import NOBODY, AgeDigits, Groups, StateSpace

_TIE = 1e-14  # so that rounding does not make equally good decisions alternate
_PLACE, _TYPE, _OFFSET, _GROUP = range(4)  # the columns of ``present``


class DecisionTables(NamedTuple):
    """``tables[table_at[n], state]`` is the decision with n arrivals to come.

    Past the end of ``table_at``, its last two entries alternate.
    """

    tables: Array
    table_at: Ints


@kernel
def _before_arrival(space: StateSpace, after: Floats, before: Floats) -> None:
    censuses, digits = len(space.groups.counts), len(space.newcomers)
    for start in range(0, len(after), censuses * digits):
        for state in range(start, start + censuses):
            mean = 0.0
            for digit in range(digits):
                mean += space.newcomers[digit] * after[state + digit * censuses]
            for digit in range(digits):
                before[state + digit * censuses] = mean


@kernel
def _before_ageing(space: StateSpace, age: int, after: Floats, before: Floats) -> None:
    """Whoever has this age leaves, joins a group or takes the next age, which is vacant."""
    ages, groups = space.ages, space.groups
    censuses, oldest = len(groups.counts), age + 1 == len(ages.sizes)
    stride = ages.strides[age]
    block = len(after) if oldest else ages.strides[age + 1] * ages.sizes[age + 1]
    for digit in range(ages.sizes[age]):
        x, stays = ages.types[age, digit], ages.stays[age, digit]
        older = 0 if oldest or not digit else ages.digits[age + 1, x] * ages.strides[age + 1]
        group = groups.of_type[x] if digit and not older else NOBODY
        for start in range(0, len(after), block):
            for vacated in range(start, start + stride, censuses):
                for census in range(censuses):
                    joined = census if group == NOBODY else groups.more[census, group]
                    gone, kept = after[vacated + census], after[vacated + older + joined]
                    before[vacated + digit * stride + census] = gone + stays * (kept - gone)


@kernel
def _before_departures(groups: Groups, group: int, after: Floats, before: Floats) -> None:
    for start in range(0, len(after), len(groups.counts)):
        for census in range(len(groups.counts)):
            count, left, mean = groups.counts[census, group], census, 0.0
            for staying in range(count, -1, -1):
                mean += groups.survivors[group, count, staying] * after[start + left]
                left = groups.fewer[left, group]
            before[start + census] = mean


@jit
def value_of_waiting(space: StateSpace, values: Floats) -> Floats:
    """Turn each state's value at an arrival into its value on waiting at the arrival before.

    This undoes a step: the groups thin out, the rest age from the oldest down, and one arrives.
    """
    after, before = np.empty_like(values), np.empty_like(values)
    _before_arrival(space, values, after)
    for age in range(len(space.ages.sizes)):
        _before_ageing(space, age, after, before)
        after, before = before, after
    for group in range(len(space.groups.types)):
        _before_departures(space.groups, group, after, before)
        after, before = before, after
    return after


@inline
def _next_digits(ages: AgeDigits, digits: Ints) -> None:
    for age in range(len(digits)):
        digits[age] += 1
        if digits[age] < ages.sizes[age]:
            return
        digits[age] = 0


@inline
def _list_present(space: StateSpace, digits: Ints, census: int, present: Ints) -> int:
    """Fill a row of ``present`` for each filled place, and count them."""
    ages, groups, count = space.ages, space.groups, 0
    for age in range(len(digits)):
        present[count, _PLACE], present[count, _TYPE] = age, ages.types[age, digits[age]]
        present[count, _OFFSET], present[count, _GROUP] = digits[age] * ages.strides[age], NOBODY
        count += digits[age] > 0
    for group in range(len(groups.types)):
        present[count, _PLACE], present[count, _TYPE] = len(digits) + group, groups.types[group]
        present[count, _OFFSET], present[count, _GROUP] = 0, group
        count += groups.counts[census, group] > 0
    return count


@inline
def _best_match(
    space: StateSpace, values: Floats, present: Ints, start: int, census: int
) -> tuple[float, int]:
    """Give the value and the decision of the best first match in state ``start + census``."""
    places, fewer = len(space.ages.sizes) + len(space.groups.types), space.groups.fewer
    best, decision = 0.0, 0
    for i in range(len(present)):
        rest = census if present[i, _GROUP] == NOBODY else fewer[census, present[i, _GROUP]]
        for j in range(i + (present[i, _GROUP] == NOBODY), len(present)):
            weight, group = space.weights[present[i, _TYPE], present[j, _TYPE]], present[j, _GROUP]
            left = rest if group == NOBODY else fewer[rest, group]
            if weight > 0 and (group == NOBODY or left != rest):
                value = weight + values[start - present[i, _OFFSET] - present[j, _OFFSET] + left]
                if value > best * (1 + _TIE):
                    best, decision = value, 1 + present[i, _PLACE] * places + present[j, _PLACE]
    return best, decision


@jit
def choose_matches(space: StateSpace, values: Floats, decisions: Ints) -> None:
    """Raise each state's value of waiting to that of its best matches, and note the first match.

    Invariant: a match leads to an earlier state, whose value already includes further matches.
    """
    digits, censuses = np.zeros(len(space.ages.sizes), np.int64), len(space.groups.counts)
    present = np.empty((len(digits) + len(space.groups.types), 4), np.int64)
    for start in range(0, len(values), censuses):
        for census in range(censuses):
            count = _list_present(space, digits, census, present)
            value, decision = _best_match(space, values, present[:count], start, census)
            waiting = values[start + census]
            decisions[start + census] = decision if value >= waiting * (1 - _TIE) else 0
            values[start + census] = max(value, waiting)
        _next_digits(space.ages, digits)


@inline
def _encode(space: StateSpace, types: Array, ages: Array, places: Ints) -> int:
    """Give the slots' state and fill in their places. One whom no state holds is passed over."""
    groups, state, census = space.groups, 0, 0
    for slot in range(len(types)):
        x, age, places[slot] = types[slot], ages[slot], NOBODY
        if x != NOBODY and age < groups.first_age[x]:
            state += space.ages.digits[age, x] * space.ages.strides[age]
            places[slot] = age
        elif x != NOBODY and groups.of_type[x] != NOBODY:
            census = groups.more[census, groups.of_type[x]]
            places[slot] = len(space.ages.sizes) + groups.of_type[x]
    return state + census


@jit
def play_policy(
    space: StateSpace, policy: DecisionTables, types: Array, ages: Array, to_come: Ints
) -> Ints:
    """Give an action for each row of slots."""
    actions, places = np.zeros(len(types), np.int64), np.empty(types.shape[1], np.int64)
    count, last = len(space.ages.sizes) + len(space.groups.types), len(policy.table_at) - 1
    for row in range(len(types)):
        state = _encode(space, types[row], ages[row], places)
        step = to_come[row] if to_come[row] <= last else last - (to_come[row] - last) % 2
        decision = np.int64(policy.tables[policy.table_at[step], state]) - 1
        if decision >= 0:
            first = second = NOBODY
            for slot in range(len(places)):
                if first == NOBODY and places[slot] == decision // count:
                    first = slot
                elif second == NOBODY and places[slot] == decision % count:
                    second = slot
            actions[row] = action_of(first, second, len(places))
    return actions
