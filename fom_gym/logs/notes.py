"""The notes that say what was done with a log, and the wording that they share."""

from collections.abc import Iterable
from dataclasses import dataclass, field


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

    def warn(self, line: str) -> None:
        self.lines.append(line)
        self.warnings.append(line)


def counted(count: int, noun: str) -> str:
    """Give "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def first_few(items: Iterable[object], most: int = 5) -> str:
    """List the first few items."""
    every = list(items)
    rest = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(map(repr, every[:most])) + rest


def describe_episodes(labels: list[str]) -> str:
    """Describe a run of episodes."""
    ends = labels[0] if len(labels) == 1 else f"{labels[0]} to {labels[-1]}"
    return f"{counted(len(labels), 'episode')} ({ends})"
