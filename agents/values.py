"""What the pricing agents add to the value of waiting: rivals, ages and the horizon's end."""

from functools import lru_cache

import numpy as np

from fom_gym.kit import (
    BINS,
    Floats,
    Instance,
    Seen,
    ageing,
    inline,
    max_weight_matching,
    solve_values,
)

from .tuning import Simulator

_PER_TIME, _LEAST = range(2)  # columns of an age grid


def age_grid(instance: Instance, parts_newcomers: bool = True) -> Floats:
    """Give each type's bins in a unit of time, and the least bin of one who has waited at all.

    Where some leave at once, the first bin's risk is the newcomer's alone, however wide the bin.
    """
    per_time = ageing(instance).per_time
    some_leave = instance.survival([1e-6 / per_time.max()])[:, 0] < 0.99
    return np.column_stack([per_time, some_leave & parts_newcomers])


@inline
def age_bin(grid: Floats, seen: Seen, row: int, slot: int) -> int:
    age = seen.waited[row, slot] if seen.waited.shape[1] else float(seen.ages[row, slot])
    x = np.uintp(seen.types[row, slot])
    return int(min(max(age * grid[x, _PER_TIME] + 1e-9, grid[x, _LEAST] * (age > 0)), BINS - 1.0))


@lru_cache(maxsize=4)
def scarcity(instance: Instance) -> Floats:
    """Give the factor by which each type's mean hindsight dual departs from its V[x, 0].

    V takes every offer to be a participant's own. The duals also see the rivals for it.
    """
    fresh, probs = solve_values(instance).waiting[:, 0], instance.arrival_probs
    totals, counts = np.zeros(len(probs)), np.zeros(len(probs))
    for trace in Simulator(instance, 48_000).draw():
        _, duals = max_weight_matching(instance.weights, trace.types, trace.last_steps)
        totals += np.bincount(trace.types, duals, len(probs))
        counts += np.bincount(trace.types, minlength=len(probs))
    expected = fresh * (totals.sum() / ((fresh * counts).sum() or 1.0))
    prior = 20  # sightings' worth of belief in V, which steadies the rare types
    ratios = np.ones(len(probs))
    np.divide(
        totals + prior * expected, (counts + prior) * expected, out=ratios, where=expected > 0
    )
    return ratios.clip(0.2, 5)


@inline
def share_of_value_left(time: int, horizon: int, stay: float) -> float:
    """Fade values out over the last arrivals. A trace past its horizon has no known end."""
    left = horizon - 1 - time
    return 1.0 if left < 0 else min(left / (1 + min(stay / 4, 5.0)), 1.0)
