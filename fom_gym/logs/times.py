"""A column of times, as instants and as local clock readings, both in microseconds.

Each shape of cell is turned into a ``strptime`` format here, and pandas does the parsing.
"""

import re
import zoneinfo
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array, Ints
from .numbers import is_numeric, read_numbers
from .options import Options
from .table import CHUNK, Table, by_shape, distinct

SECOND = 1_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR
MISSING = np.iinfo(np.int64).min  # NumPy's not-a-time

_UNITS = {"s": SECOND, "ms": 1000, "us": 1, "ns": 0.001, "excel": DAY}
_EXCEL_EPOCH = 25_569  # 1 January 1970 in a spreadsheet's count of days
_COMPACT = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_ZONE_HOURS = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3,
    "JST": 9, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}  # fmt: skip
_STAMP = re.compile(
    r"""(?P<weekday>(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?
    (?P<date>0{1,4}[-/.]\s?00?[-/.]\s?0{1,4}\.?|0{8}
        |00?\.?[-\s]+[a-z]{3,9}[-\s,]+00(?:00)?|[a-z]{3,9}\s+00?,?\s+0000)?
    (?P<between>^|T|,?\s+|$)
    (?P<clock>00?[:.]00(?:[:.]00(?:[.,]0{1,9})?)?|(?<=T)0{6})?
    (?P<half>\s*[ap]m)?
    (?P<zone>\s*(?:[a-z]{1,4}|(?:UTC|GMT)?[-+]00?(?::?00)?))?""",
    re.VERBOSE | re.IGNORECASE,
)


class Times(NamedTuple):
    """Each row's instant, and the reading of the clock whose midnights end the days."""

    instants: Ints
    local: Ints


def read_times(table: Table, key: str, options: Options) -> Times:
    """Read dates with times, or counts since 1970, and reject the rows that are neither."""
    zone = _zone(options.timezone)
    cells, given = table.columns[key], options.time_format
    if given is not None and given not in _UNITS:
        clock, offsets = _formatted(cells, given)
    else:
        shapes = list(by_shape(cells))
        numeric = sum(len(rows) for shape, rows in shapes if is_numeric(shape))
        if given or 2 * numeric > len(cells):
            clock, offsets = _counted(table, key, options)
        else:
            clock, offsets = _written(table, key, shapes, options.date_order)
    wrong = f"does not fit --time-format {given}" if given else "is no date and time"
    table.reject(
        key, clock == MISSING, wrong + ("" if given else " (--time-format takes a format)")
    )
    return _place(table, key, clock, offsets, zone)


def _zone(name: str | None) -> zoneinfo.ZoneInfo | None:
    try:
        return None if name is None else zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"unknown --timezone {name!r}; give one like Europe/Zurich") from None


def _parse(cells: Array, pattern: str, end: int | None = None) -> Ints:
    import pandas as pd

    parts = []
    for start in range(0, len(cells), CHUNK):
        chunk = np.array([cell[:end] for cell in cells[start : start + CHUNK].tolist()], object)
        parsed = pd.to_datetime(chunk, format=pattern, errors="coerce", utc=True, cache=False)
        parts.append(parsed.as_unit("us").asi8)
    return np.concatenate(parts)


def _formatted(cells: Array, pattern: str) -> tuple[Ints, Ints]:
    if "%" not in pattern:
        raise ValueError(
            f"--time-format takes {', '.join(_UNITS)} or a strptime format such as "
            f"'%d.%m.%Y %H:%M', got {pattern!r}"
        )
    try:
        clock = _parse(cells, pattern)
    except (ValueError, re.error) as error:
        raise ValueError(f"--time-format {pattern!r}: {error}") from None
    clock[np.isin(cells, ["now", "today"])] = MISSING  # pandas reads these with any format
    return clock, np.full(len(cells), 0 if "%z" in pattern.lower() else MISSING)


def _counted(table: Table, key: str, options: Options) -> tuple[Ints, Ints]:
    """Read plain numbers. Their size tells the unit, unless they could be spreadsheet days."""
    values = read_numbers(table, [key], options.decimal)[key]
    known = values[~np.isnan(values)]
    typical = float(np.median(np.abs(known))) if len(known) else 0.0
    unit = options.time_format
    if unit is None:
        digits = str(int(typical))
        if len(digits) in _COMPACT and re.match("(19|20)..(0[1-9]|1[0-2])[0-3]", digits):
            return _formatted(table.columns[key], _COMPACT[len(digits)])
        if len(known) and known.min() > 30_000 and known.max() < 60_000 and (known % 1).any():
            raise ValueError(
                f"{table.at(key, int(np.nanargmin(values)))} may count seconds or a spreadsheet's "
                "days; pass --time-format s or --time-format excel"
            )
        unit = ("s", "ms", "us", "ns")[int(np.searchsorted([1e11, 1e14, 1e17], typical))]
    if unit == "excel":  # such a count is good to a millisecond
        micros = np.rint((values - _EXCEL_EPOCH) * (DAY / 1000)) * 1000
    else:
        micros = np.rint(values * _UNITS[unit])
    valid = np.abs(micros) < 9e15  # up to the year 2255, where floats still hold microseconds
    clock = np.where(valid, micros, MISSING).astype(np.int64)
    return clock, np.full(len(values), MISSING if unit == "excel" else 0)


