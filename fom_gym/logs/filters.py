"""``--where`` and ``--hours``. A row that they leave out is never a bad row."""

import datetime
import operator
import re
from typing import NamedTuple

import numpy as np

from .._arrays import Bools, Ints
from .cells import clean, skeleton
from .decimals import read_numbers
from .options import Options, counted, listed, some
from .stamps import DAY, SECOND
from .text_table import Table

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Condition(NamedTuple):
    """One ``--where``."""

    column: str
    sign: str
    value: str

    @property
    def is_on_time(self) -> bool:
        return self.sign in _COMPARISONS and bool(re.match(r"\d{4}-\d\d-\d\d", self.value))


class Window(NamedTuple):
    """The hours kept, in microseconds after midnight. It spans midnight if it ends first."""

    start: int
    end: int

    @property
    def day_start(self) -> int:
        """When one day's episode gives way to the next."""
        return 0 if self.start < self.end else (self.start + self.end) // 2


def conditions(options: Options) -> list[Condition]:
    """Parse ``--where``."""
    found = []
    for text in listed(options.where):
        parts = isinstance(text, str) and re.fullmatch(r"(.+?)(!=|<=|>=|==?|<|>)(.*)", text)
        if not parts:
            raise ValueError(
                f"--where takes COLUMN=VALUE, or the same with !=, <, <=, > or >=; got {text!r}"
            )
        found.append(Condition(parts[1].strip(), parts[2].replace("==", "="), clean(parts[3])))
    return found


def window(options: Options) -> Window:
    """Parse ``--hours``."""
    if options.hours is None:
        return Window(0, DAY)
    clock = r"\s*(\d\d?)(?::([0-5]\d))?\s*"
    if parts := re.fullmatch(f"{clock}[-–]{clock}", str(options.hours)):
        start, end = ((int(parts[i]) * 60 + int(parts[i + 1] or 0)) * 60 * SECOND for i in (1, 3))
        if start < DAY and end <= DAY and start != end:
            return Window(start, end or DAY)
    raise ValueError(
        f"--hours takes two different times of day, as in 7:30-9 or 22-2; got {options.hours!r}"
    )


def filter_cells(table: Table, options: Options) -> None:
    """Apply the conditions on text and on numbers."""
    for condition in conditions(options):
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
            numbers = read_numbers(table, [key], options.decimal)[key]
            table.reject(key, np.isnan(numbers), "is not a number, which --where needs")
            _keep(table, _COMPARISONS[sign](numbers, limit), "--where", condition)


def _is_among(table: Table, condition: Condition) -> Bools:
    key, sign, value = condition
    texts, codes = table.columns[key].distinct(clean)
    wanted = {value} if value in texts else set(map(clean, value.split(",")))
    if absent := sorted(wanted.difference(texts)):
        line = (
            f"--where: no row has {some(absent)} in column {key!r}, which holds {some(texts, 10)}"
        )
        if sign == "=" and len(absent) == len(wanted):
            raise ValueError(f"{table.name}: {line}")
        table.notes.warn(f"{line}.")
    looks = set(map(_look, wanted))
    if alike := [text for text in texts if text not in wanted and _look(text) in looks]:
        table.notes.warn(
            f"--where {''.join(condition)!r} compares text, so it does not cover {some(alike)}; "
            "it takes several values, between commas."
        )
    return np.array([text in wanted for text in texts])[codes]


def _look(text: str) -> str:
    return skeleton(re.sub(r"(?<=\d)[.,]0+$", "", text)) or text[:1]


def filter_dates(table: Table, local: Ints, options: Options) -> None:
    """Apply the conditions on the time. A date alone stands for its whole day."""
    for condition in filter(lambda each: each.is_on_time, conditions(options)):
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


def filter_hours(table: Table, local: Ints, options: Options) -> None:
    """Keep the rows from the window's start up to, but not at, its end."""
    if options.hours is not None:
        start, end = window(options)
        passes = (local - start) % DAY < ((end - start) % DAY or DAY)
        _keep(table, passes, "--hours", options.hours)


def _keep(table: Table, passes: Bools, flag: str, setting: Condition | str) -> None:
    before, given = int(table.good.sum()), f"{flag} {''.join(setting)!r}"
    table.good &= passes
    if before and not table.good.any():
        raise ValueError(f"{table.name}: {given} keeps none of {counted(before, 'row')}")
    table.notes.add(f"{given} keeps {table.good.sum():,} of {counted(before, 'row')}.")
