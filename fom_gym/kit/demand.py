"""Which steady demand a market is under now, by its schedule and by the arrivals seen so far.

The rate is the model's unless the arrivals in some recent window refute that. It is then the rate
over the longest window that agrees with all shorter ones. Rates are rounded to levels that
are a factor of 2 apart, so that an agent needs only a few plans.

On a schedule the model's demand is that of a quarter of a mean sojourn ahead. A window refutes it
if its log-likelihood ratio exceeds 17 against every rate within a factor of 1.5. The instance's own
arrivals do that with a chance below one in a million at each arrival, which is the one way in which
PRIORITY departs from the rule that its guarantee is proven for. An agent must see every arrival of
an episode, and after a gap it starts counting anew.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from .._jit import inline, kernel
from ..model.instance import Instance, steady
from ..model.periods import expected_by, period_at
from ..model.schedule import Schedule, periods_of
from ..pricing.values import usual_stay

_WINDOWS = 12  # each twice as long as the last, from half a mean sojourn
_MEMORY = 4096  # arrivals
# Log-likelihood ratios. By Chernoff's bound, the model's own arrivals reach the first in some
# window with a chance below 24 exp(-17), or one in a million, at each arrival.
_REFUTES, _DISAGREES = 17.0, 4.0
_LEEWAY = 1.5  # real arrivals are burstier than the model's, and a plan bears this factor well
_THINNEST, _THICKEST = 1 / 16, 4096  # arrivals in a mean sojourn, at the lowest and highest levels
_LONG_RUN = (400, 6)  # a horizon of so many arrivals, and of so many stays, has little of an end


class DemandModel(NamedTuple):
    """An instance's demand as kernels read it. A steady one has one period."""

    edges: Floats
    rates: Floats
    totals: Floats  # the mean number of arrivals up to each edge
    mix_of: Ints  # each period's place among the mixes, of which 0 is the instance's own
    usual_rate: float  # of level 0
    sojourn: float
    levels: tuple[int, int]  # the lowest and the highest


class ArrivalHistory(NamedTuple):
    """A row for each env."""

    clocks: Floats  # [n, _MEMORY] arrival t's time is at t % _MEMORY
    first: Ints  # the arrivals from ``first`` to ``last`` were seen
    last: Ints
    regimes: Ints  # [n, 2] the level and the mix
    windows: Floats  # [_WINDOWS, 2] room for each window's count and span


def blank_history(rows: int) -> ArrivalHistory:
    first, last = np.full((2, rows), -2)
    regimes = np.zeros((rows, 2), np.int64)
    return ArrivalHistory(np.zeros((rows, _MEMORY)), first, last, regimes, np.zeros((_WINDOWS, 2)))


def demand_of(instance: Instance) -> tuple[DemandModel, list[Floats]]:
    """Describe the demand of an instance in continuous time, and list its distinct mixes."""
    rate = instance.arrival_rate or 1.0
    day = periods_of(instance.schedule or Schedule([0, 1 / rate], [rate]))
    mixes = [instance.arrival_probs]
    rate, mix_of = float(day.rates[day.shares.argmax()]), np.zeros(len(day.rates), np.int64)
    if day.mixes is not None:
        distinct, places = np.unique(day.mixes, axis=0, return_inverse=True)
        mixes, mix_of = [*mixes, *distinct], 1 + places.ravel()
    sojourn = float(
        np.clip(instance.arrival_probs @ instance.mean_sojourns, 1e-9 / rate, 1e9 / rate)
    )
    low, high = np.rint(np.log2(np.array([_THINNEST, _THICKEST]) / (rate * sojourn))).tolist()
    levels = int(min(low, 0)), int(max(high, 0))
    return DemandModel(day.edges, day.rates, day.totals, mix_of, rate, sojourn, levels), mixes


def stages_of(times: Ints, horizon: int) -> Ints:
    """Give 0 within the horizon. Past it give 1, and one more as the episode grows fourfold."""
    return (times >= horizon) * (1 + np.searchsorted(_LONG_RUN[0] * 4 ** np.arange(3), times))


