"""Full observations as graphs: a row for each filled slot and each legal pair, and no padding.

Amounts are in usual weights, the observation's u. Saved networks read these columns, so their
meaning is fixed. Where departures are announced, one who is leaving has no value left, and the risk
of leaving at this step comes from the flag in place of the hazard.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array, Floats, Ints
from ..._jit import inline, jit, kernel
from ...feature_layout import FeatureLayout
from ...pricing.messages import BEST, PARTNER, SECOND, offer_elsewhere, pass_messages
from .stock import read_stock

# Columns of PairGraph.amounts. The last two are a slot's best surplus in the pool, rivals allowed
# for: when all ask their value of waiting, and when all ask a share of it, as they will once older.
ONE, VALUE, WAITING, OFFER, LATER_OFFER = range(5)
TO_END, HIDDEN, CROWD = range(3)  # columns of PairGraph.markets; TO_END is 0 at the last arrival
AMOUNTS, MARKET_INPUTS, SLOT_INPUTS, PAIR_INPUTS = 5, 3, 18, 7
_SHARES = (1.0, 0.5)
# Columns of PairGraph.slots. Before them are five of _READ as shown, and after them the market's.
_RISK, _LATER_RISK, _PLAIN_HAZARD, _WAITING_SHARE, _OFFERS = range(5, 10)  # then 3 for each share
# Columns of PairGraph.pairs. _OVER_RIVALS has one for each share.
_STAKE, _OVER_VALUES, _OVER_WAITING, _OVER_RIVALS, _, _PAIR_RISK, _WEIGHT = range(PAIR_INPUTS)
_TINY = 1e-3  # usual weights, so that nothing at stake divides by 0
_READ = ("mean_weight", "age", "mean_sojourn", "value", "waiting_value", "hazard", "later_hazard")
_MEAN_WEIGHT, _AGE, _SOJOURN, _VALUE, _WAITING, _HAZARD, _LATER_HAZARD = range(len(_READ))


class PairGraph(NamedTuple):
    """A batch of markets, whose slots and pairs are laid end to end."""

    markets: Array  # [n, MARKET_INPUTS]
    slot_counts: Ints  # [n]
    pair_counts: Ints  # [n]
    slots: Array  # [slots, SLOT_INPUTS]
    amounts: Array  # [slots, AMOUNTS]
    places: Ints  # [slots] each one's slot in the env
    stock: Array  # [slots, 1 + STOCK_INPUTS]
    pairs: Array  # [pairs, PAIR_INPUTS]; the first is the weight's share of what is at stake
    weights: Array  # [pairs]
    ends: Array  # [pairs, 2] counted from the market's first row of ``slots``
    actions: Array  # [pairs]

    @staticmethod
    def joined(graphs: Sequence["PairGraph"]) -> "PairGraph":
        return PairGraph(*map(np.concatenate, zip(*graphs, strict=True)))

    def take(self, rows: Ints) -> "PairGraph":
        """Give the graph of some of the markets."""
        slots, pairs = _members(self.slot_counts, rows), _members(self.pair_counts, rows)
        picks = (rows,) * 3 + (slots,) * 4 + (pairs,) * 4
        return PairGraph(*(part.take(pick, axis=0) for part, pick in zip(self, picks, strict=True)))


def starts(counts: Ints) -> Ints:
    """Give the first row of each market."""
    return np.cumsum(counts) - counts


def owners(counts: Ints) -> Ints:
    """Give each row's market."""
    return np.repeat(np.arange(len(counts)), counts)


def _members(counts: Ints, rows: Ints) -> Ints:
    kept = counts[rows]
    return np.repeat(starts(counts)[rows] - starts(kept), kept) + np.arange(kept.sum())


class FeatureIndices(NamedTuple):
    """Indices into an observation."""

    of_slot: Ints  # [K, len(_READ)]
    weight: Ints  # [K] to the newcomer
    pairs: int  # where action 1's weight lies, or -1 if only the newcomer can be matched
    time_to_end: int
    hidden: int
    leaving: int  # where slot 0's flag lies, or -1 if departures are not announced


def indices_in(features: FeatureLayout) -> FeatureIndices:
    slots, index = range(features.slots), features.index
    has_pairs = features.pairs == "any" and features.slots > 1
    return FeatureIndices(
        np.array([[index(name, slot) for name in _READ] for slot in slots]),
        np.array([index("weight", slot) for slot in slots]),
        index("pair_weight", (0, 1)) if has_pairs else -1,
        index("time_to_end"),
        index("hidden"),
        index("leaving", 0) if features.announce else -1,
    )


class _MarketRows(NamedTuple):
    """One market's rows of a graph."""

    slot: int
    slots: int
    pair: int
    pairs: int


class _EdgeRoom(NamedTuple):
    """Room for what ``pass_messages`` needs of one market's pairs."""

    ends: Ints
    surpluses: Floats
    messages: Floats


@inline
def _amount(shown: float) -> float:
    """Undo the observation's w / (w + u)."""
    return shown / max(1.0 - shown, 1e-7)


