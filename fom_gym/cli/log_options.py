"""The flags that say how to read a log. Each is the ``fom_gym.logs`` keyword of the same name."""

import functools
import inspect
import textwrap
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from .._files import printable
from .common import say

Flags = dict[str, tuple[type, str, str]]  # keyword: its type, its placeholder and its help

FIT_FLAGS: Flags = {
    "time": (str, "COLUMN", "The log's arrival times."),
    "type": (str, "COLUMN[,COLUMN]", "The log's type names. [default: clusters]"),
    "clusters": (int, "N", "Without --type. [default: 1000 of trips, 100 of ratings]"),
    "date": (str, "COLUMN", "The dates, if --time has only the time of day."),
    "weights": (Path, "FILE", "Weights from an edge list (a,b,weight) or a labelled matrix."),
    "coordinates": (str, "LON,LAT,LON,LAT", "Weights from pickup and drop-off columns."),
    "zones": (Path, "FILE", "Weights from a table (zone,lon,lat), with --type PICKUP,DROPOFF."),
    "far_km": (float, "KM", "A position so far from the others is bad. [default: from 50]"),
    "km_per_degree": (str, "LON,LAT", "For --coordinates. [default: by the median latitude]"),
    "rating": (str, "COLUMN", "Weights exp(-difference / tolerance) from ratings."),
    "tolerance": (float, "POINTS", "For --rating. [default: 0.3 standard deviations]"),
    "patience": (str, "DURATION", "As 60 or 2min, or as 'expon(scale=60)', or a column."),
    "patience_unit": (str, "UNIT", "Of that column: ms, s, min, h, d, mm:ss, hh:mm. [default: s]"),
    "matched": (str, "COLUMN", "Yes or no: whether a match ended the wait, which censors it."),
    "matched_value": (
        list[str],
        "TEXT",
        "A text in --matched that marks a match. May be repeated.",
    ),
    "min_departures": (int, "N", "A type with fewer shares everyone's patience. [default: 10]"),
    "where": (list[str], "CONDITION", "Keep rows, as in city=Bern or 'fare>0'. May be repeated."),
    "hours": (str, "FROM-TO", "Keep a window of the day, as in 7:30-9 or 22-2."),
    "overlay": (str, "DAYS|all", "Lay so many days on each episode, for a thin sample."),
    "jitter": (str, "DURATION", "Spread each time over this step of a rounded clock."),
    "duplicates": (str, "keep|drop", "Identical rows. [default: keep, with a warning]"),
    "strays": (str, "keep|drop", "Stray days. [default: keep, with a warning]"),
    "split": (str, "day|none|DURATION", "End episodes at midnight or at a gap. [default: day]"),
    "fit_first": (int, "N", "Fit on the first N episodes only."),
    "schedule": (str, "auto|rate|none", "What may change over the day. [default: auto]"),
    "timezone": (str, "ZONE", "Where days end, and the zone of times that have none."),
    "date_order": (str, "dmy|mdy|ymd", "For dates such as 05/01/2013."),
    "time_format": (str, "FORMAT", "s, ms, us, ns, excel or a strptime format."),
    "decimal": (str, ".|,", "The decimal mark, for numbers such as 1,234."),
    "encoding": (str, "NAME", "Of a file that is not Unicode. [default: cp1252]"),
    "sheet": (str, "NAME", "The workbook's sheet, or the zip's file, that holds the log."),
    "skip_bad_rows": (bool, "", "List unreadable rows and leave them out, instead of stopping."),
    "seed": (int, "N", "For the clustering and --jitter. [default: 0]"),
}
REPLAY_FLAGS: Flags = {key: flag for key, flag in FIT_FLAGS.items() if key != "seed"} | {
    "instance": (Path, "FILE", "Replay the log on this instance, instead of fitting one."),
    "unseen": (str, "keep|drop", "Arrivals of types that the fit never saw. [default: keep]"),
    "ties": (str, "random|file", "The order of equal times. [default: random]"),
}


def with_log_flags(flags: Flags) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add flags to a command, which gets those given as one dictionary, ``log_options``."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            values = {keyword: arguments.pop(keyword) for keyword in flags}
            given = {k: v for k, v in values.items() if v is not None and v is not False}
            command(**arguments, log_options=_keywords(given))

        own = dict(inspect.signature(command).parameters)
        del own["log_options"]
        parameters = [*own.values(), *(_parameter(k, *entry) for k, entry in flags.items())]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _parameter(keyword: str, kind: type, placeholder: str, text: str) -> inspect.Parameter:
    option = typer.Option("--" + keyword.replace("_", "-"), metavar=placeholder or None, help=text)
    return inspect.Parameter(
        keyword,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if kind is bool else None,
        annotation=Annotated[kind | None, option],
    )


def _keywords(given: dict[str, Any]) -> dict[str, Any]:
    if "coordinates" in given:
        given["coordinates"] = [column.strip() for column in given["coordinates"].split(",")]
    if "km_per_degree" in given:
        try:
            given["km_per_degree"] = list(map(float, given["km_per_degree"].split(",")))
        except ValueError:
            raise ValueError(
                f"--km-per-degree takes two numbers, as in 84,111; got {given['km_per_degree']!r}"
            ) from None
    return given


def check_log_command(log: Path | str, options: dict[str, Any], *outputs: Path | None) -> None:
    """Refuse a command that lacks a log's times or types, or would write over an input."""
    missing = ["--time COLUMN"] * ("time" not in options)
    if not options.keys() & {"type", "coordinates", "rating"}:
        missing.append("--type COLUMN (or --coordinates or --rating, to cluster)")
    if missing:
        raise ValueError(f"reading a log needs {' and '.join(missing)}")
    inputs = [Path(log), *filter(None, map(options.get, ("weights", "zones", "instance")))]
    for output in filter(None, outputs):
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise ValueError(f"cannot write {output}: it is one of this command's inputs")


def say_notes(notes: Iterable[str]) -> None:
    """Tell the user what was done with the log."""
    for note in notes:
        say(
            textwrap.fill(
                printable(note),
                100,
                subsequent_indent="  ",
                break_on_hyphens=False,
                break_long_words=False,
            )
        )
