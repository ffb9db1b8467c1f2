"""What an agent, a theorem or an oracle needs of a market, and the reason when it is missing."""

from collections.abc import Callable
from typing import NamedTuple

from .instance import Instance


class Need(NamedTuple):
    """A property of a market, and what an instance that lacks it has instead."""

    name: str
    otherwise: str
    is_met: Callable[[Instance], bool]


STEADY_DEMAND = Need("steady demand", "a schedule", lambda market: market.schedule is None)
DISCRETE_TIME = Need("discrete time", "an arrival_rate", lambda market: not market.arrival_rate)
CONTINUOUS_TIME = Need(
    "continuous time", "no arrival_rate", lambda market: bool(market.arrival_rate)
)


class Needs:
    """The needs of one subject, in the order in which they are checked.

    Examples
    --------
    >>> needs = Needs("online_opt", STEADY_DEMAND, DISCRETE_TIME)
    >>> needs.missing(Instance([[1]], [1], sojourns=1, horizon=9, arrival_rate=2))
    'online_opt needs discrete time, but the instance has an arrival_rate'
    """

    def __init__(self, subject: str, *needs: Need, advice: str = ""):
        self._subject, self._needs, self._advice = subject, needs, advice

    def missing(self, instance: Instance) -> str | None:
        """Say which need the instance does not meet, or give None if it meets all."""
        for need in self._needs:
            if not need.is_met(instance):
                return f"{self._subject} needs {need.name}, but the instance has {need.otherwise}"
        return None

    def check(self, instance: Instance) -> None:
        """Refuse an instance that does not meet them all."""
        if reason := self.missing(instance):
            raise ValueError(f"{reason}; {self._advice}" if self._advice else reason)
