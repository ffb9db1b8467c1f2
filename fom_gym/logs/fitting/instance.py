"""From a log's arrivals to an instance in continuous time."""

from typing import Any, NamedTuple

import numpy as np

from ...limits import check_limit
from ...model.instance import Instance, sojourns_of
from ...model.schedule import Schedule
from ...model.sojourn import Sojourn
from ..durations import DAY, SECOND
from ..notes import LogNotes, counted, describe_episodes
from ..options import LogOptions
from ..patience import fit_patience, read_patience
from ..reading.arrivals import LogArrivals, read_arrivals
from ..tables.columns import clean
from .schedule import fit_schedule
from .weights import fit_weights


class FittedLog(NamedTuple):
    """An instance, the log's arrivals, and how many of the first episodes went into the fit."""

    instance: Instance
    arrivals: LogArrivals
    episodes: int


def fit_log(log: Any, options: LogOptions, notes: LogNotes) -> FittedLog:
    """Read a log and fit an instance, whose types are all those of the log."""
    if len(options.weight_sources) != 1:
        given = " and ".join(options.weight_sources) or "none"
        raise ValueError(
            f"give exactly one of --weights, --coordinates, --zones and --rating, got {given}"
        )
    if options.patience is None:
        raise ValueError(
            "give --patience: seconds, a distribution such as expon(scale=60), or a column"
        )
    arrivals, patience = read_log(log, options, notes)
    episodes = int(options.fit_first or len(arrivals.labels))
    if episodes > len(arrivals.labels):
        raise ValueError(
            f"--fit-first is {episodes}, but {arrivals.source} has only "
            f"{counted(len(arrivals.labels), 'episode')}; see --split"
        )
    rows, count = int(arrivals.bounds[episodes]), len(arrivals.names)
    types, rate = arrivals.types[:rows], _rate(arrivals, episodes)
    sojourns: Any = patience
    if arrivals.waits is not None:
        waits, matched = arrivals.waits[:rows], arrivals.matched[:rows]
        sojourns = fit_patience(types, waits, matched, count, options.min_departures, notes)
    instance = Instance(
        fit_weights(arrivals, rows, options, notes),
        np.bincount(types, minlength=count) / rows,
        sojourns,
        round(rows / episodes),
        names=arrivals.names,
        arrival_rate=rate,
    )
    if options.schedule != "none":
        schedule = fit_schedule(arrivals, episodes, options.schedule != "rate", notes)
        instance = instance if schedule is None else instance.replace(schedule=schedule)
    notes.add(
        f"Fitted on {describe_episodes(arrivals.labels[:episodes])}: {instance.arrival_rate:.4g} "
        f"arrivals a second{' on average' * bool(instance.schedule)}, and a horizon of "
        f"{instance.horizon:,}."
    )
    return FittedLog(instance, arrivals, episodes)


def read_log(log: Any, options: LogOptions, notes: LogNotes) -> tuple[LogArrivals, Sojourn | None]:
    """Read the arrivals, and the patience if it is given as seconds or a distribution."""
    patience = None if options.patience is None else read_patience(options.patience)
    column = patience if isinstance(patience, str) else None
    arrivals = read_arrivals(log, options, column, notes)
    notes.add(
        f"Read {counted(len(arrivals.types), 'arrival')} of {counted(len(arrivals.names), 'type')} "
        f"in {counted(len(arrivals.labels), 'episode')} from {arrivals.source}."
    )
    return arrivals, None if isinstance(patience, str) or arrivals.waits is not None else patience


def _rate(arrivals: LogArrivals, episodes: int) -> float:
    """Divide the gaps within the episodes by the time that they take."""
    bounds = arrivals.bounds[: episodes + 1]
    micros = int((arrivals.instants[bounds[1:] - 1] - arrivals.instants[bounds[:-1]]).sum())
    if not micros:
        raise ValueError(
            f"{arrivals.source}: no time passes within any fitting episode, so there is no arrival "
            "rate; check that --time has the time of day, or pass a longer --split"
        )
    return float((bounds[-1] - episodes) * SECOND / micros)


def type_index(instance: Instance) -> dict[str, int]:
    """Map each name, as a log would give it, to its type."""
    index = {clean(str(name)): x for x, name in enumerate(instance.names)}
    if len(index) < len(instance.names):
        raise ValueError("the instance has names that no log could tell apart, such as 7 and '7'")
    return index


def read_for_instance(log: Any, instance: Any, options: LogOptions, notes: LogNotes) -> FittedLog:
    """Read a log for a given instance, which gains the types that it lacks, with no edges."""
    if not isinstance(instance, Instance):
        instance = Instance.load(instance)
    if instance.arrival_rate is None:
        raise ValueError("--instance has no arrival_rate, so its sojourns are not in seconds")
    unused = options.weight_sources + ["--fit-first"] * (options.fit_first is not None)
    if unused := unused + ["--schedule"] * (options.schedule in ("rate", "none")):
        raise ValueError(f"{unused[0]} has no use with --instance, since nothing is fitted")
    if schedule := instance.schedule:
        if (length := np.ptp(schedule.edges)) > DAY / SECOND:
            raise ValueError(
                f"--instance has a schedule of {length:,.0f} s, but a log is replayed by the time "
                "of day, so it may last 86,400 s at most"
            )
        notes.add(
            "The instance has a schedule, whose clock is taken as the time of day, in seconds."
        )
    arrivals, patience = read_log(log, options, notes)
    known = type_index(instance)
    new = [name for name in arrivals.names if name not in known]
    if len(new) == len(arrivals.names):
        raise ValueError(
            f"{arrivals.source}: none of its types, such as {new[0]!r}, is in --instance"
        )
    check_limit("types", len(instance.names) + len(new), "--instance and the log")
    if new:
        notes.warn(
            f"The instance lacks {counted(len(new), 'type')} of the log, left with no edges."
        )
    if new or patience:
        if schedule and (mixes := schedule.mixes) is not None:
            schedule = Schedule(
                schedule.edges, schedule.rates, np.pad(mixes, [(0, 0), (0, len(new))])
            )
        instance = instance.replace(
            weights=np.pad(instance.weights, (0, len(new))),
            arrival_probs=np.pad(instance.arrival_probs, (0, len(new))),
            sojourns=patience or [*sojourns_of(instance), *[sojourns_of(instance)[0]] * len(new)],
            names=[*instance.names, *new],
            schedule=schedule,
        )
    return FittedLog(instance, arrivals, 0)
