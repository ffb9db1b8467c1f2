"""Learning curves, from a CSV file or in the forms in which Python code has them."""

import csv
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._files import read_text

Curve = list[list[float]]  # [steps, ratio], by rising steps
_ROWS = "a number of steps and a ratio from 0 to 1"


def read_curve(file: Path) -> Curve:
    """Read the columns steps and ratio of ``RatioCallback.history``, saved as CSV."""
    with suppress(KeyError, TypeError, ValueError, csv.Error):
        header, *lines = (line for line in read_text(file).splitlines() if line.strip(" ,;\t"))
        separator = max(",;\t", key=header.count)
        names = [name.strip().lower() for name in next(csv.reader([header], delimiter=separator))]
        return _curve(csv.DictReader(lines, names, delimiter=separator))
    raise ValueError(
        f"{file}: a learning curve is a CSV file that has in each row {_ROWS}, "
        "under the headings steps and ratio"
    )


def as_curves(given: Any, subject: str) -> list[Curve]:
    """Read one curve, a list of them, or a mapping from runs' names to them."""
    if isinstance(given, str | os.PathLike):
        return [read_curve(Path(given))]
    if isinstance(given, Mapping) and "steps" not in given:
        given = list(given.values())
    if isinstance(given, list | tuple) and all(isinstance(e, str | os.PathLike) for e in given):
        return [read_curve(Path(file)) for file in given]
    for curves in ([given], given):
        with suppress(KeyError, TypeError, ValueError):
            return list(map(_curve, curves))
    raise ValueError(f"{subject}: each point of a learning curve is {_ROWS}, got {given!r:.60}")


def _curve(points: Any) -> Curve:
    if hasattr(points, "keys"):  # columns
        points = zip(points["steps"], points["ratio"], strict=True)
    pairs: Iterable[Any] = ((p["steps"], p["ratio"]) if hasattr(p, "keys") else p for p in points)
    curve = [[float(steps), float(getattr(ratio, "value", ratio))] for steps, ratio in pairs]
    if not (curve and all(0 <= steps < 1e300 and 0 <= ratio <= 1 for steps, ratio in curve)):
        raise ValueError(_ROWS)
    return sorted(curve)
