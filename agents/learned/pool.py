"""A reading of the pool: what each participant is worth, alone and to its possible partners.

Each starts from PRICE's value of waiting. A few rounds of max-product message passing then tell,
for each pair, what its two ends would get elsewhere in the pool.
"""

import numpy as np

from fom_gym.kit import Floats, Seen, inline, kernel

from ..surplus import Market, best_pair
from ..values import age_bin, share_of_value_left
from .focus import WHOLE_POOL, narrow
from .nodes import (
    AGE,
    ASK,
    BEST,
    HAZARD,
    NEXT_BEST,
    PRESENT,
    PRICE,
    RAW,
    RAW_HAZARD,
    RAW_NEXT,
    RAW_NEXT_HAZARD,
    SEEDS,
    SLOT,
    TOP,
    TOP_STAY,
    TOP_WEIGHT,
    TYPE,
    Knowledge,
    Pool,
)

# Messages pass twice: at today's prices, and at the lower prices of participants who have aged.
_DISCOUNTS = (1.0, 0.45)
_ROUNDS = 3
_FAR_BELOW_ASKS = 0.3  # a pair that weighs less than this share of its asks is never matched


@inline
def _read_nodes(known: Knowledge, seen: Seen, row: int, pool: Pool) -> int:
    fade, count = share_of_value_left(seen.time[row], known.horizon, known.usual_stay), 0
    for slot in range(seen.types.shape[1]):
        x = seen.types[row, slot]
        if x >= 0:
            age, node = age_bin(known.grid, seen, row, slot), pool.nodes[count]
            member = pool.members[count]
            member[SLOT], member[TYPE], member[AGE] = slot, x, age
            node[PRICE] = fade * known.values.waiting[x, age]
            node[HAZARD] = known.ages.hazards[x, age] if fade else 1.0
            node[ASK] = fade * known.asks[x, age] if len(known.asks) else 0.0
            count += 1
    return count


@inline
def _note_offer(node: Floats, surplus: float, hazard: float) -> None:
    """Keep a node's two best surpluses, with the hazards of the partners who offer them."""
    if surplus > node[RAW]:
        node[RAW_NEXT], node[RAW_NEXT_HAZARD] = node[RAW], node[RAW_HAZARD]
        node[RAW], node[RAW_HAZARD] = surplus, hazard
    elif surplus > node[RAW_NEXT]:
        node[RAW_NEXT], node[RAW_NEXT_HAZARD] = surplus, hazard


@inline
def _read_edges(known: Knowledge, pool: Pool, nodes: int) -> int:
    count, is_tuned = 0, len(known.asks) > 0
    for a in range(nodes):
        node = pool.nodes[a]
        node[RAW] = node[RAW_NEXT] = -np.inf
        node[RAW_HAZARD] = node[RAW_NEXT_HAZARD] = node[TOP] = node[TOP_WEIGHT] = 0.0
        of_a, price = known.weights[pool.members[a, TYPE]], node[PRICE]
        for b in range(a + 1, nodes):
            weight, prices = of_a[np.uintp(pool.members[b, TYPE])], price + pool.nodes[b, PRICE]
            edge = np.uintp(count)  # written always and kept if useful, which saves a branch
            pool.ends[edge, 0], pool.ends[edge, 1] = a, b
            pool.surpluses[edge, 0] = weight - prices
            pool.surpluses[edge, 1] = weight - _DISCOUNTS[1] * prices
            asks = node[ASK] + pool.nodes[b, ASK]
            least = max(_DISCOUNTS[1] * prices, _FAR_BELOW_ASKS * asks)
            count += weight > (min(least, asks) if is_tuned else least)
    for place in range(count):
        first, second = pool.nodes[pool.ends[place, 0]], pool.nodes[pool.ends[place, 1]]
        _note_offer(first, pool.surpluses[place, 0], second[HAZARD])
        _note_offer(second, pool.surpluses[place, 0], first[HAZARD])
        weight = weight_of(known, pool, place)
        for node in (first, second):
            if weight - first[ASK] - second[ASK] > node[TOP]:
                node[TOP], node[TOP_WEIGHT] = weight - first[ASK] - second[ASK], weight
                node[TOP_STAY] = stay_of(known, pool, place)
    return count


@inline
def _pass_messages(pool: Pool, nodes: int, edges: int) -> None:
    """Run damped max-product for matchings: an end's message is its best offer elsewhere."""
    for edge in range(edges):
        for level in range(2):
            pool.messages[edge, level, 0] = pool.messages[edge, level, 1] = 0.0
    for _ in range(_ROUNDS):
        for place in range(nodes):
            for column in range(BEST, RAW):
                pool.nodes[place, column] = 0.0
        for edge in range(edges):
            for end in range(2):
                node = pool.nodes[np.uintp(pool.ends[edge, end])]
                for level in range(2):
                    offer = pool.surpluses[edge, level] - pool.messages[edge, level, 1 - end]
                    best = node[BEST + level]
                    node[NEXT_BEST + level] = max(node[NEXT_BEST + level], min(best, offer))
                    node[BEST + level] = max(best, offer)
        for edge in range(edges):
            for level in range(2):
                first, second = pool.messages[edge, level, 0], pool.messages[edge, level, 1]
                for end in range(2):
                    node = pool.nodes[np.uintp(pool.ends[edge, end])]
                    offer = pool.surpluses[edge, level] - (first if end else second)
                    best, runner_up = node[BEST + level], node[NEXT_BEST + level]
                    fresh = runner_up if offer >= best else best
                    pool.messages[edge, level, end] = 0.3 * (second if end else first) + 0.7 * fresh


