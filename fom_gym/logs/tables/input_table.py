"""Named columns of text, with the number of each row, and the handling of bad rows."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from ..._arrays import Bools, Ints
from ..notes import LogNotes, counted, first_few
from ..options import LogOptions, as_list
from .columns import CHUNK, TextColumn, with_unit
from .extra_rows import ExtraRows
from .file_formats import CandidateParse, InputFile, Row

Chunk = tuple[
    Ints, list[TextColumn], Ints
]  # row numbers, each column's cells, and the rows' digests
IrregularRows = dict[str, list[int]]  # the numbers of the rows that are odd in each way
# The spaces inside a time, once they are written as \0
_CLOCK_PART = re.compile(r"(?<=\d)\0(?=\d\d?:\d\d)|(?<=:\d\d)\0(?=[AP]M\b)")


class InputTable:
    """Columns of trimmed text. A bad row raises, or in a log may be noted and marked."""

    columns: dict[str, TextColumn]
    numbers: Ints
    good: Bools
    units: dict[str, str]  # what a row of units says of each column
    time_unit = ""  # if the times count minutes, hours or days
    digests: Ints  # of a log's cells, but for the time. They differ from process to process.
    clock = ""  # how a log's times are written, if no --timezone settles it

    def __init__(self, source: InputFile, options: LogOptions, notes: LogNotes) -> None:
        # The source itself is not kept, since it holds the whole file.
        self.name, self.is_log, self.in_memory = source.name, source.is_log, source.in_memory
        self.notes, self.decimal, self.delimiter = notes, options.decimal, ""
        self._skip = source.is_log and options.skip_bad_rows
        self._clocks = [options.time, *as_list(options.date)]

    def read_frame(self, frame: Any, places: Mapping[str, int]) -> None:
        """Take each key's column from its place in a data frame."""
        chunks, digested = [], self._digested(frame.shape[1], places)
        extra, rows = self._extra_rows([], places), np.arange(len(frame))
        if self.is_log and len(frame) > 1:
            ends = frame.iloc[[0, -1]].astype(object)
            texts = ends.where(ends.notna(), "").map(str).to_numpy().tolist()
            list(extra.others(zip(rows[[0, -1]].tolist(), texts, strict=True)))
            rows = np.delete(rows, list(extra.found))
        for start in range(0, len(rows), CHUNK):
            part = frame.iloc[numbers := rows[start : start + CHUNK]]
            columns = [TextColumn.of_series(part.iloc[:, i], with_unit) for i in places.values()]
            hashes = (_hashes(part.iloc[:, place]) for place in digested)
            chunks.append((numbers, columns, _digest(hashes, len(part))))
        self._fill(places, chunks, extra)

    def read_rows(self, parse: CandidateParse, header: Row, places: Mapping[str, int]) -> None:
        """Take each key's column from its place in the rows below the header."""
        self.delimiter = parse.delimiter
        odd: IrregularRows = defaultdict(list)
        width = max(i + 1 for i, cell in enumerate(header[1]) if cell.strip())
        extra = self._extra_rows(header[1], places)
        below = (row for row in parse.rows if row[0] > header[0] and "".join(row[1]).strip())
        even = _even_rows(extra.others(below), header[1], width, odd, parse.delimiter == " ")
        chunks = list(_chunks(even, width, places.values(), self._digested(width, places)))
        if rows := odd["long"]:
            self._reject_rows(
                rows,
                f"{self.name}, row {rows[0]}: more cells than the header's {width}; "
                "a cell that holds the delimiter needs quotation marks",
            )
        if rows := odd["gap"]:
            cause = "fewer cells than the header, and spaces cannot show which is empty"
            self._reject_rows(rows, f"{self.name}, row {rows[0]}: {cause}")
        if rows := odd["repeat"]:
            self.notes.add(
                f"{self.name}: passed over the header repeated in row {first_few(rows)}."
            )
        if self.delimiter and (rows := odd["short"]):
            self.notes.warn(f"{self.name}: row {first_few(rows)} has fewer cells than the header.")
        if self.delimiter and (rows := odd["multiline"]):
            self.notes.warn(
                f"{self.name}: a quoted cell runs over several lines in row {first_few(rows)}."
            )
        self._fill(places, chunks, extra)

    def _extra_rows(self, header: list[str], places: Mapping[str, int]) -> ExtraRows:
        return ExtraRows(header, places[self._clocks[0]] if self.is_log else None)

    def _digested(self, width: int, places: Mapping[str, int]) -> set[int]:
        return set(range(width)) - {places[key] for key in self._clocks} if self.is_log else set()

    def _fill(self, keys: Mapping[str, int], chunks: Sequence[Chunk], extra: ExtraRows) -> None:
        self.units = {key: extra.units.get(place, "") for key, place in keys.items()}
        if extra.found:
            found = first_few(extra.found.items(), show="the {0[1]} in row {0[0]}".format)
            self.notes.add(f"{self.name}: passed over {found}.")
        if not chunks:
            raise ValueError(f"{self.name}: there are no rows to read below the header")
        self.numbers = np.concatenate([chunk[0] for chunk in chunks])
        self.digests = np.concatenate([chunk[2] for chunk in chunks])
        self.good = np.ones(len(self.numbers), np.bool_)
        # Popping frees each column's parts as soon as they are joined.
        self.columns = {
            key: TextColumn.joined([chunk[1].pop(0) for chunk in chunks]) for key in keys
        }

    def at(self, key: str, index: int) -> str:
        """Name a cell, for a message."""
        values, codes = self.columns[key]
        cell = values[codes[index]]
        shown = repr(cell if len(cell) <= 60 else cell[:60] + "...") if cell else "an empty cell"
        column = f" in column {key!r}" if key else ""
        return f"{self.name}, row {self.numbers[index]}: {shown}{column}"

    def reject(self, key: str, bad: Bools, cause: str) -> None:
        """Deal with the rows whose cell in a column is bad."""
        found = np.flatnonzero(bad & self.good)
        if len(found):
            self._reject_rows(self.numbers[found].tolist(), f"{self.at(key, found[0])} {cause}")
            self.good[found] = False

    def _reject_rows(self, numbers: list[int], first: str) -> None:
        """Raise or note that rows are bad. ``first`` describes the first of them."""
        if self._skip:
            self.notes.warn(
                f"Left out {counted(len(numbers), 'row')} ({first_few(numbers)}). {first}."
            )
            return
        more = f" ({counted(len(numbers), 'such row')} in all)" if len(numbers) > 1 else ""
        way_out = ". --skip-bad-rows leaves such rows out" if self.is_log else ""
        raise ValueError(first + more + way_out)


