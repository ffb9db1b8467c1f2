"""Lower bounds on SAM's competitive ratio."""

from typing import NamedTuple

import numpy as np

from .._checks import within
from ..model.instance import Instance

SAM_GAMMA = 0.36


class Guarantee(NamedTuple):
    """A bound and its source, or None and the reason that there is none."""

    value: float | None
    note: str


def theorem_4_6(instance: Instance, gamma: float = SAM_GAMMA) -> Guarantee:
    """Bound SAM(γ)'s ratio by γ (1 - γ) (1 - γ/2) (1 - γ/2 + γC/2)."""
    gamma = within("gamma", gamma, 0, 1, "(]")
    arrives = np.flatnonzero(instance.arrival_probs > 0)
    means, variances = instance.mean_sojourns[arrives], instance.sojourn_variances[arrives]
    if means.min() < 1:
        name = instance.names[arrives[means.argmin()]]
        return Guarantee(None, f"Theorem 4.6 needs D >= 1, but type {name!r} has {means.min():.3g}")
    c = float(((means - variances) / means**2).min())
    value = gamma * (1 - gamma) * (1 - gamma / 2) * (1 - gamma / 2 + gamma * c / 2)
    if not value > 0:
        return Guarantee(None, f"Theorem 4.6 is not positive at γ = {gamma:g}, C = {c:.3g}")
    return Guarantee(value, f"Theorem 4.6 at γ = {gamma:g}")


def sam_guarantee(instance: Instance, gamma: float = SAM_GAMMA) -> float | None:
    """Give Theorem 4.6's bound for SAM(γ), or None where its assumption fails."""
    return theorem_4_6(instance, gamma).value