def later_horizon(instance: Instance, stage: int) -> int:
    """Give the horizon to plan for in an episode that has outlasted the instance's.

    It grows with the episode, until its end has little effect on a plan.
    """
    so_far = _LONG_RUN[0] * 4 ** (stage - 1)
    stay = usual_stay(steady(instance, instance.arrival_rate, instance.arrival_probs, so_far))
    enough = max(_LONG_RUN[0], int(_LONG_RUN[1] * stay))
    return max(instance.horizon, min(enough, so_far))


@inline
def _due_by(demand: DemandModel, clock: float) -> float:
    return expected_by(demand.edges, demand.totals, clock)


@inline
def _surprise(count: int, expected: float) -> float:
    """Give a Poisson count's log-likelihood ratio against its mean."""
    expected = max(expected, 1e-12)
    return count * np.log(count / expected) - count + expected if count else expected


@inline
def _count_since(history: ArrivalHistory, row: int, since: float) -> int:
    """Count the arrivals after a time, apart from the latest."""
    low, high = history.first[row], history.last[row]
    while low < high:
        middle = (low + high) // 2
        is_later = history.clocks[row, middle % _MEMORY] > since
        low, high = (low, middle) if is_later else (middle + 1, high)
    return history.last[row] - low  # type: ignore[no-any-return]


@kernel
def _observed_rate(demand: DemandModel, history: ArrivalHistory, row: int, now: float) -> float:
    """Give the recent rate, or 0 while the model stands."""
    reach = now - history.clocks[row, history.first[row] % _MEMORY]
    until_now, span, seen = _due_by(demand, now), demand.sojourn / 2, history.windows
    rate, surer, agreeing, is_refuted, is_doubted = 0.0, 0.0, True, False, False
    for window in range(_WINDOWS):
        # Early in an episode a window is cut short, unless it is full enough as it is.
        count = _count_since(history, row, now - span)
        expected = until_now - _due_by(demand, now - span)
        if span > reach and count < expected:
            span, expected = reach, until_now - _due_by(demand, now - reach)
            count = _count_since(history, row, now - span)
        if not span > 0:
            break
        surprise, seen[window, 0], seen[window, 1] = _surprise(count, expected), count, span
        tolerated = min(max(count, expected / _LEEWAY), expected * _LEEWAY)
        is_refuted |= _surprise(count, tolerated) > _REFUTES
        for shorter in range(window if agreeing else 0):
            at_this_rate = seen[shorter, 1] * (count + 0.5) / span
            agreeing &= _surprise(int(seen[shorter, 0]), at_this_rate) < _DISAGREES
        if agreeing:
            rate, surer = (count + 0.5) / span, rate
            is_doubted |= surprise > _DISAGREES
        if span >= reach:
            break
        span *= 2
    rate = rate if agreeing else surer or rate  # the last to agree may reach back past the change
    return rate if is_refuted and is_doubted else 0.0


@kernel
def follow(demand: DemandModel, times: Ints, clocks: Floats, history: ArrivalHistory) -> None:
    """Note each env's latest arrival, and bring its regime up to date."""
    for row in range(len(times)):
        time, now, last = times[row], clocks[row], history.last[row]
        latest = history.clocks[row, last % _MEMORY]
        if time == last and now == latest:
            continue
        goes_on = time == last + 1 and now >= latest
        history.first[row] = max(history.first[row], time - _MEMORY + 1) if goes_on else time
        history.last[row], history.clocks[row, time % _MEMORY] = time, now
        rate, mix = _observed_rate(demand, history, row, now), 0
        if not rate:  # look ahead, since those who wait will meet the next arrivals
            period = period_at(demand.edges, now + demand.sojourn / 4)
            rate, mix = demand.rates[period], demand.mix_of[period]
        level = np.rint(np.log2(max(rate / demand.usual_rate, 1e-300)))
        history.regimes[row, 0] = int(min(max(level, demand.levels[0]), demand.levels[1]))
        history.regimes[row, 1] = mix