@inline
def _squash(number: float) -> float:
    return number / (1 + abs(number))


@inline
def _is_filled(obs: Array, at: FeatureIndices, slot: int) -> bool:
    if slot == 0:
        return bool(obs[at.weight[0]] > 0)
    return bool(obs[at.of_slot[slot, _SOJOURN]] + obs[at.of_slot[slot, _AGE]] > 0)


@inline
def _is_leaving(obs: Array, at: FeatureIndices, slot: int) -> bool:
    return bool(at.leaving >= 0 and obs[at.leaving + slot] > 0)


@inline
def _hazard_now(obs: Array, at: FeatureIndices, slot: int) -> Any:
    """Give the chance that this step is a slot's last."""
    return obs[at.leaving + slot if at.leaving >= 0 else at.of_slot[slot, _HAZARD]]


@kernel
def _list_market(
    obs: Array, at: FeatureIndices, graph: PairGraph, slot: int, pair: int
) -> _MarketRows:
    """List a market's filled slots and legal pairs, from these rows on."""
    size, slots, pairs, places = len(at.weight), 0, 0, graph.places[slot:]
    for place in range(size):
        if _is_filled(obs, at, place):
            places[slots] = place
            slots += 1
    for a in range(slots if at.pairs >= 0 else min(slots, int(_is_filled(obs, at, 0)))):
        base = places[a] * (2 * size - places[a] - 1) // 2 - places[a]
        for b in range(a + 1, slots):
            action, row = base + places[b], np.uintp(pair + pairs)
            shown = obs[np.uintp(at.pairs + action - 1 if at.pairs >= 0 else at.weight[places[b]])]
            graph.weights[row], graph.actions[row] = _amount(shown), action
            graph.ends[row, 0], graph.ends[row, 1] = a, b
            pairs += shown > 0  # written always and kept if legal, which saves a branch
    return _MarketRows(slot, slots, pair, pairs)


@kernel
def _write_amounts(obs: Array, at: FeatureIndices, graph: PairGraph, span: _MarketRows) -> None:
    fade = min(4 * _amount(obs[at.time_to_end]), 1.0)  # waiting is worth nothing at the end
    for row in range(span.slot, span.slot + span.slots):
        read, amounts = at.of_slot[graph.places[row]], graph.amounts[row]
        amounts[ONE], amounts[VALUE] = fade, fade * _amount(obs[read[_VALUE]])
        amounts[WAITING] = fade * _amount(obs[read[_WAITING]])
        if _is_leaving(obs, at, graph.places[row]):
            amounts[ONE] = amounts[VALUE] = amounts[WAITING] = 0.0


@kernel
def _find_offers(
    graph: PairGraph, span: _MarketRows, share: float, offers: Floats, room: _EdgeRoom
) -> None:
    """Find each slot's best two offers, by max-product messages on the pairs with a surplus."""
    amounts, count = graph.amounts[span.slot :], 0
    for pair in range(np.uintp(span.pair), np.uintp(span.pair + span.pairs)):
        a, b, edge = np.uintp(graph.ends[pair, 0]), np.uintp(graph.ends[pair, 1]), np.uintp(count)
        surplus = graph.weights[pair] - share * (amounts[a, WAITING] + amounts[b, WAITING])
        room.ends[edge, 0], room.ends[edge, 1], room.surpluses[edge] = a, b, surplus
        count += surplus > 0
    pass_messages(room.ends, room.surpluses[:count], room.messages, offers[: span.slots])


@inline
def _risk(hazard: float) -> float:
    """Spread the small chances of leaving, which matter, over most of [-1, 1]."""
    return 2 * _squash(20 * hazard) - 1


@kernel
def _write_slots(
    obs: Array, at: FeatureIndices, graph: PairGraph, span: _MarketRows, offers: Floats
) -> None:
    """Describe each slot: as it is shown, then its two best offers and the best partner's risk."""
    places = graph.places[span.slot :]
    for slot in range(span.slots):
        row, read = span.slot + slot, at.of_slot[places[slot]]
        out, amounts = graph.slots[row], graph.amounts[row]
        per_size = 1 / (amounts[VALUE] + amounts[WAITING] + 0.05)
        for column in (_MEAN_WEIGHT, _AGE, _SOJOURN, _VALUE, _WAITING):
            out[column] = 4 * obs[read[column]] - 2
        hazard = _hazard_now(obs, at, places[slot])
        out[_RISK], out[_LATER_RISK] = _risk(hazard), _risk(obs[read[_LATER_HAZARD]])
        out[_PLAIN_HAZARD] = 3 * obs[read[_HAZARD]]
        out[_WAITING_SHARE] = 4 * amounts[WAITING] * per_size - 2
        for level in range(len(_SHARES)):
            mine = offers[level, slot]
            partners_hazard = _hazard_now(obs, at, places[int(mine[PARTNER])])
            amounts[OFFER + level] = mine[BEST]
            offered = out[_OFFERS + 3 * level :]
            offered[BEST] = 4 * _squash(2 * mine[BEST] * per_size) - 1
            offered[SECOND] = 4 * _squash(2 * mine[SECOND] * per_size)
            offered[PARTNER] = (_risk(partners_hazard) + 1) * (mine[BEST] > 0)


