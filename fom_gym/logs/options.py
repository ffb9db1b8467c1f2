"""The options of a fit or a replay. Each field is a keyword in Python and a flag of the CLI."""

# ruff: noqa: RUF009  (_option and its variants return dataclass fields)

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import MISSING, dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from .._checks import positive, whole, within
from .._files import unknown
from ..limits import check_limit
from .durations import DAY, SECOND, WAIT_UNITS, as_seconds

Columns = str | Sequence[str] | None
WEIGHT_SOURCES = ("weights", "coordinates", "zones", "rating", "position")
TYPE_SOURCES = ("type", "coordinates", "rating", "position")  # all but the first by clustering
_POSITIONS = ("coordinates", "zones", "position")
# These may be given as "a,b" too.
_LISTS: dict[str, Any] = {"coordinates": str.strip, "position": str.strip, "km_per_degree": float}


class LogFlag(NamedTuple):
    """How the command line shows an option, and the checks that need no code of their own."""

    placeholder: str
    help: str
    kind: type = str
    choices: Sequence[str] = ()
    needs: Sequence[str] = ()  # it has no use without one of these options


def _option(placeholder: str, text: str, kind: type = str, default: Any = None, **rest: Any) -> Any:
    if kind is not bool and default not in (None, MISSING):
        text += f" [default: {default}]"
    return field(default=default, metadata={"flag": LogFlag(placeholder, text, kind, **rest)})


def _choice(choices: str, text: str, default: str | None = None) -> Any:
    return _option(choices, text, default=default, choices=choices.split("|"))


