"""Full observations as graphs: a row for each filled slot and each legal pair, and no padding.

Amounts are in usual weights, the observation's u. Saved networks read these columns, so their
meaning is fixed. Where departures are announced, one who is leaving has no value left, and the risk
of leaving at this step comes from the flag in place of the hazard.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array, Floats, Ints
from .._jit import inline, jit, kernel
from ..feature_layout import FeatureLayout

# Columns of Graph.amounts. The last two are a slot's best surplus in the pool, rivals allowed for:
# when all ask their value of waiting, and when all ask a share of it, as they will once older.
ONE, VALUE, WAITING, OFFER, LATER_OFFER = range(5)
TO_END, HIDDEN, CROWD = range(3)  # columns of Graph.markets; TO_END is 0 at the last arrival
AMOUNTS, MARKET_INPUTS, SLOT_INPUTS, PAIR_INPUTS = 5, 3, 18, 7
_SHARES = (1.0, 0.5)
_ROUNDS = 3
_BEST, _SECOND, _PARTNER = range(3)  # columns of a slot's offers
# Columns of Graph.slots. Before them are five of _READ as shown, and after them the market's.
_RISK, _LATER_RISK, _PLAIN_HAZARD, _WAITING_SHARE, _OFFERS = range(5, 10)  # then 3 for each share
# Columns of Graph.pairs. _OVER_RIVALS has one for each share.
_STAKE, _OVER_VALUES, _OVER_WAITING, _OVER_RIVALS, _, _PAIR_RISK, _WEIGHT = range(PAIR_INPUTS)
_TINY = 1e-3  # usual weights, so that nothing at stake divides by 0
_READ = ("mean_weight", "age", "mean_sojourn", "value", "waiting_value", "hazard", "later_hazard")
_MEAN_WEIGHT, _AGE, _SOJOURN, _VALUE, _WAITING, _HAZARD, _LATER_HAZARD = range(len(_READ))


class Graph(NamedTuple):
    """A batch of markets, whose slots and pairs are laid end to end."""

    markets: Array  # [n, MARKET_INPUTS]
    slot_counts: Ints  # [n]
    pair_counts: Ints  # [n]
    slots: Array  # [slots, SLOT_INPUTS]
    amounts: Array  # [slots, AMOUNTS]
    places: Ints  # [slots] each one's slot in the env
    pairs: Array  # [pairs, PAIR_INPUTS]; the first is the weight's share of what is at stake
    weights: Array  # [pairs]
    ends: Array  # [pairs, 2] counted from the market's first row of ``slots``
    actions: Array  # [pairs]

    @staticmethod
    def joined(graphs: Sequence["Graph"]) -> "Graph":
        return Graph(*map(np.concatenate, zip(*graphs, strict=True)))

    def take(self, rows: Ints) -> "Graph":
        """Give the graph of some of the markets."""
        slots, pairs = _members(self.slot_counts, rows), _members(self.pair_counts, rows)
        picks = (rows,) * 3 + (slots,) * 3 + (pairs,) * 4
        return Graph(*(part.take(pick, axis=0) for part, pick in zip(self, picks, strict=True)))


def starts(counts: Ints) -> Ints:
    """Give the first row of each market."""
    return np.cumsum(counts) - counts


def owners(counts: Ints) -> Ints:
    """Give each row's market."""
    return np.repeat(np.arange(len(counts)), counts)


def _members(counts: Ints, rows: Ints) -> Ints:
    kept = counts[rows]
    return np.repeat(starts(counts)[rows] - starts(kept), kept) + np.arange(kept.sum())


class Places(NamedTuple):
    """Indices into an observation."""

    of_slot: Ints  # [K, len(_READ)]
    weight: Ints  # [K] to the newcomer
    pairs: int  # where action 1's weight lies, or -1 if only the newcomer can be matched
    time_to_end: int
    hidden: int
    leaving: int  # where slot 0's flag lies, or -1 if departures are not announced


