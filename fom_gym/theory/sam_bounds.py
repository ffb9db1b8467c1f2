"""Lower bounds on SAM's competitive ratio.

Each takes an instance and γ, checks its assumptions on the types that can arrive, and returns a
``Guarantee``. All bound the ratio to the LP, and so also the ratio to the hindsight optimum.
"""

import math
from collections.abc import Callable

import numpy as np

from .._arrays import Bools, Floats
from .._checks import within
from ..model.instance import Instance, pristine, sojourns_of
from ..model.needs import DISCRETE_TIME, STEADY_DEMAND, Needs
from ..oracles.lp import shared_solution
from .guarantee import (
    Guarantee,
    GuaranteeSource,
    horizon_warning,
    past_the_horizon,
    waiting_moments,
)

SAM_GAMMA = 0.36
_ROUNDING = 1e-12  # 49 * (1 / 49) falls just short of 1
_JOURNAL = "the 2023 journal manuscript's bound"
_NEEDS = {
    "Theorem 4.6": Needs("Theorem 4.6", STEADY_DEMAND),
    **{
        source: Needs(source, STEADY_DEMAND, DISCRETE_TIME)
        for source in (*(f"Corollary 4.{number}" for number in (7, 8, 9, 10)), _JOURNAL)
    },
}


def theorem_4_6(instance: Instance, gamma: float = SAM_GAMMA) -> Guarantee:
    """Bound SAM(γ)'s ratio by γ (1 - γ) (1 - γ/2) (1 - γ/2 + γC/2).

    C is the least (D - Var) / D², and every D must be at least 1. In continuous time this is the
    remark that ends Section 4: C is C', the least -Var / D², and D may be anything.

    Lemma 4.3 needs D >= 1 only to make 1 - γ/D a probability. In continuous time a waiting
    participant is taken at a rate of at most γ/D, so it is unmatched at age s with probability at
    least exp(-γs/D), for any D > 0. Integrating over its sojourn, with 1 - exp(-x) >= x - x²/2,
    gives at least D (1 - γ/2 + γC'/2). A type with D = 0 never waits, and is left out of C'.

    Parameters
    ----------
    instance
        The market, an ``Instance``.
    gamma
        SAM's γ, above 0 and up to 1.

    Examples
    --------
    >>> round(theorem_4_6(Instance([[1]], [1], sojourns=4, horizon=3000)).value, 4)
    0.1634
    >>> theorem_4_6(Instance([[1]], [1], sojourns=0, horizon=3000)).note
    'Theorem 4.6 needs D >= 1, but type 0 has 0'
    """
    return _theorem_4_6(*_checked(instance, gamma)).citing(GuaranteeSource.THEOREM_4_6)


def _theorem_4_6(instance: Instance, gamma: float) -> Guarantee:
    if reason := _NEEDS["Theorem 4.6"].missing(instance):
        return Guarantee(None, reason)
    if instance.arrival_rate is not None:
        return _bound("Theorem 4.6 in continuous time", instance, gamma, _least_c(instance))
    if failure := _short_mean(instance):
        return Guarantee(None, f"Theorem 4.6 needs {failure}")
    return _bound("Theorem 4.6", instance, gamma, _least_c(instance))


def sam_guarantee(instance: Instance, gamma: float = SAM_GAMMA) -> float | None:
    """Give Theorem 4.6's bound for SAM(γ), or None where its assumption fails.

    Parameters
    ----------
    instance
        The market, an ``Instance``.
    gamma
        SAM's γ, above 0 and up to 1.

    Examples
    --------
    >>> round(sam_guarantee(Instance([[1]], [1], sojourns=4, horizon=3000)), 3)
    0.163
    """
    return theorem_4_6(instance, gamma).value


def least_mean_reward(instance: Instance, gamma: float) -> float:
    """Bound SAM's expected reward for an episode from below, at the instance's own horizon.

    Theorem 4.6's proof ignores the waiting that falls outside the horizon. This takes it off.
    """
    instance = pristine(instance)
    if (bound := theorem_4_6(instance, gamma).value) is None:
        return 0.0
    waiting = 1 - gamma / 2 + gamma * _least_c(instance) / 2
    within_horizon = max(1 - past_the_horizon(instance) / waiting, 0.0)
    return bound * within_horizon * shared_solution(instance).value


