"""The notes that say what was done with a log, and the wording that they share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._arrays import Ints


@dataclass
class LogNotes:
    """What was done with a log.

    Python callers also get each of ``warnings`` as a warning, and a report on the replay shows
    ``remarks`` under its table.
    """

    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def add(self, line: str) -> None:
        self.lines.append(line)

    def state(self, line: str) -> None:
        """Add a line that is no fault, but that whoever reads the figures must know."""
        self.lines.append(line)
        self.remarks.append(line)

    def warn(self, line: str) -> None:
        self.lines.append(line)
        self.warnings.append(line)


def counted(count: int, noun: str) -> str:
    """Give "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def first_few(items: Iterable[object], most: int = 5, show: Callable[[Any], str] = repr) -> str:
    """List the first few items."""
    every = list(items)
    rest = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(map(show, every[:most])) + rest


def describe_episodes(labels: list[str]) -> str:
    """Describe a run of episodes."""
    ends = labels[0] if len(labels) == 1 else f"{labels[0]} to {labels[-1]}"
    return f"{counted(len(labels), 'episode')} ({ends})"


def date_labels(days: Ints) -> list[str]:
    """Give "1970-01-03" for day 2."""
    return list(np.datetime_as_string(days.astype("M8[D]")).tolist())


def time_of_day(seconds: float) -> str:
    """Give "08:30" for 30,600 seconds."""
    minutes = round(seconds / 60)
    return f"{24 if minutes == 1440 else minutes // 60 % 24:02}:{minutes % 60:02}"
