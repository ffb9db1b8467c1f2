"""Moving rows in time, by ``--jitter`` and ``--overlay``, and cutting them into episodes.

An overlay counts only days with rows, and leaves out the days that are left over at the end.
"""

import numpy as np

from ..._arrays import Bools, Ints
from ...limits import check_limit
from ..durations import DAY, HOUR, SECOND
from ..notes import LogNotes, counted, date_labels
from ..options import LogOptions
from .filters import hour_range
from .patience import LogPatience

_CUT_SHARE = 0.05  # of the waits, from which a split matters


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
        if empty := int(np.ptp(self._dates)) + 1 - len(self._dates):
            notes.add(f"--overlay does not count the {counted(empty, 'day')} with no rows.")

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
    if options.overlay is None:
        _note_empty_days(days, ends, notes)
    if gap is None:
        return bounds, date_labels(days[bounds[:-1]])
    starts = np.datetime_as_string(local[bounds[:-1]].view("M8[us]"), "s")
    return bounds, [start.replace("T", " ") for start in starts.tolist()]


def _note_empty_days(days: Ints, ends: Bools, notes: LogNotes) -> None:
    empty = np.maximum(np.diff(np.maximum.accumulate(days)) - 1, 0)
    if within := empty[~ends].sum():
        notes.state(
            f"The fitted rate is a mean that includes {counted(within, 'day')} with no rows; "
            "--split day fits only the days that have rows."
        )
    elif empty.any():
        notes.add(
            f"The fitted rate leaves out {counted(empty.sum(), 'day')} with no rows, between the "
            "episodes; --split none counts them."
        )


def note_cut_waits(
    instants: Ints, bounds: Ints, patience: LogPatience, options: LogOptions, notes: LogNotes
) -> None:
    """Say how many would still wait at the next episode's first arrival. The default may warn."""
    rows = np.arange(0, bounds[-2], 1 + bounds[-2] // 100_000)
    gaps = (instants[bounds[np.searchsorted(bounds, rows, "right")]] - instants[rows]) / SECOND
    if not len(rows):
        return
    if patience.waits is not None:
        share = float(np.mean(patience.waits[rows] >= gaps))
    else:
        share = patience.given.survival(gaps).mean() if patience.given else 0.0
    if (share := share * bounds[-2] / bounds[-1]) < 0.001:
        return
    cut = "Ending each episode at midnight" if options.split_seconds is None else "The --split"
    way_out = "--split none keeps the log whole, and --split day accepts the cuts"
    if options.split_seconds or options.overlay:
        way_out = "--split none, with no --overlay, keeps the log whole"
    is_fault = options.split is None and share >= _CUT_SHARE
    (notes.warn if is_fault else notes.state if share >= _CUT_SHARE else notes.add)(
        f"{cut} cuts {share:.1%} of the waits short, which lowers the optimum and every reward; "
        f"{way_out}."
    )
