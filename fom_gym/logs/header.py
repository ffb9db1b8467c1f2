"""Finding the wanted columns of a log, under whatever title and in whatever spelling."""

from collections.abc import Mapping, Sequence
from typing import Any

from .._files import unknown
from ..model.labels import is_default
from .cells import clean, folded
from .file_formats import Reading, Row, Source
from .options import Notes, some
from .text_table import Table


def read_columns(
    source: Source,
    wanted: Mapping[str, str],
    notes: Notes,
    skip: bool | None,
    clocks: Sequence[str] = (),
) -> Table:
    """Read the columns that ``wanted`` maps to the flags that named them.

    With ``clocks``, the table also gets a digest of each row's cells outside those columns.
    """
    table = Table(source.name, notes, skip, clocks=clocks)
    if source.frame is not None:
        frame = frame_of(source, index=skip is None)
        table.read_frame(frame, _places(source.name, list(map(str, frame.columns)), wanted))
        return table
    reading, (number, names) = _find_header(source, wanted)
    places = _places(f"{source.name}, row {number}", names, wanted)
    if titles := [at for at, cells in reading.head if at < number and "".join(cells).strip()]:
        notes.add(
            f"{source.name}: the header is row {number}, below a title in row {some(titles)}."
        )
    table.read_rows(reading, (number, names), places)
    return table


def frame_of(source: Source, index: bool = False) -> Any:
    """Give a source's data frame, with its index as columns if that has a name, or on demand."""
    frame = source.frame
    named = any(name is not None and name not in frame.columns for name in frame.index.names)
    if named or (index and not is_default(frame.index)):
        return frame.reset_index(allow_duplicates=True)
    return frame


def has_column(source: Source, known: str, name: str) -> bool:
    """Tell whether the header, which has the column ``known``, also has the column ``name``."""
    if source.frame is not None:
        rows = [list(map(str, frame_of(source).columns))]
    else:
        rows = [cells for reading in source.readings for _, cells in reading.head]
    return any({folded(known), folded(name)} <= set(map(folded, cells)) for cells in rows)


def _find_header(source: Source, wanted: Mapping[str, str]) -> tuple[Reading, Row]:
    """Find the first row that names every column or, for the error, the nearest to it."""
    names = set(map(folded, wanted))

    def merit(row: Row) -> tuple[int, int]:
        found = len(names.intersection(map(folded, row[1])))
        words = sum(any(map(str.isalpha, cell)) for cell in row[1])
        return found, 0 if found == len(names) else words

    best = [(reading, max(reading.head, key=merit)) for reading in source.readings if reading.head]
    if not any("".join(row[1]).strip() for _, row in best):
        raise ValueError(f"{source.name}: the file is empty, or has no header")
    sheets = [r.sheet for r, row in best if r.sheet and merit(row)[0] == len(names)]
    if len(sheets) > 1:
        raise ValueError(
            f"{source.name}: the sheets {some(sheets)} all have these columns; pass --sheet"
        )
    return max(best, key=lambda entry: merit(entry[1]))


def _places(where: str, header: list[str], wanted: Mapping[str, str]) -> dict[str, int]:
    places = {}
    for name, flag in wanted.items():
        found = [i for i, cell in enumerate(header) if clean(cell) == clean(name)]
        found = found or [i for i, cell in enumerate(header) if folded(cell) == folded(name)]
        if not found:
            choices = [clean(cell)[:60] for cell in header[:100] if clean(cell)]
            raise ValueError(f"{where}: {flag}: {unknown('column', name, choices)}")
        if len(found) > 1:
            raise ValueError(f"{where}: {len(found)} columns are named {name!r}; rename the others")
        places[name] = found[0]
    return places
