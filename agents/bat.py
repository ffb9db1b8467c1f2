"""BAT: the batching algorithm of Ashlagi et al. (2019)."""

import math
from typing import NamedTuple

import numpy as np

from fom_gym.kit import Agent, Info, Instance, Ints, Pinned, Seen, kernel, max_weight_matching

from .common.pending import PendingPairs, blank_pending, needs_plan, next_action, plan_matching

_AT_ONCE = 512  # members in one graph, rounded up to whole batches, so that its memory is bounded


class Batches(NamedTuple):
    """The members of the batches that have just ended, env after env, as one graph."""

    slots: Ints
    types: Ints
    last_members: Ints  # of each member's batch, so that it meets no other env's
    starts: Ints  # env i has the members starts[i]:starts[i + 1]


@kernel
def _gather(
    rule: tuple[int, int, bool], seen: Seen, pending: PendingPairs, batches: Batches, actions: Ints
) -> int:
    """List the members and count them. An env with none to match gets its action at once."""
    batch, horizon, carry_over = rule
    for row in range(len(actions)):
        time = seen.time[row]
        start = end = batches.starts[row]
        if needs_plan(pending, seen, row) and ((time + 1) % batch == 0 or time + 1 == horizon):
            for slot in range(seen.types.shape[1]):
                if seen.types[row, slot] >= 0 and (
                    carry_over or seen.ages[row, slot] <= time % batch
                ):
                    batches.slots[end], batches.types[end] = slot, seen.types[row, slot]
                    end += 1
        if end - start < 2:
            end, actions[row] = start, next_action(pending, row)
        for member in range(start, end):
            batches.last_members[member] = end - 1
        batches.starts[row + 1] = end
    return batches.starts[-1]  # type: ignore[no-any-return]


def _mates(instance: Instance, types: Ints, last_members: Ints) -> Ints:
    """Match the members. This is no kernel, since one would compile the solver a second time."""
    if len(types) <= _AT_ONCE:
        return max_weight_matching(instance, types, last_members)[0]
    mates, start = np.empty_like(types), 0
    while start < len(types):
        end = last_members[min(start + _AT_ONCE, len(types)) - 1] + 1
        found, _ = max_weight_matching(instance, types[start:end], last_members[start:end] - start)
        mates[start:end], start = np.where(found < 0, -1, found + start), end
    return mates


@kernel
def _plan(batches: Batches, mates: Ints, size: int, pending: PendingPairs, actions: Ints) -> None:
    for row in range(len(actions)):
        start, end = batches.starts[row], batches.starts[row + 1]
        if start < end:
            for member in range(start, end):
                mates[member] -= start
            plan_matching(pending, row, batches.slots[start:end], mates[start:end], size)
            actions[row] = next_action(pending, row)


class BAT(Agent):
    """After each batch of arrivals, make a maximum-weight matching of those still there.

    A batch is floor(Σ p[v] D[v]) + 1 arrivals, and the horizon ends the last one.

    Parameters
    ----------
    carry_over
        Keep the unmatched for the next batch. The paper's BAT never matches them.

    Examples
    --------
    >>> import fom_gym
    >>> round(fom_gym.evaluate(BAT(carry_over=True), "Tiny", episodes=2)["BAT"].ecr, 1)
    0.6
    """

    pairs = "any"
    knows = "mean sojourns"

    def __init__(self, carry_over: bool = False):
        self.carry_over = carry_over

    def _prepare(self, instance: Instance) -> None:
        mean = math.fsum(instance.arrival_probs * instance.mean_sojourn_steps)
        # The sum can round to just under a whole number.
        self._batch = int(min(mean * (1 + 1e-11), 2.0**62)) + 1

    def _why_no_match(self, instance: Instance) -> str | None:
        if (stay := float(instance.arrival_probs @ instance.mean_sojourn_steps)) >= 1:
            return None
        return (
            "batch is one arrival, so it matches nobody: by the instance's mean rate, only "
            f"{stay:.2g} others arrive during a mean sojourn"
        )

    def _clear(self, rows: int, slots: int) -> None:
        self._pending = blank_pending(rows, slots)
        members = np.zeros((3, rows * slots), np.int64)
        self._batches = Batches._make([*members, np.zeros(rows + 1, np.int64)])
        self._gather, self._plan = Pinned(_gather), Pinned(_plan)

    def _decide(self, instance: Instance, seen: Seen, info: Info, actions: Ints) -> None:
        rule = (self._batch, instance.horizon, bool(self.carry_over))
        batches, pending = self._batches, self._pending
        if size := self._gather.call(rule, seen, pending, batches, actions):
            mates = _mates(instance, batches.types[:size], batches.last_members[:size])
            self._plan.call(batches, mates, seen.types.shape[1], pending, actions)


def bat_carry() -> BAT:
    """BAT that keeps the unmatched for the next batch."""
    return BAT(carry_over=True)
