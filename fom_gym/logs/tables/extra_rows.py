"""Rows that people add to their data: units under the header, and totals."""

import re
from collections.abc import Iterable, Iterator

from ..durations import UNIT_OF
from .file_formats import Row

_TOTAL = re.compile(r"\s*(grand |sub-?)?(totals?|sum|summe|gesamt):?\s*", re.IGNORECASE)
_OTHER_UNITS = re.compile(
    r"utc|local|date ?(time)?|timestamp|text|string|units?|deg(ree)?s?(_\w+)?|°[ne]?|km|mi|ft|"
    r"feet|met(er|re)s?|points|[%$€£]|usd|eur|iso.?8601|\w+ since .*|.*(yy|hh|mm:ss).*"
)


class ExtraRows:
    """Finds such rows. ``clock`` is the place of a log's times, and None for another table."""

    def __init__(self, header: list[str], clock: int | None) -> None:
        self._clock = clock
        self._names = set(header) if clock is None else set()  # these start a matrix's rows
        self.units: dict[int, str] = {}  # by the column's place
        self.found: dict[int, str] = {}  # what each row holds, by its number

    def others(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Give the rows of data, from rows that are not blank.

        A row that starts with "Total" and may have a time counts as totals only if it is the last
        row and the first such, since a type or a firm may have that name.
        """
        held: list[Row] = []
        is_first = is_new = True
        for row in rows:
            if held:
                yield held.pop()
            label = next(filter(str.strip, row[1]), "")
            if is_first and label not in self._names and self._read_units(row[1]):
                self.found[row[0]] = "units"
            elif not _TOTAL.fullmatch(label) or label in self._names:
                yield row
            elif not re.search(r"\d", time := self._time(row[1])):
                self.found[row[0]] = "totals"
            elif is_new and not re.search(r"\d[-:/]\d", time):
                held, is_new = [row], False
            else:
                yield row
            is_first = False
        self.found |= {number: "totals" for number, _ in held}

    def _time(self, cells: list[str]) -> str:
        return "0" if self._clock is None else "".join(cells[self._clock : self._clock + 1])

    def _read_units(self, cells: list[str]) -> bool:
        texts = [cell.strip("[]() ").lower().removeprefix("in ") for cell in cells]
        rest = [text for text in texts if not (text in UNIT_OF or _OTHER_UNITS.fullmatch(text))]
        is_dashes = not "".join(rest).strip("-–—")
        if (len(rest) == len(texts) and not is_dashes) or re.search(r"\d", "".join(rest)):
            return False
        self.units = dict(enumerate(texts))
        return True
