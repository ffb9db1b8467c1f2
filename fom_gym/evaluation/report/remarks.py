"""What a report says beside its tables."""

from enum import Enum
from typing import NamedTuple


class RemarkKind(Enum):
    """What a remark is about. The value heads its text, on screen and in a stored report."""

    CUT_SHORT = "CUT SHORT: "
    THIN_MARKET = "THIN MARKET: "
    POOR_FIT = "The model fits the replayed episodes poorly; "
    NO_CEILING = "No ceiling: "
    NOTE = ""

    @property
    def is_warning(self) -> bool:
        """Whether the evaluation itself went wrong, so that Python callers get a warning too."""
        return self is RemarkKind.CUT_SHORT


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
