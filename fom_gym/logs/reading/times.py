"""A column of times, as instants and as local clock readings, both in microseconds."""

import re
import zoneinfo
from typing import Any

import numpy as np

from ..._arrays import Floats, Ints
from ..durations import DAY, HOUR, SECOND, UNIT_NAMES, UNIT_OF
from ..options import LogOptions, flag
from ..tables.columns import TextColumn, by_shape, chunks, named_unit
from ..tables.input_table import InputTable
from ..tables.numbers import is_numeric, read_numbers
from .datetime_formats import MISSING, ORDERS, parse_format, read_datetimes

Times = tuple[Ints, Ints]  # each row's instant, and the clock whose midnights end the days
_LONG_UNITS = {"min": 60 * SECOND, "h": HOUR, "d": DAY}
_UNITS = {"s": SECOND, **_LONG_UNITS, "ms": 1000, "us": 1, "ns": 0.001, "excel": DAY}
_USUAL_YEARS = 6e8, 4e9  # seconds since 1970. Other counts may start anywhere, in any unit.
_EXCEL_EPOCH = 25_569  # 1 January 1970 in a spreadsheet's count of days
_COMPACT = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


def read_times(table: InputTable, key: str, options: LogOptions) -> Times:
    """Read dates with times, or counts since 1970, and reject the rows that are neither."""
    zone = _zone(options.timezone)
    column, given = table.columns[key].in_seconds(), options.time_format
    given = UNIT_OF.get(given or "", given)
    if (column.values != table.columns[key].values).any():
        if given not in (None, "s"):
            raise ValueError(f"--time-format {given} has no use: column {key!r} has its own unit")
        table.columns[key], given = column, "s"
    if given is not None and given not in _UNITS:
        clock, offsets = _from_format(column, given)
    else:
        shapes = by_shape(column.values)
        numeric = sum(len(places) for shape, places in shapes if is_numeric(shape))
        if given or 2 * numeric > len(column.values):
            clock, offsets = _from_numbers(table, key, given, options)
        else:
            clocks, offsets, dotted = read_datetimes(column, shapes, options.date_order)
            clock = _choose_order(table, key, clocks, dotted)
    cause = "is no date and time in a known form; --time-format takes another"
    table.reject(key, clock == MISSING, f"does not fit --time-format {given}" if given else cause)
    return _to_instants(table, key, clock, offsets, zone)


def _zone(name: str | None) -> zoneinfo.ZoneInfo | None:
    try:
        return None if name is None else zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"unknown --timezone {name!r}; give one like Europe/Zurich") from None


def _from_format(column: TextColumn, pattern: str) -> tuple[Ints, Ints]:
    if "%" not in pattern:
        raise ValueError(
            f"--time-format takes {', '.join(_UNITS)} or a strptime format such as "
            f"'%d.%m.%Y %H:%M', got {pattern!r}"
        )
    try:
        clock = np.concatenate([parse_format(chunk, pattern) for chunk in chunks(column.values)])
    except (ValueError, re.error) as error:
        raise ValueError(f"--time-format {pattern!r}: {error}") from None
    clock[(column.values == "now") | (column.values == "today")] = MISSING  # pandas reads these
    offset = 0 if "%z" in pattern.lower() else MISSING
    return clock[column.codes], np.full(len(column.codes), offset)


def _from_numbers(
    table: InputTable, key: str, unit: str | None, options: LogOptions
) -> tuple[Ints, Ints]:
    """Read plain numbers. Their size tells the unit, unless they could be spreadsheet days."""
    values = read_numbers(table, [key])[key]
    known = values[~np.isnan(values)]
    typical = float(np.median(np.abs(known))) if len(known) else 0.0
    unit = unit or UNIT_OF.get(table.units.get(key, ""))
    if unit is None:
        digits = str(int(typical))
        if len(digits) in _COMPACT and re.match("(19|20)..(0[1-9]|1[0-2])[0-3]", digits):
            return _from_format(table.columns[key], _COMPACT[len(digits)])
        if options.date_order and (
            short := _short_datetimes(table.columns[key], options.date_order)
        ):
            return short
        if len(known) and known.min() > 30_000 and known.max() < 60_000 and (known % 1).any():
            raise ValueError(
                f"{table.at(key, int(np.nanargmin(values)))} may count seconds or a spreadsheet's "
                "days; pass --time-format s or --time-format excel"
            )
        unit = ("s", "ms", "us", "ns")[int(np.searchsorted([1e11, 1e14, 1e17], typical))]
        _note_assumed_unit(table, key, unit, known)
    if unit in _LONG_UNITS:
        table.time_unit = unit
        _note_bare_durations(table, unit, options)
    if unit == "excel":  # such a count is good to a millisecond
        micros = np.rint((values - _EXCEL_EPOCH) * (DAY / 1000)) * 1000
    else:
        micros = np.rint(values * _UNITS[unit])
    valid = np.abs(micros) < 9e15  # up to the year 2255, where floats still hold microseconds
    clock = np.where(valid, micros, MISSING).astype(np.int64)
    return clock, np.full(len(values), MISSING if unit == "excel" else 0)


