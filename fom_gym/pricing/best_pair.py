"""Finding the pair whose weight most exceeds its two prices, in time linear in the pool.

Each type in the pool keeps a floor, such that two floors add up to at least their types' weight.
A pair then has a surplus only if the price of one of its ends has fallen below its floor, and
only such types are compared with all the others. A type's price falls that far only a few times.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, Floats, Ints
from .._jit import inline, kernel


class PairSearch(NamedTuple):
    """Each env's floors, and room for one search. The floors only ever save time.

    Invariant: an env's floors hold among the types whose ``met`` is its count of searches.

    >>> blank_search(rows=2, types=3, slots=4).floors.shape
    (2, 3)
    """

    floors: Floats  # [n, m]
    met: Ints  # [n, m] the last search at which the type was in the pool
    searches: Ints  # [n]
    place_of: Ints  # [m] among the types in the pool, which the rest is indexed by
    types: Ints  # [K] those in the pool
    asks: Floats  # [2, K] the lowest price of each type, and the next lowest
    slots: Ints  # [2, K] of those two
    near: Floats  # [K] the floors
    prices: Floats  # [K] room for the caller to list a price for each slot
    by_type: Floats  # [2, m] and for it to count the types


def blank_search(rows: int, types: int, slots: int) -> PairSearch:
    """Make room to search ``rows`` envs, of so many ``types`` and ``slots``.

    >>> blank_search(rows=2, types=3, slots=4).prices.shape
    (4,)
    """
    return PairSearch(
        np.zeros((rows, types)),
        np.full((rows, types), -1),
        np.zeros(rows, np.int64),
        np.zeros(types, np.int64),
        np.zeros(slots, np.int64),
        np.zeros((2, slots)),
        np.zeros((2, slots), np.int64),
        np.zeros(slots),
        np.zeros(slots),
        np.zeros((2, types)),
    )


@inline
def _list_types(types: Array, prices: Floats, search: PairSearch, row: int) -> int:
    """Note the two cheapest participants of each type in the pool, and count those types."""
    turn = search.searches[row] = search.searches[row] + 1
    asks, slots, met, count = search.asks, search.slots, search.met[row], 0
    for slot in range(len(types)):
        if types[slot] < 0:
            continue
        x, ask = np.uintp(types[slot]), prices[slot]
        at = np.uintp(count if met[x] != turn else search.place_of[x])
        if met[x] != turn:
            search.near[at] = search.floors[row, x] if met[x] == turn - 1 else np.inf
            search.place_of[x], search.types[at], met[x] = count, x, turn
            asks[0, at], slots[0, at], asks[1, at] = ask, slot, np.inf
            count += 1
        elif ask < asks[0, at]:
            asks[1, at], slots[1, at] = asks[0, at], slots[0, at]
            asks[0, at], slots[0, at] = ask, slot
        elif ask < asks[1, at]:
            asks[1, at], slots[1, at] = ask, slot
    return count


@inline
def _better(
    best: tuple[float, int, int], weight: float, one: tuple[float, int], other: tuple[float, int]
) -> tuple[float, int, int]:
    """Give the better of ``best`` and a pair of (price, slot). Ties go to the earlier slots."""
    (first_ask, first), (second_ask, second) = (one, other) if one[1] < other[1] else (other, one)
    surplus = weight - first_ask - second_ask
    is_better = surplus > best[0] or (surplus == best[0] and (first, second) < best[1:])
    return (surplus, first, second) if is_better else best


@kernel
def best_pair(
    all_weights: Array, kinds: Array, prices: Floats, search: PairSearch, row: int
) -> tuple[int, int]:
    """Give the slots of the largest positive surplus in an env's pool, or (0, 0).

    ``kinds`` and ``prices`` are by slot, and an empty slot's type is negative.

    ``all_weights`` is by type, and the env is at ``row`` of ``search``.

    >>> weights, kinds = np.array([[0.0, 3.0], [3.0, 1.0]]), np.array([1, 1, 0], np.int32)
    >>> best_pair(weights, kinds, np.ones(3), blank_search(1, 2, 3), 0)
    (0, 2)
    """
    count = np.uintp(_list_types(kinds, prices, search, row))
    types, asks, slots, floors = search.types, search.asks[0], search.slots[0], search.near
    best = (0.0, 0, 0)
    for a in range(count):
        weights, own = all_weights[np.uintp(types[a])], (asks[a], slots[a])
        if search.asks[1, a] < np.inf:
            best = _better(best, weights[types[a]], own, (search.asks[1, a], search.slots[1, a]))
        if asks[a] >= floors[a]:
            continue
        offer = 0.0
        for b in range(count):
            offer = max(offer, weights[np.uintp(types[b])] - asks[b] if b != a else 0.0)
        floors[a] = (asks[a] + offer) / 2 if offer <= asks[a] else np.inf
        if offer >= asks[a] * (1 - 1e-9) and offer > 0:
            for b in range(count):
                weight = weights[np.uintp(types[b])]
                if weight - asks[b] >= offer * (1 - 1e-9) and b != a:
                    best = _better(best, weight, own, (asks[b], slots[b]))
        for b in range(count if offer <= asks[a] else np.uintp(0)):
            if b != a:
                floors[b] = max(floors[b], weights[np.uintp(types[b])] - floors[a])
    for a in range(count):
        search.floors[row, np.uintp(types[a])] = floors[a]
    return best[1], best[2]


@inline
def best_pair_by_scan(weights: Array, kinds: Ints, prices: Floats) -> tuple[int, int]:
    """Do as ``best_pair`` does by trying every pair. An empty slot has an infinite price here.

    The two differ only where rounding breaks a tie. The ceiling's tuned charges depend on this one.
    """
    most, first, second = 0.0, 0, 0
    for b in range(len(kinds)):
        row = weights[kinds[b]]
        for a in range(b):
            surplus = row[np.uintp(kinds[a])] - prices[b] - prices[a]
            if surplus > most:
                most, first, second = surplus, a, b
    return first, second