_column = partial(_option, "COLUMN")
_file = partial(_option, "FILE", kind=Path)
_count = partial(_option, "N", kind=int)


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    """The keywords of ``fit``. The flags and the list in its docstring are made from these."""

    time: str = _column(
        "The log's arrival times. With no header, columns are 1, 2, 3...", default=MISSING
    )
    type: Columns = _option("COLUMN[,COLUMN]", "The log's type names. [default: clusters]")
    clusters: int | None = _count(
        "The most types to cluster into, or 0 to keep all of --type. [default: 1000, but 100 of "
        "ratings]"
    )
    date: str | None = _column("The dates, if --time has only the time of day.")
    weights: Any = _file("Weights from an edge list (a,b,weight) or a labelled matrix.")
    directed: bool = _option(
        "", "They are arcs: a pair needs both, and earns their sum.", bool, False, needs=["weights"]
    )
    side: str | None = _column("It has two values, and only rows that differ in it can match.")
    queue: Columns = _option("COLUMN[,COLUMN]", "Only rows that agree in it can match.")
    position: Any = _option(
        "LON,LAT", "Weights from each row's position.", needs=["radius", "cost_per_km"]
    )
    radius: float | None = _option(
        "KM", "Rows so close can match, for a weight of 1.", float, needs=["position", "zones"]
    )
    worth: Any = _column(
        "They earn the sum of their worth instead. A blank is 0.", needs=["position", "radius"]
    )
    cost_per_km: float | None = _option(
        "COST", "Taken off that weight, for the distance.", float, needs=["position", "radius"]
    )
    coordinates: Sequence[str] | None = _option(
        "LON,LAT,LON,LAT", "Weights from pickup and drop-off columns, or two that hold lat,lon."
    )
    zones: Any = _file(
        "Weights from a table (zone,lon,lat), with --type PICKUP,DROPOFF.", needs=["type"]
    )
    far_km: float | None = _option(
        "KM",
        "A position so far from the others is bad. [default: from 50]",
        float,
        needs=_POSITIONS,
    )
    km_per_degree: Any = _option(
        "LON,LAT",
        "The scale of positions: 0.001,0.001 for metres. [default: degrees]",
        needs=_POSITIONS,
    )
    rating: str | None = _column("Weights exp(-difference / tolerance) from ratings.")
    tolerance: float | None = _option(
        "POINTS", "For --rating. [default: 0.3 standard deviations]", float, needs=["rating"]
    )
    patience: Any = _option("DURATION", "As 60 or 2min, or as 'expon(scale=60)', or a column.")
    patience_unit: str | None = _option(
        "UNIT", f"Of that column: {', '.join(WAIT_UNITS)}. [default: s]", choices=WAIT_UNITS
    )
    matched: str | None = _column("Yes or no: whether a match ended the wait, which censors it.")
    matched_value: Any = _option(
        "TEXT",
        "A text in --matched that marks a match. May be repeated.",
        list[str],
        needs=["matched"],
    )
    min_departures: int = _count("A type with fewer shares everyone's patience.", default=10)
    where: str | Sequence[str] | None = _option(
        "CONDITION", "Keep rows, as in city=Bern or 'fare>0'. May be repeated.", list[str]
    )
    hours: str | None = _option("FROM-TO", "Keep a window of the day, as in 7:30-9 or 22-2.")
    overlay: Any = _option("DAYS|all", "Lay so many days on each episode, for a thin sample.")
    jitter: Any = _option("DURATION", "Spread each time over this step of a rounded clock.")
    duplicates: str | None = _choice("keep|drop", "Identical rows. [default: keep, with a warning]")
    strays: str | None = _choice("keep|drop", "Stray days. [default: keep, with a warning]")
    split: Any = _option(
        "day|none|DURATION", "End episodes at midnight or at a gap. [default: day]"
    )
    fit_first: int | None = _count("Fit on the first N episodes only.")
    schedule: str = _choice("auto|rate|none", "What may change over the day.", "auto")
    timezone: str | None = _option("ZONE", "Where days end, and the zone of times that have none.")
    date_order: str | None = _choice("dmy|mdy|ymd", "For dates such as 05/01/2013.")
    time_format: str | None = _option(
        "FORMAT",
        "The unit of plain numbers (s, min, h, d, ms, us, ns, excel), or a strptime format.",
    )
    decimal: str | None = _choice(".|,", "The decimal mark, for numbers such as 1,234.")
    encoding: str | None = _option("NAME", "Of a file that is not Unicode. [default: cp1252]")
    sheet: str | None = _option(
        "NAME", "The workbook's sheet, or the zip's file, that holds the log."
    )
    skip_bad_rows: bool = _option(
        "", "List unreadable rows and leave them out, instead of stopping.", bool, False
    )
    seed: int = _count("For the clustering and --jitter.", default=0)

    @classmethod
    def flags(cls) -> dict[str, LogFlag]:
        """Give each keyword's flag."""
        return {each.name: each.metadata["flag"] for each in fields(cls)}

    def __post_init__(self) -> None:
        for key, convert in _LISTS.items():
            if isinstance(text := getattr(self, key), str):
                with suppress(ValueError):  # _check_lists refuses what stays text
                    object.__setattr__(self, key, list(map(convert, text.split(","))))
        given = {key: each for key, each in self.flags().items() if self.given(key)}
        for key, each in given.items():
            if each.choices and getattr(self, key) not in each.choices:
                raise ValueError(unknown(flag(key), getattr(self, key), each.choices))
        whole("seed", self.seed)
        if self.clusters is not None:
            check_limit(
                "types", whole("--clusters", self.clusters, int(not self.type)), "--clusters"
            )
        for key in ("far_km", "radius"):
            if getattr(self, key) not in (None, math.inf):
                positive(flag(key), getattr(self, key))
        if self.cost_per_km is not None:
            within("--cost-per-km", self.cost_per_km, 0, math.inf, "[)")
        if not isinstance(self.directed, bool):
            raise ValueError(f"--directed is True or False, got {self.directed!r}")
        self._check_times()
        whole("--min-departures", self.min_departures, 1)
        if self.fit_first is not None:
            whole("--fit-first", self.fit_first, 1)
        if self.tolerance is not None:
            positive("--tolerance", self.tolerance)
        self._check_lists()
        for key, each in given.items():
            if each.needs and not self.given(*each.needs):
                needed = " or ".join(map(flag, each.needs))
                raise ValueError(f"{flag(key)} has no use without {needed}")
        if self.clusters is not None and self.type is not None and not self.has_positions:
            raise ValueError("--clusters has no use with --type, which gives the types")
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except LookupError:
                raise ValueError(f"--encoding: unknown encoding {self.encoding!r}") from None

    def _check_times(self) -> None:
        gap, step = self.split_seconds, self.jitter_seconds
        if step is not None and not (step == 0 or _divides_a_day(step)):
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
        for option in ("type", "queue", "matched_value"):
            if self.given(option) and not as_list(getattr(self, option)):
                raise ValueError(f"{flag(option)} is an empty list")
        if self.position is not None and not _fits(self.position, (1, 2)):
            raise ValueError(
                "--position takes two columns (longitude, latitude), or one that holds lat,lon; "
                f"got {self.position!r}"
            )
        if self.coordinates is not None and not _fits(self.coordinates, (2, 4)):
            raise ValueError(
                "--coordinates takes four columns (pickup longitude, pickup latitude, drop-off "
                f"longitude, drop-off latitude), or two that hold lat,lon; "
                f"got {self.coordinates!r}"
            )
        if self.km_per_degree is not None:
            if not hasattr(self.km_per_degree, "__len__") or len(self.km_per_degree) != 2:
                raise ValueError(
                    "--km-per-degree takes two numbers, for longitude and for latitude, "
                    f"got {self.km_per_degree!r}"
                )
            for scale in self.km_per_degree:
                positive("--km-per-degree", scale)

    def given(self, *keywords: str) -> list[str]:
        """Give the flags of those among ``keywords`` that are set."""
        values = {flag(key): getattr(self, key) for key in keywords}
        return [name for name, value in values.items() if value is not None and value is not False]

    @property
    def is_clustered(self) -> bool:
        """Whether the types are clusters, and not the log's own names."""
        return self.type is None or bool(self.clusters)

    @property
    def has_positions(self) -> bool:
        """Whether the rows have positions, by which their types may be merged."""
        return bool(self.given(*_POSITIONS))

    @property
    def is_by_distance(self) -> bool:
        """Whether a row has one position, and a pair's weight comes from the distance."""
        return bool(self.given("position", "radius"))

    @property
    def split_seconds(self) -> float | None:
        """The longest silence within an episode, in seconds, or None to split by day."""
        if self.split in (None, "day"):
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


