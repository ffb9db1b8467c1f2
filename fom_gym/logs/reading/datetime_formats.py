"""Dates with times, as people write them.

In values of one shape, the date, the time of day and the zone stand at the same places. Dates and
zones repeat, so pandas parses each distinct date once. That is several times faster than giving
it whole values in any format but ISO's, and lets every order of day and month be tried.

Two-digit years from 69 are of the 1900s.
"""

import re
from collections.abc import Sequence

import numpy as np

from ..._arrays import Array, Ints
from ..durations import HOUR, SECOND
from ..tables.columns import CHUNK, TextColumn, factorize

MISSING = np.iinfo(np.int64).min  # NumPy's not-a-time
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_ZONE_HOURS = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3,
    "JST": 9, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}  # fmt: skip
_DATETIME = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?
    (?P<date>0{1,4}[-/.]\s?00?[-/.]\s?0{1,4}\.?|0{8}|0{6}(?=[T,\s])
        |00?\.?[-\s]+[a-z]{3,9}[-\s,]+00(?:00)?|[a-z]{3,9}\s+00?,?\s+00(?:00)?)?
    (?:(?:^|T|,?\s+)
        (?P<hours>00?)(?:[:.]|(?<=T00))(?P<minutes>00)
        (?:[:.]?(?P<seconds>00)(?:[.,](?P<fraction>0{1,6})0{0,3})?)?
        (?:\s*(?P<half>[ap])\.?m\.?)?
    )?
    (?P<zone>\s*(?:[a-z]{1,4}|(?:UTC|GMT)?[-+]00?(?::?00)?))?""",
    re.VERBOSE | re.IGNORECASE,
)


def parse_format(values: Sequence[str], pattern: str) -> Ints:
    """Read values in one ``strptime`` format. Those that do not fit it are ``MISSING``."""
    import pandas as pd

    cells = np.array(values, object)
    parsed = pd.to_datetime(cells, format=pattern, errors="coerce", utc=True, cache=False)
    return np.array(parsed.as_unit("us").asi8)


def read_datetimes(
    column: TextColumn, shapes: list[tuple[str, Ints]], order: str | None
) -> tuple[dict[str, Ints], Ints, bool]:
    """Give each row's clock under each order of day and month, and its offset from UTC.

    The third result says whether all the dates that leave the order open are dotted.
    """
    size = len(column.values)
    clocks = {each: np.full(size, MISSING) for each in ([order] if order else ORDERS)}
    offsets = np.full(size, MISSING)
    matches = [(match, places) for shape, places in shapes if (match := _DATETIME.fullmatch(shape))]
    dates = [match["date"] for match, _ in matches if match["date"]]
    for match, places in matches:
        if not match["date" if dates else "hours"]:
            continue
        for part in np.split(places, range(CHUNK, len(places), CHUNK)):
            letters = column.values[part].astype(f"U{match.end()}").view(np.uint32)
            letters = letters.reshape(len(part), -1)
            since_midnight, valid = _time_of_day(letters, match)
            if match["zone"]:
                zones, codes = _field(letters, match, "zone")
                offsets[part] = np.array(list(map(_offset, zones)))[codes]
                valid &= offsets[part] != MISSING
            for each, days in _midnights(letters, match, list(clocks)).items():
                known = valid & (days != MISSING)
                clocks[each][part] = np.where(known, days + since_midnight, MISSING)
    dotted = all("." in date for date in dates if _is_open(date))
    return {each: clocks[each][column.codes] for each in clocks}, offsets[column.codes], dotted


def _field(letters: Array, match: re.Match[str], name: str) -> tuple[list[str], Ints]:
    cut = np.ascontiguousarray(letters[:, slice(*match.span(name))])
    return factorize(cut.view(f"U{cut.shape[1]}").ravel().tolist())


def _time_of_day(letters: Array, match: re.Match[str]) -> tuple[Ints, Array]:
    def number(name: str) -> Ints:
        digits = letters[:, slice(*match.span(name))].astype(np.int64) - ord("0")
        return digits @ 10 ** np.arange(digits.shape[1])[::-1]

    hours, minutes, seconds = number("hours"), number("minutes"), number("seconds")
    valid = (hours < (13 if match["half"] else 24)) & (minutes < 60) & (seconds <= 60)
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"] in "pP")
    micros = number("fraction") * 10 ** (6 - len(match["fraction"] or ""))
    return ((hours * 60 + minutes) * 60 + seconds) * SECOND + micros, valid


def _midnights(letters: Array, match: re.Match[str], orders: list[str]) -> dict[str, Ints]:
    if not match["date"]:
        return dict.fromkeys(orders, np.zeros(len(letters), np.int64))
    dates, codes = _field(letters, match, "date")
    patterns = {order: _pattern(match["date"], order, len(orders) == 1) for order in orders}
    return {
        order: parse_format(dates, pattern)[codes] for order, pattern in patterns.items() if pattern
    }


def _is_open(date: str) -> bool:
    """Tell whether a date's shape leaves the order of its parts open."""
    return bool(re.match(r"00?[-/.]\s?0|0{6}$", date))


def _pattern(date: str, order: str, given: bool) -> str:
    """Give the format of a date's shape, or nothing if ``order`` cannot apply to it.

    The rarer spellings with a two-digit year first count only if that order was ``given``.
    """
    year = "%Y" if "0000" in date and date != "0" * 6 else "%y"
    if _is_open(date):
        year_first = r"00\D00?\D00?|0{6}" if given else r"00\D00\D00|0{6}"
        if order == "ymd" and not re.fullmatch(year_first, date):
            return ""
        fields = [{"d": "%d", "m": "%m", "y": year}[letter] for letter in order]
        if date == "0" * 6:
            return "".join(fields)
    elif name := re.search("[A-Za-z]+", date):
        month = "%b" if len(name[0]) == 3 else "%B"
        fields = [month, "%d", year] if name.start() == 0 else ["%d", month, year]
        if given and order == "ymd" and year == "%y" and name.start():
            fields.reverse()
    else:
        fields = ["%Y%m%d"] if date == "0" * 8 else ["%Y", "%m", "%d"]
    return re.sub("0+|[A-Za-z]+", lambda _: fields.pop(0), date)


def _offset(zone: str) -> int:
    if (hours := _ZONE_HOURS.get(zone.strip().upper())) is not None:
        return hours * HOUR
    parts = re.search(r"([-+])(\d\d?):?(\d\d)?$", zone)
    if not parts or int(parts[2]) > 14 or int(parts[3] or 0) > 59:
        return MISSING
    return int(parts[1] + "1") * (int(parts[2]) * 60 + int(parts[3] or 0)) * 60 * SECOND