@kernel
def _write_market(
    obs: Array, at: FeatureIndices, graph: PairGraph, span: _MarketRows, out: Array
) -> None:
    out[TO_END], out[HIDDEN] = min(_amount(obs[at.time_to_end]), 1.0), obs[at.hidden]
    out[CROWD] = 4 * span.slots / (span.slots + 8) - 2
    for row in range(span.slot, span.slot + span.slots):
        for column in range(MARKET_INPUTS):
            graph.slots[row, SLOT_INPUTS - MARKET_INPUTS + column] = out[column]


@kernel
def _write_pairs(graph: PairGraph, span: _MarketRows, offers: Floats) -> None:
    """Describe each pair: its surplus over v, over V and over its rivals, its risk and weight."""
    amounts, slots = graph.amounts[span.slot :], graph.slots[span.slot :]
    for pair in range(np.uintp(span.pair), np.uintp(span.pair + span.pairs)):
        a, b = np.uintp(graph.ends[pair, 0]), np.uintp(graph.ends[pair, 1])
        weight, out = graph.weights[pair], graph.pairs[pair]
        values, waiting = (
            amounts[a, VALUE] + amounts[b, VALUE],
            amounts[a, WAITING] + amounts[b, WAITING],
        )
        per_stake = np.float32(1 / (weight + values + _TINY))
        out[_STAKE] = weight * per_stake
        out[_OVER_VALUES] = 2 * _squash(5 * (weight - values) * per_stake)
        out[_OVER_WAITING] = 2 * _squash(5 * (weight - waiting) * per_stake)
        for level in range(len(_SHARES)):
            rivals = offer_elsewhere(offers[level], a, b) + offer_elsewhere(offers[level], b, a)
            margin = weight - _SHARES[level] * waiting - rivals
            out[_OVER_RIVALS + level] = 2 * _squash(8 * margin * per_stake)
        out[_PAIR_RISK] = max(slots[a, _RISK], slots[b, _RISK])
        out[_WEIGHT] = 4 * _squash(weight) - 2


@jit
def _fill(batch: Array, at: FeatureIndices, graph: PairGraph) -> tuple[int, int]:
    size, slot, pair = len(at.weight), 0, 0
    offers, most = np.empty((len(_SHARES), size, 3)), size * size // 2 + 1
    room = _EdgeRoom(np.empty((most, 2), np.int64), np.empty(most), np.empty((most, 2)))
    for i in range(len(batch)):
        span = _list_market(batch[i], at, graph, slot, pair)
        _write_amounts(batch[i], at, graph, span)
        for level in range(len(_SHARES)):
            _find_offers(graph, span, _SHARES[level], offers[level], room)
        _write_slots(batch[i], at, graph, span, offers)
        _write_market(batch[i], at, graph, span, graph.markets[i])
        _write_pairs(graph, span, offers)
        graph.slot_counts[i], graph.pair_counts[i] = span.slots, span.pairs
        slot, pair = slot + span.slots, pair + span.pairs
    return slot, pair


@kernel
def _room(batch: Array, at: FeatureIndices) -> tuple[int, int]:
    """Count the filled slots, and bound the legal pairs."""
    slots = pairs = 0
    for obs in batch:
        filled = 0
        for slot in range(len(at.weight)):
            filled += _is_filled(obs, at, slot)
        slots += filled
        pairs += filled * (filled - 1) // 2 if at.pairs >= 0 else filled
    return slots, pairs


def read_graph(batch: Array, at: FeatureIndices) -> PairGraph:
    """Read a batch of observations, which must have the size that ``at`` was made for."""
    batch = np.ascontiguousarray(batch, np.float32)
    count, (slots, pairs) = len(batch), _room(batch, at)
    graph = PairGraph(
        markets=np.empty((count, MARKET_INPUTS), np.float32),
        slot_counts=np.empty(count, np.int64),
        pair_counts=np.empty(count, np.int64),
        slots=np.empty((slots, SLOT_INPUTS), np.float32),
        amounts=np.empty((slots, AMOUNTS), np.float32),
        places=np.empty(slots, np.int64),
        stock=np.empty((0, 0), np.float32),
        pairs=np.empty((pairs, PAIR_INPUTS), np.float32),
        weights=np.empty(pairs, np.float32),
        ends=np.empty((pairs, 2), np.int32),
        actions=np.empty(pairs, np.int32),
    )
    _, legal = _fill(batch, at, graph)
    marks = graph.slots.take([_MEAN_WEIGHT, _SOJOURN, _VALUE], axis=1)
    stock = read_stock(marks, graph.slot_counts, graph.ends, graph.weights, graph.pair_counts)
    return PairGraph(*graph[:6], stock, *(part[:legal] for part in graph[7:]))
