"""Growing one alternating tree from an unmatched vertex whose dual is positive.

As the clock runs, even groups' duals fall and odd groups' duals rise. The search ends when an even
vertex reaches dual 0, and may stay unmatched, or gets a tight edge to an unmatched group.
"""

from typing import Any

import numpy as np

from ..._arrays import Array
from ..._jit import inline, kernel
from .events import pop_event, schedule, touch
from .nesting import close_blossom, join, open_blossom, set_mate
from .records import EVEN, FREE, NEVER, NONE, ODD, SolverState, level, move_to_ring, set_label, top


@kernel
def search_from(state: SolverState, root: int, budget: int) -> bool:
    """Settle ``root``, or give up after ``budget`` scans; return whether it is settled.

    Giving up keeps the duals reached so far, and every invariant.
    """
    search = state.search[0]
    search.clock, search.scans, search.deadline = 0, 0, NEVER
    _make_even(state, state.vertices[root].group)
    while True:
        vertex = pop_event(state)
        if vertex == NONE or search.scans >= budget:
            break
        _handle_event(state, vertex)
    if vertex == NONE:
        _flip_path(state.vertices, search.end, search.end_mate)
    _clean_up(state)
    return bool(vertex == NONE)


@inline
def _handle_event(state: SolverState, vertex: int) -> None:
    vertices = state.vertices
    anchor, source = vertices[vertex].group, vertices[vertex].source
    if vertices[anchor].label == FREE:
        _make_odd(state, vertex, source)
        _make_even(state, vertices[vertices[anchor].mate].group)
    elif vertices[anchor].label == EVEN:
        if source != NONE and vertices[source].group != anchor:
            _shrink(state, vertex, source)
        _scan(state, vertex)
    elif source == NONE:
        _expand(state, anchor)


@inline
def _make_odd(state: SolverState, entry: int, entered_from: int) -> None:
    anchor = state.vertices[entry].group
    group = state.vertices[anchor]
    group.entry, group.entered_from = entry, entered_from
    touch(state, anchor)
    set_label(state, anchor, ODD)
    if group.top != anchor:
        schedule(state, anchor, state.nodes[group.top].half_dual, NONE)


@inline
def _make_even(state: SolverState, anchor: int) -> None:
    _label_even(state, anchor)
    _scan_rim(state, anchor)


@inline
def _label_even(state: SolverState, anchor: int) -> None:
    search, node = state.search[0], state.vertices[anchor].top
    touch(state, anchor)
    set_label(state, anchor, EVEN)
    lowest = anchor if node == anchor else state.nodes[node].lowest
    if level(state.vertices, lowest) < search.deadline:
        search.deadline, search.end, search.end_mate = level(state.vertices, lowest), lowest, NONE


@kernel
def _scan_rim(state: SolverState, anchor: int) -> None:
    """Scan a group's rim, and bury the vertices that have no edge out until its blossom opens."""
    size, node = len(state.vertices), state.vertices[anchor].top
    if node == anchor:
        _scan(state, anchor)
        return
    following = state.links[size + anchor].after
    while following < size:
        vertex, following = following, state.links[following].after
        if not _scan(state, vertex):
            state.vertices[vertex].buried = True
            move_to_ring(state.links, vertex, size + node)


@kernel
def _scan(state: SolverState, vertex: int) -> bool:
    """Schedule events for an even or free vertex's edges; return whether any leaves its group."""
    graph, vertices, search = state.graph, state.vertices, state.search[0]
    anchor, own_level = vertices[vertex].group, level(vertices, vertex)
    even = vertices[anchor].label == EVEN
    least, nearest, leaves = NEVER, NONE, False
    search.scans += 1
    for edge in range(graph.starts[vertex], graph.starts[vertex + 1]):
        other: Any = np.intp(graph.neighbours[edge])
        if vertices[other].group == anchor:
            continue
        leaves = True
        if other >= search.arrived:
            break
        slack = own_level + level(vertices, other) - graph.weights[edge]  # As at time 0.
        label = vertices[vertices[other].group].label
        if label == EVEN:
            if slack < least:
                least, nearest = slack, other
        elif even and label == FREE and slack < min(search.deadline, vertices[other].due):
            _reach(state, vertex, other, slack)
    schedule(state, vertex, least >> 1 if even else least, nearest)
    return leaves


