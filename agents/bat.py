"""BAT: the batching algorithm of Ashlagi et al. (2019)."""

import math

import numpy as np

from fom_gym.kit import (
    Agent,
    Floats,
    Info,
    Instance,
    Ints,
    Seen,
    jit,
    max_weight_matching,
)

from .common.pending import PendingPairs, blank_pending, needs_plan, next_action, plan_matching


@jit
def _match_batches(
    weights: Floats, rule: tuple[int, int, bool], seen: Seen, pending: PendingPairs, actions: Ints
) -> None:
    batch, horizon, carry_over = rule
    size = seen.types.shape[1]
    slots, types = np.empty(size, np.int64), np.empty(size, np.int64)
    last_steps = np.empty(size, np.int64)
    for row in range(len(actions)):
        time, members = seen.time[row], 0
        if needs_plan(pending, seen, row) and ((time + 1) % batch == 0 or time + 1 == horizon):
            for slot in range(size):
                if seen.types[row, slot] >= 0 and (
                    carry_over or seen.ages[row, slot] <= time % batch
                ):
                    slots[members], types[members] = slot, seen.types[row, slot]
                    members += 1
        if members > 1:
            last_steps[:members] = members - 1
            mates, _ = max_weight_matching(weights, types[:members], last_steps[:members])
            plan_matching(pending, row, slots[:members], mates, size)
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

    def _decide(self, instance: Instance, seen: Seen, info: Info, actions: Ints) -> None:
        rule = (self._batch, instance.horizon, bool(self.carry_over))
        _match_batches(instance.weights, rule, seen, self._pending, actions)


def bat_carry() -> BAT:
    """BAT that keeps the unmatched for the next batch."""
    return BAT(carry_over=True)
