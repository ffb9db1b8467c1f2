"""From a log's arrivals to a schedule on the time of day, where the data call for one.

An episode that passes midnight runs its clock on past 86,400, as the edges may. At a change of
summer time the clock does not jump: it agrees with the local time at the episode's middle arrival.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ...model.schedule import Schedule
from ..durations import DAY, HOUR, SECOND
from ..notes import LogNotes, counted, time_of_day
from ..reading.arrivals import LogArrivals
from .mix_changes import fit_mixes
from .rate_changes import BinCounts, dispersion, period_rates, rate_cuts

_MINUTE = 60 * SECOND
_ROUND_TIMES = [minutes * _MINUTE for minutes in (1, 2, 5, 10, 15, 30, 60)]
_MOST_ROWS = 64  # of the counts. Beyond that, neighbouring days share a row.


class DayBins(NamedTuple):
    """The part of the day that the episodes cover, in microseconds, cut into equal bins."""

    start: int
    width: int
    bins: int


def fit_schedule(
    arrivals: LogArrivals, episodes: int, mixes: bool, notes: LogNotes
) -> Schedule | None:
    """Pool the first episodes by time of day. Give None if demand is as good as steady."""
    bounds = arrivals.bounds[: episodes + 1]
    local = arrivals.local[: bounds[-1]]
    window = _day_bins(local, bounds)
    ranks, bins = _days_and_bins(local, bounds, window)
    binned = _count_bins(ranks, bins, bounds, window.bins)
    if not binned.counts.any():
        return None
    spread = dispersion(binned)
    cuts = rate_cuts(binned, spread)
    found = None
    if mixes:
        halves = ranks % 2 if 0.25 <= np.mean(ranks % 2) <= 0.75 else bins % 2
        types, count = arrivals.types[: len(bins)], len(arrivals.names)
        found = fit_mixes(types, count, bins, halves, _mix_blocks(window, cuts), cuts, spread)
    if len(cuts) == 2 and found is None:
        return None
    closed = _closed_stretches(binned, window)
    cuts = np.union1d(_with_closed(cuts, closed), [0, window.bins])
    per_bin = period_rates(binned, cuts)
    strays = np.maximum(np.add.reduceat(np.bincount(bins, minlength=window.bins), cuts[:-1]), 0.5)
    per_bin = np.where(np.isnan(per_bin), strays / (ranks[-1] + 1) / np.diff(cuts), per_bin)
    edges = cuts if found is None else np.union1d(cuts, _with_closed(found.cuts, closed))
    schedule = Schedule(
        (window.start + edges * window.width) / SECOND,
        _during(edges, cuts, per_bin) * SECOND / window.width,
        None if found is None else _during(edges, found.cuts, found.mixes),
    )
    notes.add(_describe(schedule))
    return schedule


def observed_rates(
    arrivals: LogArrivals, spans: list[tuple[int, int]]
) -> list[tuple[Floats, Floats]]:
    """Give each run of episodes' arrival rates, between the same times of day. NaN is unknown."""
    window, found = _day_bins(arrivals.local, arrivals.bounds), []
    wanted = np.clip(len(arrivals.types) // 30, 12, 144)
    step = next(n for n in (1, 2, 5, 10, 15, 30, 60, 120) if window.bins <= n * wanted)
    cuts = np.append(np.arange(0, window.bins, step), window.bins)
    for first, end in spans:
        bounds = arrivals.bounds[first : end + 1]
        places = _days_and_bins(arrivals.local[bounds[0] : bounds[-1]], bounds - bounds[0], window)
        binned = _count_bins(*places, bounds - bounds[0], window.bins).pooled(cuts)
        seconds = binned.covered.sum(axis=0) * window.width / SECOND
        rates = binned.counts.sum(axis=0) / np.where(seconds > 0, seconds, np.nan)
        found.append(((window.start + cuts * window.width) / SECOND, rates))
    return found


def _days_and_bins(local: Ints, bounds: Ints, window: DayBins) -> tuple[Ints, Ints]:
    """Give each arrival's day and bin. An empty day counts within an episode, not between two."""
    days, into_day = np.divmod(local - window.start, DAY)
    steps = np.diff(np.maximum.accumulate(days), prepend=days[0])
    steps[bounds[:-1]] = steps[bounds[:-1]] > 0
    ranks = np.cumsum(steps)
    return ranks, np.minimum(into_day // window.width, window.bins - 1)


def _during(edges: Ints, cuts: Ints, values: Floats) -> Floats:
    """Give each period the value of the coarser period that holds its middle."""
    return values[np.searchsorted(cuts, (edges[:-1] + edges[1:]) / 2, "right") - 1]


def _day_bins(local: Ints, bounds: Ints) -> DayBins:
    """Bins last a minute, or a tick of a coarser clock. A window may run past midnight."""
    tick = int(np.gcd(np.gcd.reduce(local), DAY))
    width = math.lcm(tick, _MINUTE)
    whole_day = DayBins(0, width, DAY // width)
    used = np.flatnonzero(np.bincount(local % DAY // width))
    firsts, lasts = local[bounds[:-1]], local[bounds[1:] - 1]
    if (firsts // DAY != lasts // DAY).any():  # begin after the longest lull
        used = np.roll(used, -1 - int(np.diff(used, append=used[0] + whole_day.bins).argmax()))
    start, bins = int(used[0]) * width, int(used[-1] - used[0]) % whole_day.bins + 1
    if bins * width > DAY - HOUR or ((firsts - start) // DAY != (lasts - start) // DAY).any():
        return whole_day
    return DayBins(start, width, bins)


def _count_bins(ranks: Ints, bins: Ints, bounds: Ints, count: int) -> BinCounts:
    """Count by day and bin, strictly between the bins of each episode's first and last arrival.

    Only there is it known that the log was being kept, and for the whole of each bin.
    """
    days, ticks = int(ranks[-1]) + 1, ranks * count + bins
    firsts, lasts = ticks[bounds[:-1]], ticks[bounds[1:] - 1]
    sizes = np.diff(bounds)
    inner = (ticks > np.repeat(firsts, sizes)) & (ticks < np.repeat(lasts, sizes))
    rows = min(days, _MOST_ROWS)
    row_of = np.arange(days) * rows // days
    counts = np.bincount(row_of[ranks[inner]] * count + bins[inner], minlength=rows * count)
    # A step up or down at each end, and at each midnight within an episode.
    steps, wide = np.zeros((rows, count + 1)), lasts > firsts
    firsts, lasts = firsts[wide], lasts[wide]
    np.add.at(steps, (row_of[firsts // count], firsts % count + 1), 1)
    np.add.at(steps, (row_of[lasts // count], lasts % count), -1)
    opened, ended = (np.bincount(ends // count + 1, minlength=days + 1) for ends in (firsts, lasts))
    np.add.at(steps[:, 0], row_of, np.cumsum(opened - ended)[:days])
    return BinCounts(
        counts.reshape(rows, count).astype(np.float64), np.cumsum(steps, axis=1)[:, :-1]
    )


def _mix_blocks(window: DayBins, cuts: Ints) -> Ints:
    """Give the bins at which the mix may change: round times, and where the rate does."""
    step = next(each for each in _ROUND_TIMES if window.bins * window.width <= 24 * each)
    marks = np.flatnonzero((window.start + np.arange(window.bins) * window.width) % step == 0)
    apart = np.abs(marks[:, None] - cuts).min(axis=1) * window.width > step / 4
    return np.union1d(marks[apart], cuts)


def _closed_stretches(binned: BinCounts, window: DayBins) -> Ints:
    """Give the bounds of the two longest stretches, of an hour or more, between the episodes."""
    shut = ~binned.covered.any(axis=0)
    runs = np.flatnonzero(np.diff(shut, prepend=False, append=False)).reshape(-1, 2)
    lengths = runs[:, 1] - runs[:, 0]
    longest = np.argsort(-lengths, kind="stable")[:2]
    runs = runs[longest[lengths[longest] * window.width > max(HOUR, 2 * window.width)]]
    return np.where(runs % window.bins == 0, runs, runs + np.array([1, -1]))  # no end bins


def _with_closed(cuts: Ints, closed: Ints) -> Ints:
    """Make each closed stretch one period."""
    inside = ((cuts[:, None] >= closed[:, 0] - 1) & (cuts[:, None] <= closed[:, 1] + 1)).any(axis=1)
    return np.union1d(cuts[~inside], closed)


def _describe(schedule: Schedule) -> str:
    edges, rates, mixes = schedule.edges, schedule.rates, schedule.mixes
    peak, kinds = int(rates.argmax()), 1 if mixes is None else len(np.unique(mixes, axis=0))
    end = peak + int(np.argmax(np.append(rates[peak:], 0) != rates[peak]))  # mixes may divide it
    pace = f"{rates.min():.3g} to {rates.max():.3g} arrivals a second, most from "
    pace += f"{time_of_day(edges[peak])} to {time_of_day(edges[end])}"
    return (
        f"Demand changes over the day, so the instance has a schedule of "
        f"{counted(len(rates), 'period')} from {time_of_day(edges[0])} to "
        f"{time_of_day(edges[-1])}: {pace if np.ptp(rates) else 'one rate'}, and "
        f"{'one mix' if kinds == 1 else f'{kinds} mixes'} of types. Its clock is the time of day, "
        "in seconds; --schedule none fits steady demand."
    )