@inline
def _reach(state: SolverState, vertex: int, other: int, due: int) -> None:
    """Note that the edge from an even vertex to a free one becomes tight at ``due``."""
    search = state.search[0]
    if state.vertices[state.vertices[other].group].mate == NONE:
        search.deadline, search.end, search.end_mate = due, vertex, other
    else:
        schedule(state, other, due, vertex)


@inline
def _shrink(state: SolverState, first: int, second: int) -> None:
    """Shrink the odd cycle that a tight edge between two even vertices closes."""
    vertices = state.vertices
    stem = _meeting_point(state, vertices[first].group, vertices[second].group)
    join(state, first, second)
    for end in (first, second):
        anchor = vertices[end].group
        while anchor != stem:
            group = vertices[anchor]
            inner, outer = _edge_to_parent(vertices, anchor)
            tail, head = (outer, inner) if end == first else (inner, outer)
            join(state, tail, head)
            if group.label == ODD:
                _turn_even(state, anchor)
            anchor = vertices[outer].group
    _label_even(state, close_blossom(state, stem))


@inline
def _turn_even(state: SolverState, anchor: int) -> None:
    """Get an odd group of a closing cycle scanned.

    A blossom is scanned now, so that what it buries stays buried when the new one opens. A lone
    vertex waits, so that it does not find the cycle's own edges.
    """
    _label_even(state, anchor)
    if state.vertices[anchor].top == anchor:
        schedule(state, anchor, state.search[0].clock, NONE)
    else:
        _scan_rim(state, anchor)


@inline
def _edge_to_parent(vertices: Array, anchor: int) -> tuple[int, int]:
    group = vertices[anchor]
    if group.label == ODD:
        return group.entry, group.entered_from
    return group.base, group.mate


@inline
def _meeting_point(state: SolverState, first: int, second: int) -> int:
    """Return the lowest common ancestor of two even groups, climbing from each in turn."""
    vertices, search = state.vertices, state.search[0]
    search.walks += 1
    while first == NONE or vertices[first].mark != search.walks:
        if first != NONE:
            vertices[first].mark = search.walks
            first = vertices[first].mate
        if first != NONE:
            first = vertices[vertices[vertices[first].group].entered_from].group
        first, second = second, first
    return first


@inline
def _expand(state: SolverState, anchor: int) -> None:
    """Open an odd blossom of dual 0. The even-length way from its entry to its base stays."""
    vertices, nodes, group = state.vertices, state.nodes, state.vertices[anchor]
    entry, entered_from, base = group.entry, group.entered_from, group.base
    set_label(state, anchor, FREE)
    open_blossom(state, anchor)
    last = top(vertices, base)
    while True:
        _make_odd(state, entry, entered_from)
        child = top(vertices, entry)
        if child == last:
            break
        partner = top(vertices, vertices[nodes[child].anchor].mate)
        _label_even(state, nodes[partner].anchor)
        if partner == nodes[child].next:
            entered_from, entry = nodes[partner].tail, nodes[partner].head
        else:
            before = nodes[nodes[partner].previous]
            entered_from, entry = before.head, before.tail
    child = nodes[last].next
    while child != last:
        if vertices[nodes[child].anchor].label != ODD:
            _scan_rim(state, nodes[child].anchor)
        child = nodes[child].next


@inline
def _flip_path(vertices: Array, vertex: int, mate: int) -> None:
    """Give an even vertex a new mate, or none, and swap the edges from it to the root."""
    if mate != NONE:
        set_mate(vertices, mate, vertex)
    while True:
        former = vertices[vertices[vertex].group].mate
        set_mate(vertices, vertex, mate)
        if former == NONE:
            return
        odd = vertices[vertices[former].group]
        vertex, mate = odd.entered_from, odd.entry
        odd.base, odd.mate = mate, vertex


@inline
def _clean_up(state: SolverState) -> None:
    search = state.search[0]
    for index in range(search.touched):
        vertex = state.touched[index]
        own = state.vertices[vertex]
        own.touched, own.due, own.place = False, NEVER, NONE
        if own.label != FREE:
            set_label(state, vertex, FREE)
    search.touched = search.events = 0
