"""Playing a whole matching, one pair for each action, before the next arrival."""

from typing import NamedTuple

import numpy as np

from fom_gym.kit import Ints, Seen, action_of, inline


class PendingPairs(NamedTuple):
    """Each env's pairs still to match at the arrival ``time``, which is -1 with no plan."""

    actions: Ints
    left: Ints
    time: Ints


def blank_pending(rows: int, slots: int) -> PendingPairs:
    actions = np.zeros((rows, slots // 2), np.int64)
    return PendingPairs(actions, np.zeros(rows, np.int64), np.full(rows, -1))


@inline
def needs_plan(pending: PendingPairs, seen: Seen, row: int) -> bool:
    """Start an empty plan for the env, unless it is in the middle of one."""
    if pending.time[row] == seen.time[row]:
        return False
    pending.time[row], pending.left[row] = seen.time[row], 0
    return True


@inline
def plan_matching(pending: PendingPairs, row: int, slots: Ints, mates: Ints, size: int) -> None:
    """Add a matching among ``slots`` to the plan. ``size`` is the env's number of slots."""
    for a in range(len(slots)):
        if mates[a] > a:
            pending.actions[row, pending.left[row]] = action_of(slots[a], slots[mates[a]], size)
            pending.left[row] += 1


@inline
def next_action(pending: PendingPairs, row: int) -> int:
    if pending.left[row] == 0:
        pending.time[row] = -1
        return 0
    pending.left[row] -= 1
    return pending.actions[row, pending.left[row]]  # type: ignore[no-any-return]
