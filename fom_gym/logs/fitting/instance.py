"""From a log's arrivals to an instance in continuous time."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._terminal import progress_bar
from ...model.instance import Instance
from ...model.sojourn import Sojourn
from ..durations import SECOND
from ..notes import LogNotes, counted, describe_episodes
from ..options import WEIGHT_SOURCES, LogOptions
from ..reading.arrivals import MOST_TYPES, LogArrivals, read_arrivals
from ..reading.patience import kaplan_meier
from ..tables.columns import factorize, groups
from .clusters import cluster_types
from .schedule import fit_schedule
from .weights import fit_weights


class FittedLog(NamedTuple):
    """An instance, and the log's arrivals with the types numbered as in the instance."""

    instance: Instance
    arrivals: LogArrivals
    episodes: int  # how many of the first went into the fit: none for a given instance


@progress_bar("Reading and fitting the log")
def fit_log(log: Any, options: LogOptions, notes: LogNotes) -> FittedLog:
    """Read a log and fit an instance, whose types are all those of the log."""
    if len(sources := options.given(*WEIGHT_SOURCES)) != 1:
        given = " and ".join(sources) or "none"
        raise ValueError(
            f"give exactly one of --weights, --coordinates, --zones, --rating and --position, "
            f"got {given}"
        )
    if options.patience is None:
        raise ValueError(
            "give --patience: seconds, a distribution such as expon(scale=60), or a column"
        )
    arrivals = read_arrivals(log, options, notes)
    episodes = int(options.fit_first or len(arrivals.labels))
    if episodes > len(arrivals.labels):
        raise ValueError(
            f"--fit-first is {episodes}, but {arrivals.source} has only "
            f"{counted(len(arrivals.labels), 'episode')}; see --split"
        )
    rows = int(arrivals.bounds[episodes])
    if options.type and not arrivals.names:  # they are to be merged
        options = replace(options, clusters=options.clusters or MOST_TYPES)
    if options.is_clustered:
        arrivals = cluster_types(arrivals, rows, options, notes)
    notes.add(arrivals.describe())
    types, count, rate = arrivals.types[:rows], len(arrivals.names), _rate(arrivals, episodes)
    sojourns: Any = _fit_patience(arrivals, rows, options.min_departures, notes)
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


def _fit_patience(
    arrivals: LogArrivals, fitted: int, fewest: int, notes: LogNotes
) -> Sojourn | list[Sojourn] | None:
    """Estimate a distribution for each type, or else its queue, with ``fewest`` departures.

    The rest take that of their side, or of all rows.
    """
    given, waits, matched, by_side = arrivals.patience.of_rows(slice(fitted))
    if waits is None:
        return given
    keys, types = arrivals.keys, arrivals.types[:fitted]
    fits = {x: (by_side[key.side], 0.0) for x, key in enumerate(keys) if key.side in by_side}
    has_queues, has_sides = map(bool, keys[0].group)
    pools = [
        ("", [key.name for key in keys], fewest),
        *[("the queue", [repr(key.group) for key in keys], fewest)] * has_queues,
        *[("the side", [key.side for key in keys], 0)] * has_sides,
        ("all rows together", [""] * len(keys), 0),
    ]
    for whose, labels, least in pools:
        (names, pool_of), before = factorize(labels), len(fits)
        members, rows_of = groups(pool_of, len(names)), groups(pool_of[types], len(names))
        for name, own, rows in zip(names, members, rows_of, strict=True):
            wanting = [x for x in own.tolist() if x not in fits]
            if wanting and len(rows) and (~matched[rows]).sum() >= least:
                if matched[rows].all():
                    raise ValueError(
                        f"--matched marks every row of {f'the side {name!r} in ' * bool(name)}the "
                        "fitting episodes, so no wait shows anyone's patience; give --patience as "
                        f"seconds or a distribution{', for each side as SIDE=VALUE' * has_sides}"
                    )
                fits |= dict.fromkeys(wanting, kaplan_meier(waits[rows], matched[rows]))
        if whose and len(fits) > before:
            notes.add(
                f"The patience of {whose} stands in for {counted(len(fits) - before, 'type')} "
                f"with fewer than {fewest} departures; see --min-departures."
            )
    laws, tails = zip(*(fits[x] for x in range(len(keys))), strict=True)
    if matched.any():
        notes.add(
            f"Censored at a match: {matched.sum():,} of {counted(len(waits), 'wait')}. Patience is "
            f"the Kaplan-Meier estimate, with the {np.take(tails, types).mean():.1%} of its mass "
            "that outlasts every departure put at the longest wait."
        )
    return list(laws)
