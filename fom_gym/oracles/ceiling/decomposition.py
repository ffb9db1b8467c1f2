"""A proven bound: split the market into parts, and solve each by dynamic programming.

A *visitor* is a type that waits two steps at most, and any other is a *resident*. Each resident
lives in one part. Every part may use every visitor, for a price that the bound pays back once for
each arrival. Two residents of different parts never meet, but each may be given up at any time for
its own price, and their two prices cover their edge. So each part can copy its share of any
policy's matches, and the bound holds whatever the prices and the parts are.

Two visitors meet in a part of their own, and pay both prices. Residents share a part if the LP of
``queue_prices`` matches them, the most valuable flows first, while the part has at most 100,000
states. Each part's optimum is bounded from above, to within 0.01% if the work allows. There is no
bound unless 200 steps of the parts fit in 300,000,000 states times steps.

A sojourn that can pass 12 steps is replaced by the geometric one with its least hazard, unless that
is over four times as long. A policy does no worse with it, since it may treat participants as gone.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ...model.instance import Instance, sojourns_of
from ...model.sojourn import Sojourn, fixed, named
from ..online.induction import solve_space
from ..online.states import StateSpace, small_space
from .holds import stays_by_age
from .queue_prices import queue_prices

_VISIT = 2  # steps
_FEW_AGES = 12  # a sojourn with more is relaxed to a geometric one,
_LONGER = 4  # unless that lasts this many times as long
_MOST_TYPES = 500
_PART_STATES = 100_000
_WORK = 300_000_000  # states times steps, over all the parts
_LEAST_STEPS = 200
_TOLERANCE = 1e-4  # the share by which a part's bound may exceed its optimum


def relaxed(law: Sojourn, horizon: int) -> Sojourn:
    """Give the geometric sojourn of the same least hazard, with which a policy can do no worse."""
    if law.family == "geom" or law.support[1] <= _FEW_AGES or horizon <= _FEW_AGES:
        return law
    hazard = 1 - stays_by_age(law, horizon)[1:].max(initial=0)
    return named("geom", p=hazard) if hazard * law.moments[0] * _LONGER >= 1 else law


class Decomposition:
    """A market with a price for each type. A part is named by the list of its residents."""

    def __init__(self, instance: Instance, prices: Floats):
        self._instance, self._prices, self._visits = instance, prices, _visitors(instance)
        self._fees = prices * self._visits

    def space(self, part: Sequence[int], salvage: Floats) -> StateSpace | None:
        """Lay out a part's states, unless they are too many. ``[]`` has the visitors' own edges."""
        instance, laws = self._instance, sojourns_of(self._instance)
        own = np.isin(np.arange(len(laws)), part) if part else self._visits
        edges = np.outer(own, own | self._visits)
        weights = (instance.weights - np.add.outer(self._fees, self._fees)).clip(0)
        weights *= edges | edges.T
        salvage = salvage * own
        used = weights.any(axis=1) | (salvage > 0)
        numbers: dict[object, int] = {}  # types that are alike in this part become one
        keys = zip(map(bytes, weights), laws, salvage, used, strict=True)
        kinds = [numbers.setdefault(key[-1] and key, len(numbers)) for key in keys]
        first = np.unique(kinds, return_index=True)[1]
        probs = np.bincount(kinds, instance.arrival_probs)
        sojourns = [laws[x] if used[x] else fixed(0) for x in first]
        market = Instance(weights[np.ix_(first, first)], probs, sojourns, instance.horizon)
        return small_space(market, _PART_STATES, salvage[first])

    def join(self, edges: Ints) -> list[list[int]]:
        """Make the parts, by joining residents along each edge in turn where the states allow."""
        parts = {x: [x] for x in np.flatnonzero(~self._visits).tolist()}
        for x, y in edges[~self._visits[edges].any(axis=1)].tolist():
            if parts[x] is not parts[y] and self.space(both := parts[x] + parts[y], self._prices):
                parts |= dict.fromkeys(both, both)
        return [part for x, part in parts.items() if x == part[0]]

    def bound(self, parts: Sequence[Sequence[int]]) -> float | None:
        """Add up the parts' optima and the visitors' prices, unless that is too much work."""
        instance, salvage = self._instance, self._prices * ~self._visits
        for part in parts:  # the lowest prices that cover the edges to other parts
            apart = ~self._visits & ~np.isin(np.arange(len(salvage)), part)
            salvage[part] = (instance.weights[part] - salvage)[:, apart].max(axis=1, initial=0)
        spaces = [space for part in [*parts, []] if (space := self.space(part, salvage))]
        if len(spaces) <= len(parts):
            return None
        steps = _WORK // sum(space.size for space in spaces)
        if steps < min(_LEAST_STEPS, instance.horizon):
            return None
        optima = (solve_space(each, instance.horizon, steps, _TOLERANCE).value for each in spaces)
        return math.fsum(optima) + instance.horizon * float(instance.arrival_probs @ self._fees)


def _visitors(instance: Instance) -> Bools:
    return np.array([law.support[1] <= _VISIT for law in sojourns_of(instance)])


def decomposed_bound(instance: Instance) -> float | None:
    """Bound the best online policy's mean reward, or give None if the market has no such parts."""
    visits = _visitors(instance)
    if instance.arrival_rate or visits.all() or not visits.any() or len(visits) > _MOST_TYPES:
        return None
    laws = {law: relaxed(law, instance.horizon) for law in set(sojourns_of(instance))}
    sojourns = [laws[law] for law in sojourns_of(instance)]
    weights = instance.weights * np.outer(arrives := instance.arrival_probs > 0, arrives)
    market = Instance(weights, instance.arrival_probs, sojourns, instance.horizon)
    try:
        prices, edges = queue_prices(market, visits)
    except RuntimeError:  # HiGHS gives up on some badly scaled LPs
        return None
    decomposition = Decomposition(market, prices)
    return decomposition.bound(decomposition.join(edges))
