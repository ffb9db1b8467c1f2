"""Rough prices and hazards by type and age. They shape the charges, and need not be exact."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Floats
from ..._jit import inline
from ...model.instance import Instance
from ..waiting import BINS, ageing, solve_values, usual_stay
from .holds import Holds


class Outlook(NamedTuple):
    """What the charges know of an instance. Weights and prices are multiples of ``unit``."""

    unit: float
    weights: Array  # [m, m] float32
    probs: Floats
    prices: Floats  # [m, BINS] the value of waiting alone
    fresh: Array  # [m] float32, a newcomer's price
    hazards: Floats  # [m, BINS]
    per_time: Floats  # [m] bins in a unit of time
    rate: float  # arrivals in a unit of time
    fading: float  # the steps over which prices fall to 0 before the horizon


@lru_cache(maxsize=2)
def _in_units(instance: Instance) -> tuple[float, Array]:
    """Choose a unit near the usual price, in which no weight's square overflows a float32."""
    usual = float(instance.arrival_probs @ solve_values(instance).waiting[:, 0])
    unit = max(usual, 1e-9 * float(instance.weights.max())) or 1.0
    return unit, (instance.weights / unit).astype(np.float32)


def outlook_of(instance: Instance, factors: Floats) -> Outlook:
    """Price each type at its value of waiting times its factor."""
    (unit, weights), ages = _in_units(instance), ageing(instance)
    prices = solve_values(instance).waiting / unit * factors[:, None]
    return Outlook(
        unit,
        weights,
        instance.arrival_probs,
        prices,
        prices[:, 0].astype(np.float32),
        ages.hazards,
        ages.per_time,
        instance.arrival_rate or 1.0,
        1 + min(usual_stay(instance) / 4, 5.0),
    )


@inline
def bin_of(outlook: Outlook, holds: Holds, who: int, step: int, ahead: int) -> int:
    """Give a participant's bin of age, about ``ahead`` arrivals after a step."""
    age = holds.clock[step] - holds.clock[who] + ahead / outlook.rate
    return int(min(age * outlook.per_time[holds.types[who]] + 1e-9, BINS - 1.0))


@inline
def fade_at(outlook: Outlook, holds: Holds, step: int) -> float:
    """Give the share of its price that a participant keeps at a step."""
    return min((len(holds.types) - 1 - step) / outlook.fading, 1.0)
