"""Drawing a sojourn given that it has lasted so long, inside a kernel."""

import warnings
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ..._jit import inline, kernel
from ...model.instance import Instance, distinct_sojourns, once_per_instance
from ...model.sojourn import Sojourn
from ...model.sojourn_files import TOLERANCE, linear_survival

_MOST_VALUES = 2**16  # of a discrete sojourn in continuous time, which is otherwise interpolated


class SurvivalCurves(NamedTuple):
    """Each sojourn's survival function as a line through points, laid end to end.

    A value that has a mass of its own appears twice, so that the line drops straight down there.
    """

    ages: Floats
    gone: Floats  # minus the survival, so that it rises too
    spans: Ints  # [m, 2] where each type's points begin and end


def _points(law: Sojourn, instance: Instance) -> tuple[Floats, Floats]:
    if law.is_discrete:
        is_timed = instance.arrival_rate is not None
        values, masses = law.table(_MOST_VALUES if is_timed else max(instance.horizon, 4096) + 1)
        if not is_timed or masses[-1] < TOLERANCE or values[-1] == law.support[1]:
            tails = np.append(np.cumsum(masses[::-1])[::-1], 0.0)
            return np.repeat(values, 2), np.repeat(tails, 2)[1:-1]
    ages, alive, error = linear_survival(law)
    if error > 100 * TOLERANCE:
        message = f"the guard draws the sojourn {law} from a table that is off by up to {error:.1g}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return ages, np.minimum.accumulate(np.append(alive[:-1], 0.0))


@once_per_instance
def survival_curves(instance: Instance) -> SurvivalCurves:
    laws, law_of = distinct_sojourns(instance)
    ages, alive = zip(*(_points(law, instance) for law in laws), strict=True)
    ends = np.cumsum([0, *map(len, ages)])
    spans = np.column_stack([ends[:-1], ends[1:]])[law_of]
    return SurvivalCurves(np.concatenate(ages), -np.concatenate(alive), spans)


@inline
def _interpolate(xs: Floats, ys: Floats, x: float) -> float:
    """Follow the line to ``x``. Where it is vertical there, give its first point."""
    low, high = 0, len(xs)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if xs[middle] < x else (low, middle)
    if low == 0 or low == len(xs):
        return ys[min(low, len(xs) - 1)]  # type: ignore[no-any-return]
    share = (x - xs[low - 1]) / (xs[low] - xs[low - 1])
    return ys[low - 1] + share * (ys[low] - ys[low - 1])  # type: ignore[no-any-return]


@kernel
def sojourn_given(curves: SurvivalCurves, kind: int, age: float, uniform: float) -> float:
    """Turn a uniform in (0, 1) into a sojourn of at least ``age``.

    Someone whom the instance rules out, as a replayed log may hold, gets just that age.
    """
    start, end = curves.spans[kind, 0], curves.spans[kind, 1]
    ages, gone = curves.ages[start:end], curves.gone[start:end]
    return max(_interpolate(gone, ages, uniform * _interpolate(ages, gone, age)), age)
