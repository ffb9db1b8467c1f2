"""Where the arrival rate changes: the change points of a penalised quasi-Poisson likelihood.

Each day has a level of its own, and all share one shape. Likelihoods are in nats.

A period costs 5 + ln(bins) nats, times the dispersion. The periods must gain ``LEAST_GAIN`` nats an
arrival, as a rate that varies by 14% does.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints

MOST_RATES = 10
LEAST_GAIN = 0.01  # an arrival, for a schedule. A rate that varies by 14% gains so much.
LEAST_STEP = 0.001  # an arrival, for each further period
_BLOCKS = 24


class BinCounts(NamedTuple):
    """A row for each day or run of days, and a column for each bin of the time of day."""

    counts: Floats  # the arrivals
    covered: Floats  # on how many of the row's days an episode covers the bin

    def pooled(self, cuts: Ints) -> "BinCounts":
        """Join the bins between each cut and the next."""
        return BinCounts(*(np.add.reduceat(table, cuts[:-1], axis=1) for table in self))


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))


def _levels(binned: BinCounts) -> Floats:
    """Fit counts = level of the row * shape of the column * watched, with a mean level of 1."""
    shape = np.ones(binned.counts.shape[1])
    for _ in range(20):
        levels = _ratio(binned.counts.sum(axis=1), binned.covered @ shape)
        shape = _ratio(binned.counts.sum(axis=0), levels @ binned.covered)
    return np.asarray(levels / np.average(levels, weights=binned.covered @ shape))


def period_rates(binned: BinCounts, cuts: Ints) -> Floats:
    """Give each period's arrivals a bin on a day of mean level, or NaN if it was never watched."""
    periods = binned.pooled(cuts)
    exposure = _levels(periods) @ periods.covered
    counts = np.maximum(periods.counts.sum(axis=0), 0.5)  # none seen is not none possible
    return np.asarray(counts / np.where(exposure > 0, exposure, np.nan))


def dispersion(binned: BinCounts) -> float:
    """Estimate the variance of a count over its mean, which is 1 for Poisson arrivals.

    Bursts show as roughness from one block of time to the next, and slower swings as
    disagreement between the days. The larger counts.
    """
    bins = binned.counts.shape[1]
    fine, coarse = (
        binned.pooled(np.unique(np.linspace(0, bins, blocks + 1).astype(np.int64)))
        for blocks in (4 * _BLOCKS, _BLOCKS)
    )
    return max(1.0, _roughness(fine), _roughness(coarse), _disagreement(coarse))


def _roughness(binned: BinCounts) -> float:
    """Set each block against its two neighbours. The median ignores a few true steps."""
    exposure = binned.covered.sum(axis=0)
    counts, exposure = binned.counts.sum(axis=0)[exposure > 0], exposure[exposure > 0]
    roots = 2 * np.sqrt(counts / exposure)  # each has the variance dispersion / exposure
    variances = 1 / exposure[:-2] + 4 / exposure[1:-1] + 1 / exposure[2:]
    squares = (np.diff(roots, 2) ** 2 / variances)[counts[:-2] + counts[1:-1] + counts[2:] > 0]
    return float(np.median(squares) / 0.455) if len(squares) >= 12 else 1.0  # chi-squared's median


def _disagreement(binned: BinCounts) -> float:
    """Give Pearson's statistic for a shape that all days share, over its degrees of freedom."""
    exposure = _levels(binned)[:, None] * binned.covered
    means = exposure * _ratio(binned.counts.sum(axis=0), exposure.sum(axis=0))
    seen = means > 0
    freedom = seen.sum() - seen.any(axis=0).sum() - seen.any(axis=1).sum() + 1
    return (
        float(_ratio((binned.counts - means) ** 2, means).sum() / freedom) if freedom > 0 else 1.0
    )


def rate_cuts(binned: BinCounts, spread: float) -> Ints:
    """Give the bins that bound the periods. Steady demand has only the first and the last."""
    counts, bins = binned.counts.sum(axis=0), binned.counts.shape[1]
    total = counts.sum()
    penalty = max(spread * (5 + math.log(bins)), LEAST_STEP * total)
    cuts = steady = np.array([0, bins])
    for _ in range(2):  # the levels of days that cover different hours depend on the shape
        cuts, gain = _best_cuts(counts, _levels(binned.pooled(cuts)) @ binned.covered, penalty)
        if gain < LEAST_GAIN * total:
            return steady
    return cuts


def _best_cuts(counts: Floats, exposure: Floats, penalty: float) -> tuple[Ints, float]:
    """Find the best cuts by dynamic programming, and their gain over one rate."""
    from scipy.special import xlogy

    ends = np.append(np.flatnonzero(exposure > 0), len(counts))
    ends[0] = 0
    arrived, waited = (np.append(0, np.cumsum(each))[ends] for each in (counts, exposure))
    # best[k, j] is the likelihood of the bins before ends[j] in k periods.
    best = np.full((MOST_RATES + 1, len(ends)), -np.inf)
    last_start = np.zeros(best.shape, np.int64)
    best[0, 0] = 0
    for j in range(1, len(ends)):
        within = arrived[j] - arrived[:j]
        options = best[:-1, :j] + xlogy(within, _ratio(within, waited[j] - waited[:j]))
        best[1:, j], last_start[1:, j] = options.max(axis=1), options.argmax(axis=1)
    periods = int(np.argmax(best[:, -1] - penalty * np.arange(len(best))))
    path = [len(ends) - 1]
    for k in range(periods, 0, -1):
        path.append(last_start[k, path[-1]])
    return ends[path[::-1]], float(best[periods, -1] - best[1, -1])
