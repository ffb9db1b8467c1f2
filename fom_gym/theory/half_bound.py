"""The certificate that PRIORITY's values give in continuous time."""

import numpy as np

from ..model.instance import Instance, distinct_sojourns, pristine
from ..model.needs import CONTINUOUS_TIME, STEADY_DEMAND, Needs
from ..oracles.lp import shared_solution
from ..pricing.priority import priority_values
from .guarantee import Guarantee, horizon_warning
from .remainders import check_remainder

_NEEDS = Needs("its bound", CONTINUOUS_TIME, STEADY_DEMAND)


def priority_bound(instance: Instance) -> Guarantee:
    """Bound PRIORITY's long-run ratio by the larger of 1/2 and T Σ p v over the LP.

    It needs steady demand in continuous time, and sojourns whose expected remainder never exceeds
    their mean.

    In discrete time the optimum can exceed twice Σ p v, as on TwoThirds. The sojourns' assumption
    holds for families whose hazard never falls, and is checked exactly for discrete ones. Any other
    is checked numerically, and the note says so.

    Parameters
    ----------
    instance
        The market, an ``Instance``.

    Examples
    --------
    >>> timed = Instance([[1]], [1], sojourns=1, horizon=3000, arrival_rate=1)
    >>> round(priority_bound(timed).value, 4)
    0.5584
    """
    instance = pristine(instance)
    if reason := _NEEDS.missing(instance):
        return Guarantee(None, reason)
    laws, law_of = distinct_sojourns(instance)
    arriving, doubts = np.flatnonzero(instance.arrival_probs), set()
    for index, first in zip(*np.unique(law_of[arriving], return_index=True), strict=True):
        holds, remark = check_remainder(laws[index])
        if not holds:
            return Guarantee(
                None,
                "its bound needs a sojourn's expected remainder never to exceed its mean, "
                f"but type {instance.names[arriving[first]]!r} has {laws[index]}, {remark}",
            )
        doubts.add(remark)
    earned = float(instance.arrival_probs @ priority_values(instance)) * instance.horizon
    share = earned / (shared_solution(instance).value or np.inf)
    note = "the instance's own certificate, which rests on a preprint" + "".join(sorted(doubts))
    return Guarantee(max(share, 0.5), note + horizon_warning(instance, 1.0, "PRIORITY"))
