"""The arithmetic of a schedule: which period a time is in, and how many arrive until then."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, Ints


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
        into_day = (np.asarray(clock, np.float64) - self.edges[0]) % self.length
        return np.asarray(np.searchsorted(self.edges[1:-1] - self.edges[0], into_day, "right"))

    def expected_by(self, clock: ArrayLike) -> Floats:
        """Give the mean number of arrivals from the first edge to each time."""
        days, into_day = np.divmod(np.asarray(clock, np.float64) - self.edges[0], self.length)
        today = np.interp(into_day, self.edges - self.edges[0], self.totals)
        return np.asarray(days * self.totals[-1] + today)

    def time_of(self, expected: Floats) -> tuple[Floats, Ints]:
        """Invert ``expected_by``, and give the periods too. None of them has a rate of 0."""
        days, today = np.divmod(expected, self.totals[-1])
        last = np.flatnonzero(self.rates)[-1]
        periods = np.minimum(np.searchsorted(self.totals, today, "right") - 1, last)
        times = self.edges[periods] + (today - self.totals[periods]) / self.rates[periods]
        return np.maximum.accumulate(times + days * self.length), periods