@kernel
def read_pool(known: Knowledge, seen: Seen, row: int, pool: Pool) -> tuple[int, int]:
    """Fill the working space from one env's slots, and count its nodes and edges."""
    nodes = pool.counts[PRESENT] = pool.counts[SEEDS] = _read_nodes(known, seen, row, pool)
    if nodes > WHOLE_POOL and len(known.asks):
        market = Market(known.weights, known.grid, known.horizon, known.usual_stay)
        priced = best_pair(market, known.asks, known.asks[:0, :0], seen, row, pool.ledger)
        nodes, pool.counts[SEEDS] = narrow(known.weights, pool, nodes, priced, seen.time[row])
    edges = _read_edges(known, pool, nodes)
    _pass_messages(pool, nodes, edges)
    return nodes, edges


@inline
def margin(pool: Pool, edge: int, level: int) -> float:
    """Give an edge's surplus beyond what its ends would get elsewhere in the pool."""
    elsewhere = pool.messages[edge, level, 0] + pool.messages[edge, level, 1]
    return pool.surpluses[edge, level] - elsewhere  # type: ignore[no-any-return]


@inline
def weight_of(known: Knowledge, pool: Pool, edge: int) -> float:
    x, y = pool.members[pool.ends[edge, 0], TYPE], pool.members[pool.ends[edge, 1], TYPE]
    return known.weights[x, y]  # type: ignore[no-any-return]


@inline
def stay_of(known: Knowledge, pool: Pool, edge: int) -> float:
    """Give the longer mean stay of a pair's ends."""
    x, y = pool.members[pool.ends[edge, 0], TYPE], pool.members[pool.ends[edge, 1], TYPE]
    return max(known.stays[x], known.stays[y])  # type: ignore[no-any-return]


@inline
def is_candidate(known: Knowledge, pool: Pool, edge: int) -> bool:
    """Tell whether a pair is near enough to the pool's best matching to be scored."""
    if pool.ends[edge, 0] >= pool.counts[SEEDS]:
        return False
    is_near = max(margin(pool, edge, 0), margin(pool, edge, 1)) > -0.1 * weight_of(
        known, pool, edge
    )
    return is_near or (
        len(known.asks) > 0 and over_asks(known, pool, edge) >= top_at(pool, edge)[0]
    )


@inline
def over_asks(known: Knowledge, pool: Pool, edge: int) -> float:
    """Give a pair's surplus as PRICE reckons it."""
    first, second = pool.nodes[pool.ends[edge, 0]], pool.nodes[pool.ends[edge, 1]]
    return weight_of(known, pool, edge) - first[ASK] - second[ASK]  # type: ignore[no-any-return]


@inline
def top_at(pool: Pool, edge: int) -> tuple[float, float, float]:
    """Give the largest such surplus at either end, or 0, with its pair's weight and stay."""
    first, second = pool.nodes[pool.ends[edge, 0]], pool.nodes[pool.ends[edge, 1]]
    node = first if first[TOP] >= second[TOP] else second
    return node[TOP], node[TOP_WEIGHT], node[TOP_STAY]


@inline
def is_whole(pool: Pool, nodes: int) -> bool:
    return nodes == pool.counts[PRESENT]  # type: ignore[no-any-return]


@inline
def pool_worth(pool: Pool, nodes: int) -> float:
    """Estimate roughly what those in the pool will yet add to the reward."""
    worth = 0.0
    for node in range(pool.counts[PRESENT]):
        offer = pool.nodes[node, BEST] if is_whole(pool, nodes) else 0.0
        worth += pool.nodes[node, PRICE] + 0.4 * offer
    return worth


@inline
def loss_without(pool: Pool, node: int) -> float:
    """Estimate what the pool loses without a participant."""
    return pool.nodes[node, PRICE] + pool.nodes[node, BEST]  # type: ignore[no-any-return]


@inline
def price_of(pool: Pool, node: int) -> float:
    return pool.nodes[node, PRICE]  # type: ignore[no-any-return]


@inline
def best_other(pool: Pool, edge: int, end: int) -> tuple[float, float]:
    """Give an end's largest surplus on another edge, and that partner's hazard."""
    node = pool.nodes[pool.ends[edge, end]]
    if pool.surpluses[edge, 0] >= node[RAW]:
        return node[RAW_NEXT], node[RAW_NEXT_HAZARD]
    return node[RAW], node[RAW_HAZARD]


@inline
def hazard_of(pool: Pool, node: int) -> float:
    return pool.nodes[node, HAZARD]  # type: ignore[no-any-return]


@kernel
def value_arrivals(known: Knowledge, pool: Pool, nodes: int, a: int, b: int) -> None:
    """Set ``pool.elsewhere`` to what each type would add to the pool without the nodes a and b."""
    elsewhere = pool.elsewhere
    for y in range(len(elsewhere)):
        elsewhere[y] = known.fresh[y]
    for rival in range(nodes):
        if rival != a and rival != b:
            offers, ask = known.weights[pool.members[rival, TYPE]], loss_without(pool, rival)
            for y in range(len(elsewhere)):
                elsewhere[y] = max(elsewhere[y], offers[y] - ask)