def places_in(features: FeatureLayout) -> Places:
    slots, index = range(features.slots), features.index
    has_pairs = features.pairs == "any" and features.slots > 1
    return Places(
        np.array([[index(name, slot) for name in _READ] for slot in slots]),
        np.array([index("weight", slot) for slot in slots]),
        index("pair_weight", (0, 1)) if has_pairs else -1,
        index("time_to_end"),
        index("hidden"),
        index("leaving", 0) if features.announce else -1,
    )


class _Span(NamedTuple):
    """One market's rows of a graph."""

    slot: int
    slots: int
    pair: int
    pairs: int


@inline
def _amount(shown: float) -> float:
    """Undo the observation's w / (w + u)."""
    return shown / max(1.0 - shown, 1e-7)


@inline
def _squash(number: float) -> float:
    return number / (1 + abs(number))


@inline
def _is_filled(obs: Array, at: Places, slot: int) -> bool:
    if slot == 0:
        return bool(obs[at.weight[0]] > 0)
    return bool(obs[at.of_slot[slot, _SOJOURN]] + obs[at.of_slot[slot, _AGE]] > 0)


@inline
def _is_leaving(obs: Array, at: Places, slot: int) -> bool:
    return bool(at.leaving >= 0 and obs[at.leaving + slot] > 0)


@inline
def _hazard_now(obs: Array, at: Places, slot: int) -> Any:
    """Give the chance that this step is a slot's last."""
    return obs[at.leaving + slot if at.leaving >= 0 else at.of_slot[slot, _HAZARD]]


@kernel
def _list_market(obs: Array, at: Places, graph: Graph, slot: int, pair: int) -> _Span:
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
    return _Span(slot, slots, pair, pairs)


@kernel
def _write_amounts(obs: Array, at: Places, graph: Graph, span: _Span) -> None:
    fade = min(4 * _amount(obs[at.time_to_end]), 1.0)  # waiting is worth nothing at the end
    for row in range(span.slot, span.slot + span.slots):
        read, amounts = at.of_slot[graph.places[row]], graph.amounts[row]
        amounts[ONE], amounts[VALUE] = fade, fade * _amount(obs[read[_VALUE]])
        amounts[WAITING] = fade * _amount(obs[read[_WAITING]])
        if _is_leaving(obs, at, graph.places[row]):
            amounts[ONE] = amounts[VALUE] = amounts[WAITING] = 0.0


@kernel
def _find_offers(graph: Graph, span: _Span, share: float, offers: Floats, live: Floats) -> None:
    """Find each slot's best two offers, by max-product messages on the pairs with a surplus."""
    amounts, count = graph.amounts[span.slot :], 0
    for pair in range(np.uintp(span.pair), np.uintp(span.pair + span.pairs)):
        a, b = np.uintp(graph.ends[pair, 0]), np.uintp(graph.ends[pair, 1])
        surplus = graph.weights[pair] - share * (amounts[a, WAITING] + amounts[b, WAITING])
        edge = live[np.uintp(count)]  # the ends, the surplus, and what each end gets elsewhere
        edge[0], edge[1], edge[2], edge[3], edge[4] = a, b, surplus, 0.0, 0.0
        count += surplus > 0
    for _ in range(_ROUNDS):
        for slot in range(span.slots):
            offers[slot, _BEST], offers[slot, _SECOND], offers[slot, _PARTNER] = 0.0, 0.0, slot
        for edge in live[:count]:
            for end in range(2):
                mine, offer = offers[np.uintp(edge[end])], edge[2] - edge[4 - end]
                mine[_PARTNER] = edge[1 - end] if offer > mine[_BEST] else mine[_PARTNER]
                mine[_SECOND] = max(mine[_SECOND], min(mine[_BEST], offer))
                mine[_BEST] = max(mine[_BEST], offer)
        for edge in live[:count]:
            for end in range(2):  # damped, or odd cycles would oscillate
                found = _elsewhere(offers, np.uintp(edge[end]), np.uintp(edge[1 - end]))
                edge[3 + end] += 0.7 * (found - edge[3 + end])


@inline
def _elsewhere(offers: Floats, slot: np.uintp, other: np.uintp) -> float:
    """Give a slot's best offer from anyone but ``other``."""
    return float(offers[slot, _SECOND if offers[slot, _PARTNER] == other else _BEST])


