"""Adjacency lists, from a trace or from a list of edges."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Floats, Ints
from ..._jit import inline, jit, kernel


class Adjacency(NamedTuple):
    """Vertex v's edges are ``starts[v]:starts[v + 1]``. Each edge is listed at both its ends.

    In a trace's graph the earlier arrivals come first, then the later ones in order.
    """

    starts: Ints
    neighbours: Array
    weights: Array  # Positive floats, until ``on_grid`` makes integers of them.


class WaitingLists(NamedTuple):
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
def trace_graph(weights: Floats, types: Ints, last_steps: Ints) -> Adjacency:
    """Join each two arrivals who meet and whose types have a positive weight."""
    size, kinds = len(types), len(weights)
    if len(last_steps) != size or weights.shape[1] != kinds:
        raise ValueError("weights must be square, and types as long as last_steps")
    for kind in types:
        if not 0 <= kind < kinds:
            raise ValueError("types must be indices into weights")
    pool = WaitingLists(
        np.empty(kinds, np.int64),
        np.empty(kinds, np.int64),
        np.empty(kinds, np.int64),
        np.empty(size, np.int64),
        np.empty(size, np.int64),
    )
    graph = _for_counting(size)
    _visit_edges(weights, types, last_steps, pool, graph)
    graph = _for_filling(graph)
    _visit_edges(weights, types, last_steps, pool, graph)
    return graph


@jit
def listed_graph(size: int, ends: Ints, weights: Floats) -> Adjacency:
    """Join the two vertices in each row of ``ends``, if its weight is positive."""
    graph = _for_counting(size)
    _visit_list(ends, weights, graph)
    graph = _for_filling(graph)
    _visit_list(ends, weights, graph)
    return graph


@jit
def _for_counting(size: int) -> Adjacency:
    """Return a graph with no room for edges, in which ``_add_edge`` only counts degrees."""
    return Adjacency(np.zeros(size + 1, np.int64), np.empty(0, np.uint32), np.empty(0, np.float64))


@jit
def _for_filling(counted: Adjacency) -> Adjacency:
    """Make room. Vertex v's cursor is ``starts[v + 1]``, which ends where the next one began."""
    starts, total = counted.starts, 0
    for cursor in range(1, len(starts)):
        starts[cursor], total = total, total + starts[cursor]
    return Adjacency(starts, np.empty(total, np.uint32), np.empty(total, np.float64))


@inline
def _add_edge(graph: Adjacency, first: int, second: int, weight: float) -> None:
    at_first, at_second = graph.starts[first + 1], graph.starts[second + 1]
    graph.starts[first + 1], graph.starts[second + 1] = at_first + 1, at_second + 1
    if len(graph.neighbours):
        graph.neighbours[at_first], graph.neighbours[at_second] = second, first
        graph.weights[at_first] = graph.weights[at_second] = weight


@inline
def _visit_list(ends: Ints, weights: Floats, graph: Adjacency) -> None:
    for edge in range(len(weights)):
        if weights[edge] > 0:
            _add_edge(graph, ends[edge, 0], ends[edge, 1], weights[edge])


@inline
def _visit_edges(
    weights: Floats, types: Ints, last_steps: Ints, pool: WaitingLists, graph: Adjacency
) -> None:
    for kind in range(len(weights)):
        pool.newest[kind] = -1
    present = 0
    for arrival in range(len(types)):
        kind = types[arrival]
        row = weights[kind]
        present, found = _find_partners(row, last_steps, pool, present, arrival)
        for index in range(found):
            partner = pool.partners[index]
            _add_edge(graph, arrival, partner, row[types[partner]])
        if pool.newest[kind] < 0:
            pool.present[present] = kind
            pool.stays_until[kind] = arrival
            present += 1
        pool.older[arrival] = pool.newest[kind]
        pool.newest[kind] = arrival
        pool.stays_until[kind] = max(pool.stays_until[kind], last_steps[arrival])


@inline
def _find_partners(
    row: Floats, last_steps: Ints, pool: WaitingLists, present: int, arrival: int
) -> tuple[int, int]:
    """Fill ``pool.partners``; return the number of types still present and of partners."""
    kept = found = 0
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
def _collect(last_steps: Ints, pool: WaitingLists, kind: int, arrival: int, found: int) -> int:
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
