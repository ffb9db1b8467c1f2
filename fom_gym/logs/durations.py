"""Lengths of time as people write them: 90, 2min, 1h 30min, 0:02:30 or PT2M30S."""

import datetime
import math
import re
from typing import Any

import numpy as np

from .._checks import is_number

SECOND = 1_000_000  # a log's times are whole microseconds
HOUR = 3600 * SECOND
DAY = 24 * HOUR
UNITS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86_400.0}
CLOCKS = {"mm:ss": 1.0, "hh:mm": 60.0}  # the seconds in the second part of 02:30
WAIT_UNITS = (*UNITS, *CLOCKS)
_WORDS = {
    "ms": "ms msec msecs millis millisecond milliseconds",
    "s": "s sec secs second seconds",
    "min": "m min mins minute minutes",
    "h": "h hr hrs hour hours",
    "d": "d day days",
}
UNIT_NAMES = {unit: words.split()[-1] for unit, words in _WORDS.items()}
UNIT_OF = {word: unit for unit, words in _WORDS.items() for word in words.split()}

_NUMBER = r"\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
_PART = re.compile(rf"({_NUMBER})\s*([a-z]+)\.?,?\s*")
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_SHORT_CLOCK = re.compile(r"(\d+):([0-5]\d(?:[.,]\d+)?)")
_ISO = re.compile(rf"p(\d+d)?(?:t((?:{_NUMBER}[hms])+))?")


def parse_duration(text: str, grouping: str = ",") -> float:
    """Read a duration that shows its units. NaN is none.

    A mark in ``grouping`` before three digits may be grouping thousands, so it is not read.
    """
    text = text.strip().lower()
    if iso := _ISO.fullmatch(text):
        text = "".join(iso.groups(""))
    total, at, larger = 0.0, 0, math.inf
    while part := _PART.match(text, at):
        size = UNITS.get(UNIT_OF.get(part[2], ""), math.nan)
        grouped = re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}", part[1])
        if not size < larger or (grouped and grouped[1] in grouping):
            return math.nan
        total, at, larger = total + _float(part[1]) * size, part.end(), size
    if larger > UNITS["h"] and (clock := _CLOCK.fullmatch(text, at)):
        return total + _float(clock[1]) * 3600 + _float(clock[2]) * 60 + _float(clock[3])
    return total if at and at == len(text) else math.nan


def parse_short_clock(text: str) -> float:
    """Read 02:30 as 150, in the unit of its second part. NaN is no such text."""
    clock = _SHORT_CLOCK.fullmatch(text)
    return _float(clock[1]) * 60 + _float(clock[2]) if clock else math.nan


def as_seconds(given: Any) -> float:
    """Read a setting: seconds, a time delta, or text with or without units. NaN is none."""
    if isinstance(given, datetime.timedelta):
        return given.total_seconds()
    if isinstance(given, np.timedelta64):
        return float(given / np.timedelta64(1, "s"))
    if not isinstance(given, str):
        return float(given) if is_number(given) else math.nan
    try:
        return float(given)
    except ValueError:
        return parse_duration(given)


def _float(text: str) -> float:
    return float(text.replace(",", "."))