@inline
def _risk(hazard: float) -> float:
    """Spread the small chances of leaving, which matter, over most of [-1, 1]."""
    return 2 * _squash(20 * hazard) - 1


@kernel
def _write_slots(obs: Array, at: Places, graph: Graph, span: _Span, offers: Floats) -> None:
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
            partners_hazard = _hazard_now(obs, at, places[int(mine[_PARTNER])])
            amounts[OFFER + level] = mine[_BEST]
            offered = out[_OFFERS + 3 * level :]
            offered[_BEST] = 4 * _squash(2 * mine[_BEST] * per_size) - 1
            offered[_SECOND] = 4 * _squash(2 * mine[_SECOND] * per_size)
            offered[_PARTNER] = (_risk(partners_hazard) + 1) * (mine[_BEST] > 0)


@kernel
def _write_market(obs: Array, at: Places, graph: Graph, span: _Span, out: Array) -> None:
    out[TO_END], out[HIDDEN] = min(_amount(obs[at.time_to_end]), 1.0), obs[at.hidden]
    out[CROWD] = 4 * span.slots / (span.slots + 8) - 2
    for row in range(span.slot, span.slot + span.slots):
        for column in range(MARKET_INPUTS):
            graph.slots[row, SLOT_INPUTS - MARKET_INPUTS + column] = out[column]


@kernel
def _write_pairs(graph: Graph, span: _Span, offers: Floats) -> None:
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
            rivals = _elsewhere(offers[level], a, b) + _elsewhere(offers[level], b, a)
            margin = weight - _SHARES[level] * waiting - rivals
            out[_OVER_RIVALS + level] = 2 * _squash(8 * margin * per_stake)
        out[_PAIR_RISK] = max(slots[a, _RISK], slots[b, _RISK])
        out[_WEIGHT] = 4 * _squash(weight) - 2


@jit
def _fill(batch: Array, at: Places, graph: Graph) -> tuple[int, int]:
    size, slot, pair = len(at.weight), 0, 0
    offers, live = np.empty((len(_SHARES), size, 3)), np.empty((size * size // 2 + 1, 5))
    for i in range(len(batch)):
        span = _list_market(batch[i], at, graph, slot, pair)
        _write_amounts(batch[i], at, graph, span)
        for level in range(len(_SHARES)):
            _find_offers(graph, span, _SHARES[level], offers[level], live)
        _write_slots(batch[i], at, graph, span, offers)
        _write_market(batch[i], at, graph, span, graph.markets[i])
        _write_pairs(graph, span, offers)
        graph.slot_counts[i], graph.pair_counts[i] = span.slots, span.pairs
        slot, pair = slot + span.slots, pair + span.pairs
    return slot, pair


@kernel
def _room(batch: Array, at: Places) -> tuple[int, int]:
    """Count the filled slots, and bound the legal pairs."""
    slots = pairs = 0
    for obs in batch:
        filled = 0
        for slot in range(len(at.weight)):
            filled += _is_filled(obs, at, slot)
        slots += filled
        pairs += filled * (filled - 1) // 2 if at.pairs >= 0 else filled
    return slots, pairs


def read_graph(batch: Array, at: Places) -> Graph:
    """Read a batch of observations, which must have the size that ``at`` was made for."""
    batch = np.ascontiguousarray(batch, np.float32)
    count, (slots, pairs) = len(batch), _room(batch, at)
    graph = Graph(
        markets=np.empty((count, MARKET_INPUTS), np.float32),
        slot_counts=np.empty(count, np.int64),
        pair_counts=np.empty(count, np.int64),
        slots=np.empty((slots, SLOT_INPUTS), np.float32),
        amounts=np.empty((slots, AMOUNTS), np.float32),
        places=np.empty(slots, np.int64),
        pairs=np.empty((pairs, PAIR_INPUTS), np.float32),
        weights=np.empty(pairs, np.float32),
        ends=np.empty((pairs, 2), np.int32),
        actions=np.empty(pairs, np.int32),
    )
    _, legal = _fill(batch, at, graph)
    return Graph(*graph[:6], *(part[:legal] for part in graph[6:]))
