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
_NEGLIGIBLE = 1e-18  # a chance of so many departures, past the likeliest number, ends their sum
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
            count, left, mean, passed = groups.counts[census, group], census, 0.0, 0.0
            for staying in range(count, -1, -1):
                chance = groups.survivors[group, count, staying]
                if chance < _NEGLIGIBLE * passed:
                    break
                mean, passed = mean + chance * after[start + left], passed + chance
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
        salvage, without = space.salvage[present[i, _TYPE]], start - present[i, _OFFSET]
        if salvage > 0:  # only a part of the ceiling has any, and its decisions are not played
            best = max(best, salvage + values[without + rest])
        for j in range(i + (present[i, _GROUP] == NOBODY), len(present)):
            weight, group = space.weights[present[i, _TYPE], present[j, _TYPE]], present[j, _GROUP]
            left = rest if group == NOBODY else fewer[rest, group]
            if weight > 0 and (group == NOBODY or left != rest):
                value = weight + values[without - present[j, _OFFSET] + left]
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


@inline
def _slots_to_match(
    space: StateSpace, policy: DecisionTables, types: Array, ages: Array, to_come: int, places: Ints
) -> tuple[int, int]:
    """Give the two slots that the policy matches next, or ``NOBODY`` twice."""
    count, last = len(space.ages.sizes) + len(space.groups.types), len(policy.table_at) - 1
    step = to_come if to_come <= last else last - (to_come - last) % 2
    state = _encode(space, types, ages, places)
    decision = np.int64(policy.tables[policy.table_at[step], state]) - 1
    first = second = NOBODY
    for slot in range(len(types) if decision >= 0 else 0):
        if first == NOBODY and places[slot] == decision // count:
            first = slot
        elif second == NOBODY and places[slot] == decision % count:
            second = slot
    return first, second


@jit
def play_policy(
    space: StateSpace, policy: DecisionTables, types: Array, ages: Array, to_come: Ints
) -> Ints:
    """Give an action for each row of slots."""
    actions, places = np.zeros(len(types), np.int64), np.empty(types.shape[1], np.int64)
    for row in range(len(types)):
        first, second = _slots_to_match(space, policy, types[row], ages[row], to_come[row], places)
        if first != NOBODY:
            actions[row] = action_of(first, second, len(places))
    return actions


@jit
def reward_on(space: StateSpace, policy: DecisionTables, arrivals: Ints, last_steps: Ints) -> float:
    """Give what the policy earns on a trace, with all who wait in view."""
    steps, size, reward = len(arrivals), 0, 0.0
    types, ages, places = np.empty((3, steps), np.int64)
    for step in range(steps):
        kept = 0
        for slot in range(size):
            if types[slot] != NOBODY and last_steps[step - 1 - ages[slot]] >= step:
                types[kept], ages[kept], kept = types[slot], ages[slot] + 1, kept + 1
        types[kept], ages[kept], size = arrivals[step], 0, kept + 1
        while True:
            a, b = _slots_to_match(space, policy, types[:size], ages, steps - 1 - step, places)
            if a == NOBODY:
                break
            reward += space.weights[types[a], types[b]]
            types[a] = types[b] = NOBODY
    return reward
