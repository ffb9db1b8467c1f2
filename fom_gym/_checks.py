"""Checks on arguments. Each error names the field and the value."""

import math
import numbers
import reprlib
from typing import Any

import numpy as np

from ._arrays import Array, Floats


def is_number(value: object) -> bool:
    """Tell a real number from everything else, booleans included."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def whole(field: str, value: Any, low: int = 0) -> int:
    """Return ``value`` as an int of at least ``low``. An error names the ``field``.

    >>> whole("slots", 4.0, low=1)
    4
    """
    if not is_number(value) or not low <= value < math.inf or value != int(value):
        raise ValueError(f"{field} must be a whole number of at least {low}, got {value!r}")
    return int(value)


def within(field: str, value: Any, low: float, high: float, ends: str = "[]") -> float:
    """Return ``value`` as a finite float from ``low`` to ``high``.

    ``ends`` has the interval's brackets. An error names the ``field``.

    >>> within("gamma", 1, 0, 1, "(]")
    1.0
    """
    if not (
        is_number(value)
        and math.isfinite(value)
        and (low <= value if ends[0] == "[" else low < value)
        and (value <= high if ends[1] == "]" else value < high)
    ):
        interval = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
        raise ValueError(f"{field} must be a number in {interval}, got {value!r}")
    return float(value)


def positive(field: str, value: Any) -> float:
    """Return ``value`` as a finite float above 0."""
    return within(field, value, 0, math.inf, "()")


def finite_array(field: str, value: Any, ndim: int, signed: bool = False) -> Floats:
    """Return ``value`` as a new float array of ``ndim`` axes. An error names the ``field``.

    Its entries must be finite, and not negative unless ``signed``.

    >>> finite_array("prices", [1, 2], ndim=1).tolist()
    [1.0, 2.0]
    """
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        shape = "a list of numbers" if ndim == 1 else "rows of numbers, all of one length"
        raise ValueError(f"{field} must be {shape}, got {reprlib.repr(value)}") from None
    if array.ndim != ndim:
        raise ValueError(f"{field} must have {ndim} dimension(s), got shape {array.shape}")
    refuse_any(field, array, ~np.isfinite(array), "must be finite")
    if not signed:
        refuse_any(field, array, array < 0, "must not be negative")
    return array


def refuse_any(field: str, array: Array, bad: Array, rule: str) -> None:
    """Raise for the first entry that ``bad`` marks."""
    if bad.any():
        where = np.unravel_index(bad.argmax(), bad.shape)
        index = ", ".join(map(str, where))
        raise ValueError(f"{field} {rule}, but {field}[{index}] is {array[where]}")


def read_only(array: Array) -> Array:
    """Lock an array that we own."""
    array.flags.writeable = False
    return array
