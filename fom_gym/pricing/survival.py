"""The chance of staying, on a grid of ages much finer than that of ``ages``.

Control variates need it, since their mean is 0 only as far as these chances are exact.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from .._jit import inline
from ..model.instance import Instance, distinct_sojourns
from ..model.sojourn import Sojourn
from .ages import BINS, ageing

_GRID = 4096  # ages
OFF_GRID = -1.0  # in place of a chance, for an age that the grid does not reach


class SurvivalGrid(NamedTuple):
    """Each distinct sojourn's survival function."""

    law_of: Ints  # [m]
    per_time: Floats  # [laws] ages of the grid in a unit of time
    alive: Floats  # [laws, _GRID] the chance of reaching each age
    outlasts: Floats  # as ``alive``, the chance of reaching the next arrival after each age too


def _outlasting(law: Sojourn, alive: Floats, per_time: float, rate: float) -> Floats:
    """Average the survival at each age plus the gap to the next arrival."""
    if not rate:
        return np.append(alive[1:], law.survival(np.array([float(_GRID)])))
    from scipy.signal import lfilter

    gaps = -np.log1p(-(np.arange(_GRID) + 0.5) / _GRID) / rate
    last = law.survival((_GRID - 1) / per_time + gaps).mean()
    # Backwards from there: an arrival comes within a cell, where survival is linear, or after it.
    quiet, mean_quiet = np.exp(-rate / per_time), -np.expm1(-rate / per_time) * per_time / rate
    within = alive[:-1] * (1 - mean_quiet) + alive[1:] * (mean_quiet - quiet)
    return np.asarray(lfilter([1.0], [1.0, -quiet], np.append(within, last)[::-1])[::-1])


def survival_grid(instance: Instance, with_next_arrival: bool) -> SurvivalGrid:
    """Tabulate a steady instance. ``outlasts`` is left empty unless ``with_next_arrival``."""
    (laws, law_of), rate = distinct_sojourns(instance), instance.arrival_rate or 0.0
    per_time = np.ones(len(laws))
    if rate:
        per_time[law_of] = ageing(instance).per_time * _GRID / BINS
    alive = [law.survival(np.arange(_GRID) / per) for law, per in zip(laws, per_time, strict=True)]
    tables = zip(laws, alive, per_time, strict=True) if with_next_arrival else ()
    outlasts = np.array([_outlasting(*each, rate) for each in tables]).reshape(-1, _GRID)
    return SurvivalGrid(law_of, per_time, np.array(alive), outlasts)


@inline
def _between(table: Floats, place: float) -> float:
    cell = int(place)
    return float(table[cell] + (place - cell) * (table[cell + 1] - table[cell]))


@inline
def _given_age(grid: SurvivalGrid, table: Floats, x: int, age: float, later: float) -> float:
    """Divide a table's entry at a later age by the chance of reaching ``age``."""
    law = grid.law_of[x]
    if later * grid.per_time[law] >= _GRID - 1:
        return OFF_GRID
    alive = _between(grid.alive[law], age * grid.per_time[law])
    return _between(table[law], later * grid.per_time[law]) / alive if alive > 0 else OFF_GRID


@inline
def chance_to_stay(grid: SurvivalGrid, x: int, age: float, time: float) -> float:
    """Give the chance that a participant of type x and this age stays for this time more."""
    return _given_age(grid, grid.alive, x, age, age + time)


@inline
def chance_to_meet_next(grid: SurvivalGrid, x: int, age: float) -> float:
    """Give the chance that a participant of type x and this age stays until the next arrival."""
    return _given_age(grid, grid.outlasts, x, age, age)
