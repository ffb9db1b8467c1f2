"""REOPT: Ashlagi et al.'s re-optimisation at each announced departure, and a priced variant."""

from typing import NamedTuple

import numpy as np

from fom_gym.kit import (
    Array,
    Bools,
    Floats,
    Info,
    Instance,
    Ints,
    PlanningAgent,
    Seen,
    inline,
    jit,
    kernel,
    leaving_in,
    max_weight_matching,
    priority_values,
)

from .common.pending import PendingPairs, blank_pending, needs_plan, next_action, plan_matching

_TIE = 1e-9  # the share of a surplus by which an end that is leaving wins a tie


class _PricedSlots(NamedTuple):
    """One env's slots, and what each asks of a match."""

    types: Array
    leaving: Bools
    asks: Floats


@inline
def _surplus(weights: Floats, pool: _PricedSlots, a: int, b: int) -> float:
    surplus = max(weights[pool.types[a], pool.types[b]] - (pool.asks[a] + pool.asks[b]), 0.0)
    return float(surplus * (1 + (_TIE * pool.leaving[a] + _TIE * pool.leaving[b])))


@kernel
def _within_reach(weights: Floats, pool: _PricedSlots, slots: Ints) -> int:
    """List the slots that a path of surpluses joins to someone leaving, and count them.

    No other slot affects the matches of those who are leaving.
    """
    filled = found = visited = 0
    for slot in range(len(slots)):
        slots[filled] = slot
        if pool.leaving[slot]:
            slots[filled], slots[found], found = slots[found], slot, found + 1
        filled += pool.types[slot] >= 0
    while visited < found < filled:  # invariant: slots[found:filled] are not reached yet
        for place in range(found, filled):
            if _surplus(weights, pool, slots[visited], slots[place]) > 0:
                slots[place], slots[found], found = slots[found], slots[place], found + 1
        visited += 1
    return found


@jit
def _urgent_mates(weights: Floats, pool: _PricedSlots, slots: Ints) -> Ints:
    """Find the matching of largest surplus, and keep its pairs that have a leaving end."""
    size = len(slots)
    surpluses, last_steps = np.empty((size, size)), np.empty(size, np.int64)
    for a in range(size):
        last_steps[a] = size - 1
        for b in range(size):
            surpluses[a, b] = _surplus(weights, pool, slots[a], slots[b])
    mates, _ = max_weight_matching(surpluses, np.arange(size), last_steps)
    for a in range(size):
        if not (pool.leaving[slots[a]] or pool.leaving[slots[mates[a]]]):
            mates[a] = -1
    return mates


@jit
def _reoptimise(
    market: tuple[Floats, Floats],
    seen: Seen,
    flags: Bools,
    rows: Ints,
    pending: PendingPairs,
    actions: Ints,
) -> None:
    (weights, values), size = market, seen.types.shape[1]
    slots, asks = np.empty(size, np.int64), np.empty(size)
    for row in rows:
        if needs_plan(pending, seen, row):
            pool = _PricedSlots(seen.types[row], flags[row], asks)
            for slot in range(size):
                asks[slot] = 0.0 if pool.leaving[slot] else values[max(pool.types[slot], 0)]
            count = _within_reach(weights, pool, slots)
            if count > 1:
                mates = _urgent_mates(weights, pool, slots[:count])
                plan_matching(pending, row, slots[:count], mates, size)
        actions[row] = next_action(pending, row)


class REOPT(PlanningAgent[Floats]):
    """When someone is leaving, solve the pool's matching and make its pairs with a leaving end.

    Among matchings of equal weight it prefers those that serve the leaving.

    The unpriced rule is attributed to Ashlagi et al., and was checked against a public simulator's
    description of Re-Opt.

    Parameters
    ----------
    priced
        First take PRIORITY's value v off each end that is not leaving. The values follow the
        demand, as PRIORITY's do.

    Examples
    --------
    >>> import fom_gym
    >>> round(fom_gym.evaluate(REOPT(priced=True), "Tiny", episodes=2)["REOPT"].ecr, 1)
    0.9
    """

    pairs = "any"
    announce = True

    def __init__(self, priced: bool = False):
        self.priced = priced
        self.knows = "mean sojourns" if priced else "weights"

    def _plan(self, instance: Instance) -> Floats:
        return np.array(priority_values(instance) if self.priced else np.zeros(len(instance.names)))

    def _clear(self, rows: int, slots: int) -> None:
        super()._clear(rows, slots)
        self._pending = blank_pending(rows, slots)

    def _decide(self, instance: Instance, seen: Seen, info: Info, actions: Ints) -> None:
        self._leaving = leaving_in(info, seen, self)
        super()._decide(instance, seen, info, actions)

    def _play(self, plan: Floats, seen: Seen, rows: Ints, actions: Ints) -> None:
        market = self._instance.weights, plan
        _reoptimise(market, seen, self._leaving, rows, self._pending, actions)


def reopt_priced() -> REOPT:
    """REOPT that charges PRIORITY's value for each partner who could stay."""
    return REOPT(priced=True)
