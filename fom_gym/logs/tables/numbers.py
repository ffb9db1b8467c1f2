"""Numbers as people write them: decimal points or commas, and digits in groups."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Floats, Ints
from .columns import by_shape
from .input_table import InputTable

_SPACERS = " '\u2019\xa0\u202f\u2009"
_MINUS = "\u2212"


def _spelling(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"0+|0{{1,3}}(?:[{other}{_SPACERS}]000)+"
    return re.compile(rf"[-+{_MINUS}]?(?:(?:{whole})(?:[{mark}]0*)?|[{mark}]0+)(?:[eE][-+]?0+)?")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


class _ShapeGroup(NamedTuple):
    """Values of one column and one shape, and the decimal marks with which they are numbers."""

    key: str
    shape: str
    places: Ints
    marks: list[str]


def is_numeric(cell: str) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    return bool(_marks(re.sub("[0-9]", "0", cell.strip())))


def _marks(shape: str) -> list[str]:
    return [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(shape)]


def read_numbers(table: InputTable, keys: Sequence[str]) -> dict[str, Floats]:
    """Read columns together, so that one may settle another's decimal mark. NaN is no number."""
    values = {key: np.full(len(table.columns[key].values), np.nan) for key in keys}
    found = []
    for key in values:
        cells = table.columns[key].values
        for shape, places in by_shape(cells):
            marks = _marks(shape)
            if len(marks) == 2 and _own_mark(shape) and _starts_with_zero(cells[places]):
                marks = [_own_mark(shape)]
            if marks:
                found.append(_ShapeGroup(key, shape, places, marks))
    shown = {group.marks[0] for group in found if len(group.marks) == 1}
    for group in found:
        cells = table.columns[group.key].values[group.places]
        mark = _choose_mark(table, group, shown)
        values[group.key][group.places] = _convert(cells, group.shape, mark)
    for column in values.values():
        column[np.isinf(column)] = np.nan
    return {key: column[table.columns[key].codes] for key, column in values.items()}


def _own_mark(shape: str) -> str:
    """Give the point or the comma of a shape such as 0.000, or nothing."""
    return next((mark for mark in ".," if mark in shape), "")


def _starts_with_zero(cells: Array) -> bool:
    """Tell whether a cell is like 0.250, whose mark cannot be grouping thousands."""
    return bool(np.strings.startswith(np.strings.lstrip(cells, "+-" + _MINUS), "0").any())


def _choose_mark(table: InputTable, group: _ShapeGroup, shown: set[str]) -> str:
    """Choose a group's decimal mark. For 1.234 or 1,234, the marks ``shown`` elsewhere help."""
    own, decimal = _own_mark(group.shape), table.decimal
    if len(group.marks) == 1 or not own:
        return group.marks[0]
    may_be_typed = own == "." and not table.delimiter
    if may_be_typed and shown != {","}:  # a decimal comma would show that numbers came as text
        return own
    if len(shown) == 1 and (own in shown or decimal is None) and not may_be_typed:
        return next(iter(shown))
    if decimal is not None:
        return decimal
    if not shown and own == ("," if table.delimiter == ";" else "."):
        return own
    row = int((table.columns[group.key].codes == group.places[0]).argmax())
    raise ValueError(
        f"{table.at(group.key, row)} is ambiguous: {own!r} may mark decimals or "
        "thousands; pass --decimal . or --decimal ,"
    )


def _convert(cells: Array, shape: str, mark: str) -> Floats:
    changes = dict.fromkeys(_SPACERS + ".,", "") | {_MINUS: "-", mark: "."}
    for old in sorted(changes.keys() & set(shape), key=lambda char: char == mark):
        if old != changes[old]:
            cells = np.strings.replace(cells, old, changes[old])
    with np.errstate(over="ignore"):
        return cells.astype(np.float64)
