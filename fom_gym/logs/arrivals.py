"""A log's rows as checked arrays, in an order that does not depend on the file's."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array, Bools, Floats, Ints
from ..limits import check_limit
from .cells import TEXT, Column, as_text, clean, skeleton
from .decimals import read_numbers
from .file_formats import open_source
from .header import read_columns
from .options import Notes, Options, counted, some
from .stamps import DAY, HOUR, SECOND
from .text_table import Table
from .times import read_times

_YES = {"1", "1.0", "true", "t", "yes", "y", "x", "matched", "wahr", "vrai", "ja", "oui"}
_NO = {"0", "0.0", "false", "f", "no", "n", "unmatched", "left", "falsch", "faux", "nein", "non"}


@dataclass(frozen=True)
class Arrivals:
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


def read_arrivals(log: Any, options: Options, wait: str | None, notes: Notes) -> Arrivals:
    """Read a path or a data frame. ``wait`` is the column of waits, if there is one."""
    gap = options.gap
    table = _read_table(log, options, wait, notes)
    instants, local = read_times(table, _time_column(table, options), options)
    names, types = read_names(table, options.type)
    features = list(options.coordinates or ([] if options.rating is None else [options.rating]))
    values = _read_values(table, features, wait, options)
    matched = _read_matched(table, options)
    kept = np.flatnonzero(table.good)
    if not len(kept):
        raise ValueError(f"{table.name}: every row is bad. {notes.warnings[-1]}")
    table.columns.clear()
    order = _in_order(kept, instants, [types, matched, *values.values()])
    used, types = np.unique(types[order], return_inverse=True)
    check_limit("types", len(used), f"{table.name}, column {options.type!r}")
    instants, local = instants[order], local[order]
    bounds = _bounds(instants, local, gap, notes)
    starts = np.datetime_as_string(local[bounds[:-1]].view("M8[us]"), "D" if gap is None else "s")
    names = [names[x] for x in used]
    _note_near_names(names, notes)
    return Arrivals(
        source=table.name,
        names=names,
        types=types,
        instants=instants,
        local=local,
        places=order,
        features=[values[key][order] for key in features],
        waits=None if wait is None else values[wait][order],
        matched=matched[order],
        bounds=bounds,
        labels=[start.replace("T", " ") for start in starts.tolist()],
    )


def _read_table(log: Any, options: Options, wait: str | None, notes: Notes) -> Table:
    named = [
        (options.time, "--time"),
        (options.type, "--type"),
        (options.date, "--date"),
        (options.rating, "--rating"),
        (options.matched, "--matched"),
        (wait, "--patience is no number and no NAME(KEY=VALUE), so it must be a column"),
        *((column, "--coordinates") for column in options.coordinates or ()),
    ]
    for column, flag in named:
        if not isinstance(column, str) and (column is not None or flag in ("--time", "--type")):
            raise ValueError(f"{flag} must be a column's name, got {column!r}")
    wanted = {column: flag for column, flag in named if column is not None}
    source = open_source(log, "log", options, notes)
    return read_columns(source, wanted, notes, bool(options.skip_bad_rows))


def _time_column(table: Table, options: Options) -> str:
    """Give the key of the times, after joining them to a separate column of dates."""
    if options.date is None:
        return options.time
    clocks, key = table.columns[options.time].cells, f"{options.date} + {options.time}"
    table.reject(options.time, clocks == "", "gives no time")
    dates, codes = table.columns[options.date].distinct(lambda date: date.split(" 00:00:00")[0])
    table.columns[key] = Column(np.array(dates, TEXT)[codes] + " " + clocks, np.arange(len(codes)))
    return key


def read_names(table: Table, key: str) -> tuple[list[str], Ints]:
    """Give a column's distinct type names, sorted, and each row's index among them."""
    names, codes = table.columns[key].distinct(clean)
    cause = "gives no type"
    if table.name.endswith("data frame"):
        cause += " (pandas reads NA as missing unless keep_default_na=False)"
    table.reject(key, np.array([not name for name in names])[codes], cause)
    cause = "runs over several lines; a quotation mark may be unclosed"
    table.reject(key, np.array(["\n" in name for name in names])[codes], cause)
    return names, codes


def _read_values(
    table: Table, features: list[str], wait: str | None, options: Options
) -> dict[str, Floats]:
    keys = features if wait is None else [*features, wait]
    values = read_numbers(table, keys, options.decimal, wait)
    if wait is not None:
        table.reject(wait, ~(values[wait] >= 0), "is no wait: give seconds from 0, or h:mm:ss")
    for key in features:
        table.reject(key, np.isnan(values[key]), "is not a finite number")
    if options.coordinates and options.km_per_degree is None:
        for key, most in zip(features, (180, 90, 180, 90), strict=True):
            cause = f"is beyond {most} degrees; for a plane in km pass --km-per-degree 1,1"
            table.reject(key, np.abs(values[key]) > most, cause)
    return values


def _read_matched(table: Table, options: Options) -> Bools:
    key = options.matched
    if key is None:
        return np.zeros(len(table.numbers), np.bool_)
    marks, codes = table.columns[key].distinct(lambda cell: clean(cell).casefold())
    if options.matched_value is not None:
        chosen = clean(as_text(options.matched_value)).casefold()
        if chosen not in marks:
            raise ValueError(
                f"{table.name}: no row has --matched-value {options.matched_value!r} in column "
                f"{key!r}, which holds {some(marks)}"
            )
        return np.asarray(codes == marks.index(chosen))
    known = _YES | _NO | (set() if _NO.intersection(marks) else {""})
    cause = "is neither yes nor no; --matched-value names the text that marks a match"
    table.reject(key, np.array([mark not in known for mark in marks])[codes], cause)
    return np.array([mark in _YES for mark in marks])[codes]


def _in_order(rows: Ints, instants: Ints, content: list[Array]) -> Ints:
    """Sort rows by time, and those of one time by their content."""
    order = rows[np.argsort(instants[rows])]
    same = np.diff(instants[order]) == 0
    tied = np.append(same, False) | np.append(False, same)
    among = order[tied]
    order[tied] = among[np.lexsort([key[among] for key in [*reversed(content), instants]])]
    return order


def _bounds(instants: Ints, local: Ints, gap: float | None, notes: Notes) -> Ints:
    silences = np.diff(instants)
    if gap is None:
        ends = np.diff(np.maximum.accumulate(local // DAY)) > 0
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
    return bounds


def _note_near_names(names: list[str], notes: Notes) -> None:
    spellings: dict[str, list[str]] = {}
    for name in names:
        spellings.setdefault(skeleton(name), []).append(name)
    if near := [group for group in spellings.values() if len(group) > 1]:
        notes.warn(
            f"Names that look alike stay different types ({counted(len(near), 'group')}): "
            f"{some(near, 3)}."
        )
