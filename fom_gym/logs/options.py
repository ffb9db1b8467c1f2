"""The settings of a fit or a replay."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from .._checks import positive, whole
from .._files import unknown
from ..limits import check_limit
from .durations import CLOCKS, UNITS, as_seconds


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    """The keywords of ``fit`` and ``replay``, which ``fit`` documents."""

    time: str
    type: str | Sequence[str] | None = None
    clusters: int | None = None
    date: str | None = None
    weights: Any = None
    coordinates: Sequence[str] | None = None
    zones: Any = None
    far_km: float | None = None
    km_per_degree: Sequence[float] | None = None
    rating: str | None = None
    tolerance: float | None = None
    patience: Any = None
    patience_unit: str | None = None
    matched: str | None = None
    matched_value: Any = None
    min_departures: int = 10
    where: str | Sequence[str] | None = None
    hours: str | None = None
    overlay: int | str | None = None
    jitter: Any = None
    duplicates: str | None = None
    strays: str | None = None
    split: Any = "day"
    fit_first: int | None = None
    schedule: str = "auto"
    timezone: str | None = None
    date_order: str | None = None
    time_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_bad_rows: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        check_choice("--date-order", self.date_order, ["dmy", "mdy", "ymd"])
        check_choice("--decimal", self.decimal, [".", ","])
        check_choice("--schedule", self.schedule, ["auto", "rate", "none"])
        check_choice("--patience-unit", self.patience_unit, [*UNITS, *CLOCKS])
        check_choice("--duplicates", self.duplicates, ["keep", "drop"])
        check_choice("--strays", self.strays, ["keep", "drop"])
        whole("seed", self.seed)
        if self.clusters is not None:
            check_limit("types", whole("--clusters", self.clusters, 1), "--clusters")
        if self.far_km not in (None, math.inf):
            positive("--far-km", self.far_km)
        self._check_times()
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

    def _check_times(self) -> None:
        gap, spread = self.split_seconds, self.jitter_seconds
        if spread is not None and not (spread == 0 or _divides_a_day(spread)):
            raise ValueError(
                "--jitter takes the clock's step, such as 15min, of which a day holds a whole "
                f"number; got {self.jitter!r}"
            )
        if self.overlay is None:
            return
        if self.overlay != "all" and not (str(self.overlay).isdecimal() and int(self.overlay)):
            raise ValueError(f"--overlay takes a number of days or all, got {self.overlay!r}")
        if gap is not None:
            raise ValueError("--split has no use with --overlay, whose episodes are days")

    def _check_lists(self) -> None:
        for option in ("type", "matched_value"):
            if getattr(self, option) is not None and not as_list(getattr(self, option)):
                raise ValueError(f"{flag(option)} is an empty list")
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
        for option in ("km_per_degree", "far_km"):
            if getattr(self, option) is not None and self.coordinates is self.zones is None:
                raise ValueError(f"{flag(option)} has no use without --coordinates or --zones")
        if self.clusters is not None and self.type is not None and self.zones is None:
            raise ValueError("--clusters has no use with --type, which gives the types")
        needs = {"zones": "type", "tolerance": "rating", "matched_value": "matched"}
        for option, needed in needs.items():
            if getattr(self, option) is not None and getattr(self, needed) is None:
                raise ValueError(f"{flag(option)} has no use without {flag(needed)}")

    @property
    def weight_sources(self) -> list[str]:
        """The flags given among those that supply weights."""
        sources = ("weights", "coordinates", "zones", "rating")
        return [flag(source) for source in sources if getattr(self, source) is not None]

    @property
    def split_seconds(self) -> float | None:
        """The longest silence within an episode, in seconds, or None to split by day."""
        if self.split == "day":
            return None
        seconds = math.inf if self.split == "none" else as_seconds(self.split)
        if not seconds > 0:
            raise ValueError(
                f"--split takes day, none or a duration above 0, such as 1h; got {self.split!r}"
            )
        return seconds

    @property
    def jitter_seconds(self) -> float | None:
        """The seconds of ``jitter``."""
        return None if self.jitter is None else as_seconds(self.jitter)


def _divides_a_day(seconds: float) -> bool:
    return 1e-6 <= seconds <= 86_400 and not 86_400_000_000 % round(seconds * 1e6)


def flag(keyword: str) -> str:
    """Spell a keyword as its command-line flag."""
    return "--" + keyword.replace("_", "-")


def check_choice(what: str, value: str | None, choices: Sequence[str]) -> None:
    """Refuse a value outside ``choices``."""
    if value is not None and value not in choices:
        raise ValueError(unknown(what, value, choices))


def as_list(given: Any) -> list[Any]:
    """Give a setting that is nothing, one value or several as a list."""
    if isinstance(given, Iterable) and not isinstance(given, str | bytes):
        return list(given)
    return [] if given is None else [given]