def _note_assumed_unit(table: InputTable, key: str, unit: str, values: Floats) -> None:
    read = f"The times in column {key!r} were read as {UNIT_NAMES.get(unit, unit)}"
    seconds = (values if len(values) else np.zeros(1)) * (_UNITS[unit] / SECOND)
    hint = named_unit(key)
    if _USUAL_YEARS[0] < np.median(seconds) < _USUAL_YEARS[1] and (hint != "ms" or unit == "ms"):
        table.notes.add(f"{read} since 1970; see --time-format.")
    elif hint not in (None, unit):
        table.notes.warn(
            f"{read}, though its name suggests {UNIT_NAMES[str(hint)]}; pass --time-format {hint}, "
            f"or {unit} to confirm this."
        )
    elif hint is None:
        table.notes.state(
            f"{read}, so the log spans {np.ptp(seconds):,.6g} s; --time-format min, h, d or ms "
            f"names another unit, and {unit} confirms this one."
        )


def _note_bare_durations(table: InputTable, unit: str, options: LogOptions) -> None:
    """Warn of a flag's plain number, which is seconds whatever the unit of the times."""
    for keyword in ("patience", "split", "jitter"):
        text = str(getattr(options, keyword))
        bare = re.search(r"(?:^|scale\s*=\s*)([\d.]*[1-9][\d.]*)\s*(?:[,)]|$)", text)
        if bare and text not in table.columns:
            table.notes.warn(
                f"{flag(keyword)} {text} is in seconds, though the times are in "
                f"{UNIT_NAMES[unit]}; write {bare[1]}{unit}, or {bare[1]}s if seconds are meant."
            )


def _short_datetimes(column: TextColumn, order: str) -> Times | None:
    """Read 990104080000 or 9901040800, if nearly all of the values are such."""
    date = "".join(f"%{letter}" for letter in order)
    for width, clock in ((12, "%H%M%S"), (10, "%H%M")):
        if (np.strings.str_len(column.values) == width).mean() > 0.9:
            found = _from_format(column, date + clock)
            return found if (found[0] != MISSING).mean() > 0.9 else None
    return None


def _choose_order(table: InputTable, key: str, clocks: dict[str, Ints], dotted: bool) -> Ints:
    """Take the one order that reads every date, or say why there is no such order."""
    valid = {order: clock != MISSING for order, clock in clocks.items()}
    best = max(valid, key=lambda order: valid[order].sum())
    ask = "pass --date-order " + " or ".join(o for o in clocks if o != "ymd" or valid[o].any())
    for order, clock in clocks.items():
        differs = valid[order] & (clock != clocks[best])
        if not differs.any() or (dotted and order == "ymd"):
            continue
        row = table.numbers[(valid[best] & ~valid[order]).argmax()]  # only the best reads it
        if (only := valid[order] & ~valid[best]).any() and order != "ymd":
            raise ValueError(
                f"{table.at(key, int(only.argmax()))} has the {ORDERS[order]}, but row {row} "
                f"has the {ORDERS[best]}; mend one of them, or {ask}"
            )
        if valid[order].sum() < valid[best].sum():
            table.notes.add(f"Dates were read {ORDERS[best]}: row {row} cannot be {ORDERS[order]}.")
        elif dotted:
            table.notes.add(f"Dotted dates were read {ORDERS[best]}; --date-order changes that.")
        else:
            cell = table.at(key, int(differs.argmax()))
            raise ValueError(f"{cell} may have the {ORDERS[best]} or the {ORDERS[order]}; {ask}")
    return clocks[best]


def _to_instants(table: InputTable, key: str, clock: Ints, offsets: Ints, zone: Any) -> Times:
    """Turn clock readings and their offsets, where they have any, into instants."""
    import pandas as pd

    bare, zoned = table.good & (offsets == MISSING), table.good & (offsets != MISSING)
    instants = np.where(table.good, clock - np.where(zoned, offsets, 0), 0)
    if zone is not None:
        readings = pd.DatetimeIndex(clock[bare].view("M8[us]"))
        instants[bare] = readings.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").asi8
        cause = f"is skipped or repeated when the clocks change in {zone}; write its UTC offset"
        table.reject(key, instants == MISSING, cause)
        in_utc = pd.DatetimeIndex(instants.view("M8[us]")).tz_localize("UTC")
        return instants, in_utc.tz_convert(zone).tz_localize(None).asi8
    if not zoned.any():
        table.clock = "with no zone"
        return instants, instants
    if bare.any():
        raise ValueError(
            f"{table.at(key, int(bare.argmax()))} has no time zone, but row "
            f"{table.numbers[zoned.argmax()]} has one; pass --timezone for the rows with none"
        )
    if offsets[zoned].any() and _is_one_place(instants[zoned], offsets[zoned]):
        table.clock = "with local offsets"
        return instants, clock
    table.clock = "in UTC"
    table.notes.add("Days and times are in UTC; --timezone names the market's own zone.")
    return instants, instants


def _is_one_place(instants: Ints, offsets: Ints) -> bool:
    """Tell whether the offsets change as summer time does: by an hour, and seldom."""
    order = np.lexsort((offsets, instants))
    changes = instants[order][1:][np.diff(offsets[order]) != 0]
    return bool(np.ptp(offsets) <= HOUR and (np.diff(changes) > DAY).all())
