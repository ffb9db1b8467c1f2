"""The solver's entry points: one compiled function behind all of them."""

import reprlib
from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Floats, Ints
from ..._checks import read_only, refuse_any, whole
from ..._jit import as_in_kernels, inline, jit
from ...limits import check_limit
from ...model.instance import Instance, pristine
from .graph import Adjacency, listed_graph, trace_graph
from .nesting import open_blossom
from .passes import optimise_prefixes, optimise_whole
from .records import NONE, SolverState, level, new_state
from .rounding import STEPS_PER_UNIT, on_grid

WHOLE = -1

Arrays = tuple[Ints, Floats, Floats, Ints, Ints]


class Solution(NamedTuple):
    """An optimal matching and its duals, in the weights' units."""

    mate: Ints  # Per vertex; -1 if it is unmatched.
    prices: Floats  # Per vertex: its dual plus half of those of the blossoms around it.
    duals: Floats  # Per node: the vertices, then the blossoms.
    parents: Ints  # Per node: the blossom just around it, or -1.
    sizes: Ints  # Per node: its number of vertices; 0 in an unused blossom.


@inline
def _read_duals(
    state: SolverState, units: Floats, duals: Floats, parents: Ints, sizes: Ints
) -> None:
    for index in range(len(state.nodes)):
        node = state.nodes[index]
        parents[index], sizes[index], duals[index] = node.parent, 0, 0.0
        if index < len(units) or node.child != NONE:
            dual = level(state.vertices, index) if index < len(units) else 2 * node.half_dual
            duals[index], sizes[index] = dual / STEPS_PER_UNIT * units[node.anchor], node.size


@inline
def _read_matching(state: SolverState, mate: Ints, prices: Floats) -> None:
    """Open every blossom, which matches its inside, and share its dual among its vertices."""
    for vertex in range(len(mate)):
        own = state.vertices[vertex]
        while own.group != vertex or own.top != vertex:
            group = state.vertices[own.group]
            group.level += state.nodes[group.top].half_dual
            open_blossom(state, own.group)
        mate[vertex], prices[vertex] = own.mate, own.level


@jit
def _solve(graph: Adjacency, parity: int) -> Arrays:
    """Return a ``Solution``'s fields; or, given a parity, the gains in place of the prices.

    This uses up the graph.
    """
    rounded, units = on_grid(graph)
    size = len(units)
    state = new_state(rounded, size)
    nodes = len(state.nodes)
    mate, values = np.empty(size, np.int64), np.empty(size, np.float64)
    duals = np.empty(nodes, np.float64)
    parents, sizes = np.empty(nodes, np.int64), np.empty(nodes, np.int64)
    if parity == WHOLE:
        optimise_whole(state)
        _read_duals(state, units, duals, parents, sizes)
        _read_matching(state, mate, values)
    else:
        optimise_prefixes(state, parity, values)
    for vertex in range(size):
        values[vertex] = values[vertex] / STEPS_PER_UNIT * units[vertex]
    return mate, values, duals, parents, sizes


def solve(weights: Floats, types: Ints, last_steps: Ints) -> Solution:
    """Return an optimal matching with its duals."""
    return Solution(*_solve(trace_graph(weights, types, last_steps), WHOLE))


def prefix_values(weights: Floats, types: Ints, last_steps: Ints) -> Floats:
    """Return the optimum of vertices 0 to t for every t: one pass for even t, one for odd."""
    values = np.empty(len(types))
    for parity in (0, 1):
        gains = _solve(trace_graph(weights, types, last_steps), parity)[1]
        values[parity::2] = np.cumsum(gains, dtype=np.longdouble)[parity::2]
    return values


def max_weight_matching(
    weights: Floats | Instance, types: Ints, last_steps: Ints
) -> tuple[Ints, Floats]:
    """Find a maximum-weight matching, from Python or from inside a ``jit`` kernel.

    Vertices i < j are joined if ``j <= last_steps[i]`` and ``weights[types[i], types[j]] > 0``.
    All three arrays are C-contiguous, and may be read-only or not.

    Parameters
    ----------
    weights : float64 array, shape (m, m), or Instance
        Symmetric and finite. Only a call from Python checks this, and it may give an instance
        instead, whose weights need no check.
    types, last_steps : int64 arrays, shape (n,)
        Each vertex's row of ``weights``, and the last vertex that it meets.

    Returns
    -------
    mate : int64 array, shape (n,)
        Each vertex's partner, or -1.
    vertex_duals : float64 array, shape (n,)
        Each vertex's dual plus half the duals of the blossoms around it. They are not unique.

    Examples
    --------
    >>> max_weight_matching(np.ones((1, 1)), np.zeros(3, np.int64), np.array([0, 2, 2]))[0].tolist()
    [-1, 2, 1]
    """
    _check_array("types", types, np.int64, 1)
    _check_array("last_steps", last_steps, np.int64, 1)
    if isinstance(weights, Instance):
        weights = pristine(weights).weights
    else:
        _check_array("weights", weights, np.float64, 2)
        refuse_any("weights", weights, ~np.isfinite(weights), "must be finite")
        if not np.array_equal(weights, weights.T):
            raise ValueError("weights must be square and symmetric")
    # Locked as a trace's are, so that one compiled version serves both.
    graph = trace_graph(weights, read_only(types[:]), read_only(last_steps[:]))
    return _solve(graph, WHOLE)[:2]


def match_edges(size: int, ends: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """Find a maximum-weight matching of any graph, given a weight for each edge.

    Parameters
    ----------
    size : int
        The number of vertices.
    ends : int64 array, shape (edges, 2)
        Each edge's two vertices, in any order.
    weights : float64 array, shape (edges,)
        Finite. An edge whose weight is not positive is left out.

    Returns
    -------
    mate, vertex_duals
        As from `max_weight_matching`.
    """
    size = whole("size", size)
    check_limit("arrivals", size, "size")
    _check_array("ends", ends, np.int64, 2)
    _check_array("weights", weights, np.float64, 1)
    if ends.shape != (len(weights), 2):
        raise ValueError(f"ends must have shape ({len(weights)}, 2), got {ends.shape}")
    refuse_any("weights", weights, ~np.isfinite(weights), "must be finite")
    refuse_any("ends", ends, (ends < 0) | (ends >= size), f"must be from 0 to {size - 1}")
    refuse_any("ends", ends, ends[:, 0] == ends[:, 1], "must be two different vertices")
    return _solve(listed_graph(size, ends, weights), WHOLE)[:2]


def _check_array(field: str, array: Array, dtype: type, ndim: int) -> None:
    contiguous = isinstance(array, np.ndarray) and array.flags.c_contiguous
    if not (contiguous and array.dtype == dtype and array.ndim == ndim):
        wanted = f"a C-contiguous {dtype.__name__} array of {ndim} dimension(s)"
        raise ValueError(f"{field} must be {wanted}, got {reprlib.repr(array)}")


@jit
def _matching_in_kernels(weights: Floats, types: Ints, last_steps: Ints) -> tuple[Ints, Floats]:
    return _solve(trace_graph(weights, types, last_steps), WHOLE)[:2]


as_in_kernels(max_weight_matching, _matching_in_kernels)
