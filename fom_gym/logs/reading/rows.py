"""A log's wanted columns, parsed and checked row by row, in the file's order."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ...model.sojourn import Sojourn
from ..durations import parse_duration
from ..notes import LogNotes
from ..options import LogOptions, as_list
from ..tables.columns import TEXT_DTYPE, TextColumn, clean
from ..tables.file_formats import InputFile, open_input
from ..tables.header import has_column, number_columns, read_columns
from ..tables.input_table import InputTable
from ..tables.numbers import read_numbers
from .filters import filter_cells, filter_dates, filter_hours, where_conditions
from .patience import LogPatience, read_patience
from .positions import read_positions, reject_positions
from .times import read_times
from .waits import check_departures, read_matched, read_waits
from .zones import zone_positions

JOINER = " > "  # between the parts of a type from several columns


class ParsedRows(NamedTuple):
    """Every row of the file. Only those that ``table.good`` marks hold meaningful values."""

    table: InputTable
    instants: Ints
    local: Ints
    days: Ints  # the local clock of the rows that --hours leaves out too
    names: list[str]  # none without --type
    types: Ints
    features: list[Floats]
    patience: LogPatience


def read_rows(log: Any, options: LogOptions, notes: LogNotes) -> ParsedRows:
    """Read a path or a data frame."""
    table, keys, patience = _read_table(log, options, notes)
    wait, law = (patience, None) if isinstance(patience, str) else (None, patience)
    filter_cells(table, options)
    instants, local = read_times(table, _time_column(table, options), options)
    filter_dates(table, local, options)
    days = local[table.good] if options.overlay else local[:0]
    filter_hours(table, local, options)
    names, types = _read_types(table, keys)
    columns = [*as_list(options.coordinates), *as_list(options.rating)]
    for key in set(columns) - {wait}:
        table.columns[key] = table.columns[key].in_seconds()
    numbers = read_numbers(table, [*columns, *as_list(wait)])
    before = table.good.copy()
    waits = None if wait is None else read_waits(table, wait, numbers[wait], options)
    skipped = before & ~table.good
    if waits is not None and options.rating == wait:
        numbers[str(wait)] = waits
    features = [numbers[key] for key in as_list(options.rating)]
    for key in as_list(options.rating):
        table.reject(key, np.isnan(numbers[key]), "is not a finite number")
    if options.coordinates:
        features = read_positions(table, columns, numbers, options)
    elif options.zones is not None:
        features = zone_positions(table, keys, options)
        reject_positions(table, [keys[0], keys[0], keys[1], keys[1]], features, options)
    matched = read_matched(table, options)
    if not table.good.any():
        raise ValueError(f"{table.name}: every row is bad. {notes.warnings[-1]}")
    if wait is not None and options.matched is not None:
        check_departures(table, wait, ~matched, skipped)
    table.columns.clear()
    return ParsedRows(
        table, instants, local, days, names, types, features, LogPatience(law, waits, matched)
    )


def _read_table(
    log: Any, options: LogOptions, notes: LogNotes
) -> tuple[InputTable, list[str], Sojourn | str | None]:
    """Give the table, the columns of the type, and the patience or its column."""
    patience = None if options.patience is None else read_patience(options.patience)
    wait = patience if isinstance(patience, str) else None
    optional = [
        (options.date, "--date"),
        (options.rating, "--rating"),
        (options.matched, "--matched"),
        (wait, "--patience is no duration and no NAME(KEY=VALUE), so it must be a column"),
        *((column, "--coordinates") for column in options.coordinates or ()),
        *((condition.column, "--where") for condition in where_conditions(options)),
    ]
    named = [(options.time, "--time"), *((key, by) for key, by in optional if key is not None)]
    for column, by in [*named, *((column, "--type") for column in as_list(options.type))]:
        if not isinstance(column, str):
            raise ValueError(f"{by} must be a column's name, got {column!r}")
    source = open_input(log, "log", options, notes, is_log=True)
    keys = _type_columns(source, options)
    wanted = {options.time: "--time"} | dict.fromkeys(keys, "--type") | dict(named)
    given = options.patience
    spelt = isinstance(given, str) and not math.isnan(parse_duration(given))
    if numbered := number_columns(source, wanted):
        source, spelt = numbered, isinstance(given, str) and given not in wanted
        start = numbered.parses[0].head[0][0] + 1
        notes.add(f"{source.name}: columns were counted from 1, and the data from row {start}.")
    if spelt and has_column(source, options.time, given):
        notes.state(f"--patience {given!r} was read as the column of that name, not as a duration.")
        wait, wanted[given] = given, "--patience"
    if wait is None and options.matched is not None:
        raise ValueError("--matched marks censored waits, so --patience must name their column")
    if wait is None and options.patience_unit is not None:
        raise ValueError("--patience-unit has no use unless --patience names a column")
    return read_columns(source, wanted, options, notes), keys, patience if wait is None else wait


def _type_columns(source: InputFile, options: LogOptions) -> list[str]:
    """Split A,B into two columns, unless one column has that whole name."""
    given = options.type
    if isinstance(given, str) and "," in given and not has_column(source, options.time, given):
        return [part.strip() for part in given.split(",")]
    return as_list(given)


def _time_column(table: InputTable, options: LogOptions) -> str:
    """Give the key of the times, after joining them to a separate column of dates."""
    if options.date is None:
        return options.time
    clocks, key = table.columns[options.time].cells, f"{options.date} + {options.time}"
    table.reject(options.time, clocks == "", "gives no time")
    dates, codes = table.columns[options.date].distinct(lambda date: date.split(" 00:00:00")[0])
    table.columns[key] = TextColumn(
        np.array(dates, TEXT_DTYPE)[codes] + " " + clocks, np.arange(len(codes))
    )
    return key


def _read_types(table: InputTable, keys: list[str]) -> tuple[list[str], Ints]:
    if len(keys) == 1:
        return read_names(table, keys[0])
    names: list[str] = []
    types = np.zeros(len(table.numbers), np.int64)
    for key in keys:
        parts, codes = read_names(table, key)
        # Quoting keeps ("a > b", "c") apart from ("a", "b > c").
        parts = [repr(part) if ">" in part or part[:1] in "'\"" else part for part in parts]
        pairs, types = np.unique(types * len(parts) + codes, return_inverse=True)
        starts = [name + JOINER for name in names] or [""]
        names = [starts[pair // len(parts)] + parts[pair % len(parts)] for pair in pairs.tolist()]
    if not names:
        return names, types
    order = sorted(range(len(names)), key=names.__getitem__)
    return [names[x] for x in order], np.argsort(order)[types]


def read_names(table: InputTable, key: str) -> tuple[list[str], Ints]:
    """Give a column's distinct type names, sorted, and each row's index among them."""
    names, codes = table.columns[key].distinct(clean)
    cause = "gives no type"
    if table.in_memory:
        cause += " (pandas reads NA as missing unless keep_default_na=False)"
    table.reject(key, np.array([not name for name in names])[codes], cause)
    cause = "runs over several lines; a quotation mark may be unclosed"
    table.reject(key, np.array(["\n" in name for name in names])[codes], cause)
    return names, codes
