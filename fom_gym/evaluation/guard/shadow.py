"""Keeping two markets in step with the env: a copy of the real one, and the reference's shadow.

Both get the env's arrivals. Whoever is unmatched in the real market leaves both when seen to leave.
Whoever we have matched is *owed* while it stays in the shadow, for a time that we draw.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Bools, Floats, Ints
from ..._jit import inline, kernel
from ...sim.dynamics import EMPTY, INDEX, LAST, SIZE, TIME, TYPE, State, match, slots_of
from ...sim.relay import STAYING, admit, restart
from ...sim.seen import Seen
from .sojourns import SurvivalCurves, sojourn_given

# Columns of Accounts.totals, and of Accounts.counts.
EARNED, SHADOW_EARNED = range(2)
OVERRULED, ILLEGAL, HAS_MATCHED = range(3)
NOT_MATCHED, TO_DRAW = np.inf, np.nan  # a deadline that is none yet
FOLLOWED, STRAYED = range(2)


class ArrivalNotes(NamedTuple):
    """[n, arrivals] arrays. In discrete time, a clock is an arrival's number."""

    clocks: Floats
    uniforms: Floats  # in (0, 1), for the rest of its sojourn if we match it
    deadlines: Floats  # the last clock at which it can be in the shadow, once we have matched it
    partners: Array  # in the shadow, or EMPTY


class Accounts(NamedTuple):
    """A row for each env."""

    totals: Floats
    counts: Ints  # HAS_MATCHED tells whether the last action was a match
    is_live: Bools  # the episode has not ended
    policy_to_act: Bools
    reference_to_act: Bools


class GuardState(NamedTuple):
    """All that the guard knows. None of it is of the env's future, but for announced departures."""

    real: State
    shadow: State
    notes: ArrivalNotes
    accounts: Accounts
    curves: SurvivalCurves
    slot_by_age: Array  # working space, which holds EMPTY between uses


@inline
def is_owed(guard: GuardState, i: int, index: int) -> bool:
    """Tell whether we have matched this arrival."""
    return guard.notes.deadlines[i, index] != NOT_MATCHED  # type: ignore[no-any-return]


@kernel
def draw_deadline(guard: GuardState, i: int, index: int, clock: float) -> None:
    """Draw when an owed participant leaves the shadow, given that it is there at ``clock``."""
    came, kind = guard.notes.clocks[i, index], guard.real.arrivals[i, index, TYPE]
    age = clock - came - 5e-16 * abs(clock)  # the subtraction may round up past a fixed sojourn
    stay = sojourn_given(guard.curves, kind, age, guard.notes.uniforms[i, index])
    guard.notes.deadlines[i, index] = max(came + stay, clock)


@inline
def _last_step_as_seen(guard: GuardState, leaving: Bools, i: int, time: int, index: int) -> int:
    slot = guard.slot_by_age[time - index]
    if slot == EMPTY:
        return time - 1
    return time if leaving.shape[1] and leaving[i, slot] else STAYING


@kernel
def _arrive(guard: GuardState, seen: Seen, leaving: Bools, i: int, clock: float, end: int) -> None:
    """Bring env i's newcomer to both markets, once those who have left are out of them."""
    time, notes, real, shadow = seen.time[i], guard.notes, guard.real, guard.shadow
    for entry in real.pool[i, : real.cursor[i, SIZE]]:
        if entry[LAST] >= 0:
            entry[LAST] = _last_step_as_seen(guard, leaving, i, time, entry[INDEX])
    for entry in shadow.pool[i, : shadow.cursor[i, SIZE]]:
        index = entry[INDEX]
        if entry[LAST] >= 0 and not is_owed(guard, i, index):
            entry[LAST] = _last_step_as_seen(guard, leaving, i, time, index)
        elif entry[LAST] >= 0:
            if np.isnan(notes.deadlines[i, index]):
                draw_deadline(guard, i, index, clock)
            # A reference is told who is leaving in discrete time only, where a step adds 1.
            is_leaving = notes.deadlines[i, index] < clock + 1 or time == end
            is_gone = notes.deadlines[i, index] < clock
            entry[LAST] = time - 1 if is_gone else time if is_leaving else STAYING
    notes.clocks[i, time], notes.deadlines[i, time] = clock, NOT_MATCHED
    notes.partners[i, time] = EMPTY
    last = _last_step_as_seen(guard, leaving, i, time, time)
    admit(real, i, seen.types[i, 0], last)
    admit(shadow, i, seen.types[i, 0], last)


@kernel
def follow_env(
    guard: GuardState, seen: Seen, news: tuple[Floats, Bools], rules: tuple[int, bool]
) -> int:
    """Catch up with each env. Give ``STRAYED`` if one cannot have taken the guard's last action.

    ``news`` has the clocks and the announced departures. ``rules`` has the horizon, and whether a
    match leaves the time standing.
    """
    (clocks, leaving), (horizon, any_pair), accounts = news, rules, guard.accounts
    for i in range(len(clocks)):
        time, has_matched = seen.time[i], accounts.counts[i, HAS_MATCHED]
        if time == guard.real.cursor[i, TIME] and has_matched:
            continue
        accounts.is_live[i] = accounts.policy_to_act[i] = seen.types[i, 0] != EMPTY
        accounts.reference_to_act[i] = accounts.is_live[i]
        if not accounts.is_live[i]:
            continue
        if time == 0:
            restart(guard.real, i)
            restart(guard.shadow, i)
            accounts.totals[i], accounts.counts[i] = 0.0, 0
        elif time != guard.real.cursor[i, TIME] + 1 or (any_pair and has_matched):
            return STRAYED
        for slot in range(seen.types.shape[1]):
            if seen.types[i, slot] != EMPTY:
                if slot and is_owed(guard, i, time - seen.ages[i, slot]):
                    return STRAYED
                guard.slot_by_age[seen.ages[i, slot]] = slot
        _arrive(guard, seen, leaving, i, clocks[i], horizon - 1)
        for slot in range(seen.types.shape[1]):
            guard.slot_by_age[seen.ages[i, slot] * (seen.types[i, slot] != EMPTY)] = EMPTY
    return FOLLOWED


@kernel
def play_in_shadow(guard: GuardState, actions: Ints, any_pair: bool) -> bool:
    """Make the reference's matches, and tell whether it has more to do at this arrival."""
    shadow, to_act, has_more = guard.shadow, guard.accounts.reference_to_act, False
    for i in range(len(actions)):
        if not to_act[i]:
            continue
        first, second = slots_of(actions[i], shadow.slots.shape[1])
        a = shadow.pool[i, max(shadow.slots[i, first], 0), INDEX]
        b = shadow.pool[i, max(shadow.slots[i, second], 0), INDEX]
        weight = match(shadow, i, first, second)
        if weight > 0:
            guard.notes.partners[i, a], guard.notes.partners[i, b] = b, a
            guard.accounts.totals[i, SHADOW_EARNED] += weight
        to_act[i] = any_pair and weight > 0
        has_more |= to_act[i]
    return has_more
