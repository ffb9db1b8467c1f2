"""Finding the wanted columns of a log, under whatever title and in whatever spelling."""

import re
from collections.abc import Collection, Mapping
from statistics import mode

from ..._files import unknown
from ..notes import LogNotes, first_few
from ..options import LogOptions
from .columns import clean, fold_header
from .file_formats import CandidateParse, InputFile, Row
from .input_table import InputTable

_TIME = re.compile(r"(?!#|.*: ).*\d")  # as against a title, such as "Exported: 2024-03-14"


def read_columns(
    source: InputFile, wanted: Mapping[str, str], options: LogOptions, notes: LogNotes
) -> InputTable:
    """Read the columns that ``wanted`` maps to the flags that named them."""
    table = InputTable(source, options, notes)
    if source.frame is not None:
        frame = source.flat_frame()
        table.read_frame(frame, _places(source.name, list(map(str, frame.columns)), wanted))
        return table
    parse, (number, names) = _find_header(source, wanted)
    if parse.delimiter == " " and names[0] == "#":  # as NumPy writes a header
        names = names[1:]
    places = _places(f"{source.name}, row {number}", names, wanted)
    if titles := [at for at, cells in parse.head if at < number and "".join(cells).strip()]:
        notes.add(
            f"{source.name}: the header is row {number}, below a title in row {first_few(titles)}."
        )
    table.read_rows(parse, (number, names), places)
    return table


def has_column(source: InputFile, known: str, name: str) -> bool:
    """Tell whether the header, which has the column ``known``, also has the column ``name``."""
    both = {fold_header(known), fold_header(name)}
    return any(both <= set(map(fold_header, cells)) for cells in source.possible_headers())


def number_columns(source: InputFile, wanted: Collection[str]) -> InputFile | None:
    """Give the file a header 1, 2, 3..., if all ``wanted`` columns are numbers that none names.

    It stands below any first rows that have no time in the first wanted column.
    """
    if not all(re.fullmatch("[1-9][0-9]*", name) for name in wanted):
        return None
    parses, place = [], int(next(iter(wanted))) - 1
    for parse in source.parses:
        rows = [row for row in parse.head if "".join(row[1]).strip()]
        data = [row for row in rows if _TIME.match("".join(row[1][place : place + 1]))]
        first = [cell for _, cells in rows[:1] for cell in cells if cell]
        is_header = data[:1] != rows[:1] or first == [str(i) for i in range(len(first))]
        if is_header and set(wanted) <= set(first):
            return None  # as pandas writes it
        width = mode(len(cells) for _, cells in data) if data else 0
        if width >= max(map(int, wanted)):
            header = data[0][0] - 1, [str(i + 1) for i in range(width)]
            parses.append(parse._replace(head=[header]))
    return source._replace(parses=parses) if parses else None


def _find_header(source: InputFile, wanted: Mapping[str, str]) -> tuple[CandidateParse, Row]:
    """Find the first row that names every column or, for the error, the nearest to it."""
    names = set(map(fold_header, wanted))

    def score(row: Row) -> tuple[int, int]:
        found = len(names.intersection(map(fold_header, row[1])))
        words = sum(any(map(str.isalpha, cell)) for cell in row[1])
        return found, 0 if found == len(names) else words

    best = [(parse, max(parse.head, key=score)) for parse in source.parses if parse.head]
    if not any("".join(row[1]).strip() for _, row in best):
        raise ValueError(f"{source.name}: the file is empty, or has no header")
    sheets = [r.sheet for r, row in best if r.sheet and score(row)[0] == len(names)]
    if len(sheets) > 1:
        raise ValueError(
            f"{source.name}: the sheets {first_few(sheets)} all have these columns; pass --sheet"
        )
    parse, row = max(best, key=lambda entry: score(entry[1]))
    if source.is_log and not score(row)[0] and any(re.match(r"\s*\d", cell) for cell in row[1]):
        raise ValueError(
            f"{source.name}: no row names the columns {first_few(wanted)}, and row {row[0]} looks "
            "like data. With no header, give each column's number, as in --time 1 --type 2"
        )
    return parse, row


def _places(where: str, header: list[str], wanted: Mapping[str, str]) -> dict[str, int]:
    places = {}
    for name, flag in wanted.items():
        found = [i for i, cell in enumerate(header) if clean(cell) == clean(name)]
        found = found or [
            i for i, cell in enumerate(header) if fold_header(cell) == fold_header(name)
        ]
        if not found:
            choices = [clean(cell)[:60] for cell in header[:100] if clean(cell)]
            raise ValueError(f"{where}: {flag}: {unknown('column', name, choices)}")
        if len(found) > 1:
            raise ValueError(f"{where}: {len(found)} columns are named {name!r}; rename the others")
        places[name] = found[0]
    return places
