"""A reading of the pool: what each participant is worth, alone and to its possible partners.

Each starts from PRICE's value of waiting. A few rounds of max-product message passing then tell,
for each pair, what its two ends would get elsewhere in the pool.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fom_gym.kit import (
    Ageing,
    Array,
    Floats,
    Instance,
    Seen,
    Values,
    ageing,
    inline,
    kernel,
    solve_values,
    usual_stay,
)

from ..values import age_bin, scarcity, share_of_value_left

# Messages pass twice: at today's prices, and at the lower prices of participants who have aged.
_DISCOUNTS = (1.0, 0.45)
_ROUNDS = 3
# Columns of Pool.nodes. The best two offers take a column for each discount. The raw ones are the
# best two surpluses before any message passing, and the hazards of the partners who give them.
_PRICE, _HAZARD, _BEST, _NEXT_BEST = 0, 1, 2, 4
_RAW, _RAW_NEXT, _RAW_HAZARD, _RAW_NEXT_HAZARD = range(6, 10)
_NODE_COLUMNS = 10


class Knowledge(NamedTuple):
    """What the agent knows of an instance. PRICE knows the same."""

    weights: Floats
    probs: Floats
    fresh: Floats  # V[y, 0]
    ages: Ageing
    values: Values
    usual_price: float
    usual_stay: float  # in arrivals
    horizon: int


class Pool(NamedTuple):
    """Working space for one market. Nodes are its filled slots, and edges its useful pairs."""

    members: Array  # [K, 3] slot, type, age bin
    nodes: Floats  # [K, _NODE_COLUMNS]
    ends: Array  # [pairs, 2] nodes
    surpluses: Floats  # [pairs, 2] weight less both prices, under each discount
    messages: Floats  # [pairs, 2, 2] under each discount, what each end gets without this edge
    elsewhere: Floats  # [m] what an arrival of each type could get apart from one pair


@lru_cache(maxsize=4)
def knowledge(instance: Instance) -> Knowledge:
    values, probs = solve_values(instance), instance.arrival_probs
    values = values._replace(waiting=values.waiting * np.sqrt(scarcity(instance))[:, None])
    usual_price = float((probs * values.waiting[:, 0]).sum()) or 1.0
    return Knowledge(
        instance.weights,
        probs,
        values.waiting[:, 0].copy(),
        ageing(instance),
        values,
        usual_price,
        usual_stay(instance),
        instance.horizon,
    )


def most_pairs(slots: int) -> int:
    return max(slots * (slots - 1) // 2, 1)


def make_pool(slots: int, types: int) -> Pool:
    pairs = most_pairs(slots)
    return Pool(
        np.zeros((slots, 3), np.int64),
        np.zeros((slots, _NODE_COLUMNS)),
        np.zeros((pairs, 2), np.int64),
        np.zeros((pairs, 2)),
        np.zeros((pairs, 2, 2)),
        np.zeros(types),
    )


@inline
def _read_nodes(known: Knowledge, seen: Seen, row: int, pool: Pool) -> int:
    fade, count = share_of_value_left(seen.time[row], known.horizon, known.usual_stay), 0
    for slot in range(seen.types.shape[1]):
        x = seen.types[row, slot]
        if x >= 0:
            age, node = age_bin(known.ages.per_time, seen, row, slot), pool.nodes[count]
            pool.members[count, 0], pool.members[count, 1], pool.members[count, 2] = slot, x, age
            node[_PRICE] = fade * known.values.waiting[x, age]
            node[_HAZARD] = known.ages.hazards[x, age] if fade else 1.0
            node[_RAW] = node[_RAW_NEXT] = -np.inf
            node[_RAW_HAZARD] = node[_RAW_NEXT_HAZARD] = 0.0
            count += 1
    return count


@inline
def _note_offer(node: Floats, surplus: float, hazard: float) -> None:
    """Keep a node's two best surpluses, with the hazards of the partners who offer them."""
    if surplus > node[_RAW]:
        node[_RAW_NEXT], node[_RAW_NEXT_HAZARD] = node[_RAW], node[_RAW_HAZARD]
        node[_RAW], node[_RAW_HAZARD] = surplus, hazard
    elif surplus > node[_RAW_NEXT]:
        node[_RAW_NEXT], node[_RAW_NEXT_HAZARD] = surplus, hazard


@inline
def _read_edges(weights: Floats, pool: Pool, nodes: int) -> int:
    count = 0
    for a in range(nodes):
        of_a, price = weights[pool.members[a, 1]], pool.nodes[a, _PRICE]
        for b in range(a + 1, nodes):
            weight, prices = of_a[np.uintp(pool.members[b, 1])], price + pool.nodes[b, _PRICE]
            edge = np.uintp(count)  # written always and kept if useful, which saves a branch
            pool.ends[edge, 0], pool.ends[edge, 1] = a, b
            pool.surpluses[edge, 0] = weight - prices
            pool.surpluses[edge, 1] = weight - _DISCOUNTS[1] * prices
            count += weight > _DISCOUNTS[1] * prices
    for place in range(count):
        first, second = pool.nodes[pool.ends[place, 0]], pool.nodes[pool.ends[place, 1]]
        _note_offer(first, pool.surpluses[place, 0], second[_HAZARD])
        _note_offer(second, pool.surpluses[place, 0], first[_HAZARD])
    return count


