"""How long participants wait: fixed, a named distribution, or estimated from a column."""

import datetime
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import Bools, Floats, Ints
from ..model.sojourn import Sojourn, as_sojourn, empirical, named
from .durations import as_seconds, parse_duration
from .notes import LogNotes, counted
from .tables.columns import groups

MOST_VALUES = 200  # in one fitted distribution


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


def pooled_patience(given: Any, waits: Floats | None, matched: Bools) -> Sojourn | None:
    """Give the patience of all rows together, if the options or the log show any."""
    if waits is not None:
        return _kaplan_meier(waits, matched)[0]
    law = None if given is None else read_patience(given)
    return None if isinstance(law, str) else law


def typical_patience(given: Any, waits: Floats | None, matched: Bools) -> float:
    """Give the median patience in seconds, or 0 if it is not known."""
    if waits is not None:
        step = 1 + len(waits) // 20_000
        waits, matched = waits[::step], matched[::step]
    law = pooled_patience(given, waits, matched)
    return float(law.quantile(np.array([0.5]))[0]) if law else 0.0


def fit_patience(
    types: Ints, waits: Floats, matched: Bools, count: int, fewest: int, notes: LogNotes
) -> list[Sojourn]:
    """Estimate a distribution for each type with ``fewest`` departures, and one for the rest."""
    if matched.all():
        raise ValueError(
            "--matched marks every row of the fitting episodes, so no wait shows anyone's "
            "patience; give --patience as seconds or a distribution"
        )
    own = np.bincount(types[~matched], minlength=count) >= fewest
    pooled = _kaplan_meier(waits, matched)
    fits = [
        _kaplan_meier(waits[rows], matched[rows]) if enough else pooled
        for enough, rows in zip(own, groups(types, count), strict=True)
    ]
    if not own.all():
        notes.add(
            f"The patience of all rows together stands in for {counted((~own).sum(), 'type')} "
            f"with fewer than {fewest} departures; see --min-departures."
        )
    if matched.any():
        tails = np.array([tail for _, tail in fits])
        notes.add(
            f"Censored at a match: {matched.sum():,} of {counted(len(waits), 'wait')}. Patience is "
            f"the Kaplan-Meier estimate, with the {tails[types].mean():.1%} of its mass that "
            "outlasts every departure put at the longest wait."
        )
    return [law for law, _ in fits]


def _kaplan_meier(waits: Floats, matched: Bools) -> tuple[Sojourn, float]:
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


def draw_sojourns(
    laws: Sequence[Sojourn], law_of: Ints, uniforms: Floats, waits: Floats | None, matched: Bools
) -> Floats:
    """Give each row's sojourn: its wait, or a draw, which for a censored wait is beyond it."""
    sojourns = np.empty(len(law_of)) if waits is None else waits.copy()
    for law, rows in zip(laws, groups(law_of, len(laws)), strict=True):
        if waits is None:
            sojourns[rows] = law.quantile(uniforms[rows])
        elif len(rows := rows[matched[rows]]):
            beyond = law.survival(np.nextafter(waits[rows], np.inf))
            levels = np.minimum(1 - beyond * (1 - uniforms[rows]), 1 - 2.0**-53)
            draws = np.where(beyond > 0, law.quantile(levels), 0)
            sojourns[rows] = np.maximum(draws, waits[rows])
    return sojourns
