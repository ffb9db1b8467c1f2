"""Reading by label what is keyed by label: mappings, and pandas' series and data frames.

pandas is never imported here. Its objects, and those of xarray, are known by their attributes.

A missing, repeated or unknown label is an error, and ``.to_numpy()`` reads by position instead.
Where ``names`` is a column of a table, that table's index serves as labels too. pandas' default
index 0, 1, 2, ... stands for positions, unless those numbers are the labels to be matched. If they
are, in another order, it is read by label with a warning.
"""

import reprlib
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

_SAME_AXES = "The columns must have the labels of the rows"


def _as_pandas(value: Any) -> Any:
    is_xarray = hasattr(value, "coords") and hasattr(value, "to_pandas")
    return value.to_pandas() if is_xarray else value


def labels_of(value: Any) -> Any:
    """Give the keys of a mapping or the index of a series, and None for anything else."""
    if isinstance(value, Mapping):
        return list(value)
    value = _as_pandas(value)
    return value.index if hasattr(value, "iloc") and value.ndim == 1 else None


def values_of(value: Any) -> Any:
    """Give the values of something labelled, in its own order."""
    return list(value.values()) if isinstance(value, Mapping) else _as_pandas(value).to_numpy()


def is_default(labels: Any) -> bool:
    """Tell whether labels are the 0, 1, 2, ... that pandas gives where there are none."""
    return type(labels).__name__ == "RangeIndex" and (labels.start, labels.step) == (0, 1)


def _places(field: str, labels: Iterable[Any], wanted: Sequence[Any], spare: bool) -> list[int]:
    """Find each of ``wanted`` among the labels, as it is or as text."""
    listed = list(labels)
    if twice := [label for label, count in Counter(listed).items() if count > 1]:
        raise ValueError(f"{field} has the label {twice[0]!r} more than once")
    index = {str(label): i for i, label in enumerate(listed)}
    index |= {label: i for i, label in enumerate(listed)}
    places = [index.get(name, index.get(str(name), -1)) for name in wanted]
    if -1 in places:
        raise ValueError(
            f"{field} has no value for {wanted[places.index(-1)]!r}: its labels are "
            f"{reprlib.repr(listed)}"
        )
    if len(set(places)) < len(places):
        shared = listed[Counter(places).most_common(1)[0][0]]
        raise ValueError(f"{field} has one label, {shared!r}, for several entries")
    if not spare and (unused := set(range(len(listed))).difference(places)):
        raise ValueError(f"{field} has the label {listed[min(unused)]!r}, which matches nothing")
    return places


def order(
    field: str, labels: Any, keys: Sequence[Any], advice: str, spare: bool = False
) -> list[int]:
    """Give the places of ``labels`` in the order of the first of ``keys`` that they match.

    A default index that matches none stands for positions. ``spare`` allows labels to be left over.
    """
    errors = []
    for wanted in keys:
        try:
            places = _places(field, labels, list(wanted), spare)
        except ValueError as error:
            errors.append(error)
            continue
        if is_default(labels) and places != list(range(len(places))):
            warnings.warn(
                f"{field} has the default index 0, 1, 2, ... and was read by these labels, which "
                "here differs from reading it by position; .to_numpy() gives positions.",
                UserWarning,
                stacklevel=2,
            )
        return places
    if is_default(labels) or (_counts_up(labels) and set(labels).isdisjoint(keys[0])):
        return list(range(len(labels)))
    raise ValueError(f"{errors[0]}. {advice}; a list or an array is read by position")


def _counts_up(labels: Any) -> bool:
    """Tell whether an index of any kind holds 0, 1, 2, ..."""
    return hasattr(labels, "identical") and list(labels) == list(range(len(labels)))


def by_label(field: str, value: Any, keys: Sequence[Any], advice: str, spare: bool = False) -> Any:
    """Put a labelled value in order, as ``order`` does. Anything else comes back as it is."""
    labels = labels_of(value)
    if labels is None:
        return value
    values = values_of(value)
    if hasattr(labels, "identical") and any(map(labels.identical, keys)):
        return values  # columns of one table line up, even if labels repeat
    return [values[place] for place in order(field, labels, keys, advice, spare)]


def _is_frame(value: Any) -> bool:
    return hasattr(value, "iloc") and value.ndim == 2


def _axes(frame: Any) -> tuple[Any, Any]:
    """Give the labels of the rows and the columns. An axis with none follows the other."""
    index, header = frame.index, frame.columns
    if set(map(str, index)) == set(map(str, header)):
        return index, header
    if _counts_up(header):
        return index, index
    return (header if _counts_up(index) else index), header


def matrix_labels(matrix: Any) -> Any:
    """Give the labels of a matrix's rows, or None if it has none."""
    matrix = _as_pandas(matrix)
    return _axes(matrix)[0] if _is_frame(matrix) else labels_of(matrix)


def matrix_by_label(field: str, matrix: Any, keys: Sequence[Any], advice: str) -> Any:
    """Put a data frame, or labelled rows, in order along both axes."""
    matrix = _as_pandas(matrix)
    if not _is_frame(matrix):
        rows = by_label(field, matrix, keys, advice)
        if not isinstance(rows, list | tuple):
            return rows
        return [by_label(f"{field}[{x}]", row, keys, advice) for x, row in enumerate(rows)]
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{field} must be a square matrix, got shape {matrix.shape}")
    index, header = _axes(matrix)
    rows = order(f"{field}.index", index, keys, advice)
    columns = order(f"{field}.columns", header, [[index[row] for row in rows]], _SAME_AXES)
    return matrix.to_numpy()[np.ix_(rows, columns)]
