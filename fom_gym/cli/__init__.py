"""The ``fom-gym`` command. Each subcommand has a file of its own."""

from collections.abc import Callable

import typer

from .._version import __version__
from .common import friendly
from .evaluate import evaluate
from .fit import fit
from .flag_groups import GroupedCommand
from .leaderboard import leaderboard
from .listing import listing
from .render import render
from .reproduce import reproduce
from .stress import stress
from .suite import suite
from .train import train

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

COMMANDS: dict[str, Callable[..., None]] = {
    "evaluate": evaluate,
    "stress": stress,
    "suite": suite,
    "reproduce": reproduce,
    "train": train,
    "fit": fit,
    "render": render,
    "leaderboard": leaderboard,
    "list": listing,
}
for _name, _command in COMMANDS.items():
    # Without a short help, the list of commands would cut each sentence to one line.
    app.command(_name, cls=GroupedCommand, short_help=_command.__doc__)(friendly(_command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fom-gym {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """A benchmark for fully online matching."""


def main() -> None:
    app(prog_name="fom-gym")
