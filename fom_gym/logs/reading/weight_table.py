"""A table of weights: an edge list or a labelled matrix.

An edge list of three columns may have any header or none. With more it needs ``a``, ``b`` and
``weight``. A matrix has its names along the top and the left, and need not be square with sides or
arcs. Its corner may name the side of its rows. A pair with two different weights is refused.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ...limits import check_limit
from ...model.labels import is_default
from ..notes import LogNotes, first_few
from ..options import LogOptions
from ..tables.columns import TextColumn, as_text, clean, fold_header, split_camel_case
from ..tables.file_formats import HEAD_ROWS, CandidateParse, InputFile, Row, open_input
from ..tables.input_table import InputTable
from ..tables.numbers import is_numeric, read_numbers
from .type_keys import read_names

_FORMS = "an edge list (a,b,weight) or a matrix with type names along its top and left"
ARC_END = re.compile("donor|recipient|giver|receiver", re.IGNORECASE)  # in a heading
_NO_HEADER = ("?", "??", "weight")


class WeightEntries(NamedTuple):
    """Entry i gives ``values[i]`` to ``names[first[i]]`` and ``names[second[i]]``."""

    source: str
    headings: tuple[str, str]  # over the first and the second names, or from a matrix's corner
    names: list[str]
    first: Ints
    second: Ints
    values: Floats
    rows: Ints


def read_weight_table(
    types: set[str], sides: list[str], options: LogOptions, notes: LogNotes
) -> WeightEntries:
    """Read ``--weights``. With sides or arcs, a matrix's rows and columns may differ."""
    source = open_input(options.weights, "weights", options, notes)
    is_square = not (sides or options.directed)
    parse = _choose_parse(source, set() if is_square else types, notes)
    return _entries(InputTable(source, options, notes), parse, types, sides, is_square)


def side_named(heading: str, sides: list[str]) -> str:
    """Give the one side with which a heading shares a word, as driver_id and Drivers do."""
    own, *others = (
        {
            re.sub(r"(?<=..)(s|id)$", "", word)
            for word in re.findall(r"[^\W_]+", split_camel_case(text))
        }
        for text in (heading, *sides)
    )
    shared = [len(own & words) for words in others]
    return sides[shared[1] > shared[0]] if len(set(shared)) == 2 else ""


def _filled(cells: list[str]) -> list[str]:
    return [clean(cell) for cell in cells if cell.strip()]


def _choose_parse(source: InputFile, types: set[str], notes: LogNotes) -> CandidateParse:
    """Take the first delimiter or sheet with which most rows have a name and end in a number."""
    if source.frame is not None:
        rows = _frame_rows(source.frame, types)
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


def _frame_rows(frame: Any, types: set[str]) -> list[Row]:
    """Write a data frame as a file would hold it, with its index if that names types."""
    if _index_names_types(frame, types):
        frame = frame.reset_index(allow_duplicates=True)
    elif frame.shape[1] == 3 and not any(isinstance(name, str) for name in frame.columns):
        frame = frame.set_axis(_NO_HEADER, axis=1)
    header = list(map(as_text, frame.columns))
    columns = [TextColumn.of_series(series, as_text).cells.tolist() for _, series in frame.items()]
    return [(-1, header), *enumerate(map(list, zip(*columns, strict=True)))]


def _index_names_types(frame: Any, types: set[str]) -> bool:
    """Tell an index of types, which may be integers, from one that only numbers the rows."""
    if frame.index.dtype.kind not in "iu" or (frame.index.name and frame.shape[1] == 2):
        return True
    left, top = set(map(as_text, frame.index)), list(map(as_text, frame.columns))
    if top == ["0", "1", "2"]:  # as an edge list with no header has
        return left == set(top) and all(dtype.kind in "biuf" for dtype in frame.dtypes)
    if types and all(name in types or is_numeric(name) for name in top):  # it need not be square
        return True
    return left == set(top) or not (is_default(frame.index) or left.isdisjoint(top))


