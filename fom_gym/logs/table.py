"""Named columns of text, with the number of each row, and the handling of bad rows."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from operator import itemgetter

import numpy as np

from .._arrays import Array, Bools, Ints
from .._files import unknown
from .options import Notes, counted, some
from .sources import Reading, Row, Source, column_text

TEXT = np.dtypes.StringDType()
CHUNK = 50_000  # rows held as Python strings at one time
HEAD = 200  # rows searched for the header
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_DIGITS = str.maketrans("123456789", "0" * 9)


class Table:
    """Columns of trimmed text. A bad row raises, or with ``skip`` is noted and marked."""

    def __init__(self, name: str, notes: Notes, skip: bool | None, delimiter: str = ""):
        """``skip`` is None where skipping is not on offer."""
        self.name, self.notes, self.skip, self.delimiter = name, notes, skip, delimiter
        self.columns: dict[str, Array] = {}
        self.numbers: Ints = np.empty(0, np.int64)
        self.good: Bools = np.empty(0, np.bool_)

    def fill(self, keys: Iterable[str], chunks: Iterable[tuple[Sequence[int], Iterable]]) -> None:  # type: ignore[type-arg]
        """Take chunks, each of row numbers and a sequence of cells for every key."""
        parts: dict[str, list[Array]] = {key: [] for key in keys}
        numbers = []
        for rows, columns in chunks:
            numbers.append(np.array(rows, np.int64))
            for part, cells in zip(parts.values(), columns, strict=True):
                part.append(np.array(list(map(str.strip, cells)), TEXT))
        if not numbers:
            raise ValueError(f"{self.name}: there are no rows to read below the header")
        self.numbers = np.concatenate(numbers)
        self.good = np.ones(len(self.numbers), np.bool_)
        self.columns = {key: np.concatenate(parts.pop(key)) for key in list(parts)}

    def at(self, key: str, index: int) -> str:
        """Name a cell, for a message."""
        cell = self.columns[key][index]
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


def clean(text: str) -> str:
    """Drop padding and invisible marks, and compose accents, none of which a reader can see."""
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE)).replace("\xa0", " ").strip()


def folded(header: str) -> str:
    """Reduce a header to what is left when case and spacing are ignored."""
    return re.sub(r"[\s_-]+", " ", clean(header).casefold())


def skeleton(name: str) -> str:
    """Reduce a type's name so far that two spellings of one name are likely to meet."""
    return folded(unicodedata.normalize("NFKC", name)).rstrip(".").lstrip("0")


def distinct(cells: Array, convert: Callable[[str], str] | None = None) -> tuple[list[str], Ints]:
    """Give the distinct values, after ``convert``, in sorted order, and each cell's index."""
    seen: dict[str, int] = {}
    codes = np.empty(len(cells), np.int64)
    for start in range(0, len(cells), CHUNK):
        chunk = cells[start : start + CHUNK].tolist()
        codes[start : start + CHUNK] = [seen.setdefault(cell, len(seen)) for cell in chunk]
    converted = list(map(convert or str, seen))
    index = {value: i for i, value in enumerate(sorted(set(converted)))}
    return list(index), np.array([index[value] for value in converted], np.int64)[codes]


def by_shape(cells: Array) -> Iterator[tuple[str, Ints]]:
    """Group cells that differ only in their digits. A shape has 0 for every digit.

    A column has few shapes, so its spelling is worked out once for each, not once for each row.
    """
    seen: dict[str, int] = {}
    codes = np.empty(len(cells), np.int64)
    for start in range(0, len(cells), CHUNK):
        chunk = cells[start : start + CHUNK].tolist()
        shapes = "\n".join(chunk).translate(_DIGITS).split("\n")
        if len(shapes) != len(chunk):
            shapes = [cell.translate(_DIGITS) for cell in chunk]
        codes[start : start + CHUNK] = [seen.setdefault(shape, len(seen)) for shape in shapes]
    return zip(seen, groups(codes, len(seen)), strict=True)


def groups(codes: Ints, count: int) -> list[Ints]:
    """Give the places of each code from 0 to ``count`` - 1."""
    ends = np.cumsum(np.bincount(codes, minlength=count))
    return np.split(np.argsort(codes, kind="stable"), ends[:-1])[:count]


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
        ((s, [column_text(frame.iloc[s.start : s.stop, p]) for p in places]) for s in spans),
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


def body(
    table: Table, reading: Reading, header: Row, places: Sequence[int]
) -> Iterator[tuple[Sequence[int], Iterable[Sequence[str]]]]:
    """Yield chunks of the rows below the header, for ``Table.fill``."""
    pick = itemgetter(*places, places[0])  # one more, so that even one place gives a tuple
    rows = ((number, pick(cells)) for number, cells in _records(table, reading, header))
    while chunk := list(islice(rows, max(CHUNK * 8 // max(len(places), 8), 1))):
        numbers, cells = zip(*chunk, strict=True)
        yield numbers, list(zip(*cells, strict=True))[:-1]


def _records(table: Table, reading: Reading, header: Row) -> Iterator[Row]:
    """Yield rows as wide as the header, less blank rows and repeats of the header."""
    start, names = header
    width = max(i + 1 for i, cell in enumerate(names) if cell.strip())
    long, short, repeats, spread = [], [], [], []
    for number, cells in reading.rows(True):
        joined = "".join(cells)
        if number <= start or not joined.strip():
            continue
        if len(cells) > width and "".join(cells[width:]).strip():
            long.append(number)
        elif cells == names:
            repeats.append(number)
        else:
            if len(cells) < width:
                short.append(number)
                cells += [""] * (width - len(cells))
            if "\n" in joined:
                spread.append(number)
            yield number, cells
    if long:
        table.reject_rows(
            long,
            f"{table.name}, row {long[0]}: more cells than the header's {width}; "
            "a cell that holds the delimiter needs quotation marks",
        )
    if repeats:
        table.notes.add(f"{table.name}: passed over the header repeated in row {some(repeats)}.")
    if short and reading.delimiter:
        table.notes.warn(f"{table.name}: row {some(short)} has fewer cells than the header.")
    if spread and reading.delimiter:
        table.notes.warn(
            f"{table.name}: a quoted cell runs over several lines in row {some(spread)}."
        )
