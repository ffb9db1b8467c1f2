"""Whether a sojourn is "new better than used in expectation", as PRIORITY's bound assumes."""

import math
from contextlib import suppress

import numpy as np

from .._arrays import Floats
from ..model.sojourn import Sojourn

# Families whose hazard never falls, which is enough, if these shapes are at least this large.
_RISING_HAZARD: dict[str, dict[str, float]] = {
    **{name: {} for name in ("expon", "uniform", "triang", "trapezoid", "halfnorm", "truncnorm")},
    **{name: {} for name in ("truncexpon", "rayleigh", "maxwell", "gompertz", "halflogistic")},
    **{name: {} for name in ("fixed", "geom", "binom", "poisson", "randint")},
    "gamma": {"a": 1},
    "erlang": {"a": 1},
    "weibull_min": {"c": 1},
    "chi": {"df": 1},
    "chi2": {"df": 2},
    "beta": {"a": 1, "b": 1},
}
_NUMERICAL = "; the assumption on some sojourns is checked numerically"


def check_remainder(law: Sojourn) -> tuple[bool, str]:
    """Tell whether E[S - t | S > t] <= E[S] at every age t, with a remark or a counterexample."""
    mean, shapes = law.moments[0], _RISING_HAZARD.get(law.family)
    is_known = shapes is not None and all(law.parameters[k] >= low for k, low in shapes.items())
    if is_known and (law.support[0] >= 1 or law.family == "fixed" or not law.is_discrete):
        return True, ""
    ages, remainders = _of_atoms(law) if law.is_discrete else _of_density(law)
    if remainders.max(initial=0) > mean * (1 + (1e-9 if law.is_discrete else 1e-3)):
        age, remainder = ages[remainders.argmax()], remainders.max()
        return False, f"whose mean is {mean:.4g} and remainder {remainder:.4g} at age {age:.4g}"
    if is_known or law.family == "empirical":
        return True, ""
    if shapes is not None and law.family != "beta":
        return False, "whose hazard falls with age"
    if _has_heavy_tail(law):
        return False, "whose tail is heavier than an exponential's"
    return True, _NUMERICAL


def _of_atoms(law: Sojourn) -> tuple[Floats, Floats]:
    """Give the remainder just after each value but the last, which is where it peaks."""
    values, masses = law.table(1_000_000)
    later, total = (np.cumsum(each[::-1])[::-1][1:] for each in (masses, masses * values))
    return values[:-1], total / later - values[:-1]


def _of_density(law: Sojourn) -> tuple[Floats, Floats]:
    """Integrate the survival function over a grid of quantiles, up to a tail of 1e-10."""
    tails = np.append(np.linspace(1, 0.1, 1500, endpoint=False), np.geomspace(0.1, 1e-10, 1500))
    ages = law.quantile(1 - tails)
    areas = np.diff(ages) * (tails[1:] + tails[:-1]) / 2
    return ages[:-1], np.cumsum(areas[::-1])[::-1] / tails[:-1]


def _has_heavy_tail(law: Sojourn) -> bool:
    """Look far out: the assumption implies P(S > t) <= exp(1 - t / mean)."""
    multiples = np.geomspace(10, 1e30, 120)
    log_survival = getattr(law.public, "logsf", None) or law.public.logccdf
    with np.errstate(all="ignore"), suppress(ArithmeticError, ValueError, NotImplementedError):
        if law.support[1] == math.inf and not law.is_discrete:
            return bool((log_survival(multiples * law.moments[0]) > 1 - multiples * 0.999).any())
    return False