def _entries(
    table: InputTable, parse: CandidateParse, types: set[str], sides: list[str], is_square: bool
) -> WeightEntries:
    """Find where the table starts and which form it has, and read it."""
    head = [row for row in parse.head if _filled(row[1])]
    for place, (number, cells) in enumerate(head):
        labels, below = _filled(cells), [_filled(row[1]) for row in head[place + 1 :]]
        is_oblong = not is_square and _heads_oblong(cells, head[place + 1 :], types)
        if is_oblong or _heads_matrix(cells, below, types):
            return _matrix(table, parse, (number, cells), is_square)
        if "weight" in map(fold_header, labels) and len(labels) >= 3:
            return _edge_list(table, parse, (number, cells), sides)
        if len(labels) == 3 and is_numeric(labels[2]) and types.intersection(labels[:2]):
            keys = iter(_NO_HEADER)
            header = [next(keys) if cell.strip() else "" for cell in cells]
            return _edge_list(table, parse, (number - 1, header), sides)
        if len(labels) == 3 and below and len(below[0]) == 3 and is_numeric(below[0][2]):
            if not types.issuperset(labels[:2]):
                return _edge_list(table, parse, (number, cells), sides)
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


def _heads_oblong(cells: list[str], below: list[Row], types: set[str]) -> bool:
    """Tell whether a row has the log's types after its corner, and is no row of an edge list."""
    if not below or "weight" in map(fold_header, cells):
        return False
    start = next(i for i, cell in enumerate(below[0][1]) if cell.strip())
    corner, top = clean("".join(cells[start : start + 1])), _filled(cells[start + 1 :])
    if len(top) > 2 or not corner:
        return bool(types.intersection(top))
    return bool(top) and types.issuperset(top) and corner not in types and not is_numeric(corner)


def _edge_list(
    table: InputTable, parse: CandidateParse, header: Row, sides: list[str]
) -> WeightEntries:
    columns = {fold_header(cell): i for i, cell in enumerate(header[1]) if cell.strip()}
    if len(columns) < len(_filled(header[1])):
        columns = {f"{i}": i for i, cell in enumerate(header[1]) if cell.strip()}
    weight = columns.pop("weight") if "weight" in columns else columns.popitem()[1]
    ends = [columns["a"], columns["b"]] if columns.keys() >= {"a", "b"} else [*columns.values()]
    if len(ends) != 2:
        ends = [i for i in ends if side_named(header[1][i], sides) or ARC_END.search(header[1][i])]
    if len(ends) != 2:
        raise ValueError(
            f"{table.name}, row {header[0]}: with more than three columns, name the two that "
            f"hold the types a and b{', or after the sides' * bool(sides)}"
        )
    table.read_rows(parse, header, {"a": ends[0], "b": ends[1], "weight": weight})
    (left, first), (right, second) = read_names(table, "a"), read_names(table, "b")
    values = read_numbers(table, ["weight"])["weight"]
    table.reject("weight", ~(values >= 0), "is no weight: give a finite number from 0")
    index = {name: x for x, name in enumerate(dict.fromkeys(left + right))}
    second = np.array([index[name] for name in right])[second]
    headings = clean(header[1][ends[0]]), clean(header[1][ends[1]])
    return WeightEntries(table.name, headings, list(index), first, second, values, table.numbers)


def _matrix(
    table: InputTable, parse: CandidateParse, header: Row, is_square: bool
) -> WeightEntries:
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
    if not is_square:
        column_of = [x if x >= 0 else len(names) + row for row, x in enumerate(column_of)]
    first = np.array(column_of)[codes]
    table.reject("", first < 0, "is not among the names along the top, as --side would allow")
    spelt = dict(zip(column_of, labels, strict=True))  # a header's case may have been changed
    if is_square and (missing := [name for name, x in index.items() if x not in spelt]):
        raise ValueError(f"{table.name}: the matrix has no row for the column {first_few(missing)}")
    values = read_numbers(table, names)
    for name in names:
        bad = ~(values[name] >= 0) & (table.columns[name].cells != "")
        table.reject(name, bad, "is no weight: give a finite number from 0, or nothing")
    grid = np.column_stack(list(values.values()))
    rows, second = np.nonzero(~np.isnan(grid))
    used, types = zip(*sorted((dict(enumerate(names)) | spelt).items()), strict=True)
    first = np.searchsorted(used, first[rows])
    down, across, *_ = *re.split(r"[/\\]", clean(cells[side])), ""
    weights, numbers = grid[rows, second], table.numbers[rows]
    return WeightEntries(table.name, (down, across), list(types), first, second, weights, numbers)
