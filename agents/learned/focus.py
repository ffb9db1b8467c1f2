"""The part of a large pool that the network looks at, which has a fixed size.

It grows from a few seeds: the newcomer, the pair that PRICE would match, and two participants
drawn by their chance of leaving. Each seed brings its two best partners, and they bring theirs.
"""

import numpy as np

from fom_gym.kit import Floats, inline, kernel

from .nodes import ASK, HAZARD, SLOT, TYPE, PoolGraph

WHOLE_POOL = 48  # a pool up to this size is looked at whole
_AT_RISK = 2
_GOLDEN = 0.6180339887498949  # its multiples spread evenly, so everyone at risk gets a turn


@inline
def _bring(pool: PoolGraph, node: int, size: int) -> int:
    """Move a node to the end of the focus, which is the first ``size``, and give the new size."""
    if node < size:
        return size
    for column in range(pool.members.shape[1]):
        members = pool.members
        members[size, column], members[node, column] = members[node, column], members[size, column]
    for column in range(ASK + 1):  # the later columns are not filled in yet
        nodes = pool.nodes
        nodes[size, column], nodes[node, column] = nodes[node, column], nodes[size, column]
    return size + 1


@inline
def _bring_at_risk(pool: PoolGraph, count: int, size: int, share: float) -> int:
    total = 0.0
    for node in range(size, count):
        total += pool.nodes[node, HAZARD]
    total *= share
    for node in range(size, count):
        total -= pool.nodes[node, HAZARD]
        if total < 0:
            return _bring(pool, node, size)
    return size


@inline
def _bring_partners(weights: Floats, pool: PoolGraph, count: int, size: int) -> int:
    """Bring in the two from outside the focus who offer most, given a node's row of weights."""
    best, next_best, first, second = -np.inf, -np.inf, 0, 0
    for node in range(size, count):
        weight = weights[np.uintp(pool.members[np.uintp(node), TYPE])]
        offer = weight - pool.nodes[np.uintp(node), ASK] if weight > 0 else -np.inf
        if offer > best:
            best, next_best, first, second = offer, best, node, first
        elif offer > next_best:
            next_best, second = offer, node
    size = _bring(pool, min(first, second), size)
    return _bring(pool, max(first, second), size)


@kernel
def narrow(
    weights: Floats, pool: PoolGraph, count: int, priced: tuple[int, int], time: int
) -> tuple[int, int]:
    """Put the focus first among ``count`` nodes, and give its size and its number of seeds."""
    size = 0
    for node in range(count):
        if pool.members[node, SLOT] in (0, *priced):
            size = _bring(pool, node, size)
    for turn in range(_AT_RISK):
        size = _bring_at_risk(pool, count, size, (time * _GOLDEN + turn / _AT_RISK) % 1)
    seeds, start = size, 0
    for _ in range(2):
        end = size
        for node in range(start, end):
            size = _bring_partners(weights[pool.members[node, TYPE]], pool, count, size)
        start = end
    return size, seeds