@inline
def _pass_messages(pool: Pool, nodes: int, edges: int) -> None:
    """Run damped max-product for matchings: an end's message is its best offer elsewhere."""
    for edge in range(edges):
        for level in range(2):
            pool.messages[edge, level, 0] = pool.messages[edge, level, 1] = 0.0
    for _ in range(_ROUNDS):
        for place in range(nodes):
            for column in range(_BEST, _RAW):
                pool.nodes[place, column] = 0.0
        for edge in range(edges):
            for end in range(2):
                node = pool.nodes[np.uintp(pool.ends[edge, end])]
                for level in range(2):
                    offer = pool.surpluses[edge, level] - pool.messages[edge, level, 1 - end]
                    best = node[_BEST + level]
                    node[_NEXT_BEST + level] = max(node[_NEXT_BEST + level], min(best, offer))
                    node[_BEST + level] = max(best, offer)
        for edge in range(edges):
            for level in range(2):
                first, second = pool.messages[edge, level, 0], pool.messages[edge, level, 1]
                for end in range(2):
                    node = pool.nodes[np.uintp(pool.ends[edge, end])]
                    offer = pool.surpluses[edge, level] - (first if end else second)
                    best, runner_up = node[_BEST + level], node[_NEXT_BEST + level]
                    fresh = runner_up if offer >= best else best
                    pool.messages[edge, level, end] = 0.3 * (second if end else first) + 0.7 * fresh


@kernel
def read_pool(known: Knowledge, seen: Seen, row: int, pool: Pool) -> tuple[int, int]:
    """Fill the working space from one env's slots, and count its nodes and edges."""
    nodes = _read_nodes(known, seen, row, pool)
    edges = _read_edges(known.weights, pool, nodes)
    _pass_messages(pool, nodes, edges)
    return nodes, edges


@inline
def margin(pool: Pool, edge: int, level: int) -> float:
    """Give an edge's surplus beyond what its ends would get elsewhere in the pool."""
    elsewhere = pool.messages[edge, level, 0] + pool.messages[edge, level, 1]
    return pool.surpluses[edge, level] - elsewhere  # type: ignore[no-any-return]


@inline
def weight_of(known: Knowledge, pool: Pool, edge: int) -> float:
    x, y = pool.members[pool.ends[edge, 0], 1], pool.members[pool.ends[edge, 1], 1]
    return known.weights[x, y]  # type: ignore[no-any-return]


@inline
def is_candidate(known: Knowledge, pool: Pool, edge: int) -> bool:
    """Tell whether a pair is near enough to the pool's best matching to be scored."""
    return max(margin(pool, edge, 0), margin(pool, edge, 1)) > -0.1 * weight_of(known, pool, edge)


@inline
def pool_worth(pool: Pool, nodes: int) -> float:
    """Estimate roughly what those in the pool will yet add to the reward."""
    worth = 0.0
    for node in range(nodes):
        worth += pool.nodes[node, _PRICE] + 0.4 * pool.nodes[node, _BEST]
    return worth


@inline
def ask_of(pool: Pool, node: int) -> float:
    """Estimate what the pool loses without a participant."""
    return pool.nodes[node, _PRICE] + pool.nodes[node, _BEST]  # type: ignore[no-any-return]


@inline
def price_of(pool: Pool, node: int) -> float:
    return pool.nodes[node, _PRICE]  # type: ignore[no-any-return]


@inline
def best_other(pool: Pool, edge: int, end: int) -> tuple[float, float]:
    """Give an end's largest surplus on another edge, and that partner's hazard."""
    node = pool.nodes[pool.ends[edge, end]]
    if pool.surpluses[edge, 0] >= node[_RAW]:
        return node[_RAW_NEXT], node[_RAW_NEXT_HAZARD]
    return node[_RAW], node[_RAW_HAZARD]


@inline
def hazard_of(pool: Pool, node: int) -> float:
    return pool.nodes[node, _HAZARD]  # type: ignore[no-any-return]


@kernel
def value_arrivals(known: Knowledge, pool: Pool, nodes: int, a: int, b: int) -> None:
    """Set ``pool.elsewhere`` to what each type would add to the pool without the nodes a and b."""
    elsewhere = pool.elsewhere
    for y in range(len(elsewhere)):
        elsewhere[y] = known.fresh[y]
    for rival in range(nodes):
        if rival != a and rival != b:
            offers, ask = known.weights[pool.members[rival, 1]], ask_of(pool, rival)
            for y in range(len(elsewhere)):
                elsewhere[y] = max(elsewhere[y], offers[y] - ask)
