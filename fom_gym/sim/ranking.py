"""A stable sort for the pool, which is reordered at every arrival.

A pool's order is random, so a comparison sort spends its time on mispredicted branches. In a small
pool, counting each key's rank has no branch and runs on vector instructions. A large pool is sorted
by the digits of its keys, in linear time whatever they are.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, Floats
from .._jit import inline, kernel
from .intrinsics import LANES, count_above

_FEW, _MANY = 4, 2 * LANES
_LEADING = 2**31 - _MANY  # the bits of a code that come from its key; the sign is not one
_WIDEST = 9  # bits in a digit
_MOVES = 4  # a key, which cost about as much as sorting by two more digits


class Scratch(NamedTuple):
    """Working space that the markets of a batch use in turn."""

    keys: Floats
    order: Array
    spare: Array
    starts: Array  # [digits, 2]


def make_scratch(capacity: int) -> Scratch:
    size = capacity + LANES
    order, spare = np.zeros(size, np.int32), np.zeros(size, np.int32)
    return Scratch(np.zeros(size), order, spare, np.zeros((1 << _WIDEST, 2), np.int32))


@inline
def rank_falling(scratch: Scratch, count: int) -> None:
    """Set ``order[:count]`` to the places of the non-negative ``keys[:count]``, largest first."""
    keys, order = scratch.keys, scratch.order
    if count <= _FEW:  # loops of a fixed length, which unroll
        for place in range(_FEW):
            keys[np.uintp(count + place)] = 0.0  # padding, which outranks nobody
        for a in range(_FEW):
            rank = 0
            for b in range(_FEW):
                rank += keys[b] >= keys[a] if b < a else keys[b] > keys[a]
            order[np.uintp(rank)] = a
    elif count > _MANY or not _by_counting(scratch, count):
        _by_digits(scratch, count)


@inline
def _by_counting(scratch: Scratch, count: int) -> bool:
    """Sort by codes that hold a key's leading bits and its place. Tell whether that was enough."""
    keys, order, codes, _ = scratch
    for place in range(np.uintp(count)):
        codes[place] = ((_bits(keys[place]) >> 32) & _LEADING) | (_MANY - 1 - np.intp(place))
    for place in range(np.uintp(LANES)):
        codes[np.uintp(count) + place] = 0
    for place in range(np.uintp(count)):
        rank = count_above(codes, 0, codes[place])
        if count > LANES:
            rank += count_above(codes, LANES, codes[place])
        order[np.uintp(rank)] = place
    return _finish_by_insertion(scratch, count)


@inline
def _bits(key: float) -> int:
    """Read a positive float as an integer, which orders as the float does."""
    return np.float64(key).view(np.int64)  # type: ignore[return-value]


@kernel
def _by_digits(scratch: Scratch, count: int) -> None:
    """Sort by the two leading digits, which nearly always tell the keys apart, and else by all."""
    positive, top, span = _set_zeros_aside(scratch, count)
    if span == 0:
        return
    length, width = 0, 3  # in bits: of the span, and of a digit
    while span >> length:
        length += 1
    while width < _WIDEST and 1 << width < positive:
        width += 1
    _sort_by_two_digits(scratch, positive, top, max(length - 2 * width, 0), width)
    if not _finish_by_insertion(scratch, positive):
        for shift in range(0, length, 2 * width):
            _sort_by_two_digits(scratch, positive, top, shift, width)


@inline
def _set_zeros_aside(scratch: Scratch, count: int) -> tuple[int, int, int]:
    """List the positive keys, then the zeros. Give the former's number, top bits and span."""
    keys, order, zeros, _ = scratch
    positive = 0
    for place in range(count):
        order[np.uintp(positive)] = zeros[np.uintp(place - positive)] = place
        positive += keys[np.uintp(place)] > 0
    for zero in range(count - positive):
        order[np.uintp(positive + zero)] = zeros[np.uintp(zero)]
    top = bottom = _bits(keys[np.uintp(order[0])])
    for rank in range(np.uintp(positive)):
        bits = _bits(keys[np.uintp(order[rank])])
        top, bottom = max(top, bits), min(bottom, bits)
    return positive, top, top - bottom


@kernel
def _sort_by_two_digits(scratch: Scratch, count: int, top: int, shift: int, width: int) -> None:
    """Sort ``order[:count]``, stably, by two digits of how far each key's bits are below top."""
    keys, order, spare, starts = scratch
    mask = (1 << width) - 1
    for digit in range(np.uintp(mask + 1)):
        starts[digit, 0] = starts[digit, 1] = 0
    for rank in range(np.uintp(count)):
        code = (top - _bits(keys[np.uintp(order[rank])])) >> shift
        starts[np.uintp(code & mask), 0] += 1
        starts[np.uintp(code >> width & mask), 1] += 1
    low = high = 0
    for digit in range(np.uintp(mask + 1)):
        starts[digit, 0], low = low, low + starts[digit, 0]
        starts[digit, 1], high = high, high + starts[digit, 1]
    for which, (source, target) in enumerate(((order, spare), (spare, order))):
        by = min(shift + which * width, 63)
        for rank in range(np.uintp(count)):
            place = source[rank]
            cell = np.uintp((top - _bits(keys[np.uintp(place)])) >> by & mask)
            to = starts[cell, which]
            target[np.uintp(to)], starts[cell, which] = place, to + 1


@inline
def _finish_by_insertion(scratch: Scratch, count: int) -> bool:
    """Sort a nearly sorted ``order[:count]``, or give up with equal keys still in their order."""
    keys, order, moves_left = scratch.keys, scratch.order, _MOVES * count
    for rank in range(1, count):
        if keys[np.uintp(order[np.uintp(rank - 1)])] < keys[np.uintp(order[np.uintp(rank)])]:
            moves_left -= _insert(keys, order, rank)
            if moves_left < 0:
                return False
    return True


@inline
def _insert(keys: Floats, order: Array, rank: int) -> int:
    """Move one place ahead of all smaller keys, and count those."""
    place, to = order[rank], rank
    while to and keys[order[to - 1]] < keys[place]:
        order[to] = order[to - 1]
        to -= 1
    order[to] = place
    return rank - to
