"""Intervals that cover training seeds as well as traces.

A *block* is one method on one scenario: a row of rewards for each training run, with a column for
each trace, beside those traces' optima.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from ..kit.estimates import Estimate

_RESAMPLES = 4000


class ScenarioRuns(NamedTuple):
    rewards: Floats  # [runs, traces]
    optima: Floats  # [traces]

    def ratios(self) -> Floats:
        """Give each run's ratio."""
        return np.asarray(self.rewards.sum(axis=1) / self.optima.sum())


def mean_ratio(block: ScenarioRuns, baseline: ScenarioRuns | None = None) -> Estimate:
    """Estimate the mean over runs of the ratio, less a baseline's on the same traces.

    The variances between each block's runs and between traces add up, and Welch's formula gives the
    degrees of freedom for Student's t.
    """
    from scipy.special import stdtrit

    blocks = [block] if baseline is None else [block, baseline]
    leads = block.rewards.mean(axis=0) - (0 if baseline is None else baseline.rewards.mean(axis=0))
    value = float(leads.sum() / block.optima.sum())
    residuals = (leads - value * block.optima) / block.optima.mean()
    samples = [residuals, *(each.ratios() for each in blocks if len(each.rewards) > 1)]
    variances = np.array([sample.var(ddof=1) / len(sample) for sample in samples])
    if not variances.sum() > 0:
        return Estimate(value, (value, value))
    shares = variances / variances.sum()
    freedom = 1 / sum(s**2 / (len(sample) - 1) for s, sample in zip(shares, samples, strict=True))
    margin = float(stdtrit(freedom, 0.975) * math.sqrt(variances.sum()))
    return Estimate(
        value, (max(value - margin, 0 if baseline is None else -1), min(value + margin, 1))
    )


def interquartile_mean(ratios: Floats, shares: Floats) -> Floats:
    """Average the middle half of the last axis, whose entries have these shares of the whole."""
    order = np.argsort(ratios, axis=-1)
    tops = np.cumsum(shares[order], axis=-1)
    inside = tops.clip(0.25, 0.75) - (tops - shares[order]).clip(0.25, 0.75)
    return np.asarray(2 * (np.take_along_axis(ratios, order, axis=-1) * inside).sum(axis=-1))


def _stretch(count: int, strata: int) -> float:
    """Give how much too close a bootstrap's percentiles lie, with ``count`` values in a stratum."""
    from scipy.special import ndtri, stdtrit

    if count == 1:
        return 1.0
    freedom = (count - 1) * math.ceil(strata / 2)  # about half the strata lie in the middle
    return float(math.sqrt(count / (count - 1)) * stdtrit(freedom, 0.975) / ndtri(0.975))


def suite_score(blocks: Sequence[ScenarioRuns]) -> Estimate:
    """Give the interquartile mean of all runs' ratios, each scenario counting the same.

    A stratified bootstrap redraws the runs and the traces within each scenario.
    """
    random, redrawn = np.random.default_rng(0), []
    for block in blocks:
        (runs, traces), ratios = block.rewards.shape, block.ratios()
        counts = random.multinomial(traces, np.full(traces, 1 / traces), _RESAMPLES)
        optima = (counts @ block.optima)[:, None]
        luck = (counts @ block.rewards.T - optima * ratios) / np.where(optima > 0, optima, 1)
        spread = ratios.mean() + _stretch(runs, len(blocks)) * (ratios - ratios.mean())
        drawn = spread + _stretch(traces, len(blocks)) * luck
        redrawn.append(np.take_along_axis(drawn, random.integers(runs, size=drawn.shape), axis=1))
    sizes = np.array([len(block.rewards) for block in blocks])
    shares = np.repeat(1 / (sizes * len(sizes)), sizes)
    value = float(interquartile_mean(np.concatenate([b.ratios() for b in blocks]), shares))
    scores = interquartile_mean(np.hstack(redrawn), shares)
    low, high = (value + np.quantile(scores, [0.025, 0.975]) - np.median(scores)).clip(0, 1)
    return Estimate(value, (float(low), float(high)))
