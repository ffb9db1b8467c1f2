"""What each slot of a graph knows of the stock: its own kind, its partners and its rivals.

Saved networks read these columns, so their meaning is fixed.
"""

import numpy as np

from ..._arrays import Array, Ints
from ..._jit import inline, jit, kernel

# Columns. HEAVIEST is the weight of the slot's heaviest edge, and the rest are a network's inputs.
HEAVIEST, _TOP, _ALIKE, _PARTNERS, _RIVALS = 0, 1, 2, 4, 6  # each count takes two columns
STOCK_INPUTS = 7


@inline
def _write_count(count: float, out: Array, column: int) -> None:
    """Show a count on two scales, which tell one from two and ten from twenty."""
    out[column], out[column + 1] = 6 / (1 + count) - 2, 2 * np.log(np.float32(1 + count)) - 3


@inline
def _are_alike(marks: Array, a: int, b: int) -> bool:
    return bool(
        marks[a, 0] == marks[b, 0] and marks[a, 1] == marks[b, 1] and marks[a, 2] == marks[b, 2]
    )


@kernel
def _write_alike(marks: Array, table: Ints, out: Array) -> None:
    """Count the slots with each slot's marks, in a hash table of a kind's first slot and count."""
    table[:] = 0
    for is_counted in (False, True):
        for slot in range(len(marks)):
            at = int(marks[slot, 0] * 2.0**24) % len(table)
            while table[at, 1] and not _are_alike(marks, table[at, 0], slot):
                at = (at + 1) % len(table)
            if is_counted:
                _write_count(table[at, 1], out[slot], _ALIKE)
            else:
                table[at, 0], table[at, 1] = slot, table[at, 1] + 1


@kernel
def _write_edges(ends: Array, weights: Array, sums: Array, out: Array) -> None:
    """Count each slot's partners, each as a share of the heaviest, and their mean such count."""
    sums[:] = 0.0
    tops, totals, rivals = sums[0], sums[1], sums[2]
    for pair in range(len(weights)):
        for end in range(2):
            slot = np.uintp(ends[pair, end])
            tops[slot], totals[slot] = max(tops[slot], weights[pair]), totals[slot] + weights[pair]
    for pair in range(len(weights)):
        for end in range(2):
            slot, other = np.uintp(ends[pair, end]), np.uintp(ends[pair, 1 - end])
            rivals[slot] += weights[pair] * (totals[other] / tops[other])
    for row in range(len(out)):
        top = tops[row]
        out[row, HEAVIEST], out[row, _TOP] = top, 4 * top / (1 + top) - 2
        _write_count(totals[row] / top if top > 0 else 0.0, out[row], _PARTNERS)
        _write_count(rivals[row] / totals[row] if top > 0 else 0.0, out[row], _RIVALS)


@jit
def read_stock(
    marks: Array, slot_counts: Ints, ends: Array, weights: Array, pair_counts: Ints
) -> Array:
    """Give [slots, 1 + STOCK_INPUTS]. ``marks`` has a slot's three features that ignore its age.

    The observation names no types, so those with equal marks count as one kind.
    """
    out, slot, pair = np.empty((len(marks), 1 + STOCK_INPUTS), np.float32), 0, 0
    table, sums = np.empty((2 * len(marks) + 1, 2), np.int64), np.empty(3 * len(marks))
    for market in range(len(slot_counts)):
        size = slot_counts[market]
        slots, pairs = slice(slot, slot + size), slice(pair, pair + pair_counts[market])
        _write_alike(marks[slots], table[: 2 * size + 1], out[slots])
        _write_edges(ends[pairs], weights[pairs], sums[: 3 * size].reshape(3, size), out[slots])
        slot, pair = slot + size, pair + pair_counts[market]
    return out
