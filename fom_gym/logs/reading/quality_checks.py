"""Faults that no single row shows: identical rows, stray days and a coarse clock.

In a log with one type and no other column, copies cannot be told from people who arrive together.
"""

import numpy as np

from ..._arrays import Array, Bools, Floats, Ints
from ..durations import DAY, SECOND
from ..notes import LogNotes, counted, date_labels, first_few
from ..options import LogOptions
from ..tables.input_table import InputTable

_TICKS = [86_400, 3600, 1800, 1200, 900, 600, 360, 300, 120, 60, 30, 15, 10, 5, 1, 0.1, 0.01]
_STRAY_GAP = 90  # days with no rows, beyond which a few rows are strays
_STRAY_SHARE = 0.05  # of the usual day's rows, below which a day is a stray


def is_tied(times: Ints) -> Bools:
    """Tell which of some sorted times occur more than once."""
    same = np.diff(times) == 0
    return np.asarray(np.append(same, False) | np.append(False, same))


def handle_duplicates(
    table: InputTable, order: Ints, instants: Ints, options: LogOptions
) -> tuple[Ints, Bools]:
    """Give the rows of ``order`` to keep, and which of those are suspected of being copies."""
    times, suspect = instants[order], np.zeros(len(order), np.bool_)
    tied = np.flatnonzero(is_tied(times))
    tied = tied[np.lexsort((order[tied], table.digests[order[tied]], times[tied]))]
    digests = table.digests[order]
    repeats = (np.diff(times[tied]) == 0) & (digests[tied][1:] == digests[tied][:-1])
    copies = tied[1:][repeats]
    numbers = first_few(np.sort(table.numbers[order[copies]]).tolist())
    rows = f"{counted(len(copies), 'row')} ({numbers})"
    if options.duplicates == "drop":
        table.notes.add(f"Left out {rows if len(copies) else 'no row'} identical to another.")
        return np.delete(order, copies), suspect[len(copies) :]
    if options.duplicates is None and len(copies) and _beyond_chance(times, digests, repeats):
        table.notes.warn(
            f"{table.name} has {counted(len(copies), 'identical row')}, more than chance explains, "
            f"and a row can be matched with its own copy: every cell of row {numbers} repeats an "
            "earlier row. --duplicates drop leaves the copies out, and --duplicates keep accepts "
            "them."
        )
        suspect[copies] = True
    return order, suspect


def _pairs(same: Bools) -> float:
    """Count the pairs within runs, where ``same`` says that an item continues a run."""
    sizes = np.diff(np.flatnonzero(np.concatenate([[True], ~same, [True]]))).astype(np.float64)
    return float((sizes * (sizes - 1) / 2).sum())


def _beyond_chance(times: Ints, digests: Array, repeats: Bools) -> bool:
    """Tell whether rows of one time are alike far more often than rows of different times.

    Those are taken from the whole log and from close by, since the mix of types may drift.
    """
    from scipy.special import pdtrc

    together, twins = _pairs(np.diff(times) == 0), _pairs(repeats)
    apart = len(times) * (len(times) - 1) / 2 - together
    if not apart:
        return False
    overall = (_pairs(np.diff(np.sort(digests)) == 0) - twins) / apart
    starts = np.flatnonzero(np.append(True, np.diff(times) > 0))
    sizes = np.diff(starts, append=len(times))
    earlier = np.arange(starts[-1])
    following = np.repeat(np.arange(1, len(starts)), sizes[:-1])
    draws = np.random.Generator(np.random.PCG64(0)).random(len(earlier))
    later = starts[following] + (draws * sizes[following]).astype(np.int64)
    nearby = float((digests[earlier] == digests[later]).mean())
    return bool(pdtrc(twins - 1, 1.25 * together * max(overall, nearby)) < 1e-4)


def handle_stray_days(days: Ints, options: LogOptions, notes: LogNotes) -> Bools:
    """Tell which rows to keep, given their days. A stray day has few rows, or few and far off."""
    dates, day_of, sizes = np.unique(days, return_inverse=True, return_counts=True)
    usual = np.median(sizes[day_of])
    runs = np.append(0, np.cumsum(np.diff(dates) > _STRAY_GAP))
    totals = np.bincount(runs, sizes)
    busy = np.bincount(runs, sizes > max(usual / 2, 2)) > 0
    stray = ((totals <= 0.2 * totals.max()) & ~busy)[runs]
    if options.split_seconds is None and options.overlay is None:
        stray |= _is_spill(dates, sizes / usual, runs)
    named = date_labels(dates[stray])
    rows = counted(sizes[stray].sum(), "row")
    found = f"{counted(len(named), 'day')} ({first_few(named)}) with {rows}"
    if options.strays == "drop":
        notes.add(f"Left out as stray: {found if named else 'no day'}.")
        return np.asarray(~stray[day_of])
    if options.strays is None and named:
        notes.warn(
            f"Stray episodes distort the fit and the intervals: {found}, where the usual day has "
            f"{usual:,.0f}. --strays drop leaves them out, and --strays keep accepts them."
        )
    return np.ones(len(days), np.bool_)


def _is_spill(dates: Ints, levels: Floats, runs: Ints) -> Bools:
    """Find the tiny days that lie outside the others, as at the ends of an export.

    A holiday lies inside, a quiet season has many such days, and a quiet weekday always is so.
    """
    tiny, weekdays = levels < _STRAY_SHARE, (dates + 3) % 7  # from Monday
    spill = tiny.copy()
    for day in np.flatnonzero(tiny):
        date, usual = dates[day], dates[~tiny & (runs == runs[day])]
        same = levels[
            (weekdays == weekdays[day]) & (np.abs(dates - date) > 0) & (runs == runs[day])
        ]
        is_day_off = np.median(same) < 0.25 if len(same) else weekdays[day] >= 5
        spill[day] = not (
            ((usual < date).any() and (usual > date).any())
            or (is_day_off and (np.abs(usual - date) < 3).any())
            or (np.abs(dates[tiny] - date) <= 7).sum() >= 7
        )
    return spill


def clock_tick(local: Ints) -> float:
    """Give the seconds to which the times were rounded, or 0 if nothing shows that they were.

    A few evenly spaced arrivals do not show it, unless some of them coincide.
    """
    gaps = np.diff(local)
    steps = gaps[gaps != 0]
    if len(steps) < 2 or (len(steps) == len(gaps) and (len(steps) < 30 or not np.ptp(steps))):
        return 0.0
    sample = local[:: 1 + len(local) // 100_000]
    for tick in _TICKS:
        phases = sample % min(round(tick * SECOND), DAY)
        if (phases == 0).mean() >= 0.9 or not np.ptp(phases):
            return float(tick)
    return 0.0


def note_coarse_clock(tick: float, patience: float, options: LogOptions, notes: LogNotes) -> None:
    """Say so if the clock is too coarse to tell who waited together."""
    if options.jitter_seconds is not None and not 0 < options.jitter_seconds < tick:
        return
    way_out = f"--jitter {tick:g} spreads each time over its tick"
    if 0 < patience < tick:
        notes.warn(
            f"The log's clock moves in steps of {tick:,g} s, which is coarser than the patience of "
            f"{patience:,.6g} s: all who share a tick can be matched, and nobody else. {way_out}, "
            "and --jitter 0 says that the times are exact."
        )
    elif 0 < patience <= 5 * tick:
        notes.add(
            f"The log's clock moves in steps of {tick:,g} s, which blurs a patience of "
            f"{patience:,.6g} s; {way_out}."
        )
