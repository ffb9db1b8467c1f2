"""The value of waiting, V[x, age], and the chance of leaving, on a grid of ages for each type."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from .._jit import inline, jit, kernel
from ..model.instance import Instance, distinct_sojourns
from ..model.sojourn import Sojourn

BINS = 128  # ages; the last one stands for all later ages
LEVELS = 64  # cells of a gain curve, whose edges are evenly spaced in the square root of a weight
_TAIL = 1e-3  # the share of participants who may outlive the grid


class Ageing(NamedTuple):
    """Each type's sojourn, cut into ``BINS`` equal spans of age."""

    per_time: Floats  # [m] spans in a unit of time
    arrivals: Floats  # [m] arrivals in a span
    stays: Floats  # [m, BINS] the chance of outlasting a span, given its start
    hazards: Floats  # [m, BINS] the chance of leaving before the next arrival


class Values(NamedTuple):
    """A solution of the waiting equations."""

    waiting: Floats  # [m, BINS] V[x, age]
    gains: Floats  # [m, LEVELS + 1] Σ_y p[y] max(0, w[x, y] - V[y, 0] - level)
    tops: Floats  # [m] each type's heaviest edge, which is its gain curve's last level


def _ageing_of(law: Sojourn, rate: float | None, horizon: int) -> tuple[float, Floats, Floats]:
    longest = horizon / (rate or 1.0)
    if law.is_discrete:
        values, masses = law.table(int(longest) + 2)
        reach = values[np.count_nonzero(np.cumsum(masses[:-1]) < 1 - _TAIL)]
    else:
        reach = law.quantile(np.array([1 - _TAIL]))[0]
    span = min(reach, longest) / (BINS - 1)
    span = max(np.ceil(span), 1.0) if rate is None else max(span, 1e-9 / rate)
    alive = law.survival(span * np.arange(BINS + 1) * (1 if rate is None else 1 - 1e-12))
    stays = np.divide(alive[1:], alive[:-1], out=np.zeros(BINS), where=alive[:-1] > 0)
    if rate is None:
        return span, stays, 1 - stays ** (1 / span)
    quiet = np.exp(-rate * span)  # the chance of a span with no arrival
    meets = np.empty(BINS)
    later = stays[-1] * (1 - quiet) / max(1 - stays[-1] * quiet, 1e-300)
    for age in reversed(range(BINS)):
        later = meets[age] = stays[age] * (1 - quiet + quiet * later)
    return span, stays, 1 - meets


@lru_cache(maxsize=4)
def ageing(instance: Instance) -> Ageing:
    """Tabulate how each type's chance of leaving changes with age."""
    laws, law_of = distinct_sojourns(instance)
    rows = [_ageing_of(law, instance.arrival_rate, instance.horizon) for law in laws]
    spans, stays, hazards = (np.array(column)[law_of] for column in zip(*rows, strict=True))
    return Ageing(1 / spans, spans * (instance.arrival_rate or 1.0), stays, hazards)


@inline
def gain_at(curve: Floats, top: float, level: float) -> tuple[float, float]:
    """Give what one arrival adds to holding ``level``, and the chance that it adds anything."""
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
def _iterate(weights: Floats, probs: Floats, ages: Ageing, values: Values) -> None:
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


@lru_cache(maxsize=4)
def solve_values(instance: Instance) -> Values:
    """Solve V[x, a] = s[x, a] (V[x, a+1] + Σ_y p[y] max(0, w[x, y] - V[y, 0] - V[x, a+1]))."""
    types = len(instance.weights)
    tops = instance.weights.max(axis=1, where=instance.arrival_probs > 0, initial=0)
    values = Values(np.zeros((types, BINS)), np.zeros((types, LEVELS + 1)), tops)
    _iterate(instance.weights, instance.arrival_probs, ageing(instance), values)
    return values


def usual_stay(instance: Instance) -> float:
    """Give the mean number of arrivals that a participant waits for."""
    stays = np.minimum(instance.mean_sojourn_steps, instance.horizon)
    return float((instance.arrival_probs * stays).sum())
