"""A log to be replayed on an instance that was not fitted to it."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays import Ints
from ...limits import check_limit
from ...model.instance import Instance, sojourns_of
from ...model.schedule import Schedule
from ..durations import DAY, SECOND
from ..fitting.instance import FittedLog
from ..notes import LogNotes, counted
from ..options import WEIGHT_SOURCES, ReplayOptions
from ..reading.arrivals import LogArrivals, read_arrivals
from ..reading.episodes import note_cut_waits
from ..reading.quality_checks import note_coarse_clock
from ..reading.type_keys import JOINER, TypeKey, can_match
from ..tables.columns import clean


def read_for_instance(log: Any, options: ReplayOptions, notes: LogNotes) -> FittedLog:
    """Read a log for a given instance, which gains the types that it lacks, with no edges."""
    instance = options.instance
    if not isinstance(instance, Instance):
        instance = Instance.load(instance)
    if instance.arrival_rate is None:
        raise ValueError("--instance has no arrival_rate, so its sojourns are not in seconds")
    unused = options.given(*WEIGHT_SOURCES, "fit_first")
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
    arrivals = read_arrivals(log, options, notes)
    notes.add(arrivals.describe())
    names = [clean(str(name)) for name in instance.names]  # as a log would give them
    if len(known := set(names)) < len(names):
        raise ValueError("the instance has names that no log could tell apart, such as 7 and '7'")
    # An instance that knows nothing of sides and queues has the plain names.
    found = [k.own if k.name not in known and k.own in known else k.name for k in arrivals.keys]
    if twice := [name for name, count in Counter(found).items() if count > 1]:
        raise ValueError(
            f"--instance has the one type {twice[0]!r}, which {arrivals.source} has in several "
            "sides or queues; fit the instance with the same --side and --queue"
        )
    new = [name for name in found if name not in known]
    if len(new) == len(found):
        raise ValueError(
            f"{arrivals.source}: none of its types, such as {new[0]!r}, is in --instance, whose "
            f"first is {names[0]!r}"
            + "; fit it with --clusters 0 to keep the routes' names"
            * (JOINER in arrivals.keys[0].own)
        )
    check_limit("types", len(instance.names) + len(new), "--instance and the log")
    if new:
        notes.warn(
            f"The instance lacks {counted(len(new), 'type')} of the log, left with no edges."
        )
    if (patience := arrivals.patience.given) or new:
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
    if options.patience is None:
        usual = float(instance.arrival_probs @ instance.mean_sojourns)
        note_coarse_clock(arrivals.tick, usual, options, notes)
    index = {name: x for x, name in enumerate(names + new)}
    places = np.array([index[name] for name in found])
    instance = _with_sides(instance, places, arrivals, notes)
    key_of = dict(zip(found, arrivals.keys, strict=True))
    keys = [key_of.get(name, TypeKey(name, "", "", name)) for name in index]
    arrivals = replace(arrivals, names=names + new, keys=keys, types=places[arrivals.types])
    if options.patience is None:
        stays = arrivals.patience._replace(waits=instance.mean_sojourns[arrivals.types])
        note_cut_waits(arrivals.instants, arrivals.bounds, stays, options, notes)
    return FittedLog(instance, arrivals, 0)


def _with_sides(
    instance: Instance, places: Ints, arrivals: LogArrivals, notes: LogNotes
) -> Instance:
    """Give the log's types, at these ``places``, their side's patience and no forbidden edge."""
    if not any(arrivals.keys[0].group):
        return instance
    weights, laws = instance.weights.copy(), list(sojourns_of(instance))
    weights[np.ix_(places, places)] *= can_match(arrivals.keys)
    if cut := np.count_nonzero(np.triu(weights != instance.weights)):
        notes.warn(
            f"Removed {counted(int(cut), 'edge')} of --instance, between types that the log has on "
            "one side or in different queues."
        )
    for place, key in zip(places, arrivals.keys, strict=True):
        laws[place] = arrivals.patience.by_side.get(key.side, laws[place])
    return instance.replace(weights=weights, sojourns=laws)
