"""A log's rows as checked arrays, in an order that does not depend on the file's."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._arrays import Array, Floats, Ints
from ...limits import check_limit
from ..notes import LogNotes, counted, first_few
from ..options import TYPE_SOURCES, LogOptions
from ..tables.columns import loose_name
from .episodes import DayOverlay, cut_episodes, days_of, jitter_shifts, note_cut_waits
from .patience import LogPatience
from .quality_checks import (
    clock_tick,
    handle_duplicates,
    handle_stray_days,
    is_tied,
    note_coarse_clock,
)
from .rows import ParsedRows
from .sides import note_lone_sides, read_sides
from .type_keys import JOINER, TypeKey

MOST_TYPES = 1000  # where rows have positions, unless --clusters says otherwise


@dataclass(frozen=True)
class LogArrivals:
    """The rows by time, with equal times ordered by their content, cut into episodes.

    Episode e holds the rows from ``bounds[e]`` up to ``bounds[e + 1]``.
    """

    source: str
    names: list[str]  # none until the rows are clustered, if they are to be
    keys: list[TypeKey]  # of each type, or until then of each value of ``types``
    types: Ints
    instants: Ints  # microseconds
    local: Ints  # the same on the local clock, on which days end
    places: Ints  # each row's place in the file
    features: list[Floats]  # the coordinates, the rating, or the position and the worth
    patience: LogPatience
    bounds: Ints
    labels: list[str]
    tick: float  # the seconds to which the log's times were rounded, or 0

    def features_of(self, rows: Ints | slice) -> Floats:
        """Give a matrix with the features of each of some rows."""
        return np.column_stack([feature[rows] for feature in self.features])

    def describe(self) -> str:
        return (
            f"Read {counted(len(self.types), 'arrival')} of {counted(len(self.names), 'type')} "
            f"in {counted(len(self.labels), 'episode')} from {self.source}."
        )


def read_arrivals(log: Any, options: LogOptions, notes: LogNotes) -> LogArrivals:
    """Read a path or a data frame."""
    if not options.given(*TYPE_SOURCES):
        raise ValueError("give --type, or --coordinates, --position or --rating to cluster by")
    rows = read_sides(log, options, notes)
    order, tick, overlay = _arrange(rows, options, notes)
    instants, local, patience = (
        rows.instants[order],
        rows.local[order],
        rows.patience.of_rows(order),
    )
    used, types = np.unique(rows.types[order], return_inverse=True)
    keys, names = [rows.keys[x] for x in used], []
    patience.draw_sides([key.side for key in keys], types, int(options.seed))
    note_coarse_clock(tick, patience.median(), options, notes)
    bounds, labels = cut_episodes(instants, local, options, notes)
    note_cut_waits(instants, bounds, patience, options, notes)
    if overlay:
        labels = overlay.labels(days_of(local[bounds[:-1]], options))
    if keys[0].side:
        note_lone_sides(np.array([key.side == keys[0].side for key in keys])[types], bounds, notes)
    if not options.is_clustered:
        if options.has_positions and options.clusters is None and len(used) > MOST_TYPES:
            notes.state(
                f"The log's {len(used):,} types were merged into at most {MOST_TYPES:,}, since "
                "more make planning slow. --clusters sets that limit, and --clusters 0 keeps "
                "every type under its own name."
            )
        else:
            hint = " (--clusters merges them)" * options.has_positions
            check_limit("types", len(used), f"{rows.table.name}, column {options.type!r}{hint}")
            names = [key.name for key in keys]
    _note_near_names(names or sorted({key.queue for key in keys}), notes)
    return LogArrivals(
        source=rows.table.name,
        names=names,
        keys=keys,
        types=types,
        instants=instants,
        local=local,
        places=order,
        features=[feature[order] for feature in rows.features],
        patience=patience,
        bounds=bounds,
        labels=labels,
        tick=tick,
    )


def _arrange(
    rows: ParsedRows, options: LogOptions, notes: LogNotes
) -> tuple[Ints, float, DayOverlay | None]:
    """Give the rows to keep in their order, after moving their times as the options ask."""
    instants, local, overlay = rows.instants, rows.local, None
    content: list[Array] = [rows.types, rows.patience.matched, *rows.features]
    content += [] if rows.patience.waits is None else [rows.patience.waits]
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
    tied = is_tied(instants[order])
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
