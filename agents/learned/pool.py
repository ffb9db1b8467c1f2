"""A reading of the pool: what each participant is worth, alone and to its possible partners.

Each starts from PRICE's value of waiting. A few rounds of max-product message passing then tell,
for each pair, what its two ends would get elsewhere in the pool.
"""

import numpy as np

from fom_gym.kit import (
    BEST,
    Floats,
    Seen,
    age_bin,
    age_of,
    best_pair,
    even_age_bin,
    inline,
    kernel,
    pass_messages,
    share_of_value_left,
)

from ..common.prices import list_prices
from .focus import WHOLE_POOL, narrow
from .nodes import (
    AGE,
    ASK,
    HAZARD,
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
    Inputs,
    PoolGraph,
)

# Messages pass twice: at today's prices, and at the lower prices of participants who have aged.
_DISCOUNTS = (1.0, 0.45)
_FAR_BELOW_ASKS = 0.3  # a pair that weighs less than this share of its asks is never matched


@inline
def _read_nodes(inputs: Inputs, seen: Seen, row: int, pool: PoolGraph) -> int:
    values = inputs.values
    fade, count = share_of_value_left(values, seen.time[row], values.horizon), 0
    for slot in range(seen.types.shape[1]):
        x = seen.types[row, slot]
        if x >= 0:
            waited = age_of(seen.ages, seen.waited, row, slot)
            if inputs.version.separates_newcomers:
                age = age_bin(values.ages, x, waited)
            else:
                age = even_age_bin(values.ages.per_time[x], waited)
            node, member = pool.nodes[count], pool.members[count]
            member[SLOT], member[TYPE], member[AGE] = slot, x, age
            node[PRICE] = fade * values.waiting[x, age]
            node[HAZARD] = values.ages.hazards[x, age] if fade else 1.0
            node[ASK] = fade * inputs.asks[x, age] if inputs.version.reads_prices else 0.0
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
def _read_edges(inputs: Inputs, pool: PoolGraph, nodes: int) -> int:
    count, is_tuned = 0, inputs.version.reads_prices
    for a in range(nodes):
        node = pool.nodes[a]
        node[RAW] = node[RAW_NEXT] = -np.inf
        node[RAW_HAZARD] = node[RAW_NEXT_HAZARD] = node[TOP] = node[TOP_WEIGHT] = 0.0
        of_a, price = inputs.values.weights[pool.members[a, TYPE]], node[PRICE]
        for b in range(a + 1, nodes):
            weight, prices = of_a[np.uintp(pool.members[b, TYPE])], price + pool.nodes[b, PRICE]
            edge = np.uintp(count)  # written always and kept if useful, which saves a branch
            pool.ends[edge, 0], pool.ends[edge, 1] = a, b
            pool.surpluses[0, edge] = weight - prices
            pool.surpluses[1, edge] = weight - _DISCOUNTS[1] * prices
            asks = node[ASK] + pool.nodes[b, ASK]
            least = max(_DISCOUNTS[1] * prices, _FAR_BELOW_ASKS * asks)
            count += weight > (min(least, asks) if is_tuned else least)
    for place in range(count):
        first, second = pool.nodes[pool.ends[place, 0]], pool.nodes[pool.ends[place, 1]]
        _note_offer(first, pool.surpluses[0, place], second[HAZARD])
        _note_offer(second, pool.surpluses[0, place], first[HAZARD])
        weight = weight_of(inputs, pool, place)
        for node in (first, second):
            if weight - first[ASK] - second[ASK] > node[TOP]:
                node[TOP], node[TOP_WEIGHT] = weight - first[ASK] - second[ASK], weight
                node[TOP_STAY] = stay_of(inputs, pool, place)
    return count


@kernel
def read_pool(inputs: Inputs, seen: Seen, row: int, pool: PoolGraph) -> tuple[int, int]:
    """Fill the working space from one env's slots, and count its nodes and edges."""
    nodes = pool.counts[PRESENT] = pool.counts[SEEDS] = _read_nodes(inputs, seen, row, pool)
    if nodes > WHOLE_POOL and inputs.version.limits_work:
        values, asks, search = inputs.values, inputs.asks, pool.search
        reach = list_prices(values, asks, asks[:0, :0], seen, row, search.prices)
        priced = best_pair(values.weights, seen.types[row][:reach], search.prices, search, row)
        nodes, pool.counts[SEEDS] = narrow(values.weights, pool, nodes, priced, seen.time[row])
    edges = _read_edges(inputs, pool, nodes)
    for level in range(len(_DISCOUNTS)):
        surpluses, offers = pool.surpluses[level, :edges], pool.offers[level, :nodes]
        pass_messages(pool.ends, surpluses, pool.messages[level], offers)
    return nodes, edges


