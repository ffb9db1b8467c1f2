"""Turning plain uniforms into types and sojourns by inverse CDF.

NumPy does not promise that its samplers' streams stay the same, so none is used. A draw from an
unbounded distribution is cut at the horizon or 4,096 steps above its least value, whichever is
more, which changes no episode.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Floats, Ints
from .._jit import inline, kernel
from .._terminal import progress_bar
from ..limits import check_limit, check_memory
from .sojourn import Sojourn

LONGEST = 2**53  # a longer sojourn in steps is recorded as this
_ENTRY_BYTES = 64  # while a table is built
_SHORTER = "use fewer distinct sojourn distributions, or a shorter horizon"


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


def for_each_table(
    laws: Sequence[Sojourn], most: int, use: Callable[[int, Floats, Floats], None]
) -> None:
    """Hand each sojourn's number, values and masses to ``use``, within the limit on them all."""
    entries = 0
    with progress_bar("Tabulating the sojourns", len(laws)) as advance:
        for number, law in enumerate(laws):
            values, masses = law.table(most)
            check_limit("sojourn table entries", entries := entries + len(values), "sojourns")
            use(number, values, masses)
            advance(1)


def build_tables(probs: Floats, laws: Sequence[Sojourn], law_of: Ints, horizon: int) -> Tables:
    """Tabulate the arrivals and each distinct sojourn, far enough to pass the horizon."""
    values: list[Array] = []
    cdfs: list[Array] = []
    guides: list[Array] = []
    starts = [0]

    def add_row(_: int, support: Array, masses: Floats) -> None:
        check_memory(_ENTRY_BYTES * len(masses) + 8 * starts[-1], "the sojourns' tables", _SHORTER)
        cells = max(64, 1 << (len(masses) * (1 if cdfs else 16)).bit_length())
        cumulative = np.cumsum(masses)
        cdfs.append(cumulative / cumulative[-1])
        firsts = np.searchsorted(cdfs[-1], np.arange(cells) / cells, side="right")
        guides.append((starts[-1] + firsts).astype(np.uint32))
        values.append(np.minimum(support, LONGEST).astype(np.int64))
        starts.append(starts[-1] + len(masses))

    add_row(-1, np.arange(len(probs)), probs)
    for_each_table(laws, max(horizon, 4096) + 1, add_row)
    sizes, order = np.array([len(guide) for guide in guides]), np.append(0, 1 + law_of)
    first, cells_of = (np.cumsum(sizes) - sizes)[order], sizes[order].astype(np.float64)
    return Tables(_joined(values), _joined(cdfs), _joined(guides), first, cells_of)


def _joined(parts: list[Array]) -> Array:
    """Join arrays and let go of them, so that only one table is ever in memory twice."""
    whole = np.concatenate(parts)
    parts.clear()
    return whole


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
