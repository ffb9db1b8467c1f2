"""A log's rows as checked arrays, in an order that does not depend on the file's."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._arrays import Array, Bools, Floats, Ints
from ...limits import check_limit
from ..fitting.clusters import cluster_types
from ..notes import LogNotes, counted, first_few
from ..options import LogOptions
from ..patience import typical_patience
from ..tables.columns import loose_name
from .episodes import DayOverlay, cut_episodes, days_of, jitter_shifts
from .quality_checks import clock_tick, handle_duplicates, handle_stray_days, note_coarse_clock
from .rows import JOINER, ParsedRows, read_rows


@dataclass(frozen=True)
class LogArrivals:
    """The rows by time, with equal times ordered by their content, cut into episodes.

    Episode e holds the rows from ``bounds[e]`` up to ``bounds[e + 1]``.
    """

    source: str
    names: list[str]
    types: Ints
    instants: Ints  # microseconds
    local: Ints  # the same on the local clock, on which days end
    places: Ints  # each row's place in the file
    features: list[Floats]  # the coordinates or the rating
    waits: Floats | None
    matched: Bools
    bounds: Ints
    labels: list[str]
    tick: float = 0.0  # the seconds to which the log's times were rounded, where that shows


def read_arrivals(log: Any, options: LogOptions, wait: str | None, notes: LogNotes) -> LogArrivals:
    """Read a path or a data frame. ``wait`` is the column of waits, if there is one."""
    if options.type is None and options.coordinates is None and options.rating is None:
        raise ValueError("give --type: types are clustered only from --coordinates or --rating")
    rows = read_rows(log, options, wait, notes)
    order, tick, overlay = _arrange(rows, options, notes)
    instants, local, matched = rows.instants[order], rows.local[order], rows.matched[order]
    features = [feature[order] for feature in rows.features]
    waits = None if rows.waits is None else rows.waits[order]
    note_coarse_clock(tick, typical_patience(options.patience, waits, matched), options, notes)
    bounds, labels = cut_episodes(instants, local, options, notes)
    if overlay:
        labels = overlay.labels(days_of(local[bounds[:-1]], options))
    if rows.names:
        used, types = np.unique(rows.types[order], return_inverse=True)
        hint = " (--clusters merges them)" if options.zones is not None else ""
        check_limit("types", len(used), f"{rows.table.name}, column {options.type!r}{hint}")
        names = [rows.names[x] for x in used]
        _note_near_names(names, notes)
    else:
        fitted = int(bounds[min(options.fit_first or len(labels), len(labels))])
        names, types = cluster_types(features, fitted, options, notes)
    return LogArrivals(
        source=rows.table.name,
        names=names,
        types=types,
        instants=instants,
        local=local,
        places=order,
        features=features,
        waits=waits,
        matched=matched,
        bounds=bounds,
        labels=labels,
        tick=tick,
    )


def _arrange(
    rows: ParsedRows, options: LogOptions, notes: LogNotes
) -> tuple[Ints, float, DayOverlay | None]:
    """Give the rows to keep in their order, after moving their times as the options ask."""
    instants, local, overlay = rows.instants, rows.local, None
    content: list[Array] = [rows.types, rows.matched, *rows.features]
    content += [] if rows.waits is None else [rows.waits]
    order = _in_order(np.flatnonzero(rows.table.good), instants, content)
    order, copies = handle_duplicates(rows.table, order, instants, options)
    days = days_of(local[order], options)
    kept = handle_stray_days(days, options, notes)
    tick, order = clock_tick(local[order[kept & ~copies]]), order[kept]
    if options.overlay:
        dates = np.setdiff1d(days_of(rows.days, options), days[~kept])
        overlay = DayOverlay(dates, options, notes)
        stay, shifts = overlay.shifts(days[kept])
        if not len(order := order[stay]):
            raise ValueError("--overlay leaves no row, since all are in the last days")
        instants[order] = local[order] = local[order] + shifts
    if options.jitter_seconds:
        shifts = jitter_shifts(local[order], options.jitter_seconds, options, notes)
        instants[order], local[order] = instants[order] + shifts, local[order] + shifts
    if options.overlay or options.jitter_seconds:
        order = _in_order(order, instants, content)
    return order, tick, overlay


def _in_order(rows: Ints, instants: Ints, content: list[Array]) -> Ints:
    """Sort rows by time, and those of one time by their content."""
    order = rows[np.argsort(instants[rows])]
    same = np.diff(instants[order]) == 0
    tied = np.append(same, False) | np.append(False, same)
    among = order[tied]
    order[tied] = among[np.lexsort([key[among] for key in [*reversed(content), instants]])]
    return order


def _note_near_names(names: list[str], notes: LogNotes) -> None:
    spellings: dict[str, list[str]] = {}
    for name in names:
        spellings.setdefault(JOINER.join(map(loose_name, name.split(JOINER))), []).append(name)
    if near := [group for group in spellings.values() if len(group) > 1]:
        notes.warn(
            f"Names that look alike stay different types ({counted(len(near), 'group')}): "
            f"{first_few(near, 3)}."
        )
