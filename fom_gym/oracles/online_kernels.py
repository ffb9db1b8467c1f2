"""One step of the online dynamic program, and playing its decisions.

A *place* is an age, or the number of ages plus a group. A decision is 0 to wait, or
``1 + first * places + second`` to match the participants at two places.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, Floats, Ints
from .._jit import inline, jit, kernel
from ..sim.dynamics import action_of
from .online_states import NOBODY, Groups, Space

_TIE = 1e-13  # so that rounding does not make equally good decisions alternate


class Policy(NamedTuple):
    """``tables[table_at[n], state]`` is the decision with n arrivals to come.

    Past the end of ``table_at``, its last two entries alternate.
    """

    tables: Array
    table_at: Ints


@kernel
def _before_arrival(space: Space, after: Floats, before: Floats) -> None:
    censuses, digits = len(space.groups.counts), len(space.newcomers)
    for start in range(0, len(after), censuses * digits):
        for state in range(start, start + censuses):
            mean = 0.0
            for digit in range(digits):
                mean += space.newcomers[digit] * after[state + digit * censuses]
            for digit in range(digits):
                before[state + digit * censuses] = mean


@kernel
def _before_ageing(space: Space, age: int, after: Floats, before: Floats) -> None:
    """Whoever has this age leaves, joins a group or takes the next age, which is vacant."""
    ages, groups = space.ages, space.groups
    censuses, oldest = len(groups.counts), age + 1 == len(ages.sizes)
    for start in range(0, len(after), censuses):
        if not oldest and start // ages.strides[age + 1] % ages.sizes[age + 1]:
            continue  # no path leads here
        digit = start // ages.strides[age] % ages.sizes[age]
        x, stays = ages.types[age, digit], ages.stays[age, digit]
        vacated = start - digit * ages.strides[age]
        older = 0 if oldest or not digit else ages.digits[age + 1, x] * ages.strides[age + 1]
        group = groups.of_type[x] if digit and not older else NOBODY
        for census in range(censuses):
            joined = census if group == NOBODY else groups.more[census, group]
            gone = after[vacated + census]
            before[start + census] = gone + stays * (after[vacated + older + joined] - gone)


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
def value_of_waiting(space: Space, values: Floats) -> Floats:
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
def _type_at(space: Space, state: int, place: int) -> tuple[int, int]:
    """Give the type at a place, or NOBODY, and the state without that participant."""
    ages, groups = space.ages, space.groups
    if place < len(ages.sizes):
        digit = state // ages.strides[place] % ages.sizes[place]
        return ages.types[place, digit], state - digit * ages.strides[place]
    group, census = place - len(ages.sizes), state % len(groups.counts)
    x = groups.types[group] if groups.counts[census, group] else NOBODY
    return x, state - census + groups.fewer[census, group]


@kernel
def choose_matches(space: Space, values: Floats, decisions: Ints) -> None:
    """Raise each state's value of waiting to that of its best matches, and note the first match.

    Invariant: a match leads to an earlier state, whose value already includes further matches.
    """
    places = len(space.ages.sizes) + len(space.groups.types)
    for state in range(len(values)):
        best, chosen, decision = values[state], values[state] * (1 - 2 * _TIE), 0
        for first in range(places):
            x, rest = _type_at(space, state, first)
            for second in range(first, places if x != NOBODY else 0):
                y, left = _type_at(space, rest, second)
                if y != NOBODY and space.weights[x, y] > 0:
                    value = space.weights[x, y] + values[left]
                    best = max(best, value)
                    if value > chosen * (1 + _TIE):
                        chosen, decision = value, 1 + first * places + second
        values[state], decisions[state] = best, decision


@inline
def _encode(space: Space, types: Array, ages: Array, places: Ints) -> int:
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
def play_policy(space: Space, policy: Policy, types: Array, ages: Array, to_come: Ints) -> Ints:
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