def _written(
    table: Table, key: str, shapes: list[tuple[str, Ints]], order: str | None
) -> tuple[Ints, Ints]:
    """Read each row's clock in every order of day and month, and its offset from UTC."""
    cells = table.columns[key]
    clocks = {each: np.full(len(cells), MISSING) for each in ([order] if order else _ORDERS)}
    offsets = np.full(len(cells), MISSING)
    stamps = [(m, rows) for shape, rows in shapes if (m := _STAMP.fullmatch(shape))]
    dated = any(match["date"] for match, _ in stamps)
    stamps = [(m, rows) for m, rows in stamps if m["date" if dated else "clock"]]
    for match, rows in stamps:
        end = match.start("zone") if match["zone"] else None
        patterns = {each: _pattern(match, each) for each in clocks}
        parsed = {p: _parse(cells[rows], p, end) for p in set(patterns.values()) if p}
        if end is not None:
            offsets[rows] = _offsets(cells[rows], end)
        for each, pattern in patterns.items():
            clocks[each][rows] = parsed.get(pattern, MISSING)
            clocks[each][rows[(offsets[rows] == MISSING) & (end is not None)]] = MISSING
    dates = [match["date"] or "" for match, _ in stamps]
    dotted = all("." in date for date in dates if _is_open(date))
    return _choose_order(table, key, clocks, dotted), offsets


def _is_open(date: str) -> bool:
    """Tell whether a date's shape leaves the order of its parts open."""
    return bool(re.match(r"00?[-/.]\s?0", date))


def _pattern(match: re.Match[str], order: str) -> str:
    """Give the format of a shape, less its zone, or nothing if ``order`` cannot apply to it."""
    date = match["date"] or ""
    year = "%Y" if "0000" in date else "%y"
    if _is_open(date):
        if order == "ymd" and (year == "%Y" or not re.fullmatch(r"00\D00\D00", date)):
            return ""
        fields = [{"d": "%d", "m": "%m", "y": year}[letter] for letter in order]
    elif name := re.search("[A-Za-z]+", date):
        month = "%b" if len(name[0]) == 3 else "%B"
        fields = [month, "%d", year] if name.start() == 0 else ["%d", month, year]
    else:
        fields = ["%Y%m%d"] if date == "0" * 8 else ["%Y", "%m", "%d"]
    clock = match["clock"] or ""
    hours = ["%H%M%S"] if clock == "0" * 6 else ["%I" if match["half"] else "%H", "%M", "%S", "%f"]
    return (
        (match["weekday"] or "")
        + _filled(date, fields)
        + match["between"]
        + _filled(clock, hours)
        + _filled(match["half"] or "", ["%p"])
    )


def _filled(shape: str, fields: list[str]) -> str:
    remaining = iter(fields)
    return re.sub("0+|[A-Za-z]+", lambda _: next(remaining), shape)


def _offsets(cells: Array, start: int) -> Ints:
    zones, codes = distinct(np.array([cell[start:] for cell in cells.tolist()], cells.dtype))
    return np.array([_offset(zone.strip().upper()) for zone in zones], np.int64)[codes]


def _offset(zone: str) -> int:
    if zone in _ZONE_HOURS:
        return _ZONE_HOURS[zone] * HOUR
    parts = re.search(r"([-+])(\d\d?):?(\d\d)?$", zone)
    if not parts or int(parts[2]) > 14 or int(parts[3] or 0) > 59:
        return MISSING
    return int(parts[1] + "1") * (int(parts[2]) * 60 + int(parts[3] or 0)) * 60 * SECOND


def _choose_order(table: Table, key: str, clocks: dict[str, Ints], dotted: bool) -> Ints:
    """Take the one order that reads every date, or say why there is no such order."""
    valid = {order: clock != MISSING for order, clock in clocks.items()}
    best = max(valid, key=lambda order: valid[order].sum())
    ask = "pass --date-order " + " or ".join(o for o in clocks if o != "ymd" or valid[o].any())
    for order, clock in clocks.items():
        differs = valid[order] & (clock != clocks[best])
        if not differs.any() or (dotted and order == "ymd"):
            continue
        cell = table.at(key, int(differs.argmax()))
        if (only := valid[order] & ~valid[best]).any() and order != "ymd":
            other = table.numbers[(valid[best] & ~valid[order]).argmax()]
            raise ValueError(
                f"{table.at(key, int(only.argmax()))} has the {_ORDERS[order]}, but row {other} "
                f"has the {_ORDERS[best]}; mend one of them, or {ask}"
            )
        if valid[order].sum() == valid[best].sum():
            if not dotted:
                raise ValueError(
                    f"{cell} may have the {_ORDERS[best]} or the {_ORDERS[order]}; {ask}"
                )
            table.notes.add(f"Dotted dates were read {_ORDERS[best]}; --date-order changes that.")
    return clocks[best]


def _place(table: Table, key: str, clock: Ints, offsets: Ints, zone: Any) -> Times:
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
        return Times(instants, in_utc.tz_convert(zone).tz_localize(None).asi8)
    if not zoned.any():
        return Times(instants, instants)
    if bare.any():
        raise ValueError(
            f"{table.at(key, int(bare.argmax()))} has no time zone, but row "
            f"{table.numbers[zoned.argmax()]} has one; pass --timezone for the rows with none"
        )
    if offsets[zoned].any() and _is_one_place(instants[zoned], offsets[zoned]):
        return Times(instants, clock)
    table.notes.add("Days and times are in UTC; --timezone names the market's own zone.")
    return Times(instants, instants)


def _is_one_place(instants: Ints, offsets: Ints) -> bool:
    """Tell whether the offsets change as summer time does: by an hour, and seldom."""
    order = np.lexsort((offsets, instants))
    changes = instants[order][1:][np.diff(offsets[order]) != 0]
    return bool(np.ptp(offsets) <= HOUR and (np.diff(changes) > DAY).all())
