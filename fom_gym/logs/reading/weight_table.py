"""A table of weights: an undirected edge list or a labelled matrix."""

from typing import Any

import numpy as np

from ..._arrays import Floats, Ints
from ...limits import check_limit
from ...model.labels import is_default
from ..notes import LogNotes, counted, first_few
from ..options import LogOptions
from ..tables.columns import TextColumn, as_text, clean, fold_header, loose_name
from ..tables.file_formats import HEAD_ROWS, CandidateParse, InputFile, Row, open_input
from ..tables.input_table import InputTable
from ..tables.numbers import is_numeric, read_numbers
from .rows import read_names

Entries = tuple[list[str], Ints, Ints, Floats, Ints]  # names; each entry's types, weight and row
_FORMS = "an edge list (a,b,weight) or a matrix with type names along its top and left"


def table_weights(names: list[str], options: LogOptions, notes: LogNotes) -> Floats:
    """Give the weights between the log's types. A pair that the table leaves out weighs 0."""
    source = open_input(options.weights, "weights", options, notes)
    parse = _choose_parse(source, notes)
    table = InputTable(source, options, notes)
    entries = _entries(table, parse, set(names))
    _check_agreement(table, entries)
    listed, first, second, values, _ = entries
    _compare_names(source.name, names, listed, notes)
    index = {name: x for x, name in enumerate(names)}
    place = np.array([index.get(name, -1) for name in listed])
    used = (place[first] >= 0) & (place[second] >= 0)
    x, y = place[first[used]], place[second[used]]
    weights = np.zeros((len(names), len(names)))
    weights[x, y] = weights[y, x] = values[used]
    return weights


def _filled(cells: list[str]) -> list[str]:
    return [clean(cell) for cell in cells if cell.strip()]


def _choose_parse(source: InputFile, notes: LogNotes) -> CandidateParse:
    """Take the first delimiter or sheet with which most rows have a name and end in a number."""
    if source.frame is not None:
        rows = _frame_rows(source.frame)
        return CandidateParse(rows[:HEAD_ROWS], rows)

    def score(parse: CandidateParse) -> int:
        rows = [_filled(cells) for _, cells in parse.head]
        wide = [row for row in rows if len(row) > 1]
        return len(wide) + sum(any(map(is_numeric, row[1:])) for row in wide)

    best = max(source.parses, key=score)
    if not score(best):
        raise ValueError(f"{source.name}: expected {_FORMS}, but no row has two cells")
    if best.sheet and len(source.parses) > 1:
        notes.warn(f"{source.name}: the weights are from the sheet {best.sheet!r}.")
    return best


def _frame_rows(frame: Any) -> list[Row]:
    """Write a data frame as a file would hold it, with its index if that names types."""
    if _index_names_types(frame):
        frame = frame.reset_index(allow_duplicates=True)
    elif frame.shape[1] == 3 and not any(isinstance(name, str) for name in frame.columns):
        frame = frame.set_axis(["a", "b", "weight"], axis=1)
    header = list(map(as_text, frame.columns))
    columns = [TextColumn.of_series(series, as_text).cells.tolist() for _, series in frame.items()]
    return [(-1, header), *enumerate(map(list, zip(*columns, strict=True)))]


def _index_names_types(frame: Any) -> bool:
    """Tell an index of types, which may be integers, from one that only numbers the rows."""
    if frame.index.dtype.kind not in "iu" or (frame.index.name and frame.shape[1] == 2):
        return True
    left, top = set(map(as_text, frame.index)), list(map(as_text, frame.columns))
    if top == ["0", "1", "2"]:  # as an edge list with no header has
        return left == set(top) and all(dtype.kind in "biuf" for dtype in frame.dtypes)
    return left == set(top) or not (is_default(frame.index) or left.isdisjoint(top))


def _entries(table: InputTable, parse: CandidateParse, types: set[str]) -> Entries:
    """Find where the table starts and which form it has, and read it."""
    head = [row for row in parse.head if _filled(row[1])]
    for place, (number, cells) in enumerate(head):
        labels, below = _filled(cells), [_filled(row[1]) for row in head[place + 1 :]]
        if _heads_matrix(cells, below, types):
            return _matrix(table, parse, (number, cells))
        if "weight" in map(fold_header, labels) and len(labels) >= 3:
            return _edge_list(table, parse, (number, cells))
        if len(labels) == 3 and is_numeric(labels[2]) and types.intersection(labels[:2]):
            keys = iter(["a", "b", "weight"])
            header = [next(keys) if cell.strip() else "" for cell in cells]
            return _edge_list(table, parse, (number - 1, header))
        if len(labels) == 3 and below and len(below[0]) == 3 and is_numeric(below[0][2]):
            if not types.issuperset(labels[:2]):
                return _edge_list(table, parse, (number, cells))
            raise ValueError(
                f"{table.name}, row {number}: {labels[2]!r} is no weight; if this row is the "
                "header, name that column weight"
            )
        if types.intersection(labels[:2]):
            raise ValueError(
                f"{table.name}, row {number}: expected {_FORMS}, got {first_few(labels)}"
            )
    raise ValueError(f"{table.name}: expected {_FORMS}")


