"""The value of waiting, V[x, age]: what a participant may yet gain by staying unmatched."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Floats
from .._jit import inline, jit, kernel
from .._terminal import progress_bar
from ..model.instance import Instance
from .ages import BINS, Ageing, ageing

LEVELS = 64  # cells of a gain curve, whose edges are evenly spaced in the square root of a weight


class WaitingValues(NamedTuple):
    """An instance under steady demand, as kernels read it, with its values of waiting.

    >>> values = solve_values(Instance([[1]], [1], sojourns=4, horizon=100))
    >>> values.waiting.shape
    (1, 128)
    """

    weights: Array  # [m, m]
    probs: Floats  # [m]
    rate: float  # arrivals in a unit of time
    horizon: int  # T
    mean_stays: Floats  # [m] in arrivals, up to the horizon
    usual_stay: float  # their mean
    ages: Ageing  # the grid of ages
    waiting: Floats  # [m, BINS] V[x, age]
    fresh: Array  # [m] V[x, 0]
    gains: Floats  # [m, LEVELS + 1] Σ_y p[y] max(0, w[x, y] - V[y, 0] - level)
    tops: Floats  # [m] each type's heaviest edge, which is its gain curve's last level


@inline
def gain_at(curve: Floats, top: float, level: float) -> tuple[float, float]:
    """Give what one arrival adds to holding ``level``, and the chance that it adds anything.

    ``curve`` and ``top`` are one type's ``gains`` and ``tops`` in ``WaitingValues``.

    >>> values = solve_values(Instance([[1]], [1], sojourns=4, horizon=100))
    >>> gain_at(values.gains[0], values.tops[0], 1.0)
    (0.0, 0.0)
    """
    if not level < top:
        return 0.0, 0.0
    cell = min(int(np.sqrt(max(level, 0.0) / top) * LEVELS), LEVELS - 1)
    unit = top / LEVELS**2
    chance = (curve[cell] - curve[cell + 1]) / ((2 * cell + 1) * unit)
    return curve[cell] - chance * (level - cell**2 * unit), chance


@kernel
def _fill_curve(offers: Floats, probs: Floats, top: float, curve: Floats, chances: Floats) -> None:
    curve[:], chances[:] = 0.0, 0.0
    for y in range(len(offers)):
        if offers[y] > 0 and probs[y] > 0:  # only those who arrive count towards ``top``
            cell = min(int(np.sqrt(offers[y] / top) * LEVELS), LEVELS - 1)
            curve[cell] += probs[y] * offers[y]
            chances[cell] += probs[y]
    total = chance = 0.0
    for cell in range(LEVELS - 1, -1, -1):
        total, chance = total + curve[cell], chance + chances[cell]
        curve[cell] = max(total - chance * top * (cell / LEVELS) ** 2, curve[cell + 1])


@inline
def _over_span(curve: Floats, top: float, value: float, arrivals: float) -> float:
    """Give the value of a span's arrivals to someone who takes the first offer above ``value``."""
    gain, chance = gain_at(curve, top, value)
    return value + gain * arrivals / (1 + chance * max(arrivals - 1, 0.0))


@kernel
def _fill_ages(curve: Floats, top: float, stays: Floats, arrivals: float, waiting: Floats) -> None:
    low, high = 0.0, top * (stays[-1] > 0)
    for _ in range(24):  # the last span repeats for ever: bisect for its fixed point
        middle = (low + high) / 2
        if stays[-1] * _over_span(curve, top, middle, arrivals) > middle:
            low = middle
        else:
            high = middle
    for age in range(BINS - 1, -1, -1):
        low = stays[age] * _over_span(curve, top, low, arrivals) if stays[age] > 0 else 0.0
        waiting[age] = low


@jit
def _iterate(values: WaitingValues) -> None:
    weights, probs, ages = values.weights, values.probs, values.ages
    fresh, offers, chances = np.zeros(len(probs)), np.zeros(len(probs)), np.zeros(LEVELS + 1)
    for sweep in range(60):
        moved = 0.0
        for x in range(len(probs)):
            for y in range(len(probs)):
                offers[y] = weights[x, y] - fresh[y]
            curve, top = values.gains[x], values.tops[x]
            _fill_curve(offers, probs, top, curve, chances)
            _fill_ages(curve, top, ages.stays[x], ages.arrivals[x], values.waiting[x])
            change = values.waiting[x, 0] - fresh[x]
            fresh[x] += change * max(0.15, 0.6 * 0.9**sweep)  # damped, or it would oscillate
            moved = max(moved, abs(change) / top if top > 0 else 0.0)
        if moved < 3e-4:
            break
    for x in range(len(probs)):
        values.fresh[x] = values.waiting[x, 0]


@lru_cache(maxsize=4)
def solve_values(instance: Instance) -> WaitingValues:
    """Solve V[x, a] = s[x, a] (V[x, a+1] + Σ_y p[y] max(0, w[x, y] - V[y, 0] - V[x, a+1])).

    That is for a steady ``instance``, in which s is the chance of staying a step.

    >>> values = solve_values(Instance([[1]], [1], sojourns=4, horizon=100))
    >>> values.fresh.round(1).tolist()
    [0.5]
    """
    weights, probs = instance.weights, instance.arrival_probs
    values = WaitingValues(
        weights=weights,
        probs=probs,
        rate=instance.arrival_rate or 1.0,
        horizon=instance.horizon,
        mean_stays=np.minimum(instance.mean_sojourn_steps, instance.horizon),
        usual_stay=usual_stay(instance),
        ages=ageing(instance),
        waiting=np.zeros((len(probs), BINS)),
        fresh=np.zeros(len(probs)),
        gains=np.zeros((len(probs), LEVELS + 1)),
        tops=weights.max(axis=1, where=probs > 0, initial=0),
    )
    with progress_bar("Solving the values of waiting"):
        _iterate(values)
    return values


def scaled_values(values: WaitingValues, factors: Floats) -> WaitingValues:
    """Multiply each type's ``values`` by its entry of ``factors``. The gain curves stay the same.

    >>> values = solve_values(Instance([[1]], [1], sojourns=4, horizon=100))
    >>> scaled_values(values, np.array([2.0])).fresh.round(1).tolist()
    [1.0]
    """
    waiting = values.waiting * factors[:, None]
    return values._replace(waiting=waiting, fresh=waiting[:, 0].astype(values.fresh.dtype))


def usual_stay(instance: Instance) -> float:
    """Give the mean number of arrivals that a participant of ``instance`` waits for.

    >>> usual_stay(Instance([[1]], [1], sojourns=4, horizon=100))
    4.0
    """
    stays = np.minimum(instance.mean_sojourn_steps, instance.horizon)
    return float((instance.arrival_probs * stays).sum())


@inline
def fading_steps(values: WaitingValues) -> float:
    """Give the number of arrivals over which values fall to 0 before the horizon."""
    return 1 + min(values.usual_stay / 4, 5.0)


@inline
def share_of_value_left(values: WaitingValues, time: int, horizon: int) -> float:
    """Fade ``values`` out as ``time`` nears the ``horizon``. A trace past it has no known end.

    >>> values = solve_values(Instance([[1]], [1], sojourns=4, horizon=100))
    >>> share_of_value_left(values, 98, 100)
    0.5
    """
    left = horizon - 1 - time
    return 1.0 if left < 0 else min(left / fading_steps(values), 1.0)
