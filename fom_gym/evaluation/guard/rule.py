"""Whether the policy's action goes through.

Invariant, after every action:

    our reward + the weight of the open pairs + B >= ρ (the shadow's reward + the reserve)

An *open pair* is one that the reference has matched at this arrival and that we still can. The
*reserve* is the sum of the heaviest edge of each owed participant.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ..._jit import inline, kernel
from ...sim.dynamics import (
    EMPTY,
    INDEX,
    LAST,
    SIZE,
    TIME,
    TYPE,
    action_of,
    pair_weight,
    slots_of,
)
from ...sim.relay import first_outside, place_of, take_out
from ...sim.seen import Seen
from .shadow import (
    HAS_MATCHED,
    ILLEGAL,
    OVERRULED,
    TO_DRAW,
    GuardState,
    draw_deadline,
    is_owed,
)


class GuardRule(NamedTuple):
    """The invariant's constants, and what the settings allow."""

    rho: float
    allowance: float  # B
    heaviest: Floats  # each type's heaviest edge
    policy_choices: int  # the size of its action space
    policy_goes_on: bool  # after a match: its own env has pairs="any"
    env_goes_on: bool  # the same of the env that the guard plays in
    is_announced: bool


@inline
def _weight(guard: GuardState, i: int, a: int, b: int) -> float:
    kinds = guard.real.arrivals[i, :, TYPE]
    return guard.real.weights[0, kinds[a], kinds[b]]  # type: ignore[no-any-return]


@inline
def _slack_after(guard: GuardState, rule: GuardRule, i: int, a: int, b: int) -> tuple[float, int]:
    """Give the invariant's slack if we match the arrivals a and b, or wait if they are EMPTY.

    Also give an end of an open pair that this would lose, or EMPTY.
    """
    shadow, partners, accounts = guard.shadow, guard.notes.partners[i], guard.accounts
    slack, lost = accounts.earned[i] + rule.allowance - rule.rho * accounts.shadow_earned[i], EMPTY
    if a != EMPTY:
        slack += _weight(guard, i, a, b)
    pool = shadow.pool[i]
    for place in range(np.uintp(shadow.cursor[i, SIZE])):
        index = pool[place, INDEX]
        is_taken = (index == a) | (index == b)
        if pool[place, LAST] >= 0:
            heaviest = rule.heaviest[np.uintp(pool[place, TYPE])]
            slack -= rule.rho * heaviest * (is_taken | is_owed(guard, i, index))
            continue
        partner = partners[index]
        if partner > index and not (is_owed(guard, i, index) or is_owed(guard, i, partner)):
            is_taken |= (partner == a) | (partner == b)
            if a == EMPTY or not rule.env_goes_on or is_taken:
                lost = index
            else:
                slack += _weight(guard, i, index, partner)
    return slack, lost


@inline
def _proposal(guard: GuardState, i: int, action: int) -> tuple[int, int]:
    """Give the two arrivals that the policy's action matches. An illegal one waits."""
    real = guard.real
    first, second = slots_of(action, real.slots.shape[1])
    if pair_weight(real, i, first, second) > 0:
        return real.pool[i, real.slots[i, first], INDEX], real.pool[i, real.slots[i, second], INDEX]
    guard.accounts.counts[i, ILLEGAL] += action != 0
    return EMPTY, EMPTY


@inline
def _take(guard: GuardState, rule: GuardRule, seen: Seen, i: int, index: int) -> int:
    """Note that we match an arrival, and give its slot in the env."""
    real, time = guard.real, guard.real.cursor[i, TIME]
    if not rule.is_announced:
        draw_deadline(guard, i, index, guard.notes.clocks[i, time])
    else:  # its next step is known, so the draw begins after that
        is_leaving = real.pool[i, place_of(real, i, index), LAST] == time
        guard.notes.deadlines[i, index] = -np.inf if is_leaving else TO_DRAW
    take_out(real, i, index)
    for slot in range(seen.types.shape[1]):
        if seen.types[i, slot] != EMPTY and seen.ages[i, slot] == time - index:
            return slot
    return 0  # the env has strayed, which the next step finds


@kernel
def decide(guard: GuardState, rule: GuardRule, seen: Seen, proposed: Ints, actions: Ints) -> int:
    """Fill in the env's actions: the policy's if the invariant allows, or the reference's.

    If the action proposed in row i is outside the space, return -1 - i with nothing changed.
    """
    accounts = guard.accounts
    outside = first_outside(proposed, accounts.policy_to_act, rule.policy_choices)
    if outside != EMPTY:
        return -1 - outside
    for i in range(len(actions)):
        accounts.counts[i, HAS_MATCHED] = False
        if not accounts.is_live[i]:
            continue
        a, b = _proposal(guard, i, proposed[i] if accounts.policy_to_act[i] else 0)
        slack, lost = _slack_after(guard, rule, i, a, b)
        # Copying an open pair, and waiting when there is none, keep the invariant by themselves.
        is_safe = lost == EMPTY if a == EMPTY else guard.notes.partners[i, a] == b
        if not (is_safe or slack >= 0):
            accounts.counts[i, OVERRULED] += 1
            a = _slack_after(guard, rule, i, EMPTY, EMPTY)[1]
            b = EMPTY if a == EMPTY else guard.notes.partners[i, a]
        accounts.policy_to_act[i] &= rule.policy_goes_on and a != EMPTY
        if a != EMPTY:
            accounts.earned[i] += _weight(guard, i, a, b)
            accounts.counts[i, HAS_MATCHED] = True
            first, second = _take(guard, rule, seen, i, a), _take(guard, rule, seen, i, b)
            actions[i] = action_of(first, second, seen.types.shape[1])
    return 0
