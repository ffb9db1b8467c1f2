"""Keeping two markets in step with the env: a copy of the real one, and the reference's shadow.

Both get the env's arrivals. Whoever is unmatched in the real market leaves both when seen to leave.
Whoever we have matched is *owed* while it stays in the shadow, for a time that we draw.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Bools, Floats, Ints
from ..._jit import inline, kernel
from ...sim.dynamics import EMPTY, INDEX, LAST, SIZE, TIME, TYPE, State, match, slots_of
from ...sim.relay import STAYING, admit, first_outside, restart
from ...sim.seen import Seen
from .sojourns import SurvivalCurves, sojourn_given

OVERRULED, ILLEGAL, HAS_MATCHED = range(3)  # columns of Accounts.counts
NOT_MATCHED, TO_DRAW = np.inf, np.nan  # a deadline that is none yet
FOLLOWED, RESTARTED, NEEDS_ROOM, STRAYED = range(4)


class ArrivalNotes(NamedTuple):
    """[n, arrivals] arrays. In discrete time, a clock is an arrival's number."""

    clocks: Floats
    uniforms: Floats  # in (0, 1), for the rest of its sojourn if we match it
    deadlines: Floats  # the last clock at which it can be in the shadow, once we have matched it
    partners: Array  # in the shadow, or EMPTY


class Accounts(NamedTuple):
    """A row for each env."""

    earned: Floats
    shadow_earned: Floats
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
    return guard.notes.deadlines[i, np.uintp(index)] != NOT_MATCHED  # type: ignore[no-any-return]


@inline
def draw_deadline(guard: GuardState, i: int, index: int, clock: float) -> None:
    """Draw when an owed participant leaves the shadow, given that it is there at ``clock``."""
    came, kind = guard.notes.clocks[i, index], guard.real.arrivals[i, index, TYPE]
    age = clock - came - 5e-16 * abs(clock)  # the subtraction may round up past a fixed sojourn
    stay = sojourn_given(guard.curves, kind, age, guard.notes.uniforms[i, index])
    guard.notes.deadlines[i, index] = max(came + stay, clock)


@inline
def _last_step_as_seen(guard: GuardState, leaving: Bools, i: int, time: int, index: int) -> int:
    slot = guard.slot_by_age[np.uintp(time - index)]
    if slot == EMPTY:
        return time - 1
    return time if leaving.shape[1] and leaving[i, slot] else STAYING


@inline
def _arrive(guard: GuardState, seen: Seen, leaving: Bools, i: int, clock: float, end: int) -> None:
    """Bring env i's newcomer to both markets, once those who have left are out of them."""
    time, notes, real, shadow = seen.time[i], guard.notes, guard.real, guard.shadow
    pool, deadlines = real.pool[i], notes.deadlines[i]
    for place in range(np.uintp(real.cursor[i, SIZE])):
        as_seen = _last_step_as_seen(guard, leaving, i, time, pool[place, INDEX])
        pool[place, LAST] = as_seen if pool[place, LAST] >= 0 else pool[place, LAST]
    pool = shadow.pool[i]
    for place in range(np.uintp(shadow.cursor[i, SIZE])):
        index = pool[place, INDEX]
        if np.isnan(deadlines[np.uintp(index)]):
            draw_deadline(guard, i, index, clock)
        deadline = deadlines[np.uintp(index)]
        # A reference is told who is leaving in discrete time only, where a step adds 1.
        drawn = time if (deadline < clock + 1) | (time == end) else STAYING
        drawn = time - 1 if deadline < clock else drawn
        as_seen = _last_step_as_seen(guard, leaving, i, time, index)
        if pool[place, LAST] >= 0:
            pool[place, LAST] = as_seen if deadline == NOT_MATCHED else drawn
    notes.clocks[i, time], notes.deadlines[i, time] = clock, NOT_MATCHED
    notes.partners[i, time] = EMPTY
    last = _last_step_as_seen(guard, leaving, i, time, time)
    admit(real, i, seen.types[i, 0], last)
    admit(shadow, i, seen.types[i, 0], last)


