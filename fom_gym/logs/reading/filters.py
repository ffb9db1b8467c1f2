"""``--where`` and ``--hours``. A row that they leave out is never a bad row."""

import datetime
import operator
import re
from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Ints
from ..durations import DAY, SECOND
from ..notes import counted, first_few
from ..options import LogOptions, as_list
from ..tables.columns import clean, loose_name
from ..tables.input_table import InputTable
from ..tables.numbers import read_numbers

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class WhereCondition(NamedTuple):
    """One ``--where``."""

    column: str
    sign: str
    value: str

    @property
    def is_on_time(self) -> bool:
        return self.sign in _COMPARISONS and bool(re.match(r"\d{4}-\d\d-\d\d", self.value))


class HourRange(NamedTuple):
    """The hours kept, in microseconds after midnight. It spans midnight if it ends first."""

    start: int
    end: int

    @property
    def day_start(self) -> int:
        """When one day's episode gives way to the next."""
        return 0 if self.start < self.end else (self.start + self.end) // 2


def where_conditions(options: LogOptions) -> list[WhereCondition]:
    """Parse ``--where``."""
    found = []
    for text in as_list(options.where):
        parts = isinstance(text, str) and re.fullmatch(r"(.+?)(!=|<=|>=|==?|<|>)(.*)", text)
        if not parts:
            raise ValueError(
                f"--where takes COLUMN=VALUE, or the same with !=, <, <=, > or >=; got {text!r}"
            )
        found.append(WhereCondition(parts[1].strip(), parts[2].replace("==", "="), clean(parts[3])))
    return found


def hour_range(options: LogOptions) -> HourRange:
    """Parse ``--hours``."""
    if options.hours is None:
        return HourRange(0, DAY)
    clock = r"\s*(\d\d?)(?::([0-5]\d))?\s*"
    if parts := re.fullmatch(f"{clock}[-–]{clock}", str(options.hours)):
        start, end = ((int(parts[i]) * 60 + int(parts[i + 1] or 0)) * 60 * SECOND for i in (1, 3))
        if start < DAY and end <= DAY and start != end:
            return HourRange(start, end or DAY)
    raise ValueError(
        f"--hours takes two different times of day, as in 7:30-9 or 22-2; got {options.hours!r}"
    )


def filter_cells(table: InputTable, options: LogOptions) -> None:
    """Apply the conditions on text and on numbers."""
    for condition in where_conditions(options):
        key, sign, value = condition
        if sign not in _COMPARISONS:
            _keep(table, _is_among(table, condition) == (sign == "="), "--where", condition)
        elif not condition.is_on_time:
            try:
                limit = float(value)
            except ValueError:
                limit = np.nan
            if np.isnan(limit):
                raise ValueError(
                    f"--where {''.join(condition)!r}: {sign} takes a number such as 2.5, or for "
                    "the --time column a date such as 2024-03-14"
                )
            numbers = read_numbers(table, [key])[key]
            table.reject(key, np.isnan(numbers), "is not a number, which --where needs")
            _keep(table, _COMPARISONS[sign](numbers, limit), "--where", condition)


def _is_among(table: InputTable, condition: WhereCondition) -> Bools:
    key, sign, value = condition
    texts, codes = table.columns[key].distinct(clean)
    wanted = {value} if value in texts else set(map(clean, value.split(",")))
    if absent := sorted(wanted.difference(texts)):
        held = first_few(texts, 10)
        line = f"--where: no row has {first_few(absent)} in column {key!r}, which holds {held}"
        if sign == "=" and len(absent) == len(wanted):
            raise ValueError(f"{table.name}: {line}")
        table.notes.warn(f"{line}.")
    looks = set(map(_loose_value, wanted))
    if alike := [text for text in texts if text not in wanted and _loose_value(text) in looks]:
        table.notes.warn(
            f"--where {''.join(condition)!r} compares text, so it does not cover "
            f"{first_few(alike)}; it takes several values, between commas."
        )
    return np.array([text in wanted for text in texts])[codes]


def _loose_value(text: str) -> str:
    return loose_name(re.sub(r"(?<=\d)[.,]0+$", "", text)) or text[:1]


def filter_dates(table: InputTable, local: Ints, options: LogOptions) -> None:
    """Apply the conditions on the time. A date alone stands for its whole day."""
    for condition in filter(lambda each: each.is_on_time, where_conditions(options)):
        try:
            limit = datetime.datetime.fromisoformat(condition.value)
        except ValueError as error:
            raise ValueError(f"--where {''.join(condition)!r}: {error}") from None
        if limit.tzinfo or condition.column not in (options.time, options.date):
            raise ValueError(
                f"--where {''.join(condition)!r}: a date goes with the column of --time or --date, "
                "and is on the log's own clock, with no zone"
            )
        step = DAY if len(condition.value) == 10 else 1
        micros = int(np.datetime64(limit, "us").astype(np.int64))
        passes = _COMPARISONS[condition.sign](local // step, micros // step)
        _keep(table, passes, "--where", condition)


def filter_hours(table: InputTable, local: Ints, options: LogOptions) -> None:
    """Keep the rows from the window's start up to, but not at, its end."""
    if options.hours is not None:
        start, end = hour_range(options)
        passes = (local - start) % DAY < ((end - start) % DAY or DAY)
        _keep(table, passes, "--hours", options.hours)


def _keep(table: InputTable, passes: Bools, flag: str, setting: WhereCondition | str) -> None:
    before, given = int(table.good.sum()), f"{flag} {''.join(setting)!r}"
    table.good &= passes
    if before and not table.good.any():
        raise ValueError(f"{table.name}: {given} keeps none of {counted(before, 'row')}")
    table.notes.add(f"{given} keeps {table.good.sum():,} of {counted(before, 'row')}.")
