"""The price rule: how values of waiting become the prices that a pair's weight must exceed."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from ..model.instance import Instance
from .values import WaitingValues, solve_values

_PRIOR = 20  # sightings' worth of belief in a type's value of waiting, which steadies rare types


class PriceRule(NamedTuple):
    """The numbers that turn values into prices.

    >>> rule = PriceRule(scale=1.0, premium=0.5, safe_hazard=0.05)
    """

    scale: float  # c, on the value of waiting
    premium: float  # added while a participant is unlikely to leave, since delay is then free
    safe_hazard: float  # the chance of leaving at which the premium has fallen to 1/e
    scarcity_power: float = 0.0  # how far to follow ``scarcity``, from 0 to about 1


GREEDY = PriceRule(0, 0, 1)


def price_table(
    values: WaitingValues,
    rule: PriceRule,
    bases: Floats | None = None,
    scarce: Floats | None = None,
) -> Floats:
    """Tabulate the price of each type at each age, from ``values`` by a ``rule``.

    The premium is a share of ``bases``, by type and age. By default that is a newcomer's value of
    waiting, which the ceiling's stored rules depend on; the agents pass ``premium_bases``. A rule
    with a scarcity power needs ``scarce``, from ``scarcity``.

    >>> values = solve_values(Instance([[1]], [1], sojourns=4, horizon=100))
    >>> np.array_equal(price_table(values, PriceRule(1, 0, 1)), values.waiting)
    True
    """
    bases = values.waiting[:, :1] if bases is None else bases
    patience = np.exp(-values.ages.hazards / rule.safe_hazard)
    table = rule.scale * values.waiting + rule.premium * bases * patience
    if rule.scarcity_power:
        if scarce is None:
            raise ValueError(f"{rule} needs each type's scarcity")
        table *= scarce[:, None] ** rule.scarcity_power
    return np.asarray(table)


@lru_cache(maxsize=4)
def premium_bases(instance: Instance) -> Floats:
    """Give a newcomer's value, but at least half its usual edge, and 0 at an age that all leave.

    The result has a row for each type of ``instance``, and a column for each age.

    >>> premium_bases(Instance([[1]], [1], sojourns=4, horizon=100))[0, 3:5].round(1).tolist()
    [0.5, 0.0]
    """
    values = solve_values(instance)
    edge_chances = ((values.weights > 0) * values.probs).sum(axis=1)
    usual_edges = (values.weights * values.probs).sum(axis=1) / np.maximum(edge_chances, 1e-300)
    may_stay = values.ages.hazards < 1 - 1e-9
    return np.asarray(np.maximum(values.fresh, usual_edges / 2)[:, None] * may_stay)


def scarcity(values: WaitingValues, solved: Iterable[tuple[Ints, Floats]]) -> Floats:
    """Give the factor by which each type's mean hindsight dual departs from V[x, 0] in ``values``.

    V takes every offer to be a participant's own. The duals also see the rivals for it. ``solved``
    gives the types and the duals of some traces that no evaluation draws.

    >>> values = solve_values(Instance([[1]], [1], sojourns=4, horizon=100))
    >>> scarcity(values, [(np.array([0, 0]), np.array([0.5, 0.5]))]).round(3).tolist()
    [1.0]
    """
    types, duals = map(np.concatenate, zip(*solved, strict=True))
    alone, size = values.fresh, len(values.fresh)
    expected = alone * (duals.sum() / (alone[types].sum() or 1.0))
    totals = np.bincount(types, duals, size) + _PRIOR * expected
    means = totals / (np.bincount(types, minlength=size) + _PRIOR)
    ratios = np.divide(means, expected, out=np.ones(size), where=expected > 0)
    return np.asarray(ratios.clip(0.2, 5))
