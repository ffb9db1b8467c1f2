"""Max-product message passing for matchings: what a pair's ends would get elsewhere in the pool.

The trained weights of LEARNED and of ``tuned_ppo`` depend on the rounds and the damping.
"""

import numpy as np

from .._arrays import Array, Floats
from .._jit import inline, kernel

BEST, SECOND, PARTNER = range(3)  # columns of ``offers``
_ROUNDS = 3


@inline
def offer_elsewhere(offers: Floats, node: np.uintp, other: np.uintp) -> float:
    """Give a node's best offer from anyone but ``other``."""
    best, second = offers[node, BEST], offers[node, SECOND]
    return float(second if offers[node, PARTNER] == other else best)


@kernel
def pass_messages(ends: Array, surpluses: Floats, messages: Floats, offers: Floats) -> None:
    """Fill in ``messages`` and ``offers`` for the edges that ``surpluses`` has.

    A row of ``ends`` is an edge's two nodes, and that of ``messages`` what each gets without that
    edge. ``offers`` has a row for each node: its best two offers, or 0, and the partner who makes
    the best, or the node itself.

    >>> offers = np.zeros((2, 3))
    >>> pass_messages(np.array([[0, 1]]), np.array([5.0]), np.zeros((1, 2)), offers)
    >>> offers[:, BEST].tolist()
    [5.0, 5.0]
    """
    for edge in range(len(surpluses)):
        messages[edge, 0] = messages[edge, 1] = 0.0
    for _ in range(_ROUNDS):
        for place in range(len(offers)):
            offers[place, BEST], offers[place, SECOND], offers[place, PARTNER] = 0.0, 0.0, place
        for edge in range(len(surpluses)):
            for end in range(2):
                node, other = np.uintp(ends[edge, end]), float(ends[edge, 1 - end])
                offer, best = surpluses[edge] - messages[edge, 1 - end], offers[node, BEST]
                partner = offers[node, PARTNER]
                offers[node, PARTNER] = other if offer > best else partner
                offers[node, SECOND] = max(offers[node, SECOND], min(best, offer))
                offers[node, BEST] = max(best, offer)
        for edge in range(len(surpluses)):
            for end in range(2):  # damped, or odd cycles would oscillate
                node, partner = np.uintp(ends[edge, end]), np.uintp(ends[edge, 1 - end])
                found = offer_elsewhere(offers, node, partner)
                messages[edge, end] = 0.3 * messages[edge, end] + 0.7 * found
