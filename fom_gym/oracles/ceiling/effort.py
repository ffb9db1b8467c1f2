"""How much work an instance gets, which follows from its size alone, and which ones get none."""

from typing import NamedTuple

import numpy as np

from ...model.instance import Instance
from ...model.needs import STEADY_DEMAND, Needs
from ...model.trace import Trace

_NEEDS = Needs("it", STEADY_DEMAND)
MOST_POOL = 500
MOST_HOLDS = 20_000_000  # in an episode, on average
MOST_WORK = 6e10  # for an episode
_TUNING_WORK = 3e10
_PIECE = 1000  # arrivals in a tuning trace
_KEPT_HOLDS = 500_000  # of the latest traces, which tuning goes back to
_SURVEY_HOLDS = 2_000_000
PASSES = 3  # steps of descent for each new trace


class Effort(NamedTuple):
    """The number of traces for each stage of tuning, and their length."""

    horizon: int
    survey: int  # for the prices and the reference policies
    descent: int
    kept: int  # at a time, of the descent's
    check: int  # for the comparison with no charges


def _pool(instance: Instance) -> float:
    """Bound the mean number who would be present at a step had nobody been matched."""
    stays = np.minimum(instance.mean_sojourn_steps + 1, instance.horizon)
    return float((instance.arrival_probs * stays).sum())


def _work_of_a_hold(instance: Instance) -> float:
    """Estimate the work of charging one hold. A unit is about a nanosecond."""
    return 2000 + 7 * len(instance.weights) + 15 * _pool(instance)


def refusal(instance: Instance) -> str | None:
    """Say why the bound does not apply to an instance, or give None if it does."""
    if reason := _NEEDS.missing(instance):
        return reason
    pool = _pool(instance)
    if pool > MOST_POOL:
        return f"a participant waits for up to {pool:,.0f} arrivals, past the limit of {MOST_POOL}"
    longest = int(min(MOST_HOLDS, MOST_WORK / _work_of_a_hold(instance)) / pool)
    if instance.horizon > longest:
        return (
            f"the horizon of {instance.horizon:,} is past the limit of {longest:,} "
            f"for {len(instance.weights):,} types who wait for up to {pool:,.0f} arrivals"
        )
    return None


def check_length(trace: Trace) -> None:
    """Refuse a trace that is far larger than those of any instance that is not refused."""
    holds = int((trace.last_steps - np.arange(len(trace)) + 1).sum())
    if holds > 2 * MOST_HOLDS:
        raise ValueError(f"the trace has {holds:,} holds, past the limit of {2 * MOST_HOLDS:,}")


def survey_size(instance: Instance) -> int:
    """Give the number of whole traces on which a computed bound is fitted and compared."""
    return max(min(int(_SURVEY_HOLDS / (instance.horizon * _pool(instance))), 200), 4)


def effort_for(instance: Instance) -> Effort:
    """Share a fixed amount of work among the stages. Very short horizons get less."""
    horizon = min(instance.horizon, _PIECE)
    holds = horizon * _pool(instance)
    affordable = int(_TUNING_WORK / (holds * (_work_of_a_hold(instance) + 400 * PASSES)))
    descent = max(min(affordable, 200 + 8 * horizon, 800), 8)
    kept = max(min(int(_KEPT_HOLDS / holds), descent // 2), 2)
    return Effort(
        horizon, max(descent // 10, 2), descent, kept, max(descent // 16, 4) + 1000 // horizon
    )
