"""What a report says beside its tables."""

import sys
import warnings
from enum import Enum
from typing import NamedTuple


class RemarkKind(Enum):
    """What a remark is about. The value heads its text, on screen and in a stored report."""

    CUT_SHORT = "CUT SHORT: "
    NOT_BATCHED = "NOT BATCHED: "
    RARE_MATCHES = "RARE MATCHES: "
    THIN_MARKET = "THIN MARKET: "
    POOR_FIT = "The model fits the replayed episodes poorly; "  # only in stored reports
    LOG = "LOG: "
    NO_CEILING = "No ceiling: "
    NO_LP = "No LP: "
    SCHEDULE = "Demand follows a schedule. "
    UNIT = "Rewards are in "
    NOTE = ""

    @property
    def is_warning(self) -> bool:
        """Whether the figures may be wrong. Python callers then get a warning too."""
        return self in (RemarkKind.CUT_SHORT, RemarkKind.NOT_BATCHED, RemarkKind.RARE_MATCHES)


class Remark(NamedTuple):
    """A sentence or two, and their kind."""

    detail: str
    kind: RemarkKind = RemarkKind.NOTE

    def __str__(self) -> str:
        return self.kind.value + self.detail

    @classmethod
    def read(cls, stored: str) -> "Remark":
        kind = next(kind for kind in RemarkKind if stored.startswith(kind.value))
        return cls(stored.removeprefix(kind.value), kind)


class ReportWarning(RuntimeWarning):
    """A warning that the printed report gives too."""


def warn(message: str) -> None:
    """Warn at the line of the user's own code that called this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("fom_gym."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ReportWarning, stacklevel=level)