def _even_rows(
    rows: Iterable[Row], names: list[str], width: int, odd: IrregularRows, is_spaced: bool
) -> Iterator[Row]:
    """Give rows at one width, less long ones and repeats of the header."""
    joins_times = False
    for number, cells in rows:
        if joins_times := joins_times or (is_spaced and len(cells) > width):
            cells = _CLOCK_PART.sub(" ", "\0".join(cells)).split("\0")
        if cells == names:
            odd["repeat"].append(number)
            continue
        if len(cells) > width:
            if "".join(cells[width:]).strip():
                odd["long"].append(number)
                continue
            cells = cells[:width]
        elif len(cells) < width:
            odd["gap" if is_spaced else "short"].append(number)
            if is_spaced:
                continue
            cells = cells + [""] * (width - len(cells))
        if "\n" in "".join(cells):
            odd["multiline"].append(number)
        yield number, cells


def _chunks(
    rows: Iterator[Row], width: int, places: Iterable[int], digested: set[int]
) -> Iterator[Chunk]:
    """Turn rows into columns, with a bounded number of cells held as strings at a time."""
    while True:
        numbers: list[int] = []
        cells: list[str] = []  # end to end, since a list of lists would busy the garbage collector
        for number, row in islice(rows, 1 + 8 * CHUNK // max(width, 8)):
            numbers.append(number)
            cells += row
        if not numbers:
            return
        columns = [TextColumn.of(cells[place::width]) for place in places]
        hashes = (np.fromiter(map(hash, cells[place::width]), np.int64) for place in digested)
        yield np.array(numbers), columns, _digest(hashes, len(numbers))


def _hashes(series: Any) -> Ints:
    import pandas as pd

    cells = series.map(repr) if series.dtype.kind == "O" else series  # a list has no hash
    return np.asarray(pd.util.hash_pandas_object(cells, index=False).to_numpy().view(np.int64))


def _digest(columns: Iterable[Ints], size: int) -> Ints:
    """Mix the hashes of each row's cells into one."""
    digests = np.zeros(size, np.int64)
    for hashes in columns:
        digests = digests * 1_000_003 + hashes
    return digests
