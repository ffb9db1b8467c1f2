"""PRIORITY's values: one for each type, which allows for its rivals but not for its age."""

from functools import lru_cache

import numpy as np

from .._arrays import Floats
from .._checks import read_only
from .._jit import jit
from .._terminal import progress_bar
from ..model.instance import Instance, pristine

_TOLERANCE = 1e-12  # of a type's heaviest edge
_MOST_STEPS = 5000  # about a hundred are usual


@jit
def _add_worth(
    weights: Floats, probs: Floats, stays: Floats, values: Floats, worth: Floats, slopes: Floats
) -> None:
    """Sum the values' equation but for its factor D, and how fast it falls as each value rises."""
    size = len(values)
    partners, deficits = np.empty(size, np.int64), np.empty(size, np.float64)
    rates = np.empty(size, np.float64)
    for y in range(size):
        count = 0
        for x in range(size if probs[y] else 0):
            partners[count], deficits[count] = x, -(weights[y, x] - values[x] - values[y])
            count += deficits[count] < 0
        order, present = np.argsort(deficits[:count]), 0.0
        for place in order:
            present += probs[partners[place]] * stays[partners[place]]
            rates[place] = -np.expm1(-present) / present if present > 0 else 1.0
        total = below = 0.0
        for place in order[::-1]:
            total, below = total + (-deficits[place] - below) * rates[place], -deficits[place]
            worth[partners[place]] += probs[y] * total
            slopes[partners[place]] += probs[y] * rates[place]


@lru_cache(maxsize=4)
@progress_bar("Solving PRIORITY's values")
def _solved(instance: Instance) -> Floats:
    """Iterate, with a step for each type that grows until it overshoots."""
    stays = instance.mean_sojourn_steps
    tops, safe = instance.weights.max(axis=1), 1 / (2 + 2 * stays)
    values, steps, last = tops / 4 * (stays > 0), safe, np.zeros(len(tops))
    for _ in range(_MOST_STEPS):
        sums = np.zeros((2, len(values)))
        _add_worth(instance.weights, instance.arrival_probs, stays, values, *sums)
        worth, slopes = sums * stays
        if (np.abs(worth - values) <= _TOLERANCE * tops * (1 + slopes)).all():
            return np.asarray(values * (worth > 0))
        steps = steps * np.where(np.sign(worth - values) * last < 0, 0.5, 1.2)
        steps, last = steps.clip(safe / 10, 1 / (1 + 1.5 * slopes)), np.sign(worth - values)
        values = values + steps * (worth - values)
    raise RuntimeError(f"PRIORITY's values did not settle in {_MOST_STEPS} steps on {instance!r}")


def priority_values(instance: Instance) -> Floats:
    """Give each type's value v, what one of its participants is worth while it waits.

    A pair's surplus is max(0, w[x, y] - v[x] - v[y]). For a newcomer of type y, let a_1 >= a_2 >=
    ... be the surpluses, ρ_l the sum of p D over the first l types, and z_l = (a_l - a_{l+1})
    (1 - exp(-ρ_l)) / ρ_l. Then v[x] = D[x] Σ_y p[y] Σ z_l, over the l from x's place on. On a
    schedule, p and D are the day's means.

    Parameters
    ----------
    instance
        The market, an ``Instance``.

    Examples
    --------
    >>> priority_values(Instance([[1]], [1], sojourns=1, horizon=10)).round(4).tolist()
    [0.2792]
    """
    return read_only(_solved(pristine(instance)).copy())
