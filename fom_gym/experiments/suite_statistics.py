"""Intervals that cover training seeds as well as traces.

Each source of noise, the traces and each method's runs, gives a variance from a sample of its own.
The variances add up, and ``_estimate`` turns them into an interval.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from ..kit.estimates import Estimate

_RESAMPLES, _AT_ONCE = 4000, 200


class ScenarioRuns(NamedTuple):
    """One method's training runs on one scenario.

    Scenarios share their trace seeds, so a column is one seed in all of them. Runs on different
    scenarios that have the same number in ``groups`` are one policy, or share a training seed.
    """

    rewards: Floats  # [runs, traces]
    optima: Floats  # [traces]
    groups: Ints  # [runs], all different
    most: float = 1.0  # the highest ratio there can be; luck can beat the best online policy

    def ratios(self) -> Floats:
        """Give each run's ratio."""
        return np.asarray(self.rewards.sum(axis=1) / self.optima.sum())


class _Noise(NamedTuple):
    """The variance that one source adds to an estimate, and the size of the sample behind it."""

    variance: float
    sample_size: int


def _estimate(value: float, noises: Sequence[_Noise]) -> Estimate:
    """Give each source Student's t for its own sample, as Banerjee's interval does.

    Welch's pooled degrees of freedom would cover too seldom: three runs that happen to agree
    would pass for a large sample.
    """
    from scipy.special import stdtrit

    margin = math.sqrt(sum(stdtrit(n - 1, 0.975) ** 2 * variance for variance, n in noises))
    return Estimate(value, (value - margin, value + margin))


def _cut(estimate: Estimate, most: float, is_difference: bool) -> Estimate:
    """Keep an interval to the values that a ratio, or a difference of two, can take."""
    low, high = estimate.ci
    return Estimate(estimate.value, (max(low, -most if is_difference else 0), min(high, most)))


def _noise_of_mean(sample: Floats) -> _Noise:
    return _Noise(float(sample.var(ddof=1)) / len(sample), len(sample))


def mean_ratio(runs: ScenarioRuns, baseline: ScenarioRuns | None = None) -> Estimate:
    """Estimate the mean over runs of the ratio, minus a baseline's on the same traces."""
    methods = [runs] if baseline is None else [runs, baseline]
    leads = runs.rewards.mean(axis=0) - (0 if baseline is None else baseline.rewards.mean(axis=0))
    value = float(leads.sum() / runs.optima.sum())
    residuals = (leads - value * runs.optima) / runs.optima.mean()
    samples = [residuals, *(each.ratios() for each in methods if len(each.rewards) > 1)]
    estimate = _estimate(value, list(map(_noise_of_mean, samples)))
    return _cut(estimate, runs.most, baseline is not None)


def weighted_mean(ratios: Floats, shares: Floats) -> Floats:
    """Average the last axis, whose entries have these shares of the whole."""
    return np.asarray((ratios * shares).sum(axis=-1))


def interquartile_mean(ratios: Floats, shares: Floats) -> Floats:
    """Average the middle half of the last axis, whose entries have these shares of the whole."""
    ratios, shares = np.broadcast_arrays(ratios, shares)
    order = np.argsort(ratios, axis=-1)
    ratios, shares = (np.take_along_axis(each, order, axis=-1) for each in (ratios, shares))
    tops = np.cumsum(shares, axis=-1)
    return 2 * weighted_mean(ratios, tops.clip(0.25, 0.75) - (tops - shares).clip(0.25, 0.75))


Aggregate = Callable[[Floats, Floats], Floats]
AGGREGATES: dict[str, Aggregate] = {"mean": weighted_mean, "iqm": interquartile_mean}


def suite_score(
    method: Sequence[ScenarioRuns],
    aggregate: Aggregate,
    baseline: Sequence[ScenarioRuns] | None = None,
) -> Estimate:
    """Aggregate all runs' ratios, each scenario counting the same, minus a baseline's score.

    A bootstrap finds the variances. It redraws a trace seed for all scenarios and both methods at
    once, and a group of runs for all scenarios at once. That holds whether or not they correlate.
    """
    methods = [method] if baseline is None else [method, baseline]
    signs, traces = [1, -1][: len(methods)], len(method[0].optima)

    def with_traces(counts: Floats) -> Floats:
        scores = [aggregate(_ratios(each, counts), _shares(each)) for each in methods]
        return np.asarray(np.dot(signs, scores))

    def run_noise(runs: Sequence[ScenarioRuns]) -> _Noise:
        ratios = np.concatenate([each.ratios() for each in runs])
        groups = np.unique(np.concatenate([each.groups for each in runs]))
        runs = [each._replace(groups=np.searchsorted(groups, each.groups)) for each in runs]
        fewest = min(len(each.groups) for each in runs if len(each.groups) > 1)
        return _bootstrap(lambda n: aggregate(ratios, _shares(runs, n)), len(groups), fewest)

    noises = [_bootstrap(with_traces, traces, traces)]
    noises += [run_noise(runs) for runs in methods if any(len(each.groups) > 1 for each in runs)]
    estimate = _estimate(float(with_traces(np.ones((1, traces)))[0]), noises)
    return _cut(estimate, method[0].most, baseline is not None)


