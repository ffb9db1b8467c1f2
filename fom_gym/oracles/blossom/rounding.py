"""Integer weights, with which ties are exact and the search needs no epsilon."""

import math

import numpy as np

from ..._arrays import Floats, Ints
from ..._jit import inline, jit
from .graph import Adjacency

# A component's heaviest edge becomes an integer in [2**60, 2**61). No sum in the search has more
# than four terms of that size, so none overflows.
STEPS_PER_UNIT = 2.0**60


@jit
def on_grid(graph: Adjacency) -> tuple[Adjacency, Floats]:
    """Round each connected component's weights up, to a grid set by its own heaviest edge.

    The integers overwrite the floats. They are even, so that halving the slack between two
    vertices of a tree is exact. Also return each vertex's weight of ``STEPS_PER_UNIT`` steps.
    """
    size, steps = len(graph.starts) - 1, graph.weights.view(np.int64)
    units, queue = np.zeros(size), np.empty(size, np.int64)
    for first in range(size):
        if units[first] > 0:
            continue
        members, heaviest = _explore(graph, units, queue, first)
        unit = math.ldexp(0.5, math.frexp(heaviest)[1])
        for index in range(members):
            vertex = queue[index]
            units[vertex] = unit
            for edge in range(graph.starts[vertex], graph.starts[vertex + 1]):
                share = graph.weights[edge] / unit
                steps[edge] = 2 * max(1, math.ceil(share * (STEPS_PER_UNIT / 2)))
    return Adjacency(graph.starts, graph.neighbours, steps), units


@inline
def _explore(graph: Adjacency, seen: Floats, queue: Ints, first: int) -> tuple[int, float]:
    """List a component in ``queue``; return its size and its heaviest weight."""
    queue[0], seen[first] = first, 1.0
    done, members, heaviest = 0, 1, 0.0
    while done < members:
        vertex = queue[done]
        done += 1
        for edge in range(graph.starts[vertex], graph.starts[vertex + 1]):
            other = graph.neighbours[edge]
            heaviest = max(heaviest, graph.weights[edge])
            if seen[other] == 0:
                queue[members], seen[other] = other, 1.0
                members += 1
    return members, heaviest
