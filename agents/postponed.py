"""POSTPONED: Postponed Greedy, Algorithm 3 of Ashlagi et al. (arXiv:1808.03526)."""

from typing import NamedTuple

import numpy as np

from fom_gym.kit import (
    Array,
    Bools,
    Floats,
    Guarantee,
    Info,
    Instance,
    Ints,
    Seen,
    clocks_in,
    inline,
    jit,
    kernel,
    leaving_in,
    postponed_bound,
    record_dtype,
)

from .common.announced import RandomizedAgent, oldest_first
from .common.pending import PendingPairs, needs_plan, next_action, plan_matching

_UNDECIDED, _SELLER, _BUYER = range(3)
# A participant's record. Others are named by their arrival's index plus 1, so that 0 is nobody.
_RECORD = record_dtype(
    [
        ("price", "f8"),
        ("until", "f8"),  # once matched, it takes bids up to this time
        ("kind", "i4"),  # record 0 has the latest newcomer here
        ("buyer", "i4"),  # the highest bidder for it
        ("bid_for", "i4"),
        ("next", "i4"),  # in the list of the matched who still take bids, which record 0 heads
        ("role", "i1"),
        ("heads", "?"),  # its coin
    ]
)


class _NewArrivals(NamedTuple):
    """What is new in each env."""

    leaving: Bools
    clocks: Floats
    draws: Floats


@inline
def _better(
    best: tuple[float, int], weight: float, records: Array, seller: int
) -> tuple[float, int]:
    """Keep the larger margin, and the earlier seller among equals."""
    margin = weight - records[seller]["price"]
    return (margin, seller) if (margin, -seller) > (best[0], -best[1]) else best


@inline
def _admit(records: Array, newcomer: int) -> bool:
    """Tell whether this arrival is new, and clear the records if the env has started again."""
    latest = records[0]["kind"]
    for index in range(latest + 1 if newcomer < latest else 0):
        old = records[index]
        old["price"] = old["buyer"] = old["bid_for"] = old["next"] = old["role"] = 0
    records[0]["kind"] = newcomer
    return bool(newcomer != latest)


@kernel
def _bid(weights: Floats, seen: Seen, row: int, clock: float, records: Array) -> None:
    """Let the newcomer bid, among those who wait and the matched whose time is not up."""
    newcomer, best = seen.time[row] + 1, (0.0, 0)
    offers = weights[seen.types[row, 0]]
    for slot in range(1, seen.types.shape[1]):
        if seen.types[row, slot] >= 0:
            seller = newcomer - seen.ages[row, slot]
            records[seller]["kind"] = seen.types[row, slot]
            best = _better(best, offers[seen.types[row, slot]], records, seller)
    before = records[0]
    while before["next"]:
        matched = records[before["next"]]
        if clock > matched["until"]:
            before["next"] = matched["next"]
        else:
            best, before = _better(best, offers[matched["kind"]], records, before["next"]), matched
    if best[1]:
        chosen = records[best[1]]
        chosen["price"], chosen["buyer"] = offers[chosen["kind"]], newcomer
        records[newcomer]["bid_for"] = best[1]


@inline
def _decide_role(records: Array, leaver: int) -> None:
    """The highest bidder for a buyer is a seller. Anyone else goes by its coin."""
    own = records[leaver]
    target = records[own["bid_for"]]
    follows_a_buyer = target["buyer"] == leaver and target["role"] == _BUYER
    own["role"] = _SELLER if follows_a_buyer or own["heads"] else _BUYER


@jit
def _mates(seen: Seen, leaving: Bools, row: int, records: Array) -> Ints:
    """Match each seller who is leaving with its buyer, if that one is still there."""
    newcomer, mates = seen.time[row] + 1, np.full(seen.types.shape[1], -1)
    for slot in oldest_first(seen, leaving, row):
        leaver = newcomer - seen.ages[row, slot]
        buyer = records[leaver]["buyer"]
        if mates[slot] >= 0 or not buyer:
            continue
        _decide_role(records, leaver)
        for other in range(len(mates) if records[leaver]["role"] == _SELLER else 0):
            is_free = seen.types[row, other] >= 0 and mates[other] < 0 and other != slot
            if is_free and newcomer - seen.ages[row, other] == buyer:
                mates[slot], mates[other] = other, slot
                if records[buyer]["role"] == _UNDECIDED and not leaving[row, other]:
                    records[buyer]["next"], records[0]["next"] = records[0]["next"], buyer
                records[buyer]["role"] = _BUYER
                break
    return mates


@jit
def _play(
    market: tuple[Floats, Floats],
    seen: Seen,
    new: _NewArrivals,
    records_of: Array,
    pending: PendingPairs,
) -> Ints:
    (weights, stays), (rows, size) = market, seen.types.shape
    actions = np.empty(rows, np.int64)
    for row in range(rows):
        kind, records = seen.types[row, 0], records_of[row]
        newcomer = seen.time[row] + 1
        if needs_plan(pending, seen, row) and kind >= 0 and _admit(records, newcomer):
            own = records[newcomer]
            own["until"], own["kind"] = new.clocks[row] + stays[kind], kind
            own["heads"] = new.draws[row] < 0.5
            _bid(weights, seen, row, new.clocks[row], records)
            if new.leaving[row].any():
                mates = _mates(seen, new.leaving, row, records)
                plan_matching(pending, row, np.arange(size), mates, size)
        actions[row] = next_action(pending, row)
    return actions


class POSTPONED(RandomizedAgent):
    """Let each newcomer bid for an earlier arrival, and decide by a coin who sells on leaving.

    A newcomer bids for the largest positive weight less price, and that weight becomes the price.
    One who is leaving with a bidder is a seller or a buyer, by a fair coin unless its role is set.
    A seller is matched with its bidder, who becomes a buyer. A buyer's bidder becomes a seller.

    A participant who is matched still takes bids. Its departure is never announced, so it does so
    for its type's mean sojourn, which is exact where sojourns are fixed.

    Those who leave at one step are taken in order of arrival. One who is outbid does not bid again,
    and a seller whose bidder has left goes unmatched. The rule was checked against a formalisation
    in Lean of Ashlagi et al.'s Algorithm 3
    (prove2.me/theorems/a36b6c60-bfc7-43a5-9fda-3923a50a520b).

    Examples
    --------
    >>> import fom_gym
    >>> round(fom_gym.evaluate(POSTPONED(), "Tiny", episodes=2)["POSTPONED"].ecr, 1)
    0.5
    """

    knows = "mean sojourns"

    def guarantee(self, instance: Instance) -> Guarantee:
        """Give this agent's bound on ``instance``, or the reason that it has none."""
        return postponed_bound(instance)

    def _prepare(self, instance: Instance) -> None:
        self._market = instance.weights, instance.mean_sojourns

    def _clear(self, rows: int, slots: int) -> None:
        super()._clear(rows, slots)
        self._records = np.zeros((rows, 0), _RECORD)

    def _decide(self, instance: Instance, seen: Seen, info: Info, actions: Ints) -> None:
        leaving = leaving_in(info, seen, self)
        clocks = clocks_in(info, seen) if instance.arrival_rate else seen.time.astype(np.float64)
        if (needed := int(seen.time.max()) + 2) > self._records.shape[1]:
            room = np.zeros((len(actions), needed + 256), _RECORD)
            self._records = np.hstack([self._records, room], dtype=_RECORD)
        new = _NewArrivals(leaving, clocks, self._draws(seen))
        actions[:] = _play(self._market, seen, new, self._records, self._pending)