@dataclass(frozen=True, kw_only=True)
class ReplayOptions(LogOptions):
    """The keywords of ``replay``, which documents those that it adds."""

    instance: Any = _file("Replay the log on this instance, instead of fitting one.")
    unseen: str = _choice("keep|drop", "Arrivals of types that the fit never saw.", "keep")
    ties: str = _choice("random|file", "The order of equal times.", "random")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.ties == "file" and self.jitter_seconds:
            raise ValueError(
                "--ties file has no use with --jitter, which draws the order in a tick"
            )
        if self.instance is not None and self.type is None:
            raise ValueError("--instance needs --type, to find each row's type among its names")


def _fits(columns: Any, counts: tuple[int, int]) -> bool:
    """Tell whether columns are so many. Those given for each side are counted once split."""
    found = as_list(columns)
    return len(found) in counts or sum("=" in str(column) for column in found) == 2


def _divides_a_day(seconds: float) -> bool:
    return 1e-6 <= seconds <= 86_400 and not DAY % round(seconds * SECOND)


def flag(keyword: str) -> str:
    """Spell a keyword as its command-line flag."""
    return "--" + keyword.replace("_", "-")


def as_list(given: Any) -> list[Any]:
    """Give a setting that is nothing, one value or several as a list."""
    if isinstance(given, Iterable) and not isinstance(given, str | bytes):
        return list(given)
    return [] if given is None else [given]
