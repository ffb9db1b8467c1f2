"""The bounds of POSTPONED and RANKING, which need announced departures.

Each holds on every trace, in expectation over the agent's own draws. So continuous time, a schedule
and a short horizon take nothing from them.

Only pairs that can occur count: a type that never arrives or has no partner is left out, and so is
an edge between two types of sojourn 0.
"""

import numpy as np

from .._arrays import Bools
from ..model.instance import Instance, pristine, sojourns_of
from .guarantee import Guarantee

_NO_PAIR = Guarantee(None, "no two participants can ever be matched")


def _possible_pairs(instance: Instance) -> Bools:
    """Mark the edges between types that both arrive, and of which at least one may wait."""
    arrives, waits = instance.arrival_probs > 0, instance.mean_sojourns > 0
    return np.asarray(
        (instance.weights > 0) & np.outer(arrives, arrives) & (waits[:, None] | waits)
    )


def postponed_bound(instance: Instance) -> Guarantee:
    """Give 1/4 where all who can be matched have one fixed sojourn, and so leave in order.

    Parameters
    ----------
    instance
        The market, an ``Instance``.

    Examples
    --------
    >>> postponed_bound(Instance([[1, 5], [5, 0]], [0.5, 0.5], sojourns=3, horizon=10)).value
    0.25
    """
    instance = pristine(instance)
    if not len(kinds := np.flatnonzero(_possible_pairs(instance).any(axis=1))):
        return _NO_PAIR

    def has(kind: int) -> str:
        return f"type {instance.names[kind]!r} has {sojourns_of(instance)[kind]}"

    needs, means = "its bound needs one fixed sojourn for all", instance.mean_sojourns
    if len(varied := kinds[instance.sojourn_variances[kinds] > 0]):
        return Guarantee(None, f"{needs}, but {has(varied[0])}")
    if len(others := kinds[means[kinds] != means[kinds[0]]]):
        return Guarantee(None, f"{needs}, but {has(kinds[0])} and {has(others[0])}")
    return Guarantee(0.25, "Ashlagi et al., for one fixed sojourn")


def _is_bipartite(edges: Bools) -> bool:
    """Search breadth first for an edge within a layer. A type that fits itself is one."""
    unseen = edges.any(axis=1)
    while unseen.any():
        layer = np.arange(len(edges)) == unseen.argmax()
        while layer.any():
            reached = edges[layer].any(axis=0)
            if (reached & layer).any():
                return False
            unseen &= ~layer
            layer = reached & unseen
    return True


def ranking_bound(instance: Instance) -> Guarantee:
    """Give 0.5211 where all possible pairs weigh the same, or 0.5671 if they are bipartite too.

    Parameters
    ----------
    instance
        The market. A type that can be matched with its own kind makes it not bipartite.

    Examples
    --------
    >>> ranking_bound(Instance([[0, 2], [2, 0]], [0.5, 0.5], sojourns=3, horizon=10)).value
    0.5671
    """
    instance = pristine(instance)
    edges = _possible_pairs(instance)
    if not len(weights := instance.weights[edges]):
        return _NO_PAIR
    if (low := float(weights.min())) != (high := float(weights.max())):
        ends = (f"{low:g}", f"{high:g}") if f"{low:g}" != f"{high:g}" else (low, high)
        return Guarantee(
            None, f"its bound needs equal weights, but these are from {ends[0]} to {ends[1]}"
        )
    if _is_bipartite(edges):
        return Guarantee(0.5671, "Huang et al., for equal weights on a bipartite graph")
    return Guarantee(0.5211, "Huang et al., for equal weights on any graph")
