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
    "type": (str, "COLUMN", "The log's type names."),
    "date": (str, "COLUMN", "The dates, if --time has only the time of day."),
    "weights": (Path, "FILE", "Weights from an edge list (a,b,weight) or a labelled matrix."),
    "coordinates": (str, "LON,LAT,LON,LAT", "Weights from pickup and drop-off columns."),
    "km_per_degree": (str, "LON,LAT", "For --coordinates. [default: by the median latitude]"),
    "rating": (str, "COLUMN", "Weights exp(-difference / tolerance) from ratings."),
    "tolerance": (float, "POINTS", "For --rating. [default: 0.3 standard deviations]"),
    "patience": (str, "SECONDS", "Or a distribution such as 'expon(scale=60)', or a column."),
    "matched": (str, "COLUMN", "Yes or no: whether a match ended the wait, which censors it."),
    "matched_value": (str, "TEXT", "The text in --matched that marks a match."),
    "min_departures": (int, "N", "A type with fewer shares everyone's patience. [default: 10]"),
    "split": (str, "day|none|SECONDS", "End episodes at midnight or at a gap. [default: day]"),
    "fit_first": (int, "N", "Fit on the first N episodes only."),
    "schedule": (str, "auto|rate|none", "What may change over the day. [default: auto]"),
    "timezone": (str, "ZONE", "Where days end, and the zone of times that have none."),
    "date_order": (str, "dmy|mdy|ymd", "For dates such as 05/01/2013."),
    "time_format": (str, "FORMAT", "s, ms, us, ns, excel or a strptime format."),
    "decimal": (str, ".|,", "The decimal mark, for numbers such as 1,234."),
    "encoding": (str, "NAME", "Of a file that is not Unicode. [default: cp1252]"),
    "sheet": (str, "NAME", "The workbook's sheet that holds the log."),
    "skip_bad_rows": (bool, "", "List unreadable rows and leave them out, instead of stopping."),
}
REPLAY_FLAGS: Flags = FIT_FLAGS | {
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
    """Refuse a command that lacks a log's two columns, or would write over one of its inputs."""
    if missing := [f"--{key} COLUMN" for key in ("time", "type") if key not in options]:
        raise ValueError(f"reading a log needs {' and '.join(missing)}")
    inputs = [Path(log), *filter(None, map(options.get, ("weights", "instance")))]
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