@inline
def margin(pool: PoolGraph, edge: int, level: int) -> float:
    """Give an edge's surplus beyond what its ends would get elsewhere in the pool."""
    elsewhere = pool.messages[level, edge, 0] + pool.messages[level, edge, 1]
    return pool.surpluses[level, edge] - elsewhere  # type: ignore[no-any-return]


@inline
def weight_of(inputs: Inputs, pool: PoolGraph, edge: int) -> float:
    x, y = pool.members[pool.ends[edge, 0], TYPE], pool.members[pool.ends[edge, 1], TYPE]
    return inputs.values.weights[x, y]  # type: ignore[no-any-return]


@inline
def stay_of(inputs: Inputs, pool: PoolGraph, edge: int) -> float:
    """Give the longer mean stay of a pair's ends."""
    x, y = pool.members[pool.ends[edge, 0], TYPE], pool.members[pool.ends[edge, 1], TYPE]
    return max(inputs.values.mean_stays[x], inputs.values.mean_stays[y])  # type: ignore[no-any-return]


@inline
def is_candidate(inputs: Inputs, pool: PoolGraph, edge: int) -> bool:
    """Tell whether a pair is near enough to the pool's best matching to be scored."""
    if pool.ends[edge, 0] >= pool.counts[SEEDS]:
        return False
    is_near = max(margin(pool, edge, 0), margin(pool, edge, 1)) > -0.1 * weight_of(
        inputs, pool, edge
    )
    return is_near or (
        inputs.version.reads_prices and over_asks(inputs, pool, edge) >= top_at(pool, edge)[0]
    )


@inline
def over_asks(inputs: Inputs, pool: PoolGraph, edge: int) -> float:
    """Give a pair's surplus as PRICE reckons it."""
    first, second = pool.nodes[pool.ends[edge, 0]], pool.nodes[pool.ends[edge, 1]]
    return weight_of(inputs, pool, edge) - first[ASK] - second[ASK]  # type: ignore[no-any-return]


@inline
def top_at(pool: PoolGraph, edge: int) -> tuple[float, float, float]:
    """Give the largest such surplus at either end, or 0, with its pair's weight and stay."""
    first, second = pool.nodes[pool.ends[edge, 0]], pool.nodes[pool.ends[edge, 1]]
    node = first if first[TOP] >= second[TOP] else second
    return node[TOP], node[TOP_WEIGHT], node[TOP_STAY]


@inline
def is_whole(pool: PoolGraph, nodes: int) -> bool:
    return nodes == pool.counts[PRESENT]  # type: ignore[no-any-return]


@inline
def pool_worth(pool: PoolGraph, nodes: int) -> float:
    """Estimate roughly what those in the pool will yet add to the reward."""
    worth = 0.0
    for node in range(pool.counts[PRESENT]):
        offer = pool.offers[0, node, BEST] if is_whole(pool, nodes) else 0.0
        worth += pool.nodes[node, PRICE] + 0.4 * offer
    return worth


@inline
def loss_without(pool: PoolGraph, node: int) -> float:
    """Estimate what the pool loses without a participant."""
    return pool.nodes[node, PRICE] + pool.offers[0, node, BEST]  # type: ignore[no-any-return]


@inline
def price_of(pool: PoolGraph, node: int) -> float:
    return pool.nodes[node, PRICE]  # type: ignore[no-any-return]


@inline
def best_other(pool: PoolGraph, edge: int, end: int) -> tuple[float, float]:
    """Give an end's largest surplus on another edge, and that partner's hazard."""
    node = pool.nodes[pool.ends[edge, end]]
    if pool.surpluses[0, edge] >= node[RAW]:
        return node[RAW_NEXT], node[RAW_NEXT_HAZARD]
    return node[RAW], node[RAW_HAZARD]


@inline
def hazard_of(pool: PoolGraph, node: int) -> float:
    return pool.nodes[node, HAZARD]  # type: ignore[no-any-return]


@kernel
def value_arrivals(inputs: Inputs, pool: PoolGraph, nodes: int, a: int, b: int) -> None:
    """Set ``pool.elsewhere`` to what each type would add to the pool without the nodes a and b."""
    elsewhere = pool.elsewhere
    for y in range(len(elsewhere)):
        elsewhere[y] = inputs.values.fresh[y]
    for rival in range(nodes):
        if rival != a and rival != b:
            offers, ask = (
                inputs.values.weights[pool.members[rival, TYPE]],
                loss_without(pool, rival),
            )
            for y in range(len(elsewhere)):
                elsewhere[y] = max(elsewhere[y], offers[y] - ask)
