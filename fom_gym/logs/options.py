"""The settings of a fit or a replay, and the notes that say what was done."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from .._checks import positive, whole
from .._files import unknown


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of ``fit`` and ``replay``, which ``fit`` documents."""

    time: str
    type: str
    date: str | None = None
    weights: Any = None
    coordinates: Sequence[str] | None = None
    km_per_degree: Sequence[float] | None = None
    rating: str | None = None
    tolerance: float | None = None
    patience: Any = None
    matched: str | None = None
    matched_value: str | None = None
    min_departures: int = 10
    split: str | float = "day"
    fit_first: int | None = None
    schedule: str = "auto"
    timezone: str | None = None
    date_order: str | None = None
    time_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_bad_rows: bool = False

    def __post_init__(self) -> None:
        choose("--date-order", self.date_order, ["dmy", "mdy", "ymd"])
        choose("--decimal", self.decimal, [".", ","])
        choose("--schedule", self.schedule, ["auto", "rate", "none"])
        whole("--min-departures", self.min_departures, 1)
        if self.fit_first is not None:
            whole("--fit-first", self.fit_first, 1)
        if self.tolerance is not None:
            positive("--tolerance", self.tolerance)
        self._check_lists()
        self._check_companions()
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except LookupError:
                raise ValueError(f"--encoding: unknown encoding {self.encoding!r}") from None

    def _check_lists(self) -> None:
        if self.coordinates is not None and len(self.coordinates) != 4:
            raise ValueError(
                "--coordinates takes four columns (pickup longitude, pickup latitude, drop-off "
                f"longitude, drop-off latitude), got {self.coordinates!r}"
            )
        if self.km_per_degree is not None:
            if not hasattr(self.km_per_degree, "__len__") or len(self.km_per_degree) != 2:
                raise ValueError(
                    "--km-per-degree takes two numbers, for longitude and for latitude, "
                    f"got {self.km_per_degree!r}"
                )
            for scale in self.km_per_degree:
                positive("--km-per-degree", scale)

    def _check_companions(self) -> None:
        needs = {"km_per_degree": "coordinates", "tolerance": "rating", "matched_value": "matched"}
        for option, needed in needs.items():
            if getattr(self, option) is not None and getattr(self, needed) is None:
                raise ValueError(f"{flag(option)} has no use without {flag(needed)}")

    @property
    def weight_sources(self) -> list[str]:
        """The flags given among those that supply weights."""
        sources = ("weights", "coordinates", "rating")
        return [flag(source) for source in sources if getattr(self, source) is not None]

    @property
    def gap(self) -> float | None:
        """The longest silence within an episode, in seconds, or None to split by day."""
        if self.split == "day":
            return None
        try:
            seconds = math.inf if self.split == "none" else float(self.split)
        except (TypeError, ValueError):
            seconds = math.nan
        if not seconds > 0:
            raise ValueError(f"--split takes day, none or seconds above 0, got {self.split!r}")
        return seconds


@dataclass
class Notes:
    """What was done with a log. Python callers also get each of ``warnings`` as a warning."""

    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, line: str) -> None:
        self.lines.append(line)

    def warn(self, line: str) -> None:
        self.lines.append(line)
        self.warnings.append(line)


def flag(keyword: str) -> str:
    """Spell a keyword as its command-line flag."""
    return "--" + keyword.replace("_", "-")


def choose(what: str, value: str | None, choices: Sequence[str]) -> None:
    """Refuse a value outside ``choices``."""
    if value is not None and value not in choices:
        raise ValueError(unknown(what, value, choices))


def counted(count: int, noun: str) -> str:
    """Give "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(items: Iterable[object], most: int = 5) -> str:
    """List the first few items."""
    listed = list(items)
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(map(repr, listed[:most])) + rest
