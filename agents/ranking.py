"""RANKING: Huang et al.'s algorithm for fully online matching with equal weights."""

import numpy as np

from fom_gym.kit import (
    Bools,
    Floats,
    Guarantee,
    Info,
    Instance,
    Ints,
    NoteTaker,
    Seen,
    jit,
    leaving_in,
    ranking_bound,
)

from .common.announced import RandomizedAgent, oldest_first
from .common.pending import PendingPairs, needs_plan, next_action, plan_matching


@jit
def _mates(weights: Floats, seen: Seen, leaving: Bools, row: int, ranks: Floats) -> Ints:
    types, mates = seen.types[row], np.full(seen.types.shape[1], -1)
    for slot in oldest_first(seen, leaving, row):
        if mates[slot] >= 0:
            continue
        lowest = np.inf
        for other in range(len(types)):
            is_free = types[other] >= 0 and other != slot and mates[other] < 0
            if is_free and weights[types[slot], types[other]] > 0:
                rank = ranks[seen.time[row] - seen.ages[row, other]]
                if rank < lowest:
                    lowest, mates[slot] = rank, other
        if mates[slot] >= 0:
            mates[mates[slot]] = slot
    return mates


@jit
def _play(
    weights: Floats, seen: Seen, leaving: Bools, drawn: tuple[Floats, Floats], pending: PendingPairs
) -> Ints:
    (draws, ranks), (rows, size) = drawn, seen.types.shape
    actions = np.empty(rows, np.int64)
    for row in range(rows):
        if needs_plan(pending, seen, row) and seen.types[row, 0] >= 0:
            ranks[row, seen.time[row]] = draws[row]
            if leaving[row].any():
                mates = _mates(weights, seen, leaving, row, ranks[row])
                plan_matching(pending, row, np.arange(size), mates, size)
        actions[row] = next_action(pending, row)
    return actions


class RANKING(RandomizedAgent, NoteTaker):
    """Give each arrival a random rank, and one who is leaving its partner of lowest rank.

    Any positive weight makes a partner, and its size plays no part.

    Those who leave at one step are taken in order of arrival. The rule was checked against the
    account of it, as FRanking, in the abstract of arXiv:2604.00331.

    Examples
    --------
    >>> import fom_gym
    >>> round(fom_gym.evaluate(RANKING(), "Tiny", episodes=2)["RANKING"].ecr, 1)
    0.7
    """

    knows = "edges"

    def guarantee(self, instance: Instance) -> Guarantee:
        """Give this agent's bound on ``instance``, or the reason that it has none."""
        return ranking_bound(instance)

    def _clear(self, rows: int, slots: int) -> None:
        RandomizedAgent._clear(self, rows, slots)
        NoteTaker._clear(self, rows, slots)

    def _decide(self, instance: Instance, seen: Seen, info: Info, actions: Ints) -> None:
        leaving, drawn = leaving_in(info, seen, self), (self._draws(seen), self._notes_for(seen))
        actions[:] = _play(instance.weights, seen, leaving, drawn, self._pending)
