"""``fit`` and ``replay``."""

import warnings
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from .._files import PathLike, check_keys
from ..model.instance import Instance
from .fitting.instance import fit_log, read_for_instance
from .notes import LogNotes
from .options import LogOptions, check_choice
from .reading.quality_checks import note_coarse_clock
from .replaying.traces import Replay, make_replay

Columns = str | Sequence[str] | None


def fit(log: Any, *, time: str, type: Columns = None, **options: Any) -> Instance:
    """Fit an instance in continuous time, with seconds as its unit, to a log of arrivals.

    Every keyword is also a flag of ``fom-gym fit``, and errors name it in that spelling.

    Parameters
    ----------
    log
        A data frame, or the path of a CSV, .xlsx, Parquet or Feather file, zipped or not, with a
        row for each arrival.
    time
        The column of arrival times.
    type
        The column of type names, or several columns. Without it, types are clusters of the
        ``coordinates`` or the ``rating``.
    clusters : int, optional
        The most types to make so: by default 1,000 from coordinates and 100 from ratings.
    date : str, optional
        The column of dates, where ``time`` has only the time of day.
    weights : path or data frame, optional
        An undirected edge list ``a,b,weight``, a labelled matrix, or a series indexed by pair.
    coordinates : four str, optional
        Instead, the columns of pickup longitude and latitude and drop-off longitude and latitude.
        A pair weighs the km that it saves by sharing a cab.
    zones : path or data frame, optional
        Instead, a table ``zone,lon,lat`` for the pickup and drop-off zones that ``type`` names.
    far_km : float, optional
        A position farther from the others makes a bad row. By default 25 median trips, at least 50.
    km_per_degree : two floats, optional
        Of longitude and of latitude. By default those of a sphere at the median pickup.
    rating : str, optional
        Instead, a column of ratings. A pair weighs exp(-difference / ``tolerance``).
    tolerance : float, optional
        By default 0.3 standard deviations of the ratings.
    patience : duration, distribution or str
        A duration, a frozen scipy distribution, text such as ``"expon(scale=60)"``, or a column.
        A duration is seconds, a ``timedelta``, or text such as ``"2min"``.
    patience_unit : "ms", "s", "min", "h", "d", "mm:ss" or "hh:mm", optional
        Of the cells in that column that show no unit. By default seconds.
    matched : str, optional
        A yes-or-no column that marks waits ended by a match, which are censored.
    matched_value : str or several, optional
        The texts that stand for yes, if they are not the usual ones.
    min_departures : int, default 10
        A type with fewer takes the patience of all rows together.
    where : str or several, optional
        Keep the rows that meet each condition, such as ``"city=Bern"`` or ``"fare>0"``.
    hours : str, optional
        Keep the rows in a window of the day, such as ``"7:30-9"`` or ``"22-2"``.
    overlay : int or "all", optional
        Lay so many consecutive days on each episode, for a log that is a thin sample.
    jitter : duration, optional
        The step of a rounded clock, over which to spread each time. 0 says that times are exact.
    duplicates, strays : "keep" or "drop", optional
        What to do with identical rows, and with stray days. By default they stay, with a warning.
    split : "day", "none" or duration, default "day"
        Where episodes end: at midnight, nowhere, or at a longer silence.
    fit_first : int, optional
        Fit on only so many of the first episodes.
    schedule : "auto", "rate" or "none", default "auto"
        What may change over the day, where the data call for it: the rate and the mix of types,
        the rate alone, or nothing.
    timezone, date_order, time_format, decimal, encoding, sheet : str, optional
        Settle what a file leaves open. The error that needs one names it.
    skip_bad_rows : bool, default False
        Leave out rows that cannot be read, with a warning, instead of raising.
    seed : int, default 0
        For the clustering and the jitter.

    Examples
    --------
    >>> import pandas as pd
    >>> log = pd.DataFrame({"at": [0, 5, 10, 30], "who": ["a", "b", "a", "a"]})
    >>> edges = pd.DataFrame({"a": ["a"], "b": ["b"], "weight": [2.5]})
    >>> instance = fit(log, time="at", type="who", weights=edges, patience=60)
    >>> instance.arrival_probs.tolist(), instance.arrival_rate
    ([0.75, 0.25], 0.1)
    """
    notes = LogNotes()
    instance = fit_log(log, _options(time=time, type=type, **options), notes).instance
    _warn(notes)
    return instance


def replay(
    log: Any,
    *,
    time: str,
    type: Columns = None,
    instance: Instance | PathLike | None = None,
    unseen: str = "keep",
    ties: str = "random",
    seed: int = 0,
    **options: Any,
) -> Replay:
    """Fit an instance to a log, and cut the log into traces on which to score policies.

    Parameters
    ----------
    log, time, type, **options
        As for ``fit``. With ``fit_first``, only the later episodes become traces.
    instance
        An instance in seconds, or its file, to use instead of fitting one. Its sojourns serve
        unless ``patience`` is given.
    unseen
        "keep" or "drop" the arrivals of types that the fit never saw.
    ties
        The order of equal times: "random", which makes the order of the rows irrelevant, or
        "file". The hindsight optimum is the same in either.
    seed
        For that order, each patience that has to be drawn, the clustering and the jitter.
    """
    result, notes = replay_log(log, instance, unseen, ties, seed, time=time, type=type, **options)
    _warn(notes)
    return result


def replay_log(
    log: Any,
    instance: Instance | PathLike | None = None,
    unseen: str = "keep",
    ties: str = "random",
    seed: int = 0,
    **keywords: Any,
) -> tuple[Replay, LogNotes]:
    """Do the work of ``replay``, and leave the warnings to the caller."""
    check_choice("--unseen", unseen, ["keep", "drop"])
    check_choice("--ties", ties, ["random", "file"])
    notes, options = LogNotes(), _options(**keywords, seed=seed)
    if ties == "file" and options.jitter_seconds:
        raise ValueError("--ties file has no use with --jitter, which draws the order in a tick")
    if instance is not None and options.type is None:
        raise ValueError("--instance needs --type, to find each row's type among its names")
    if instance is None:
        fitted = fit_log(log, options, notes)
    else:
        fitted = read_for_instance(log, instance, options, notes)
        if options.patience is None:
            usual = float(fitted.instance.arrival_probs @ fitted.instance.mean_sojourns)
            note_coarse_clock(fitted.arrivals.tick, usual, options, notes)
    return make_replay(fitted, options.fit_first is not None, unseen, ties, seed, notes), notes


def _options(**keywords: Any) -> LogOptions:
    check_keys(keywords, (), [field.name for field in fields(LogOptions)])
    return LogOptions(**keywords)


def _warn(notes: LogNotes) -> None:
    for line in notes.warnings:
        warnings.warn(line, UserWarning, stacklevel=3)