def corollary_4_7(instance: Instance, gamma: float = (7 - math.sqrt(17)) / 8) -> Guarantee:
    """Bound the ratio by γ (1 - γ) (1 - γ/2)², the paper's 0.155, if D >= 1 and D >= Var.

    Parameters
    ----------
    instance
        The market, an ``Instance``.
    gamma
        SAM's γ, above 0 and up to 1.

    Examples
    --------
    >>> round(corollary_4_7(Instance([[1]], [1], sojourns=4, horizon=3000)).value, 3)
    0.155
    """
    instance, gamma = _checked(instance, gamma)
    failure = _short_mean(instance) or _wide(instance, instance.mean_sojourns, "Var <= D")
    if refusal := _refusal("Corollary 4.7", instance, failure):
        return refusal
    return _bound("Corollary 4.7", instance, gamma, 0.0)


def corollary_4_8(instance: Instance, gamma: float = 0.373) -> Guarantee:
    """Bound the ratio by (1 - γ) (1 - γ/2) (1 - exp(-γ)), the paper's 0.159, for fixed sojourns.

    Parameters
    ----------
    instance
        The market, an ``Instance``.
    gamma
        SAM's γ, above 0 and up to 1.

    Examples
    --------
    >>> round(corollary_4_8(Instance([[1]], [1], sojourns=4, horizon=3000)).value, 3)
    0.159
    """
    instance, gamma = _checked(instance, gamma)
    failure = _other_law(instance, instance.sojourn_variances > 0, "fixed sojourns")
    if refusal := _refusal("Corollary 4.8", instance, failure):
        return refusal
    waiting = -math.expm1(-gamma) / gamma
    return _product("Corollary 4.8", instance, gamma, waiting)


def corollary_4_9(instance: Instance, gamma: float = 0.35) -> Guarantee:
    """Bound the ratio for geometric sojourns from 1: about 0.122 + 0.066 p for the least p.

    Parameters
    ----------
    instance
        The market, an ``Instance``.
    gamma
        SAM's γ, above 0 and up to 1.

    Examples
    --------
    >>> from scipy import stats
    >>> round(corollary_4_9(Instance([[1]], [1], stats.geom(0.2), horizon=3000)).value, 3)
    0.135
    """
    instance, gamma = _checked(instance, gamma)
    failure = _other_family(instance, "geom", "geometric sojourns from 1")
    if refusal := _refusal("Corollary 4.9", instance, failure):
        return refusal
    return _bound("Corollary 4.9", instance, gamma, _least_c(instance))  # C = 2p - 1


def corollary_4_10(instance: Instance, gamma: float = 0.4) -> Guarantee:
    """Bound the ratio for binomial sojourns of D >= 1: about 0.154 + 0.038 / n for the most n.

    Parameters
    ----------
    instance
        The market, an ``Instance``.
    gamma
        SAM's γ, above 0 and up to 1.

    Examples
    --------
    >>> from scipy import stats
    >>> round(corollary_4_10(Instance([[1]], [1], stats.binom(20, 0.25), horizon=3000)).value, 3)
    0.156
    """
    instance, gamma = _checked(instance, gamma)
    failure = _other_family(instance, "binom", "binomial sojourns") or _short_mean(instance)
    if refusal := _refusal("Corollary 4.10", instance, failure):
        return refusal
    return _bound("Corollary 4.10", instance, gamma, _least_c(instance))  # C = 1 / n


def journal_bound(instance: Instance, gamma: float = 1 - 1 / math.sqrt(3)) -> Guarantee:
    """Bound the ratio by γ (1 - γ/2) min(1 - γ, 1 - γ/2 + γC/2), if every D >= 1.

    This is from the authors' 2023 journal manuscript, not from the AAAI paper. It is 0.192 at the
    default γ if Var <= D + D², and otherwise the note names a type that makes it less.

    Parameters
    ----------
    instance
        The market, an ``Instance``.
    gamma
        SAM's γ, above 0 and up to 1.

    Examples
    --------
    >>> round(journal_bound(Instance([[1]], [1], sojourns=4, horizon=3000)).value, 3)
    0.192
    """
    instance, gamma = _checked(instance, gamma)
    if refusal := _refusal(_JOURNAL, instance, _short_mean(instance)):
        return refusal
    waiting = 1 - gamma / 2 + gamma * _least_c(instance) / 2
    value = gamma * (1 - gamma / 2) * min(1 - gamma, waiting)
    value_and_note = _worded(_JOURNAL, instance, gamma, value, waiting)
    means = instance.mean_sojourns
    if failure := _wide(instance, means + means**2, "Var <= D + D²"):
        return value_and_note._replace(note=f"{value_and_note.note}; its 0.192 needs {failure}")
    return value_and_note


