"""Ratios of sums and their 95% intervals."""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Floats


class Estimate(NamedTuple):
    """A value and its 95% interval (low, high). NaN marks what is undefined.

    Parameters
    ----------
    value
        The estimate itself.
    ci
        The two ends of its interval.

    Examples
    --------
    >>> print(Estimate(0.5, (0.48, 0.52)))
    0.500 ± 0.020
    """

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
    """Estimate the mean of ``tops`` over the mean of ``bottoms``, from paired episodes.

    The interval is by the delta method with Student's t. It is cut to [``low``, ``high``], and is
    undefined for one episode.

    >>> ratio_of_sums(np.array([1.0, 2.0]), np.array([2.0, 4.0]))
    Estimate(value=0.5, ci=(0.5, 0.5))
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
