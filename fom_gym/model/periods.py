"""The arithmetic of a schedule: which period a time is in, and how many arrive until then."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, Ints
from .._jit import inline, kernel


@inline
def period_at(edges: Floats, clock: float) -> int:
    """Find a time's period in a day that these edges bound, and that repeats."""
    into_day, low, high = (clock - edges[0]) % (edges[-1] - edges[0]), 0, len(edges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if into_day < edges[middle] - edges[0] else (middle, high)
    return low


@inline
def expected_by(edges: Floats, totals: Floats, clock: float) -> float:
    """Give the mean number of arrivals from the first edge to a time, from that to each edge."""
    days, into_day = divmod(clock - edges[0], edges[-1] - edges[0])
    period = period_at(edges, clock)
    start, end = edges[period] - edges[0], edges[period + 1] - edges[0]
    rate = (totals[period + 1] - totals[period]) / (end - start)
    return float(days * totals[-1] + (rate * (into_day - start) + totals[period]))


@kernel
def _fill(edges: Floats, totals: Floats, clocks: Floats, periods: Ints, expected: Floats) -> None:
    for i, clock in enumerate(clocks):
        periods[i], expected[i] = period_at(edges, clock), expected_by(edges, totals, clock)


class Periods:
    """A ``Schedule``'s own arrays, and what follows from them."""

    def __init__(self, edges: Floats, rates: Floats, mixes: Floats | None):
        self.edges, self.rates, self.mixes = edges, rates, mixes
        self.length = float(edges[-1] - edges[0])  # of a day
        self.totals = np.append(0.0, np.cumsum(rates * np.diff(edges)))  # arrivals up to each edge
        self.shares: Floats = np.diff(self.totals) / self.totals[-1]  # each period's, of those
        self.mean_rate = float(self.totals[-1] / self.length)

    @cached_property
    def demands(self) -> tuple[Ints, Ints]:
        """A period for each distinct rate and mix, and each period's index among those."""
        rows = np.column_stack([self.rates, *([] if self.mixes is None else [self.mixes])])
        _, firsts, which = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        return firsts, which.ravel()

    def period_at(self, clock: ArrayLike) -> Ints:
        return self._locate(clock)[0]

    def expected_by(self, clock: ArrayLike) -> Floats:
        """Give the mean number of arrivals from the first edge to each time."""
        return self._locate(clock)[1]

    def _locate(self, clock: ArrayLike) -> tuple[Ints, Floats]:
        clocks = np.asarray(clock, np.float64)
        periods, expected = np.empty(clocks.shape, np.int64), np.empty(clocks.shape)
        _fill(self.edges, self.totals, clocks.flatten(), periods.reshape(-1), expected.reshape(-1))
        return periods, expected

    def time_of(self, expected: Floats) -> tuple[Floats, Ints]:
        """Invert ``expected_by``, and give the periods too. None of them has a rate of 0."""
        days, today = np.divmod(expected, self.totals[-1])
        last = np.flatnonzero(self.rates)[-1]
        periods = np.minimum(np.searchsorted(self.totals, today, "right") - 1, last)
        times = self.edges[periods] + (today - self.totals[periods]) / self.rates[periods]
        return np.maximum.accumulate(times + days * self.length), periods
