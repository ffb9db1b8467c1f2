"""A schedule: how demand changes over the day."""

import math
from functools import cached_property
from typing import Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats
from .._checks import finite_array, read_only, refuse_any
from .labels import by_label, labels_of, order
from .periods import Periods
from .trace import Immutable


class Schedule(Immutable):
    """An arrival rate for each period of a day, and perhaps a mix of types. The day repeats.

    Parameters
    ----------
    edges
        The n + 1 rising times that bound n periods. An episode's clock starts at the first.
    rates
        The arrivals in a unit of time during each period. A rate may be 0.
    mixes
        A row of arrival probabilities for each period. By default all have the instance's. A data
        frame's columns, or the keys of mappings, are matched to the types by label.

    Examples
    --------
    >>> day = Schedule(edges=[0, 8, 9, 24], rates=[1, 25, 1])
    >>> day.mean_rate, day.rate_at([7.5, 8.5, 32.5]).tolist()
    (2.0, [1.0, 25.0, 25.0])
    """

    # Users get copies of the arrays, as they do of an instance's.
    _edges: Floats
    _rates: Floats
    _mixes: Floats | None
    _labels: Any

    def __init__(self, edges: ArrayLike, rates: ArrayLike, mixes: Any = None):
        times = finite_array("edges", edges, 1, signed=True) + 0.0
        speeds = finite_array("rates", rates, 1) + 0.0
        if not len(speeds) or len(times) != len(speeds) + 1:
            raise ValueError(
                "a schedule needs one more of edges than of rates, and at least one rate; got "
                f"{len(times)} edges and {len(speeds)} rates"
            )
        refuse_any("edges", times, np.append(False, np.diff(times) <= 0), "must rise")
        if not 0 < speeds @ np.diff(times) < math.inf:
            raise ValueError("rates must give a finite number of arrivals a day, and more than 0")
        table, labels = (None, None) if mixes is None else _checked_mixes(mixes, len(speeds))
        vars(self).update(_edges=times, _rates=speeds, _mixes=table, _labels=labels)

    @property
    def edges(self) -> Floats:
        """The times that bound the periods."""
        return read_only(self._edges.copy())

    @property
    def rates(self) -> Floats:
        """Each period's arrival rate."""
        return read_only(self._rates.copy())

    @property
    def mixes(self) -> Floats | None:
        """Each period's arrival probabilities, or None if they do not change."""
        return None if self._mixes is None else read_only(self._mixes.copy())

    @property
    def mean_rate(self) -> float:
        """The mean arrival rate over the day."""
        return self._periods.mean_rate

    def rate_at(self, clock: ArrayLike) -> Floats:
        """Give the arrival rate at each of the times in ``clock``."""
        return self._rates[self._periods.period_at(clock)]

    @cached_property
    def _periods(self) -> Periods:
        return Periods(self._edges, self._rates, self._mixes)

    def _for_types(self, keys: list[Any], advice: str) -> Self:
        """Give the schedule with its mixes in the order of an instance's types."""
        if self._mixes is None:
            return self
        if self._mixes.shape[1] != len(keys[0]):
            raise ValueError(
                f"the schedule's mixes have {self._mixes.shape[1]} columns but weights has "
                f"{len(keys[0])} types"
            )
        if self._labels is None:
            return self
        columns = order("mixes", self._labels, keys, advice)
        return type(self)(self._edges, self._rates, self._mixes[:, columns])

    def _content(self) -> tuple[bytes, bytes, bytes]:
        mixes = b"" if self._mixes is None else self._mixes.tobytes()
        return self._edges.tobytes(), self._rates.tobytes(), mixes

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Schedule) and self._content() == other._content()

    def __hash__(self) -> int:
        return hash(self._content())

    def __repr__(self) -> str:
        count, low, high = len(self._rates), self._rates.min(), self._rates.max()
        mixes = "" if self._mixes is None else ", each with its mix of types"
        return f"<Schedule of {count} period{'s' * (count > 1)}, rates {low:g} to {high:g}{mixes}>"


@overload
def periods_of(schedule: Schedule) -> Periods: ...
@overload
def periods_of(schedule: None) -> None: ...
def periods_of(schedule: Schedule | None) -> Periods | None:
    """Give what we compute with for a schedule, if there is one. It is not to be handed out."""
    return None if schedule is None else schedule._periods


def _checked_mixes(mixes: Any, periods: int) -> tuple[Floats, Any]:
    """Give the mixes as a table, and the labels of its columns if they have any."""
    labels = getattr(mixes, "columns", None)
    if isinstance(mixes, list | tuple) and mixes and (labels := labels_of(mixes[0])) is not None:
        advice = "Label it as mixes[0] is"
        mixes = [by_label(f"mixes[{i}]", row, [labels], advice) for i, row in enumerate(mixes)]
    table = finite_array("mixes", mixes, 2) + 0.0  # -0.0 would change a fingerprint
    if len(table) != periods:
        raise ValueError(f"mixes has {len(table)} rows but rates has {periods} entries")
    totals = np.array([math.fsum(row) for row in table])
    if (off := np.abs(totals - 1) > 1e-6).any():
        raise ValueError(f"mixes[{off.argmax()}] must sum to 1, got {totals[off.argmax()]:.9g}")
    return table / np.where(np.abs(totals - 1) <= 1e-12, 1.0, totals)[:, None], labels


def overall(schedule: Schedule, rate: float | None, probs: Any) -> tuple[float, Any]:
    """Give the day's arrival rate and probabilities, and refuse given ones that differ."""
    if rate is not None and not math.isclose(rate, schedule.mean_rate, rel_tol=1e-9):
        raise ValueError(
            f"arrival_rate is {rate!r}, but the schedule's mean rate is {schedule.mean_rate!r}; "
            "leave arrival_rate out, or change the schedule's rates"
        )
    if schedule._mixes is None:
        return schedule.mean_rate, probs
    mixed = (schedule._periods.shares[:, None] * schedule._mixes).sum(axis=0)
    if probs is None:
        return schedule.mean_rate, mixed
    if not np.allclose(probs, mixed, rtol=0, atol=1e-6):
        raise ValueError(
            "arrival_probs is not the mean of the schedule's mixes over the arrivals; pass "
            "arrival_probs=None, or change the mixes"
        )
    return schedule.mean_rate, mixed
