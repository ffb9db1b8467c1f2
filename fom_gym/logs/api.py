"""``fit`` and ``replay``."""

import warnings
from typing import Any

from .._files import PathLike, check_keys
from ..model.instance import Instance
from .fitting.instance import fit_log
from .notes import LogNotes
from .options import Columns, LogOptions, ReplayOptions
from .replaying.given_instance import read_for_instance
from .replaying.traces import Replay, make_replay


def fit(log: Any, *, time: str, type: Columns = None, **options: Any) -> Instance:
    """Fit an instance in continuous time, with seconds as its unit, to a log of arrivals.

    Parameters
    ----------
    log
        A data frame, or the path of a CSV, .xlsx, Parquet or Feather file, zipped or not, with a
        row for each arrival. Two sides may come as a mapping from each one's name to its log, or
        as a list of two, which are named after their files.
    time
        The column of arrival times.
    type
        The column of type names, or several columns. Without it, types are clusters of the
        ``coordinates``, the ``position`` or the ``rating``.
    **options
        Each flag of ``fom-gym fit``, with underscores for its hyphens. Errors name it as a flag.
        ``help(fit)`` lists them all, and the manual's pages on logs explain them.
        Give ``patience``, and one of ``weights``, ``coordinates``, ``zones``, ``rating`` and
        ``position``. A flag with commas takes that text or a list, and one that may be repeated
        takes a list. A data frame can stand for a file, a series indexed by pair for the weights,
        a ``timedelta`` for a duration, and a frozen scipy distribution for the patience.
        ``patience`` and the columns ``time``, ``date``, ``type``, ``position``, ``coordinates``,
        ``rating``, ``worth`` and ``matched`` may be mappings with a value for each side.

    Examples
    --------
    >>> import pandas as pd
    >>> log = pd.DataFrame({"at": [0, 5, 10, 30], "who": ["a", "b", "a", "a"]})
    >>> edges = pd.DataFrame({"a": ["a"], "b": ["b"], "weight": [2.5]})
    >>> instance = fit(log, time="at", type="who", weights=edges, patience=60)
    >>> instance.arrival_probs.tolist(), instance.arrival_rate
    ([0.75, 0.25], 0.1)
    >>> cabs = pd.DataFrame({"at": [0], "x": [0], "y": [0]})
    >>> calls = pd.DataFrame({"at": [9], "x": [3], "y": [4], "fare": [20]})
    >>> near = dict(position="x,y", km_per_degree=(1, 1), radius=6, worth="fare", cost_per_km=1)
    >>> waits = {"cab": "10min", "call": 60}
    >>> fit({"cab": cabs, "call": calls}, time="at", patience=waits, **near).weights.tolist()
    [[0.0, 15.0], [15.0, 0.0]]
    """
    check_keys(options, (), LogOptions.flags())
    notes = LogNotes()
    instance = fit_log(log, LogOptions(time=time, type=type, **options), notes).instance
    _warn(notes)
    return instance


if fit.__doc__:  # python -OO drops it
    fit.__doc__ += "\n    Other Parameters\n    ----------------\n" + "".join(
        f"    {keyword} : {shown.placeholder or 'bool'}\n        {shown.help}\n"
        for keyword, shown in LogOptions.flags().items()
        if keyword not in ("time", "type")
    )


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
        unless ``patience`` is given. Its types are found by their full or plain names, and one that
        it lacks has no edges. Edges within a side or across queues are removed, with a warning.
        A schedule's edges are read as seconds of the day.
    unseen
        "keep" or "drop" the arrivals of types that the fit never saw. The instance lists those
        that are kept, with their weights and an arrival probability of 0.
    ties
        The order of equal times: "random", which makes the order of the rows irrelevant, or
        "file". The hindsight optimum is the same in either.
    seed
        For that order, each patience that has to be drawn, the clustering and the jitter.

    Examples
    --------
    >>> import pandas as pd
    >>> log = pd.DataFrame({"at": ["2024-03-04 08:00", "2024-03-04 08:01"], "elo": [1500, 1520]})
    >>> replay(log, time="at", rating="elo", tolerance=100, patience="2min").traces
    (<Trace of 2 timed arrivals>,)
    """
    check_keys(options, (), LogOptions.flags())
    result, notes = replay_log(
        log, time=time, type=type, instance=instance, unseen=unseen, ties=ties, seed=seed, **options
    )
    _warn(notes)
    return result


def replay_log(log: Any, **keywords: Any) -> tuple[Replay, LogNotes]:
    """Do the work of ``replay``, and leave the warnings to the caller."""
    notes, options = LogNotes(), ReplayOptions(**keywords)
    prepare = fit_log if options.instance is None else read_for_instance
    return make_replay(prepare(log, options, notes), options, notes), notes


def _warn(notes: LogNotes) -> None:
    for line in notes.warnings:
        warnings.warn(line, UserWarning, stacklevel=3)
