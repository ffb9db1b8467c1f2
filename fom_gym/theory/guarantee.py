"""What every bound returns, and the warning that all share."""

from enum import Enum
from typing import NamedTuple

from .._arrays import Floats
from ..model.instance import Instance

_NOTABLE_LOSS = 0.05  # the share of a bound that the horizon's end may take before a note says so


class GuaranteeSource(Enum):
    """The theorem that a guarantee comes from, whether its assumptions hold or not."""

    NONE = "none"
    THEOREM_4_6 = "Theorem 4.6"
    OTHER = "other"


class _ValueAndNote(NamedTuple):
    value: float | None
    note: str


class Guarantee(_ValueAndNote):
    """A pair: a bound and a note on its source, or None and the reason that there is none.

    Parameters
    ----------
    value
        The share of the optimum that is proven, or None.
    note
        Its source, or the assumption that fails.

    Examples
    --------
    >>> value, note = Guarantee(0.25, "by my own theorem")
    >>> value
    0.25
    """

    source = GuaranteeSource.OTHER

    def citing(self, source: GuaranteeSource) -> "Guarantee":
        """Give the same pair with another ``source``."""
        cited = Guarantee(*self)
        cited.source = source
        return cited


def waiting_moments(instance: Instance) -> tuple[Floats, Floats]:
    """Give D in arrivals, and Var / D², for the types that arrive and wait."""
    waits = (instance.arrival_probs > 0) & (instance.mean_sojourn_steps > 0)
    means = instance.mean_sojourns[waits]
    return instance.mean_sojourn_steps[waits], instance.sojourn_variances[waits] / means / means


def past_the_horizon(instance: Instance) -> float:
    """Bound the share of any type's waiting that falls after the last arrival.

    With N arrivals during a sojourn it is E[N (N + 1) / 2] / (T E[N]).
    """
    means, spreads = waiting_moments(instance)
    poisson = instance.arrival_rate is not None  # the arrivals then add variance of their own
    return float((means * (1 + spreads) + 1 + poisson).max(initial=0)) / (2 * instance.horizon)


def horizon_warning(instance: Instance, waiting: float, agent: str) -> str:
    """Give a note's ending. ``waiting`` is the share of a sojourn that the proof counts on."""
    if past_the_horizon(instance) <= _NOTABLE_LOSS * waiting:
        return ""
    return (
        "; its proof takes sojourns to be far shorter than the horizon, and with a horizon of "
        f"{instance.horizon} these are not, so {agent} may fall short of it"
    )
