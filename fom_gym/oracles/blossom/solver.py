"""The order of the searches, and the solver's entry points."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numba
import numpy as np
from numba.extending import overload

from fom_gym._arrays import Floats, Ints
from fom_gym._jit import inline, jit

from .graph import STEPS_PER_UNIT, build_graph
from .nesting import open_blossom
from .search import search_from
from .state import NEVER, NONE, State, level, new_state

FIRST_BUDGET = 32


class Solution(NamedTuple):
    """An optimal matching and its duals, in the weights' units."""

    mate: Ints  # Per vertex; -1 if it is unmatched.
    prices: Floats  # Per vertex: its dual plus half of those of the blossoms around it.
    gains: Floats  # Per vertex, if asked: what its arrival added to the optimum.
    duals: Floats  # Per node: the vertices, then the blossoms.
    parents: Ints  # Per node: the blossom just around it, or -1.
    sizes: Ints  # Per node: its number of vertices; 0 in an unused blossom.


@inline
def _admit(state: State, vertex: int) -> int:
    """Add the next vertex with the least dual that covers its edges, and return that dual."""
    graph, dual = state.graph, 0
    for edge in range(graph.starts[vertex], graph.starts[vertex + 1]):
        other = graph.neighbours[edge]
        if other > vertex:
            break
        dual = max(dual, graph.weights[edge] - level(state.vertices, other))
    state.vertices[vertex].level = dual
    state.search[0].arrived = vertex + 1
    return dual


@inline
def _is_unsettled(state: State, vertex: int) -> bool:
    group = state.vertices[state.vertices[vertex].group]
    return bool(group.mate == NONE and group.base == vertex and level(state.vertices, vertex) > 0)


@inline
def _optimise(state: State, gains: Floats, budget: int) -> None:
    """Admit the vertices in order, and sweep over them with growing budgets until all settle."""
    search, settled = state.search[0], False
    while not settled:
        settled = True
        for vertex in range(search.size):
            if vertex == search.arrived:
                _admit(state, vertex)
            gain = 0
            if _is_unsettled(state, vertex):
                gain = level(state.vertices, vertex)
                settled &= search_from(state, vertex, budget)
                gain -= search.clock
            gains[vertex] = gain
        budget *= 4


@inline
def _read_duals(state: State, units: Floats, solution: Solution) -> None:
    for index in range(len(state.nodes)):
        node = state.nodes[index]
        solution.parents[index], solution.sizes[index], solution.duals[index] = node.parent, 0, 0
        if index < len(units) or node.child != NONE:
            dual = level(state.vertices, index) if index < len(units) else 2 * node.half_dual
            solution.duals[index] = dual / STEPS_PER_UNIT * units[node.anchor]
            solution.sizes[index] = node.size


@inline
def _read_matching(state: State, units: Floats, solution: Solution) -> None:
    """Open every blossom, which matches its inside, and share its dual among its vertices."""
    for vertex in range(len(units)):
        own = state.vertices[vertex]
        while own.group != vertex or own.top != vertex:
            group = state.vertices[own.group]
            group.level += state.nodes[group.top].half_dual
            open_blossom(state, own.group)
        solution.mate[vertex] = own.mate
        solution.prices[vertex] = own.level / STEPS_PER_UNIT * units[vertex]
        solution.gains[vertex] = solution.gains[vertex] / STEPS_PER_UNIT * units[vertex]


@jit
def _solve(weights: Floats, types: Ints, last_steps: Ints, budget: int) -> Solution:
    size = len(types)
    if len(last_steps) != size:
        raise ValueError("types and last_steps must have the same length")
    if weights.shape[0] != weights.shape[1]:
        raise ValueError("weights must be square")
    for kind in types:
        if not 0 <= kind < len(weights):
            raise ValueError("types must be indices into weights")
    graph, units = build_graph(weights, types, last_steps)
    state = new_state(graph, size)
    solution = Solution(
        np.empty(size, np.int64),
        np.empty(size, np.float64),
        np.empty(size, np.float64),
        np.empty(len(state.nodes), np.float64),
        np.empty(len(state.nodes), np.int64),
        np.empty(len(state.nodes), np.int64),
    )
    _optimise(state, solution.gains, budget)
    _read_duals(state, units, solution)
    _read_matching(state, units, solution)
    return solution


@functools.cache
def _compiled() -> Callable[[Floats, Ints, Ints, int], Solution]:
    """Compile the solver on first use, once: writable arrays convert to these read-only types."""
    matrix = numba.types.Array(numba.float64, 2, "C", readonly=True)
    vector = numba.types.Array(numba.int64, 1, "C", readonly=True)
    dispatcher = cast(Any, _solve)
    dispatcher.compile((matrix, vector, vector, numba.int64))
    dispatcher.disable_compile()
    return _solve


def solve(weights: Floats, types: Ints, last_steps: Ints, *, gains: bool = False) -> Solution:
    """Solve a trace's graph; with ``gains``, finish each arrival's search before the next."""
    return _compiled()(weights, types, last_steps, int(NEVER) if gains else FIRST_BUDGET)


def max_weight_matching(weights: Floats, types: Ints, last_steps: Ints) -> tuple[Ints, Floats]:
    """Find a maximum-weight matching, from Python or from inside a ``jit`` kernel.

    Vertices i < j are joined if ``j <= last_steps[i]`` and ``weights[types[i], types[j]] > 0``.
    All three arrays are C-contiguous, and may be read-only or not.

    Parameters
    ----------
    weights : float64 array, shape (m, m)
        Symmetric and finite, as an instance's are. This is not checked.
    types, last_steps : int64 arrays, shape (n,)

    Returns
    -------
    mate : int64 array, shape (n,)
        Each vertex's partner, or -1.
    vertex_duals : float64 array, shape (n,)
        Each vertex's dual plus half the duals of the blossoms around it.
    """
    solution = _compiled()(weights, types, last_steps, FIRST_BUDGET)
    return solution.mate, solution.prices


def _matching_in_kernels(weights: Any, types: Any, last_steps: Any) -> Any:
    _compiled()

    def implementation(weights: Any, types: Any, last_steps: Any) -> Any:
        solution = _solve(weights, types, last_steps, FIRST_BUDGET)
        return solution.mate, solution.prices

    return implementation


overload(max_weight_matching, inline="always")(_matching_in_kernels)
