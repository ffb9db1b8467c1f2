"""The graph of a trace, as adjacency lists with integer weights."""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Floats, Ints
from ..._jit import inline, jit, kernel
from .compiling import ZERO

# A component's heaviest edge becomes an integer in [2**60, 2**61). No sum in the search has more
# than four terms of that size, so none overflows.
STEPS_PER_UNIT = 2.0**60


class Graph(NamedTuple):
    """Vertex v's edges are ``starts[v]:starts[v + 1]``: earlier arrivals, then later in order."""

    starts: Ints
    neighbours: Array
    weights: Ints  # Even, so that halving the slack between two vertices of a tree is exact.


class Pool(NamedTuple):
    """Those who wait, in one linked list per type, so that a type with no edge costs one look."""

    present: Ints  # The types that have someone waiting.
    newest: Ints  # Per type, the head of its list, or -1.
    stays_until: Ints  # Per type, the last step of any of its members.
    older: Ints  # Per participant, the next in its list.
    partners: Ints  # The newcomer's neighbours.


def count_edges(weights: Floats, types: Ints, last_steps: Ints) -> int:
    """Count a trace's edges without visiting them, in time arrivals × types."""
    leaving = np.argsort(last_steps, kind="stable")
    return _count_edges(weights, types, last_steps, leaving, np.zeros(len(weights), np.int64))


@kernel
def _count_edges(
    weights: Floats, types: Ints, last_steps: Ints, leaving: Ints, waiting: Ints
) -> int:
    gone = edges = 0
    for arrival in range(len(types)):
        while last_steps[leaving[gone]] < arrival:
            waiting[types[leaving[gone]]] -= 1
            gone += 1
        row = weights[types[arrival]]
        for other in range(len(row)):
            edges += waiting[other] * (row[other] > 0)
        waiting[types[arrival]] += 1
    return edges


@jit
def build_graph(weights: Floats, types: Ints, last_steps: Ints) -> tuple[Graph, Floats]:
    """Return the graph and, per vertex, the weight that ``STEPS_PER_UNIT`` stands for."""
    size, kinds = len(types), len(weights)
    pool = Pool(
        np.empty(kinds, np.int64),
        np.empty(kinds, np.int64),
        np.empty(kinds, np.int64),
        np.empty(size, np.int64),
        np.empty(size, np.int64),
    )
    starts = np.zeros(size + 2, np.int64)
    neighbours = np.empty(0, np.uint32)
    for filling in (False, True):
        # The first pass counts degrees. In the second, each cursor ends at the next one's start.
        cursors = starts[1:] if filling else starts[2:]
        _visit_edges(weights, types, last_steps, pool, cursors, neighbours)
        if not filling:
            for vertex in range(size):
                starts[vertex + 2] += starts[vertex + 1]
            neighbours = np.empty(starts[size + 1], np.uint32)
    graph = Graph(starts, neighbours, np.empty(len(neighbours), np.int64))
    units = np.empty(size, np.float64)
    _round_weights(graph, weights, types, units, pool.partners)
    return graph, units


@inline
def _visit_edges(
    weights: Floats, types: Ints, last_steps: Ints, pool: Pool, cursors: Ints, neighbours: Array
) -> None:
    """Advance both ends' cursors for each edge, and record it unless ``neighbours`` is empty."""
    for kind in range(len(weights)):
        pool.newest[kind] = -1
    present = ZERO
    for arrival in range(len(types)):
        kind = types[arrival]
        present, found = _find_partners(weights[kind], last_steps, pool, present, arrival)
        for index in range(found):
            partner = pool.partners[index]
            if len(neighbours):
                neighbours[cursors[arrival] + index] = partner
                neighbours[cursors[partner]] = arrival
            cursors[partner] += 1
        cursors[arrival] += found
        if pool.newest[kind] < 0:
            pool.present[present] = kind
            pool.stays_until[kind] = arrival
            present += 1
        pool.older[arrival] = pool.newest[kind]
        pool.newest[kind] = arrival
        pool.stays_until[kind] = max(pool.stays_until[kind], last_steps[arrival])


@inline
def _find_partners(
    row: Floats, last_steps: Ints, pool: Pool, present: int, arrival: int
) -> tuple[int, int]:
    """Fill ``pool.partners``; return the number of types still present and of partners."""
    kept = found = ZERO
    for index in range(present):
        kind = pool.present[index]
        if pool.stays_until[kind] < arrival:
            pool.newest[kind] = -1
            continue
        pool.present[kept] = kind
        kept += 1
        if row[kind] > 0:
            found = _collect(last_steps, pool, kind, arrival, found)
    return kept, found


@inline
def _collect(last_steps: Ints, pool: Pool, kind: int, arrival: int, found: int) -> int:
    """Append a type's waiting members to ``pool.partners``, and unlink those who have left."""
    member, newer = pool.newest[kind], -1
    while member >= 0:
        if last_steps[member] >= arrival:
            pool.partners[found] = member
            found += 1
            newer = member
        elif newer < 0:
            pool.newest[kind] = pool.older[member]
        else:
            pool.older[newer] = pool.older[member]
        member = pool.older[member]
    return found


@inline
def _round_weights(graph: Graph, weights: Floats, types: Ints, units: Floats, queue: Ints) -> None:
    """Round each connected component's weights up, to a grid set by its own heaviest edge."""
    for vertex in range(len(types)):
        units[vertex] = 0.0
    for first in range(len(types)):
        if units[first] > 0:
            continue
        members, heaviest = _explore(graph, weights, types, units, queue, first)
        unit = math.ldexp(0.5, math.frexp(heaviest)[1])
        for index in range(members):
            vertex = queue[index]
            units[vertex] = unit
            for edge in range(graph.starts[vertex], graph.starts[vertex + 1]):
                share = weights[types[vertex], types[graph.neighbours[edge]]] / unit
                graph.weights[edge] = 2 * max(1, math.ceil(share * (STEPS_PER_UNIT / 2)))


@inline
def _explore(
    graph: Graph, weights: Floats, types: Ints, seen: Floats, queue: Ints, first: int
) -> tuple[int, float]:
    """List a component in ``queue``; return its size and its heaviest weight."""
    queue[0], seen[first] = first, 1.0
    done, members, heaviest = 0, 1, 0.0
    while done < members:
        vertex = queue[done]
        done += 1
        for edge in range(graph.starts[vertex], graph.starts[vertex + 1]):
            other = graph.neighbours[edge]
            heaviest = max(heaviest, weights[types[vertex], types[other]])
            if seen[other] == 0:
                queue[members], seen[other] = other, 1.0
                members += 1
    return members, heaviest
