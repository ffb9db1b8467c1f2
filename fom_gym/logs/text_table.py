"""Named columns of text, with the number of each row, and the handling of bad rows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice

import numpy as np

from .._arrays import Bools, Ints
from .._files import unknown
from .cells import CHUNK, Column, clean, folded
from .file_formats import Reading, Row, Source, frame_column
from .options import Notes, counted, some

HEAD = 200  # rows searched for the header
_BATCH = 200  # rows checked together; few, so that the garbage collector never scans them twice
Chunk = tuple[Sequence[int], list[Column]]  # row numbers, and each column's cells in those rows


class Table:
    """Columns of trimmed text. A bad row raises, or with ``skip`` is noted and marked."""

    def __init__(self, name: str, notes: Notes, skip: bool | None, delimiter: str = ""):
        """``skip`` is None where skipping is not on offer."""
        self.name, self.notes, self.skip, self.delimiter = name, notes, skip, delimiter
        self.columns: dict[str, Column] = {}
        self.numbers: Ints = np.empty(0, np.int64)
        self.good: Bools = np.empty(0, np.bool_)

    def fill(self, keys: Iterable[str], chunks: Iterable[Chunk]) -> None:
        """Take the rows, with a column for each key."""
        parts: dict[str, list[Column]] = {key: [] for key in keys}
        numbers = []
        for rows, columns in chunks:
            numbers.append(np.array(rows, np.int64))
            for part, column in zip(parts.values(), columns, strict=True):
                part.append(column)
        if not numbers:
            raise ValueError(f"{self.name}: there are no rows to read below the header")
        self.numbers = np.concatenate(numbers)
        self.good = np.ones(len(self.numbers), np.bool_)
        self.columns = {key: Column.joined(parts.pop(key)) for key in list(parts)}

    def at(self, key: str, index: int) -> str:
        """Name a cell, for a message."""
        values, codes = self.columns[key]
        cell = values[codes[index]]
        shown = repr(cell if len(cell) <= 60 else cell[:60] + "...") if cell else "an empty cell"
        return f"{self.name}, row {self.numbers[index]}: {shown}" + f" in column {key!r}" * bool(
            key
        )

    def reject(self, key: str, bad: Bools, cause: str) -> None:
        """Deal with the rows whose cell in a column is bad."""
        found = np.flatnonzero(bad & self.good)
        if len(found):
            self.reject_rows(self.numbers[found].tolist(), f"{self.at(key, found[0])} {cause}")
            self.good[found] = False

    def reject_rows(self, numbers: list[int], first: str) -> None:
        """Raise or note that rows are bad. ``first`` describes the first of them."""
        if self.skip:
            self.notes.warn(f"Left out {counted(len(numbers), 'row')} ({some(numbers)}). {first}.")
            return
        more = f" ({counted(len(numbers), 'such row')} in all)" if len(numbers) > 1 else ""
        way_out = "" if self.skip is None else ". --skip-bad-rows leaves such rows out"
        raise ValueError(first + more + way_out)


def read_columns(source: Source, wanted: Mapping[str, str], notes: Notes, skip: bool) -> Table:
    """Read the columns that ``wanted`` maps to the flags that named them."""
    if source.frame is not None:
        return _frame_columns(source, wanted, Table(source.name, notes, skip))
    reading, header = _find_header(source, wanted)
    table = Table(source.name, notes, skip, reading.delimiter)
    places = _places(f"{source.name}, row {header[0]}", header[1], wanted)
    above = [row for row in islice(reading.rows(False), HEAD) if row[0] < header[0]]
    if titles := [number for number, cells in above if "".join(cells).strip()]:
        notes.add(
            f"{source.name}: the header is row {header[0]}, below a title in row {some(titles)}."
        )
    table.fill(wanted, body(table, reading, header, places))
    return table


def _frame_columns(source: Source, wanted: Mapping[str, str], table: Table) -> Table:
    frame = source.frame
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    places = _places(source.name, list(map(str, frame.columns)), wanted)
    spans = (range(len(frame))[start : start + CHUNK] for start in range(0, len(frame), CHUNK))
    table.fill(
        wanted,
        ((s, [frame_column(frame.iloc[s.start : s.stop, p]) for p in places]) for s in spans),
    )
    return table


def _find_header(source: Source, wanted: Mapping[str, str]) -> tuple[Reading, Row]:
    """Find the first row that names every column or, for the error, the nearest to it."""
    names = set(map(folded, wanted))

    def merit(row: Row) -> tuple[int, int]:
        found = len(names.intersection(map(folded, row[1])))
        words = sum(any(map(str.isalpha, cell)) for cell in row[1])
        return found, 0 if found == len(names) else words

    heads = [(reading, list(islice(reading.rows(False), HEAD))) for reading in source.readings]
    best = [(reading, max(head, key=merit)) for reading, head in heads if head]
    if not any("".join(row[1]).strip() for _, row in best):
        raise ValueError(f"{source.name}: the file is empty, or has no header")
    sheets = [r.sheet for r, row in best if r.sheet and merit(row)[0] == len(names)]
    if len(sheets) > 1:
        raise ValueError(
            f"{source.name}: the sheets {some(sheets)} all have these columns; pass --sheet"
        )
    return max(best, key=lambda entry: merit(entry[1]))


def _places(where: str, header: list[str], wanted: Mapping[str, str]) -> list[int]:
    places = []
    for name, flag in wanted.items():
        found = [i for i, cell in enumerate(header) if clean(cell) == clean(name)]
        found = found or [i for i, cell in enumerate(header) if folded(cell) == folded(name)]
        if not found:
            choices = [clean(cell)[:60] for cell in header[:100] if clean(cell)]
            raise ValueError(f"{where}: {flag}: {unknown('column', name, choices)}")
        if len(found) > 1:
            raise ValueError(f"{where}: {len(found)} columns are named {name!r}; rename the others")
        places.append(found[0])
    return places


def body(table: Table, reading: Reading, header: Row, places: Sequence[int]) -> Iterator[Chunk]:
    """Yield the rows below the header, for ``Table.fill``."""
    sieve, rows = _Sieve(header, places[0]), reading.rows(True)
    numbers: list[int] = []
    columns: list[list[str]] = [[] for _ in places]
    while batch := list(islice(rows, _BATCH)):
        kept, cells, width = sieve.sift(batch)
        numbers += kept
        for column, place in zip(columns, places, strict=True):
            column += cells[place::width]
        if len(numbers) * max(len(places), 8) >= 8 * CHUNK:
            yield numbers, list(map(Column.of, columns))
            numbers, columns = [], [[] for _ in places]
    sieve.report(table, bool(reading.delimiter))
    if numbers:
        yield numbers, list(map(Column.of, columns))


class _Sieve:
    """Pass rows on at one width, less blank rows and repeats of the header, and list odd ones."""

    def __init__(self, header: Row, key: int):
        self.start, self.names, self.key = *header, key
        self.width = max(i + 1 for i, cell in enumerate(self.names) if cell.strip())
        self.odd: dict[str, list[int]] = {"long": [], "short": [], "repeat": [], "spread": []}

    def sift(self, batch: list[Row]) -> tuple[Sequence[int], list[str], int]:
        """Give the numbers of the rows kept, their cells end to end, and their width."""
        numbers, rows = zip(*batch, strict=True)
        cells, width = list(chain.from_iterable(rows)), len(rows[0])
        if (  # the usual case, told without a loop over the rows
            numbers[0] > self.start
            and width >= self.width
            and set(map(len, rows)) == {width}
            and all(map(str.strip, cells[self.key :: width]))
            and self.names not in rows
            and not any(any(cells[spare::width]) for spare in range(self.width, width))
            and "\n" not in "".join(cells)
        ):
            return numbers, cells, width
        kept = [row for row in batch if self._keeps(*row)]
        padded = ([*row, *[""] * self.width][: self.width] for _, row in kept)
        return [number for number, _ in kept], list(chain.from_iterable(padded)), self.width

    def _keeps(self, number: int, cells: list[str]) -> bool:
        text = "".join(cells)
        if number <= self.start or not text.strip():
            return False
        if cells == self.names or "".join(cells[self.width :]).strip():
            self.odd["repeat" if cells == self.names else "long"].append(number)
            return False
        if len(cells) < self.width:
            self.odd["short"].append(number)
        if "\n" in text:
            self.odd["spread"].append(number)
        return True

    def report(self, table: Table, is_text: bool) -> None:
        name, notes = table.name, table.notes
        if rows := self.odd["long"]:
            table.reject_rows(
                rows,
                f"{name}, row {rows[0]}: more cells than the header's {self.width}; "
                "a cell that holds the delimiter needs quotation marks",
            )
        if rows := self.odd["repeat"]:
            notes.add(f"{name}: passed over the header repeated in row {some(rows)}.")
        if is_text and (rows := self.odd["short"]):
            notes.warn(f"{name}: row {some(rows)} has fewer cells than the header.")
        if is_text and (rows := self.odd["spread"]):
            notes.warn(f"{name}: a quoted cell runs over several lines in row {some(rows)}.")
