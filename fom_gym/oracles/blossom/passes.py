"""The first duals and the order of the searches, which together keep the searches local."""

from typing import Any

import numpy as np

from ..._arrays import Floats
from ..._jit import inline
from .records import NEVER, NONE, SolverState, level
from .search import search_from

FIRST_BUDGET = 16  # Scans. From 8 to 32 the speed is much the same.


@inline
def optimise_whole(state: SolverState) -> None:
    """Sweep over the unsettled vertices, with growing budgets, until none is left.

    A search that gives up leaves its root for another to find. So the long searches wait until
    the end, when there are few of them.
    """
    graph, size = state.graph, len(state.vertices)
    for vertex in range(size):
        heaviest = 0
        for edge in range(graph.starts[vertex], graph.starts[vertex + 1]):
            heaviest = max(heaviest, graph.weights[edge])
        state.vertices[vertex].level = heaviest >> 1
    state.search[0].arrived = size
    budget, settled = FIRST_BUDGET, False
    while not settled:
        settled = True
        for vertex in range(size):
            if _is_unsettled(state, vertex):
                settled &= search_from(state, vertex, budget)
        budget *= 4


@inline
def optimise_prefixes(state: SolverState, parity: int, gains: Floats) -> None:
    """Admit the vertices in order, and restore optimality after each index of the given parity.

    There, the sum of ``gains`` so far is the dual objective and so the optimum. Vertices come two
    at a time because on a near-tied chain a lone one must search far back for the best vertex to
    leave out, only for the next to undo it.
    """
    for vertex in range(len(state.vertices)):
        gains[vertex] = _admit(state, vertex)
        if vertex & 1 != parity:
            continue
        for root in range(max(vertex - 1, 0), vertex + 1):
            if _is_unsettled(state, root):
                dual = level(state.vertices, root)
                search_from(state, root, NEVER)
                gains[root] = dual - state.search[0].clock


@inline
def _admit(state: SolverState, vertex: int) -> int:
    """Add the next vertex with the least dual that covers its edges, and return that dual."""
    graph, dual = state.graph, 0
    for edge in range(graph.starts[vertex], graph.starts[vertex + 1]):
        other: Any = np.intp(graph.neighbours[edge])
        if other > vertex:
            break
        dual = max(dual, graph.weights[edge] - level(state.vertices, other))
    state.vertices[vertex].level = dual
    state.search[0].arrived = vertex + 1
    return dual


@inline
def _is_unsettled(state: SolverState, vertex: int) -> bool:
    group = state.vertices[state.vertices[vertex].group]
    return bool(group.mate == NONE and group.base == vertex and level(state.vertices, vertex) > 0)