@inline
def _has_room(guard: GuardState, seen: Seen, i: int) -> bool:
    real, shadow = guard.real, guard.shadow
    return bool(
        seen.time[i] < len(guard.slot_by_age)
        and real.cursor[i, SIZE] < real.pool.shape[1]
        and shadow.cursor[i, SIZE] < shadow.pool.shape[1]
    )


@kernel
def follow_env(
    guard: GuardState, seen: Seen, news: tuple[Floats, Bools], rules: tuple[int, bool]
) -> tuple[int, int, int]:
    """Catch up with each env. Give how that went, and in how many the policy and reference act.

    ``news`` has the clocks, in continuous time, and the announced departures. ``rules`` has the
    horizon, and whether a match leaves the time standing. After ``NEEDS_ROOM`` nothing has changed.
    ``STRAYED`` means that an env cannot have taken the guard's last action.
    """
    (clocks, leaving), (horizon, any_pair), accounts = news, rules, guard.accounts
    outcome, policy_rows, reference_rows = FOLLOWED, 0, 0
    for i in range(len(seen.time)):
        if not _has_room(guard, seen, i):
            return NEEDS_ROOM, 0, 0
    for i in range(len(seen.time)):
        time, has_matched = seen.time[i], accounts.counts[i, HAS_MATCHED]
        if time == guard.real.cursor[i, TIME] and has_matched:
            policy_rows += accounts.policy_to_act[i]
            continue
        is_live = seen.types[i, 0] != EMPTY
        accounts.is_live[i] = accounts.policy_to_act[i] = accounts.reference_to_act[i] = is_live
        if not is_live:
            continue
        policy_rows, reference_rows = policy_rows + 1, reference_rows + 1
        if time == 0:
            restart(guard.real, i)
            restart(guard.shadow, i)
            accounts.earned[i] = accounts.shadow_earned[i] = 0.0
            accounts.counts[i], outcome = 0, RESTARTED
        elif time != guard.real.cursor[i, TIME] + 1 or (any_pair and has_matched):
            return STRAYED, 0, 0
        filled = 0
        while filled < seen.types.shape[1] and seen.types[i, filled] != EMPTY:
            if filled and is_owed(guard, i, time - seen.ages[i, filled]):
                return STRAYED, 0, 0
            guard.slot_by_age[np.uintp(seen.ages[i, filled])] = filled
            filled += 1
        _arrive(guard, seen, leaving, i, clocks[i] if len(clocks) else float(time), horizon - 1)
        for slot in range(filled):
            guard.slot_by_age[np.uintp(seen.ages[i, slot])] = EMPTY
    return outcome, policy_rows, reference_rows


@kernel
def play_in_shadow(guard: GuardState, actions: Ints, choices: int, any_pair: bool) -> int:
    """Make the reference's matches, and count the rows in which it acts again at this arrival.

    If the action of row i is outside the space, return -1 - i with nothing changed.
    """
    shadow, to_act, again = guard.shadow, guard.accounts.reference_to_act, 0
    outside = first_outside(actions, to_act, choices)
    if outside != EMPTY:
        return -1 - outside
    for i in range(len(actions)):
        if not (to_act[i] and actions[i]):
            to_act[i] = False
            continue
        first, second = slots_of(actions[i], shadow.slots.shape[1])
        a = shadow.pool[i, max(shadow.slots[i, first], 0), INDEX]
        b = shadow.pool[i, max(shadow.slots[i, second], 0), INDEX]
        weight = match(shadow, i, first, second)
        if weight > 0:
            guard.notes.partners[i, a], guard.notes.partners[i, b] = b, a
            guard.accounts.shadow_earned[i] += weight
        to_act[i] = any_pair and weight > 0
        again += to_act[i]
    return again
