"""Checks on the arguments of an instance."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence, Sized
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats
from .._checks import finite_array
from ..limits import check_limit
from . import convert
from .labels import labels_of, matrix_labels
from .sojourn import Sojourn, as_sojourn


def type_keys(weights: Any, names: Iterable[Hashable] | None) -> list[Any]:
    """Give the types' labels and, if they come as a table's column, that table's index too."""
    sized = isinstance(weights, Sized) and getattr(weights, "ndim", None) != 0
    count = len(weights) if sized else 0
    check_limit("types", count, "weights")
    if names is None:
        labels = matrix_labels(weights)
        return [range(count) if labels is None else list(labels)]
    index = labels_of(names)
    return [list(names)] if index is None else [list(names), index]


def checked_weights(weights: ArrayLike) -> Floats:
    matrix = finite_array("weights", weights, 2)
    if matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"weights must be a square matrix, got shape {matrix.shape}")
    for x, row in enumerate(matrix):
        column = matrix[x:, x]
        apart = np.abs(row[x:] - column) > 1e-12 * column  # leave room for rounding
        if apart.any():
            y = x + int(apart.argmax())
            raise ValueError(
                f"weights must be symmetric, but weights[{x}, {y}] is {matrix[x, y]} "
                f"and weights[{y}, {x}] is {matrix[y, x]}"
            )
        column[:] = row[x:]
    return np.abs(matrix, out=matrix)  # -0.0 would change the fingerprint


def _check_length(field: str, length: int, types: int) -> None:
    if length != types:
        raise ValueError(f"{field} has {length} entries but weights has {types} types")


def checked_probs(arrival_probs: Any, types: int) -> Floats:
    probs = finite_array("arrival_probs", arrival_probs, 1)
    _check_length("arrival_probs", len(probs), types)
    total = math.fsum(probs)
    if abs(total - 1) > 1e-6:
        raise ValueError(f"arrival_probs must sum to 1, got {total:.9g}")
    return probs if abs(total - 1) <= 1e-12 else probs / total


def checked_names(names: Iterable[Hashable], types: int) -> tuple[str | int, ...]:
    result = tuple(map(convert.as_name, names))
    _check_length("names", len(result), types)
    name, count = Counter(result).most_common(1)[0]
    if count > 1:
        raise ValueError(f"names must be distinct, but {name!r} appears {count} times")
    return result


def checked_sojourns(sojourns: Any, types: int, timed: bool) -> tuple[Sojourn, ...]:
    shared = isinstance(sojourns, str | Mapping) or not isinstance(sojourns, Iterable)
    given: Sequence[Any] = [sojourns] * types if shared else list(sojourns)
    _check_length("sojourns", len(given), types)
    read: dict[int, Sojourn] = {}
    for x, value in enumerate(given):
        if id(value) not in read:
            try:
                read[id(value)] = as_sojourn(value, timed)
            except ValueError as error:
                raise ValueError(f"sojourns{'' if shared else f'[{x}]'}: {error}") from None
    return tuple(read[id(value)] for value in given)
