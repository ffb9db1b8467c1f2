"""What the subcommands share: error handling, and naming instances and policies."""

import functools
import io
import json
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from numba.core import event

from .. import scenarios
from .._files import printable
from ..evaluation.policies import import_policy
from ..model.instance import Instance

Seed = Annotated[int, typer.Option(min=0, help="Chooses the traces.")]
Episodes = Annotated[int, typer.Option(min=1, help="Traces for each instance.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A keyword of the scenario's recipe."),
]
Policies = Annotated[
    list[str] | None,
    typer.Option("--policy", metavar="MODULE:NAME", help="Your own policy. May be repeated."),
]
Models = Annotated[
    list[Path] | None,
    typer.Option(
        "--model",
        metavar="FILE",
        help="A Stable-Baselines3 model (a pickle: load only files you trust) or a weights file "
        "from fom-gym train. May be repeated.",
    ),
]


def say(message: str) -> None:
    """Tell the user something, apart from the results on standard output."""
    print(message, file=sys.stderr, flush=True)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, _: object) -> None:
        if not self.said:
            self.said = True
            say(
                "Compiling Numba kernels. This takes about half a minute, and they are then cached."
            )

    def on_end(self, _: object) -> None:
        """Numba requires this method, and there is nothing to add."""


def friendly(command: Callable[..., None]) -> Callable[..., None]:
    """Make a command announce compilation and end on bad input with one line, not a traceback."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="replace")
        try:
            with event.install_listener("numba:compile", _CompileNotice()):
                command(**arguments)
        except (typer.Exit, typer.Abort, BrokenPipeError):
            raise
        except (ValueError, OSError, ImportError, RuntimeError) as error:
            lines = [
                *str(error).splitlines(),
                *"\n".join(getattr(error, "__notes__", [])).splitlines(),
            ]
            say("Error: " + "\n".join(map(printable, lines)))
            raise typer.Exit(1) from None

    return run


def load_instance(target: str, settings: Sequence[str] | None = None) -> tuple[str, Instance]:
    """Read a scenario's name or id, with its ``--set`` keywords, or an instance file."""
    keywords = dict(map(_keyword, settings or ()))
    label = "".join(f" {key}={value}" for key, value in keywords.items())
    try:
        name = scenarios.short_name(target)
    except ValueError:
        if not (Path(target).is_file() or Path(target).suffix):
            raise
        instance = Instance.load(target)
        return target + label, instance.replace(**keywords) if keywords else instance
    try:
        return name + label, scenarios.scenario(name, **keywords)
    except TypeError as error:
        raise ValueError(str(error)) from None


def _keyword(setting: str) -> tuple[str, Any]:
    key, _, value = setting.partition("=")
    try:
        return key.strip(), json.loads(value)
    except json.JSONDecodeError:
        raise ValueError(f"--set takes KEY=NUMBER, got {setting!r}") from None


def load_policies(
    agents: Sequence[str], policies: Sequence[str] | None, models: Sequence[Path] | None
) -> dict[str, Any]:
    """Gather built-in agents (comma-separated or not), users' policies and models by name."""
    chosen: dict[str, Any] = {n.strip(): n.strip() for names in agents for n in names.split(",")}
    for reference in policies or ():
        name = reference.rpartition(":")[2]
        chosen[reference if name in chosen else name] = import_policy(reference)
    for path in models or ():
        chosen[str(path) if path.stem in chosen else path.stem] = _load_model(path)
    return chosen


def _load_model(path: Path) -> Any:
    if path.suffix == ".json":
        from ..evaluation.policies import agent_factory

        return agent_factory("LEARNED")(weights=path)
    from ..sb3 import load_policy

    return load_policy(path)


def check_writable(*paths: Path | None) -> None:
    """Refuse an output file that cannot be written, before the work that would fill it."""
    for path in filter(None, paths):
        folder = next(parent for parent in path.resolve().parents if parent.exists())
        if path.is_dir():
            raise ValueError(f"cannot write {path}: it is a folder")
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise ValueError(f"cannot write {path}: {folder} is not a writable folder")
