"""Turning plain uniforms into types and sojourns by inverse CDF."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Floats, Ints
from .._jit import inline, kernel
from ..limits import check_limit
from .sojourn import Sojourn

LONGEST = 2**53  # a longer sojourn in steps is recorded as this


class Tables(NamedTuple):
    """Discrete distributions laid end to end. Row 0 is the types' and row 1 + x is type x's stay.

    Row r's guide cuts [0, 1) into ``cells[r]`` equal cells, and ``guide[first[r] + c]`` is the
    first entry that a uniform in cell c can draw, so a draw takes about one comparison.
    """

    values: Ints
    cdf: Floats
    guide: Array
    first: Ints
    cells: Floats


def build_tables(arrival_probs: Floats, sojourns: Sequence[Sojourn], horizon: int) -> Tables:
    """Tabulate the arrivals and each distinct sojourn, far enough to pass the horizon."""
    rows = [(np.arange(len(arrival_probs), dtype=np.float64), arrival_probs)]
    row_of: dict[Sojourn, int] = {}
    entries = 0
    for sojourn in dict.fromkeys(sojourns):
        row_of[sojourn] = len(rows)
        rows.append(sojourn.table(max(horizon, 4096) + 1))
        entries += len(rows[-1][0])
        check_limit("sojourn table entries", entries, "sojourns")
    cdfs, guides, start = [], [], 0
    for row, (_, masses) in enumerate(rows):
        cumulative = np.cumsum(masses)
        cdfs.append(cumulative / cumulative[-1])
        cells = max(64, 1 << (len(masses) * (1 if row else 16)).bit_length())
        guides.append(start + np.searchsorted(cdfs[-1], np.arange(cells) / cells, side="right"))
        start += len(masses)
    sizes = np.array([len(guide) for guide in guides])
    order = [0, *(row_of[sojourn] for sojourn in sojourns)]
    return Tables(
        values=np.minimum(np.concatenate([row[0] for row in rows]), LONGEST).astype(np.int64),
        cdf=np.concatenate(cdfs),
        guide=np.concatenate(guides).astype(np.uint32),
        first=(np.cumsum(sizes) - sizes)[order],
        cells=sizes[order].astype(np.float64),
    )


def draw_types(probs: Floats, uniforms: Floats) -> Ints:
    """Draw types with no table, as continuous time does."""
    cumulative = np.cumsum(probs)
    return np.searchsorted(cumulative / cumulative[-1], uniforms, side="right")


@inline
def _draw(tables: Tables, row: int, uniform: float) -> int:
    cell = tables.first[np.uintp(row)] + int(uniform * tables.cells[np.uintp(row)])
    entry = np.intp(tables.guide[np.uintp(cell)])
    entry += uniform >= tables.cdf[np.uintp(entry)]  # the usual case, with no branch
    while uniform >= tables.cdf[np.uintp(entry)]:
        entry += 1
    return tables.values[np.uintp(entry)]  # type: ignore[no-any-return]


@kernel
def draw_arrivals(tables: Tables, uniforms: Floats, types: Ints, sojourns: Ints) -> None:
    """Fill ``types`` and ``sojourns`` from two uniforms an arrival."""
    for i in range(len(types)):
        types[i] = _draw(tables, 0, uniforms[i, 0])
    for i in range(len(types)):  # apart, so that no draw waits for another
        sojourns[i] = _draw(tables, 1 + types[i], uniforms[i, 1])
