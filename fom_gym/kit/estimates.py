"""Ratios of sums and their 95% intervals."""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Floats


class Estimate(NamedTuple):
    """A value and its 95% interval (low, high). NaN marks what is undefined."""

    value: float
    ci: tuple[float, float]

    @property
    def margin(self) -> float:
        """The distance to the interval's farther end."""
        return max(self.value - self.ci[0], self.ci[1] - self.value)

    def __format__(self, spec: str) -> str:
        if math.isnan(self.value):
            return "undefined"
        spec = spec or ".3f"
        margin = "n/a" if math.isnan(self.margin) else format(self.margin, spec.lstrip("+"))
        return f"{self.value:{spec}} ± {margin}"

    def __str__(self) -> str:
        return format(self)


def ratio_of_sums(
    tops: Floats, bottoms: Floats, low: float = -math.inf, high: float = math.inf
) -> Estimate:
    """Estimate E[top] / E[bottom] from paired episodes, by the delta method with Student's t.

    The interval is cut to [low, high], and is undefined for one episode.
    """
    from scipy.special import stdtrit

    total, count = math.fsum(bottoms), len(tops)
    if not total > 0:
        return Estimate(math.nan, (math.nan, math.nan))
    value = min(max(math.fsum(tops) / total, low), high)
    if count < 2:
        return Estimate(value, (math.nan, math.nan))
    residuals = (tops - value * bottoms) / (total / count)
    margin = float(stdtrit(count - 1, 0.975) * np.std(residuals, ddof=1) / math.sqrt(count))
    return Estimate(value, (max(value - margin, low), min(value + margin, high)))