def _heads_matrix(cells: list[str], below: list[list[str]], types: set[str]) -> bool:
    """Tell whether a row's cells, after the corner, are the names that start the rows below."""
    labels, starts = (
        list(map(fold_header, _filled(cells))),
        sorted(fold_header(row[0]) for row in below),
    )
    if len(labels) > 3:
        return "weight" not in labels and 2 * len(set(starts) & set(labels)) > len(starts)
    # It is as narrow as an edge list, so nothing but a full match will do.
    if not starts or not all(is_numeric(cell) for row in below for cell in row[1:]):
        return False
    if starts == sorted(labels):
        return not cells[0].strip() or max(map(len, below)) > len(labels)
    return starts == sorted(labels[1:]) and _filled(cells)[0] not in types


def _edge_list(table: InputTable, parse: CandidateParse, header: Row) -> Entries:
    columns = {fold_header(cell): i for i, cell in enumerate(header[1]) if cell.strip()}
    if len(columns) < len(_filled(header[1])):
        columns = {f"{i}": i for i, cell in enumerate(header[1]) if cell.strip()}
    weight = columns.pop("weight") if "weight" in columns else columns.popitem()[1]
    ends = [columns["a"], columns["b"]] if columns.keys() >= {"a", "b"} else [*columns.values()]
    if len(ends) != 2:
        raise ValueError(
            f"{table.name}, row {header[0]}: with more than three columns, name the two that "
            "hold the types a and b"
        )
    table.read_rows(parse, header, {"a": ends[0], "b": ends[1], "weight": weight})
    (left, first), (right, second) = read_names(table, "a"), read_names(table, "b")
    values = read_numbers(table, ["weight"])["weight"]
    table.reject("weight", ~(values >= 0), "is no weight: give a finite number from 0")
    index = {name: x for x, name in enumerate(dict.fromkeys(left + right))}
    second = np.array([index[name] for name in right])[second]
    return list(index), first, second, values, table.numbers


def _matrix(table: InputTable, parse: CandidateParse, header: Row) -> Entries:
    number, cells = header
    under = next(row for at, row in parse.head if at > number and _filled(row))
    side = next(i for i, cell in enumerate(under) if cell.strip())
    if len(under) == len(cells) + 1 and cells[side].strip() and under[-1].strip():
        cells = [*cells[:side], "", *cells[side:]]  # R writes no corner cell
    places = [i for i, cell in enumerate(cells) if i > side and cell.strip()]
    names = [clean(cells[i]) for i in places]
    check_limit("types", len(names), table.name)
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"{table.name}, row {number}: two columns are named {twice!r}")
    table.read_rows(parse, (number, cells), {"": side, **dict(zip(names, places, strict=True))})
    labels, codes = read_names(table, "")
    index = {name: x for x, name in enumerate(names)}
    exact = set(labels)
    loose = {fold_header(name): x for name, x in index.items() if name not in exact}
    column_of = [index.get(label, loose.get(fold_header(label), -1)) for label in labels]
    first = np.array(column_of)[codes]
    table.reject("", first < 0, "is not among the names along the top")
    spelt = dict(zip(column_of, labels, strict=True))  # a header's case may have been changed
    if missing := [name for name, x in index.items() if x not in spelt]:
        raise ValueError(f"{table.name}: the matrix has no row for the column {first_few(missing)}")
    values = read_numbers(table, names)
    for name in names:
        bad = ~(values[name] >= 0) & (table.columns[name].cells != "")
        table.reject(name, bad, "is no weight: give a finite number from 0, or nothing")
    grid = np.column_stack(list(values.values()))
    rows, second = np.nonzero(~np.isnan(grid))
    types = [spelt[x] for x in range(len(names))]
    return types, first[rows], second, grid[rows, second], table.numbers[rows]


def _check_agreement(table: InputTable, entries: Entries) -> None:
    """Refuse a pair that has two different weights, whichever way round it is written."""
    names, first, second, values, rows = entries
    pairs = np.minimum(first, second) * len(names) + np.maximum(first, second)
    order = np.argsort(pairs, kind="stable")
    differs = np.abs(np.diff(values[order])) > 1e-12 * values[order][1:]
    clash = differs & (np.diff(pairs[order]) == 0)
    if clash.any():
        one, other = order[clash.argmax() :][:2]
        raise ValueError(
            f"{table.name}, row {rows[other]}: the pair {names[first[other]]!r}, "
            f"{names[second[other]]!r} weighs {values[other]}, but {values[one]} in row "
            f"{rows[one]}; weights are undirected, so give each pair one weight"
        )


def _compare_names(where: str, names: list[str], listed: list[str], notes: LogNotes) -> None:
    absent, spare = sorted(set(names) - set(listed)), sorted(set(listed) - set(names))
    if len(absent) == len(names):
        raise ValueError(
            f"{where}: none of its names ({first_few(spare)}) is a type of the log "
            f"({first_few(names)})"
        )
    alike = {loose_name(name): name for name in names}
    if near := [(name, alike[loose_name(name)]) for name in spare if loose_name(name) in alike]:
        notes.warn(
            f"Names in {where} resemble the log's, but are not the same: {first_few(near, 3)}."
        )
    if absent:
        count = counted(len(absent), "type")
        notes.warn(f"{where} lacks {count} of the log, left with no edges: {first_few(absent)}.")
    if spare:
        count = counted(len(spare), "type")
        notes.add(f"Left out {count} of {where} that the log never has: {first_few(spare)}.")