class _Lowest(NamedTuple):
    """Each run's lowest ratio, and what the luck of the traces may have done to their mean."""

    ratios: Floats  # [runs]
    residuals: Floats  # [traces], on the scenarios that came out lowest
    below: float  # how much further the truth may lie, since those may be the wrong ones
    above: float


def lowest_score(
    method: Sequence[ScenarioRuns], baseline: Sequence[ScenarioRuns] | None = None
) -> Estimate:
    """Estimate the mean over runs of a run's lowest ratio, minus a baseline's."""
    ours = _lowest(method)
    theirs = _Lowest(np.zeros(1), np.zeros(1), 0, 0) if baseline is None else _lowest(baseline)
    samples = [ours.residuals - theirs.residuals, ours.ratios, theirs.ratios]
    noises = [_noise_of_mean(sample) for sample in samples if len(sample) > 1]
    value, (low, high) = _estimate(float(ours.ratios.mean() - theirs.ratios.mean()), noises)
    widened = low - ours.below - theirs.above, high + ours.above + theirs.below
    return _cut(Estimate(value, widened), method[0].most, baseline is not None)


def _lowest(method: Sequence[ScenarioRuns]) -> _Lowest:
    """Allow for the bias of a minimum: of many close ratios, the lowest is an unlucky one.

    The true minimum is above the least of the usual lower limits, and below the least of upper
    limits that hold for all scenarios at once, by Bonferroni's rule. A run that a scenario lacks
    gets the mean of that scenario's runs.
    """
    from scipy.special import stdtrit

    def rewards_of(group: int, runs: ScenarioRuns) -> Floats:
        return np.asarray(runs.rewards[(runs.groups == group) | (group not in runs.groups)].mean(0))

    groups = np.unique(np.concatenate([each.groups for each in method]))
    rewards = np.array([[rewards_of(group, each) for each in method] for group in groups])
    optima = np.array([each.optima for each in method])
    ratios, traces = rewards.sum(axis=2) / optima.sum(axis=1), optima.shape[1]
    residuals = (rewards - ratios[..., None] * optima) / optima.mean(axis=1, keepdims=True)
    errors = residuals.std(axis=2, ddof=1) / math.sqrt(traces)
    usual, joint = stdtrit(traces - 1, [0.975, 1 - 0.025 / len(method)])
    lowest, chosen = ratios.min(axis=1), residuals[range(len(groups)), ratios.argmin(1)].mean(0)
    margin = usual * math.sqrt(_noise_of_mean(chosen).variance)
    below = (lowest - (ratios - usual * errors).min(axis=1)).mean() - margin
    above = ((ratios + joint * errors).min(axis=1) - lowest).mean() - margin
    return _Lowest(lowest, chosen, max(float(below), 0), max(float(above), 0))


def _bootstrap(score: Callable[[Floats], Floats], items: int, count: int) -> _Noise:
    """Find the variance of a score, given as a function of how often each item is drawn.

    On a sample of ``count``, a bootstrap's variance is too small by (count - 1) / count.
    """
    random, chances = np.random.default_rng(0), np.full(items, 1 / items)
    draws = (random.multinomial(items, chances, _AT_ONCE) for _ in range(_RESAMPLES // _AT_ONCE))
    scores = np.concatenate([score(counts.astype(float)) for counts in draws])
    return _Noise(float(scores.var()) * count / (count - 1), count)


def _ratios(method: Sequence[ScenarioRuns], counts: Floats) -> Floats:
    """Give every run's ratio, for each row of counts of the traces."""
    columns = []
    for runs in method:
        optima, usual = (counts @ runs.optima)[:, None], np.tile(runs.ratios(), (len(counts), 1))
        columns.append(np.divide(counts @ runs.rewards.T, optima, out=usual, where=optima > 0))
    return np.hstack(columns)


def _shares(method: Sequence[ScenarioRuns], counts: Floats | None = None) -> Floats:
    """Give every run's share of the score, for each row of counts of the groups."""
    columns = []
    for runs in method:
        drawn = np.ones((1, len(runs.groups))) if counts is None else counts[:, runs.groups]
        drawn = np.where(drawn.any(axis=1, keepdims=True), drawn, 1)  # no scenario drops out
        columns.append(drawn / drawn.sum(axis=1, keepdims=True))
    return np.asarray(np.hstack(columns) / len(method))
