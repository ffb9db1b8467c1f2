"""A log's wanted columns, parsed and checked row by row, in the file's order."""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ...model.sojourn import Sojourn
from ..durations import parse_duration
from ..notes import LogNotes, counted, first_few
from ..options import Columns, LogOptions, as_list
from ..tables.columns import TEXT_DTYPE, TextColumn, clean, fold_header
from ..tables.file_formats import InputFile
from ..tables.header import has_column, number_columns, read_columns
from ..tables.input_table import InputTable
from ..tables.numbers import read_numbers
from .filters import filter_cells, filter_dates, filter_hours, where_conditions
from .patience import LogPatience, read_patience
from .positions import read_positions, reject_positions
from .times import read_times
from .type_keys import TypeKey, read_type_keys
from .waits import check_departures, read_matched, read_waits
from .zones import zone_positions

_BLANKS = {"", "-", "na", "n/a", "nan", "null", "none"}
_SUGGESTIVE = {"side": ("side", "role"), "queue": ("queue", "mode", "game mode", "time control")}
_SIDE = " side"  # the key of the column that a side's own file is given


class ParsedRows(NamedTuple):
    """Every row of the file. Only those that ``table.good`` marks hold meaningful values."""

    table: InputTable
    instants: Ints
    local: Ints
    days: Ints  # the local clock of the rows that --hours leaves out too
    keys: list[TypeKey]
    types: Ints
    features: list[Floats]
    patience: LogPatience


class SideRows(NamedTuple):
    """The rows to read: those of one side, or all the ``others``. A file may be one side."""

    side: str
    others: bool = False


def read_rows(
    source: InputFile, options: LogOptions, notes: LogNotes, chosen: SideRows | None = None
) -> ParsedRows:
    """Read a log's file or data frame."""
    table, keys, queue, patience = _read_table(source, options, notes)
    wait, law = (patience, None) if isinstance(patience, str) else (None, patience)
    _note_unused_columns(source, table, {"side": chosen or options.side, "queue": queue}, options)
    del source  # it holds the whole file
    filter_cells(table, options)
    side = _choose_side(table, chosen, options) if chosen else options.side
    instants, local = read_times(table, _time_column(table, options), options)
    filter_dates(table, local, options)
    days = local[table.good] if options.overlay else local[:0]
    filter_hours(table, local, options)
    kinds, types = read_type_keys(table, queue, as_list(side), keys)
    places = as_list(options.coordinates or options.position)
    columns = [*places, *as_list(options.rating), *as_list(options.worth)]
    for key in set(columns) - {wait}:
        table.columns[key] = table.columns[key].in_seconds()
    numbers = read_numbers(table, [*columns, *as_list(wait)])
    before = table.good.copy()
    waits = None if wait is None else read_waits(table, wait, numbers[wait], options)
    skipped = before & ~table.good
    if waits is not None and wait in (options.rating, options.worth):
        numbers[str(wait)] = waits
    features = [numbers[key] for key in as_list(options.rating)]
    for key in as_list(options.rating):
        table.reject(key, np.isnan(numbers[key]), "is not a finite number")
    if options.coordinates:
        features = read_positions(table, places, numbers, options)
    elif options.position:
        features = read_positions(table, places, numbers, options, "--position", 1)
    elif options.zones is not None:
        features = zone_positions(table, keys, options)
        reject_positions(table, [key for key in keys[:2] for _ in "xy"], features, options)
    if options.is_by_distance:
        features.append(_read_worth(table, options.worth, numbers))
    matched = read_matched(table, options)
    if not table.good.any():
        raise ValueError(f"{table.name}: every row is bad. {notes.warnings[-1]}")
    if wait is not None and options.matched is not None:
        check_departures(table, wait, ~matched, skipped)
    table.columns.clear()
    return ParsedRows(
        table, instants, local, days, kinds, types, features, LogPatience(law, waits, matched)
    )


def _note_unused_columns(
    source: InputFile, table: InputTable, given: dict[str, object], options: LogOptions
) -> None:
    """Point to a column whose name suggests sides or queues, if no flag reads it."""
    read = set(map(fold_header, table.columns))
    for keyword, names in _SUGGESTIVE.items():
        found = [n for n in names if n not in read and has_column(source, options.time, n)]
        if found and not given[keyword]:
            table.notes.state(
                f"The column {found[0]!r} has no say in who can match; --{keyword} gives it one."
            )


def _choose_side(table: InputTable, chosen: SideRows, options: LogOptions) -> str:
    """Keep the chosen rows, and give the key of the sides' column."""
    if options.side is None:
        name = np.array([chosen.side], TEXT_DTYPE)
        table.columns[_SIDE] = TextColumn(name, np.zeros(len(table.good), np.int32))
        return _SIDE
    names, codes = table.columns[options.side].distinct(clean)
    held = first_few([names[x] for x in np.unique(codes[table.good])])
    table.good &= np.array([name == chosen.side for name in names])[codes] != chosen.others
    if not table.good.any():
        lack = "a second side" if chosen.others else f"the side {chosen.side!r}"
        raise ValueError(f"{table.name}: column {options.side!r} lacks {lack}; it holds {held}")
    return options.side


def _read_worth(table: InputTable, key: str | None, numbers: dict[str, Floats]) -> Floats:
    if key is None:
        return np.zeros(len(table.good))
    blank = np.isin(np.strings.lower(table.columns[key].values), np.array([*_BLANKS], TEXT_DTYPE))
    blank = blank[table.columns[key].codes]
    table.reject(key, np.isnan(numbers[key]) & ~blank, "is neither a finite number nor blank")
    if count := int((blank & table.good).sum()):
        table.notes.add(f"A blank in column {key!r} is worth 0: {counted(count, 'row')}.")
    return np.nan_to_num(numbers[key])


def _read_table(
    source: InputFile, options: LogOptions, notes: LogNotes
) -> tuple[InputTable, list[str], list[str], Sojourn | str | None]:
    """Give the table, the columns of the type and of the queue, and the patience or its column."""
    keys, queue = (_split(source, options, given) for given in (options.type, options.queue))
    patience = None if options.patience is None else read_patience(options.patience)
    wait = patience if isinstance(patience, str) else None
    optional = [
        (options.date, "--date"),
        (options.rating, "--rating"),
        (options.matched, "--matched"),
        (options.side, "--side"),
        (options.worth, "--worth"),
        *((column, "--queue") for column in queue),
        *((column, "--position") for column in as_list(options.position)),
        (wait, "--patience is no duration and no NAME(KEY=VALUE), so it must be a column"),
        *((column, "--coordinates") for column in options.coordinates or ()),
        *((condition.column, "--where") for condition in where_conditions(options)),
    ]
    named = [(options.time, "--time"), *((key, by) for key, by in optional if key is not None)]
    for column, by in [*named, *((column, "--type") for column in as_list(options.type))]:
        if not isinstance(column, str):
            raise ValueError(f"{by} must be a column's name, got {column!r}")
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
    table = read_columns(source, wanted, options, notes)
    return table, keys, queue, patience if wait is None else wait


def _split(source: InputFile, options: LogOptions, given: Columns) -> list[str]:
    """Split A,B into two columns, unless one column has that whole name."""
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
