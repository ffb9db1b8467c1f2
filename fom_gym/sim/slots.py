"""The default number of slots."""

import numpy as np

from .._arrays import Floats
from .._jit import kernel
from ..limits import LIMITS
from ..model.instance import Instance, distinct_sojourns, pristine
from ..model.sampling import for_each_table
from ..model.schedule import periods_of

OVERFLOW_CHANCE = 1e-9
_MOMENTS = 256  # of a day, at which a schedule's pool is sized, beside the ends of its periods
_SHARES = np.append(np.arange(1, 120) / 128, 1 - 2.0 ** -np.arange(4, 30, 0.25))  # of a sojourn


def default_slots(instance: Instance) -> int:
    """Find the least size that the pool of ``instance`` exceeds with chance below 1e-9 a step.

    That is with no matches, and on a schedule at the time of day at which the pool is largest.

    >>> default_slots(Instance([[1]], [1], sojourns=4, horizon=9))
    5
    """
    instance = pristine(instance)
    if instance.arrival_rate is not None:
        from scipy.special import pdtrc

        # Those who wait at an arrival are as many as in an M/G/infinity queue: Poisson.
        mean = _peak_pool(instance)
        sizes = np.arange(min(instance.horizon - 1, int(mean + 10 * mean**0.5 + 20)))
        return 1 + int(np.count_nonzero(pdtrc(sizes, mean) >= OVERFLOW_CHANCE))
    chances = _chances_of_presence(instance)
    certain = int(np.count_nonzero(chances > 1 - 1e-15))
    mean = chances[certain:].sum()
    if certain + mean > LIMITS["slots"]:
        return int(certain + mean)  # the caller refuses it, so the exact size is not needed
    masses = np.zeros(int(mean + 10 * mean**0.5 + 30))
    _count_distribution(chances[certain:], masses)
    more_than = np.cumsum(masses[::-1])[::-1][1:]
    return 1 + certain + int(np.count_nonzero(more_than >= OVERFLOW_CHANCE))


def _peak_pool(instance: Instance) -> float:
    """Give the mean number who wait in continuous time, or on a schedule a close bound on it."""
    if (day := periods_of(instance.schedule)) is None:
        return float(instance.arrival_probs @ instance.mean_sojourn_steps)
    (laws, law_of), edges = distinct_sojourns(instance), day.edges - day.edges[0]
    mixes = instance.arrival_probs[None] if day.mixes is None else day.mixes
    moments = np.append(edges, np.linspace(0, day.length, _MOMENTS))
    pools = np.zeros(len(moments))
    for index, law in enumerate(laws):
        rates = day.rates * mixes[:, law_of == index].sum(axis=1)
        totals = np.append(0.0, np.cumsum(rates * np.diff(edges)))
        # Those who stay for d and wait at t came since t - d. Each d is rounded up to a quantile.
        waiting = np.zeros(len(moments))
        for stay, mass in zip(law.quantile(_SHARES), np.diff(_SHARES, prepend=0), strict=True):
            days, since = np.divmod(moments - stay, day.length)
            waiting -= mass * (np.interp(since, edges, totals) + days * totals[-1])
        waiting += _SHARES[-1] * np.interp(moments, edges, totals)
        pools += np.minimum(waiting, rates.max() * law.moments[0])
    return float(pools.max())


def _chances_of_presence(instance: Instance) -> Floats:
    """Give the chance that the arrival 1, 2, ... steps before the last is still there."""
    laws, law_of = distinct_sojourns(instance)
    shares, ending = np.bincount(law_of, instance.arrival_probs), np.zeros(instance.horizon)

    def add(number: int, values: Floats, masses: Floats) -> None:
        stays = np.minimum(values, instance.horizon - 1).astype(np.int64)
        np.add.at(ending, stays, shares[number] * masses)

    for_each_table(laws, instance.horizon, add)
    at_least = np.cumsum(ending[np.flatnonzero(ending)[-1] :: -1])[::-1]
    return np.asarray(at_least[1:] / at_least[0])


@kernel
def _count_distribution(chances: Floats, masses: Floats) -> None:
    """Fill ``masses`` with the distribution of the number of independent events that happen."""
    masses[0] = 1.0
    low = high = 0  # invariant: all the mass that matters lies in masses[low : high + 1]
    for chance in chances:
        high = min(high + (masses[high] > 1e-30), len(masses) - 1)
        for count in range(high, low, -1):
            masses[count] += (masses[count - 1] - masses[count]) * chance
        masses[low] *= 1 - chance
        low += masses[low] < 1e-30
