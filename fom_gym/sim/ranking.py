"""A stable sort for the pool, which is reordered at every arrival.

Pools are small and their order is random, so a comparison sort spends its time on mispredicted
branches. Counting each key's rank has no branch and runs on vector instructions.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, Floats
from .._jit import inline, kernel

_BLOCK = 24  # keys counted in one unrolled stretch
_FEW, _MANY = 4, 8 * _BLOCK


class Scratch(NamedTuple):
    """Working space that the markets of a batch use in turn."""

    keys: Floats
    order: Array
    spare: Array


def make_scratch(capacity: int) -> Scratch:
    size = capacity + _BLOCK
    return Scratch(np.zeros(size), np.zeros(size, np.int32), np.zeros(size, np.int32))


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
    elif count <= _MANY:
        _by_counting(scratch, count)
    else:
        _by_merging(scratch, count)


@kernel
def _by_counting(scratch: Scratch, count: int) -> None:
    keys, order, ties = scratch
    for place in range(np.uintp(_BLOCK)):
        keys[np.uintp(count) + place] = 0.0
    for place in range(np.uintp(count)):
        ties[place] = 0
    for place in range(np.uintp(count)):
        key, above, block = keys[place], 0, 0
        while block < count:
            for offset in range(_BLOCK):
                above += keys[np.uintp(block + offset)] > key
            block += _BLOCK
        order[np.uintp(above + ties[np.uintp(above)])] = place
        ties[np.uintp(above)] += 1


@kernel
def _by_merging(scratch: Scratch, count: int) -> None:
    keys, order, runs = scratch
    for place in range(count):
        order[place] = place
    width = 1
    while width < count:  # invariant: ``order`` is sorted within each run of ``width``
        for place in range(count):
            runs[place] = order[place]
        for low in range(0, count, 2 * width):
            middle, high = min(low + width, count), min(low + 2 * width, count)
            left, right = low, middle
            for place in range(low, high):
                if right == high or (left < middle and keys[runs[left]] >= keys[runs[right]]):
                    order[place] = runs[left]
                    left += 1
                else:
                    order[place] = runs[right]
                    right += 1
        width *= 2
