"""Moving rows in time, by ``--jitter`` and ``--overlay``, and cutting them into episodes."""

import numpy as np

from ..._arrays import Ints
from ...limits import check_limit
from ..durations import DAY, HOUR, SECOND
from ..notes import LogNotes, counted, date_labels
from ..options import LogOptions
from .filters import hour_range


def days_of(local: Ints, options: LogOptions) -> Ints:
    """Give each row's day. A window of hours that spans midnight stays in the day of its start."""
    return (local - hour_range(options).day_start) // DAY


def jitter_shifts(local: Ints, seconds: float, options: LogOptions, notes: LogNotes) -> Ints:
    """Give the shifts that put each time at a uniform place in its tick of the clock."""
    tick = round(seconds * SECOND)
    draws = np.random.Generator(np.random.PCG64([options.seed, 0])).random(len(local))
    notes.add(
        f"Each time was spread over its {seconds:,g} s of the clock, with seed {options.seed}."
    )
    return (draws * tick).astype(np.int64) - local % tick


class DayOverlay:
    """Runs of consecutive days, each laid on its first. Only days that have rows count."""

    def __init__(self, days: Ints, options: LogOptions, notes: LogNotes) -> None:
        self._dates = np.unique(days)
        self._size = len(self._dates) if options.overlay == "all" else int(options.overlay or 1)
        self._runs, spare = divmod(len(self._dates), self._size)
        if not self._runs:
            raise ValueError(
                f"--overlay is {self._size}, but the log has only {counted(spare, 'day')}"
            )
        last = f" The last {counted(spare, 'day')} would make a thinner one: left out."
        notes.add(
            f"Laid {counted(self._size, 'day')} on each episode, by the time of day."
            + last * bool(spare)
        )

    def shifts(self, days: Ints) -> tuple[Ints, Ints]:
        """Give the places of the rows that stay, and how far each of them moves."""
        runs = np.searchsorted(self._dates, days) // self._size
        kept = np.flatnonzero(runs < self._runs)
        return kept, (self._dates[runs[kept] * self._size] - days[kept]) * DAY

    def labels(self, days: Ints) -> list[str]:
        """Name the episodes that lie on these days."""
        lasts = self._dates[np.searchsorted(self._dates, days) + self._size - 1]
        return [f"{a}..{b}" for a, b in zip(date_labels(days), date_labels(lasts), strict=True)]


def cut_episodes(
    instants: Ints, local: Ints, options: LogOptions, notes: LogNotes
) -> tuple[Ints, list[str]]:
    """Give the bounds of the episodes, and their labels."""
    silences, gap, days = np.diff(instants), options.split_seconds, days_of(local, options)
    if gap is None:
        ends = np.diff(np.maximum.accumulate(days)) > 0
        inner = silences[~ends]
        if inner.max(initial=0) > HOUR and inner.max() > 30 * inner.mean():
            notes.add(
                f"A day holds a silence of {inner.max() / SECOND:,.0f} s, which lowers the fitted "
                "rate; --split SECONDS cuts episodes at such gaps."
            )
    else:
        ends = silences > gap * SECOND
    bounds = np.concatenate([[0], np.flatnonzero(ends) + 1, [len(instants)]])
    check_limit("arrivals", int(np.diff(bounds).max()), "the longest episode")
    if gap is None:
        return bounds, date_labels(days[bounds[:-1]])
    starts = np.datetime_as_string(local[bounds[:-1]].view("M8[us]"), "s")
    return bounds, [start.replace("T", " ") for start in starts.tolist()]
