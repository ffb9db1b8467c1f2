"""How long participants wait: fixed, a named distribution, or estimated from a column.

If the longest wait is censored, the mass left after the last departure goes to that wait. The tail
is then too short, and a note says by how much. A replayed wait beyond the whole estimate stays as
logged. A distribution of over 200 values is merged into at most 200, with the same mean. A column's
name wins over a duration that it looks like.
"""

import datetime
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ...model.sojourn import Sojourn, as_sojourn, empirical, named
from ..durations import as_seconds, parse_duration
from ..tables.columns import groups

MOST_VALUES = 200  # in one fitted distribution


class LogPatience(NamedTuple):
    """What is known of the rows' patience: a given distribution, logged waits, or neither."""

    given: Sojourn | None
    waits: Floats | None
    matched: Bools  # a match ended the wait, which censors it
    by_side: Mapping[str, Sojourn] = {}  # given for a side alone, whose waits are drawn from it

    def of_rows(self, rows: Ints | slice) -> "LogPatience":
        waits = None if self.waits is None else self.waits[rows]
        return self._replace(waits=waits, matched=self.matched[rows])

    def draw_sides(self, side_of_type: list[str], types: Ints, seed: int) -> None:
        """Fill in the waits of each side that has a given distribution."""
        for side, law in self.by_side.items():
            assert self.waits is not None
            uniforms = np.random.Generator(np.random.PCG64([seed, 3])).random(len(types))
            rows = np.array([each == side for each in side_of_type])[types]
            self.waits[rows] = law.quantile(uniforms[rows])

    def pooled(self) -> Sojourn | None:
        """Give the distribution for all rows together."""
        return self.given if self.waits is None else kaplan_meier(self.waits, self.matched)[0]

    def median(self) -> float:
        """Give the median of a sample of the rows, in seconds, or 0 if it is not known."""
        law = self.of_rows(slice(None, None, 1 + len(self.matched) // 20_000)).pooled()
        return float(law.quantile(np.array([0.5]))[0]) if law else 0.0

    def sojourns(self, laws: Sequence[Sojourn], law_of: Ints, uniforms: Floats) -> Floats:
        """Give each row's sojourn: its wait, or a draw, which for a censored wait is beyond it."""
        if self.waits is None:
            return draw_sojourns(laws, law_of, uniforms)
        sojourns = self.waits.copy()
        for law, rows in zip(laws, groups(law_of, len(laws)), strict=True):
            if len(rows := rows[self.matched[rows]]):
                beyond = law.survival(np.nextafter(sojourns[rows], np.inf))
                levels = np.minimum(1 - beyond * (1 - uniforms[rows]), 1 - 2.0**-53)
                draws = np.where(beyond > 0, law.quantile(levels), 0)
                sojourns[rows] = np.maximum(draws, sojourns[rows])
        return sojourns


def read_patience(given: Any) -> Sojourn | str:
    """Give the distribution that ``--patience`` stands for, or the name of its column."""
    try:
        if isinstance(given, str):
            if call := re.fullmatch(r"\s*(\w+)\s*\((.*=.*)\)\s*", given):
                given = named(call[1], **dict(map(_parameter, call[2].split(","))))
            elif re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", given):
                given = float(given)
            elif math.isnan(seconds := parse_duration(given)):
                return given
            else:
                given = seconds
        elif isinstance(given, datetime.timedelta | np.timedelta64):
            given = as_seconds(given)
        return as_sojourn(given, timed=True)
    except ValueError as error:
        raise ValueError(f"--patience: {error}") from None


def _parameter(text: str) -> tuple[str, float]:
    key, _, value = text.partition("=")
    if math.isnan(number := as_seconds(value)):
        raise ValueError(f"expected KEY=NUMBER, got {text.strip()!r}")
    if key.strip() not in ("loc", "scale", "mu") and not math.isnan(parse_duration(value)):
        raise ValueError(f"{key.strip()} is no length of time, so it takes no unit")
    return key.strip(), number


def kaplan_meier(waits: Floats, matched: Bools) -> tuple[Sojourn, float]:
    """Give the estimate, and the mass left after the last departure, which the longest takes."""
    if not matched.any():
        return _shortened(*np.unique(waits, return_counts=True)), 0.0
    from scipy import stats

    curve = stats.ecdf(stats.CensoredData.right_censored(waits, matched)).sf
    masses, tail = -np.diff(curve.probabilities, prepend=1.0), float(curve.probabilities[-1])
    masses[-1] += tail
    return _shortened(curve.quantiles[masses > 0], masses[masses > 0]), tail


def _shortened(values: Floats, masses: Any) -> Sojourn:
    """Merge neighbouring values into at most ``MOST_VALUES``, keeping the mean."""
    if len(values) <= MOST_VALUES:
        return empirical(values, masses)
    middles = (np.cumsum(masses) - masses / 2) / masses.sum()
    bins = np.minimum(middles * MOST_VALUES, MOST_VALUES - 1).astype(np.int64)
    totals, sums = np.bincount(bins, masses), np.bincount(bins, masses * values)
    return empirical(sums[totals > 0] / totals[totals > 0], totals[totals > 0])


def draw_sojourns(laws: Sequence[Sojourn], law_of: Ints, uniforms: Floats) -> Floats:
    """Turn each row's uniform into a draw from its distribution."""
    sojourns = np.empty(len(law_of))
    for law, rows in zip(laws, groups(law_of, len(laws)), strict=True):
        sojourns[rows] = law.quantile(uniforms[rows])
    return sojourns