def best_gamma(
    instance: Instance, bound: Callable[[Instance, float], Guarantee] = theorem_4_6
) -> float | None:
    """Find the γ at which a bound is highest, or None if it holds at none.

    The γ with the best guarantee is not the one with the best mean reward, which is often larger.

    Parameters
    ----------
    instance
        The market, an ``Instance``.
    bound
        One of this module's bounds on SAM.

    Examples
    --------
    >>> round(best_gamma(Instance([[1]], [1], sojourns=4, horizon=3000), corollary_4_8), 3)
    0.373
    """

    def value(log_gamma: float) -> float:
        return bound(instance, math.exp(log_gamma)).value or 0.0

    # Each bound rises from 0 to one peak, and is None from where it has fallen back to 0.
    low, high = math.log(1e-300), 0.0
    while high - low > 1e-8:
        left, right = low + (high - low) / 3, high - (high - low) / 3
        low, high = (left, high) if value(left) < value(right) else (low, right)
    return math.exp(low) if value(low) else None


def _checked(instance: Instance, gamma: float) -> tuple[Instance, float]:
    return pristine(instance), within("gamma", gamma, 0, 1, "(]")


def _refusal(source: str, instance: Instance, failure: str | None) -> Guarantee | None:
    """Give the first need of the market that is missing, or else the sojourns' ``failure``."""
    reason = _NEEDS[source].missing(instance) or (failure and f"{source} needs {failure}")
    return Guarantee(None, reason) if reason else None


def _least_c(instance: Instance) -> float:
    """Give the paper's C, or C' in continuous time."""
    means, spreads = waiting_moments(instance)
    each = (1 / means if instance.arrival_rate is None else 0) - spreads
    return float(each.min()) if len(each) else 0.0


def _bound(source: str, instance: Instance, gamma: float, c: float) -> Guarantee:
    guarantee = _product(source, instance, gamma, 1 - gamma / 2 + gamma * c / 2)
    if guarantee.value is None:
        symbol = "C" if instance.arrival_rate is None else "C'"
        return Guarantee(None, f"{guarantee.note}, {symbol} = {c:.3g}")
    return guarantee


def _product(source: str, instance: Instance, gamma: float, waiting: float) -> Guarantee:
    """Multiply Lemmas 4.2 and 4.4 by ``waiting``, the share of a sojourn spent unmatched."""
    value = gamma * (1 - gamma) * (1 - gamma / 2) * waiting
    return _worded(source, instance, gamma, value, waiting)


def _worded(
    source: str, instance: Instance, gamma: float, value: float, waiting: float
) -> Guarantee:
    if not value > 0:
        return Guarantee(None, f"{source} is not positive at gamma = {gamma:g}")
    note = f"{source} at gamma = {gamma:g}"
    return Guarantee(value, note + horizon_warning(instance, waiting, "SAM"))


def _culprit(instance: Instance, fails: Bools) -> int | None:
    found = np.flatnonzero(fails & (instance.arrival_probs > 0))
    return int(found[instance.mean_sojourns[found].argmin()]) if len(found) else None


def _short_mean(instance: Instance) -> str | None:
    if (x := _culprit(instance, instance.mean_sojourns < 1 - _ROUNDING)) is None:
        return None
    mean = instance.mean_sojourns[x]
    return f"D >= 1, but type {instance.names[x]!r} has {mean:.{3 if mean < 0.999 else 13}g}"


def _wide(instance: Instance, most: Floats, rule: str) -> str | None:
    means, variances = instance.mean_sojourns, instance.sojourn_variances
    if (x := _culprit(instance, variances > most * (1 + _ROUNDING))) is None:
        return None
    return f"{rule}, but type {instance.names[x]!r} has Var = {variances[x]:g}, D = {means[x]:g}"


def _other_law(instance: Instance, fails: Bools, rule: str) -> str | None:
    if (x := _culprit(instance, fails)) is None:
        return None
    return f"{rule}, but type {instance.names[x]!r} has {sojourns_of(instance)[x]}"


def _other_family(instance: Instance, family: str, rule: str) -> str | None:
    fails = [law.family != family or "loc" in law.parameters for law in sojourns_of(instance)]
    return _other_law(instance, np.array(fails), rule)
