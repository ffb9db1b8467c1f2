"""The flags that say how to read a log, which ``logs/options.py`` declares."""

import functools
import inspect
import textwrap
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from .._files import printable
from ..logs.options import TYPE_SOURCES, LogFlag, LogOptions, ReplayOptions, flag
from ..logs.reading.sides import log_files
from .common import say

FIT_FLAGS = LogOptions.flags()
REPLAY_FLAGS = ReplayOptions.flags()
del REPLAY_FLAGS["seed"]  # the command has one of its own
_NOTE_WRAPPER = textwrap.TextWrapper(
    100, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
)


def with_log_flags(
    flags: dict[str, LogFlag],
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add flags to a command, which gets those given as one dictionary, ``log_options``."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            values = {keyword: arguments.pop(keyword) for keyword in flags}
            given = {k: v for k, v in values.items() if v is not None and v is not False}
            command(**arguments, log_options=given)

        own = dict(inspect.signature(command).parameters)
        del own["log_options"]
        parameters = [*own.values(), *(_parameter(*entry) for entry in flags.items())]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _parameter(keyword: str, shown: LogFlag) -> inspect.Parameter:
    option = typer.Option(flag(keyword), metavar=shown.placeholder or None, help=shown.help)
    return inspect.Parameter(
        keyword,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if shown.kind is bool else None,
        annotation=Annotated[shown.kind | None, option],
    )


def check_log_command(logs: list[str], options: dict[str, Any], *outputs: Path | None) -> None:
    """Refuse a command that lacks a log's times or types, or would write over an input."""
    missing = ["--time COLUMN"] * ("time" not in options)
    if not options.keys() & TYPE_SOURCES:
        missing.append("--type COLUMN (or --coordinates, --position or --rating, to cluster)")
    if missing:
        raise ValueError(f"reading a log needs {' and '.join(missing)}")
    inputs = [*map(Path, log_files(logs).values())]
    inputs += [value for value in options.values() if isinstance(value, Path)]
    for output in filter(None, outputs):
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise ValueError(f"cannot write {output}: it is one of this command's inputs")


def say_notes(notes: Iterable[str]) -> None:
    """Tell the user what was done with the log."""
    for note in notes:
        say(_NOTE_WRAPPER.fill(printable(note)))
