"""What the solver remembers, and the small operations that keep it consistent.

A *node* is a vertex (0 to n - 1) or a blossom (n and up). A *group* is the set of vertices of an
outermost node. It is named after one of them, its *anchor*, whose record holds the group's fields.
A blossom inherits the anchor of its largest child, so shrinking or expanding it touches only the
smaller children.

Between searches these always hold: no dual is negative, no edge has negative slack, and matched
edges and the edges of blossoms' cycles have none. The matching is therefore optimal once every
unmatched vertex has dual 0. Only groups are matched; a blossom's inside is settled when it opens.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Ints
from ..._jit import inline, jit, record_dtype
from .graph import Adjacency

NONE = -1
NEVER = 2**63 - 1
# A group's label is the rate at which its vertices' duals change as the search's clock runs.
EVEN, FREE, ODD = -1, 0, 1


def _record(*fields: str) -> np.dtype[np.void]:
    return record_dtype([(field, np.int64) for field in fields])


VERTEX = _record(
    "group",
    "excess",  # Its dual minus its anchor's.
    "due",  # When its event happens, or NEVER.
    "level",  # Group: the anchor's dual is level + label * clock.
    "label",  # Group.
    "mate",  # Group: the vertex outside that it is matched to, or NONE.
    "base",  # Group: the vertex inside that is matched to ``mate``, or is unmatched.
    "top",  # Group: its node.
    "source",  # The even vertex at the other end of its event's edge, or NONE.
    "place",  # Its event's index in the heap, or NONE.
    "touched",  # Whether the search has listed it for cleaning up.
    "entry",  # Odd group: the vertex inside by which the tree reached it,
    "entered_from",  # and the even vertex that it came from.
    "mark",  # Even group: the last walk towards the root that passed it.
    "next_leaf",  # A node's vertices follow each other in this list.
    "buried",  # Whether it is known to have no edge that leaves its group.
)
NODE = _record(
    "anchor",
    "size",
    "first_leaf",
    "last_leaf",
    "lowest",  # Its vertex of least dual. They all move together, so this never changes.
    "parent",
    "next",  # Its neighbours in its parent's cycle. ``next`` also links the unused blossoms.
    "previous",
    "tail",  # The cycle's edge from this node (tail) to the next (head).
    "head",
    "child",  # Any one of a blossom's children; NONE in a vertex or an unused blossom.
    "half_dual",  # Half of a blossom's dual is half_dual - label * clock.
)
# Each vertex is in one ring: its group's rim, or the ring of the blossom that buried it.
LINK = _record("after", "before")
EVENT = _record("key", "vertex")
SEARCH = _record(
    "arrived",  # Vertices from this one on are not in the graph yet.
    "clock",  # How far the root's dual has fallen in this search.
    "deadline",  # The earliest known time at which the search can end,
    "end",  # by giving this even vertex
    "end_mate",  # this mate, or NONE.
    "events",  # The heap's length.
    "touched",  # The length of the list of touched vertices.
    "scans",  # The work done in this search.
    "walks",  # The last value of ``mark``.
    "unused",  # The first unused blossom.
)


class SolverState(NamedTuple):
    """The graph and the solver's records; ``search`` holds a single one."""

    graph: Adjacency
    vertices: Array
    nodes: Array
    links: Array
    heap: Array
    touched: Ints
    search: Array


@jit
def new_state(graph: Adjacency, size: int) -> SolverState:
    """Return the state with nobody matched and all duals 0."""
    nodes = size + size // 2
    state = SolverState(
        graph,
        np.empty(size, VERTEX),
        np.empty(nodes, NODE),
        np.empty(size + nodes, LINK),
        np.empty(size, EVENT),
        np.empty(size, np.int64),
        np.empty(1, SEARCH),
    )
    for vertex in range(size):
        _clear_vertex(state, vertex, size + vertex)
    for blossom in range(size, nodes):
        node, link = state.nodes[blossom], state.links[size + blossom]
        node.child, node.parent, node.next, node.half_dual = NONE, NONE, blossom + 1, 0
        link.after = link.before = size + blossom
    search = state.search[0]
    search.unused = size
    search.arrived = search.clock = search.events = search.touched = search.walks = 0
    return state


@inline
def _clear_vertex(state: SolverState, vertex: int, rim: int) -> None:
    own, node = state.vertices[vertex], state.nodes[vertex]
    own.group = own.base = own.top = vertex
    own.excess = own.level = own.touched = own.mark = own.buried = 0
    own.mate = own.place = NONE
    own.label, own.due = FREE, NEVER
    node.anchor = node.first_leaf = node.last_leaf = node.lowest = vertex
    node.size, node.parent, node.child, node.half_dual = 1, NONE, NONE, 0
    state.links[vertex].after = state.links[vertex].before = rim
    state.links[rim].after = state.links[rim].before = vertex


@inline
def level(vertices: Array, vertex: int) -> int:
    """Return a vertex's dual, traced back along its group's label to time 0."""
    own = vertices[vertex]
    dual: int = own.excess + vertices[own.group].level
    return dual


@inline
def top(vertices: Array, vertex: int) -> int:
    """Return the outermost node that holds a vertex."""
    node: int = vertices[vertices[vertex].group].top
    return node


@inline
def set_label(state: SolverState, anchor: int, label: int) -> None:
    """Change a group's label, and keep its duals as they are now."""
    group = state.vertices[anchor]
    shift = (group.label - label) * state.search[0].clock
    group.label = label
    group.level += shift
    if group.top != anchor:
        state.nodes[group.top].half_dual -= shift


@inline
def move_to_ring(links: Array, vertex: int, ring: int) -> None:
    """Move a vertex to a ring: n + anchor is a group's rim, n + blossom those that it buried."""
    link = links[vertex]
    links[link.before].after, links[link.after].before = link.after, link.before
    link.before, link.after = ring, links[ring].after
    links[link.after].before = links[ring].after = vertex
