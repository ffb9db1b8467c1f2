"""A binary heap with at most one event for each vertex.

An event means, for a free vertex, that its edge to ``source`` becomes tight; for an even vertex
the same, or with no source that it must be scanned; for an odd anchor with no source, that its
blossom's dual reaches 0.
"""

from ..._arrays import Array
from ..._jit import inline, kernel
from .records import NEVER, NONE, ODD, SolverState


@inline
def touch(state: SolverState, vertex: int) -> None:
    """List a vertex for cleaning up when the search ends."""
    if not state.vertices[vertex].touched:
        state.vertices[vertex].touched = True
        state.touched[state.search[0].touched] = vertex
        state.search[0].touched += 1


@inline
def schedule(state: SolverState, vertex: int, due: int, source: int) -> None:
    """Replace a vertex's event. One that is due after the search ends never comes up."""
    search, own = state.search[0], state.vertices[vertex]
    due = min(due, search.deadline)
    if own.place == NONE:
        if due == search.deadline:
            return
        touch(state, vertex)
        own.place = search.events
        search.events += 1
    own.due, own.source = due, source
    # Among simultaneous events expansions come last: a shrink often makes them needless.
    key = 2 * due + (own.label == ODD)
    _settle(state.heap, state.vertices, search.events, own.place, key, vertex)


@inline
def pop_event(state: SolverState) -> int:
    """Move the clock to the next event and return its vertex, or NONE at the deadline."""
    search, heap = state.search[0], state.heap
    if search.events == 0 or heap[0].key >= 2 * search.deadline:
        search.clock = search.deadline
        return NONE
    vertex: int = heap[0].vertex
    own = state.vertices[vertex]
    search.clock, own.due, own.place = own.due, NEVER, NONE
    search.events -= 1
    if search.events:
        last = heap[search.events]
        _settle(heap, state.vertices, search.events, 0, last.key, last.vertex)
    return vertex


@kernel
def _settle(heap: Array, vertices: Array, length: int, hole: int, key: int, vertex: int) -> None:
    """Put an event where it belongs, starting from a hole in the heap."""
    while hole > 0 and key < heap[(hole - 1) >> 1].key:
        hole = _fill(heap, vertices, hole, (hole - 1) >> 1)
    while 2 * hole + 1 < length:
        child = 2 * hole + 1
        if child + 1 < length:
            child += heap[child + 1].key < heap[child].key
        if key < heap[child].key:
            break
        hole = _fill(heap, vertices, hole, child)
    heap[hole].key, heap[hole].vertex = key, vertex
    vertices[vertex].place = hole


@inline
def _fill(heap: Array, vertices: Array, hole: int, origin: int) -> int:
    heap[hole].key, heap[hole].vertex = heap[origin].key, heap[origin].vertex
    vertices[heap[hole].vertex].place = hole
    return origin
