"""An env's settings, and the blocks of the observation that each of them turns on."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from .._checks import whole
from .._files import unknown
from ..limits import check_limit

CHOICES = {"pairs": ("newcomer", "any"), "observation": ("basic", "full")}  # the others are flags


@dataclass(frozen=True)
class EnvSettings:
    """An env's ``slots``, ``pairs``, ``observation`` and ``announce``: what a policy sees and does.

    Envs, policies and models have them as attributes of the same names. A field that is added has
    a default under which everything is as it was.

    >>> action_count(EnvSettings(slots=4, pairs="any"))
    7
    """

    slots: int
    pairs: str = "newcomer"
    observation: str = "basic"
    announce: bool = False

    def __post_init__(self) -> None:
        vars(self).update(
            {name: check_setting(name, getattr(self, name)) for name in SETTING_NAMES}
        )
        check_limit(
            'slots with pairs="any"' if self.pairs == "any" else "slots", self.slots, "slots"
        )


SETTING_NAMES = tuple(each.name for each in fields(EnvSettings))


def check_setting(name: str, value: Any) -> Any:
    """Return ``value`` as the setting ``name``, or refuse it by name.

    >>> check_setting("slots", 4.0)
    4
    """
    if name == "slots":
        return whole(name, value, 1)
    if name in CHOICES:
        if value not in CHOICES[name]:
            raise ValueError(
                unknown("pairs mode" if name == "pairs" else name, value, CHOICES[name])
            )
        return value
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def keywords_of(holder: Any) -> dict[str, Any]:
    """Read the settings of anything that has them all, such as an env, as an env's keywords."""
    return {name: getattr(holder, name) for name in SETTING_NAMES}


class FeatureBlock(NamedTuple):
    """A run of the observation: the market's features, then each slot's, then each pair's."""

    needs: tuple[str, Any] | None  # the setting that turns it on, and that setting's value
    of_market: tuple[str, ...] = ()
    of_slot: tuple[str, ...] = ()
    of_pair: tuple[str, ...] = ()

    def is_on(self, settings: EnvSettings) -> bool:
        return self.needs is None or bool(getattr(settings, self.needs[0]) == self.needs[1])

    def size(self, slots: int) -> int:
        pairs = slots * (slots - 1) // 2
        return len(self.of_market) + len(self.of_slot) * slots + len(self.of_pair) * pairs


# An observation is those of the blocks that are on, in this order. A new one goes last.
BLOCKS = (
    FeatureBlock(None, ("time_left", "filled"), ("weight", "mean_weight", "age", "mean_sojourn")),
    FeatureBlock(("pairs", "any"), of_pair=("pair_weight",)),
    FeatureBlock(
        ("observation", "full"),
        ("time_to_end", "hidden", "rate"),
        ("value", "waiting_value", "hazard", "later_hazard"),
    ),
    FeatureBlock(("announce", True), of_slot=("leaving",)),
)
BASIC, PAIRS, FULL, ANNOUNCED = range(len(BLOCKS))
OFF = -1


def block_starts(settings: EnvSettings) -> tuple[int, ...]:
    """Give the index at which each of ``BLOCKS`` begins, or ``OFF``."""
    starts, size = [], 0
    for block in BLOCKS:
        starts.append(size if block.is_on(settings) else OFF)
        size += block.size(settings.slots) * block.is_on(settings)
    return tuple(starts)


def observation_size(settings: EnvSettings) -> int:
    return sum(block.size(settings.slots) for block in BLOCKS if block.is_on(settings))


def action_count(settings: EnvSettings) -> int:
    slots = settings.slots
    return 1 + slots * (slots - 1) // 2 if settings.pairs == "any" else slots
