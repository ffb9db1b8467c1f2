"""Finding the pair whose weight most exceeds its two prices, in time linear in the pool.

Each type in the pool keeps a floor, such that two floors add up to at least their types' weight.
A pair then has a surplus only if the price of one of its ends has fallen below its floor, and
only such types are compared with all the others. A type's price falls that far only a few times.
"""

from typing import NamedTuple

import numpy as np

from fom_gym.kit import (
    Floats,
    Instance,
    Ints,
    Seen,
    action_of,
    inline,
    kernel,
    usual_stay,
)

from .values import age_bin, age_grid, share_of_value_left

NO_EXTRAS = np.zeros((0, 0))


class Market(NamedTuple):
    """What pricing needs of an instance."""

    weights: Floats
    grid: Floats  # of ages
    horizon: int
    stay: float


def market_of(instance: Instance, horizon: int) -> Market:
    return Market(instance.weights, age_grid(instance), horizon, usual_stay(instance))


class Ledger(NamedTuple):
    """Each env's floors, and room for one search. The floors only ever save time.

    Invariant: an env's floors hold among the types whose ``met`` is its count of searches.
    """

    floors: Floats  # [n, m]
    met: Ints  # [n, m] the last search at which the type was in the pool
    searches: Ints  # [n]
    place_of: Ints  # [m] among the types in the pool, which the rest is indexed by
    types: Ints
    asks: Floats  # [2, K] the lowest price of each type, and the next lowest
    slots: Ints  # [2, K] of those two
    near: Floats  # [K] the floors


def blank_ledger(rows: int, types: int, slots: int) -> Ledger:
    return Ledger(
        np.zeros((rows, types)),
        np.full((rows, types), -1),
        np.zeros(rows, np.int64),
        np.zeros(types, np.int64),
        np.zeros(slots, np.int64),
        np.zeros((2, slots)),
        np.zeros((2, slots), np.int64),
        np.zeros(slots),
    )


@inline
def _list_types(
    market: Market, table: Floats, extras: Floats, seen: Seen, row: int, ledger: Ledger
) -> int:
    """Note the two cheapest participants of each type in the pool, and count those types."""
    fade, count = share_of_value_left(seen.time[row], market.horizon, market.stay), 0
    search = ledger.searches[row] = ledger.searches[row] + 1
    asks, slots, met = ledger.asks, ledger.slots, ledger.met[row]
    for slot in range(seen.types.shape[1]):
        if seen.types[row, slot] < 0:
            continue
        x, age = np.uintp(seen.types[row, slot]), age_bin(market.grid, seen, row, slot)
        ask = fade * max(table[x, age] + (extras[row, slot] if extras.shape[1] else 0.0), 0.0)
        at = np.uintp(count if met[x] != search else ledger.place_of[x])
        if met[x] != search:
            ledger.near[at] = ledger.floors[row, x] if met[x] == search - 1 else np.inf
            ledger.place_of[x], ledger.types[at], met[x] = count, x, search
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
    market: Market, table: Floats, extras: Floats, seen: Seen, row: int, ledger: Ledger
) -> tuple[int, int]:
    """Give the slots of the largest positive surplus, or (0, 0).

    A price is ``table[type, age]``, plus ``extras[row, slot]`` if that has columns.
    """
    count = np.uintp(_list_types(market, table, extras, seen, row, ledger))
    types, asks, slots, floors = ledger.types, ledger.asks[0], ledger.slots[0], ledger.near
    best = (0.0, 0, 0)
    for a in range(count):
        weights, own = market.weights[np.uintp(types[a])], (asks[a], slots[a])
        if ledger.asks[1, a] < np.inf:
            best = _better(best, weights[types[a]], own, (ledger.asks[1, a], ledger.slots[1, a]))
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
        ledger.floors[row, np.uintp(types[a])] = floors[a]
    return best[1], best[2]


@kernel
def largest_surplus(
    market: Market,
    table: Floats,
    extras: Floats,
    seen: Seen,
    rows: Ints,
    ledger: Ledger,
    actions: Ints,
) -> None:
    """Match ``best_pair`` in each of some envs."""
    for row in rows:
        first, second = best_pair(market, table, extras, seen, row, ledger)
        actions[row] = action_of(first, second, seen.types.shape[1]) if second else 0
