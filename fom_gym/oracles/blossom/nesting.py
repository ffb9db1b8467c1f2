"""Closing a cycle of groups into a blossom, and opening it again."""

from ..._arrays import Array
from ..._jit import inline
from .records import FREE, NONE, SolverState, level, move_to_ring, set_label, top


@inline
def join(state: SolverState, tail: int, head: int) -> None:
    """Make the group of ``head`` follow that of ``tail`` in a cycle, by the edge between them."""
    first, second = top(state.vertices, tail), top(state.vertices, head)
    node = state.nodes[first]
    node.next, node.tail, node.head = second, tail, head
    state.nodes[second].previous = first


@inline
def close_blossom(state: SolverState, stem: int) -> int:
    """Merge the cycle through the group ``stem`` into one free group; return its anchor."""
    search, nodes, old = state.search[0], state.nodes, state.vertices[stem]
    blossom = search.unused
    new = nodes[blossom]
    search.unused = new.next
    largest = _largest_child(nodes, old.top)
    heir = nodes[largest]
    new.anchor, new.size, new.lowest = heir.anchor, heir.size, heir.lowest
    new.first_leaf, new.last_leaf = heir.first_leaf, heir.last_leaf
    new.child, new.parent, new.half_dual, heir.parent = largest, NONE, 0, blossom
    set_label(state, new.anchor, FREE)
    child = heir.next
    while child != largest:
        _adopt(state, blossom, child)
        child = nodes[child].next
    group = state.vertices[new.anchor]
    group.top, group.base, group.mate = blossom, old.base, old.mate
    anchor: int = new.anchor
    return anchor


@inline
def _largest_child(nodes: Array, first: int) -> int:
    largest, child = first, nodes[first].next
    while child != first:
        if nodes[child].size > nodes[largest].size:
            largest = child
        child = nodes[child].next
    return largest


@inline
def _adopt(state: SolverState, blossom: int, child: int) -> None:
    vertices, new, node = state.vertices, state.nodes[blossom], state.nodes[child]
    set_label(state, node.anchor, FREE)
    _regroup(state, child, new.anchor)
    node.parent = blossom
    vertices[new.last_leaf].next_leaf = node.first_leaf
    new.last_leaf = node.last_leaf
    new.size += node.size
    if vertices[node.lowest].excess < vertices[new.lowest].excess:
        new.lowest = node.lowest


@inline
def _regroup(state: SolverState, node: int, anchor: int) -> None:
    """Move a node's vertices from one free group to another, and keep their duals."""
    vertices, leaf = state.vertices, state.nodes[node].first_leaf
    shift = vertices[vertices[leaf].group].level - vertices[anchor].level
    for _ in range(state.nodes[node].size):
        own = vertices[leaf]
        own.group = anchor
        own.excess += shift
        if not own.buried:
            move_to_ring(state.links, leaf, len(vertices) + anchor)
        leaf = own.next_leaf


@inline
def open_blossom(state: SolverState, anchor: int) -> None:
    """Split a free group into its blossom's children, matched to suit its base."""
    vertices, nodes, search = state.vertices, state.nodes, state.search[0]
    blossom, base, mate = vertices[anchor].top, vertices[anchor].base, vertices[anchor].mate
    largest = nodes[blossom].child
    vertices[anchor].top, nodes[largest].parent = largest, NONE
    child = nodes[largest].next
    while child != largest:
        node = nodes[child]
        group = vertices[node.anchor]
        group.level, group.top, node.parent = level(vertices, node.anchor), child, NONE
        _regroup(state, child, node.anchor)
        child = node.next
    ring = len(vertices) + blossom
    while state.links[ring].after != ring:
        vertex = state.links[ring].after
        vertices[vertex].buried = False
        move_to_ring(state.links, vertex, len(vertices) + vertices[vertex].group)
    _match_cycle(vertices, nodes, base, mate)
    nodes[blossom].child, nodes[blossom].next = NONE, search.unused
    search.unused = blossom


@inline
def _match_cycle(vertices: Array, nodes: Array, base: int, mate: int) -> None:
    """Give the child that holds ``base`` its mate, and pair off the others around the cycle."""
    set_mate(vertices, base, mate)
    first = top(vertices, base)
    child = nodes[first].next
    while child != first:
        node = nodes[child]
        set_mate(vertices, node.tail, node.head)
        set_mate(vertices, node.head, node.tail)
        child = nodes[node.next].next


@inline
def set_mate(vertices: Array, vertex: int, mate: int) -> None:
    """Match a vertex's group through that vertex."""
    group = vertices[vertices[vertex].group]
    group.base, group.mate = vertex, mate
