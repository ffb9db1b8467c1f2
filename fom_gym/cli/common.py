"""What the subcommands share: error handling, and naming instances and policies."""

import functools
import io
import json
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer
from numba.core import event

from .. import scenarios
from .._files import is_stream, printable
from .._kernel_cache import is_cacheable
from ..envs.ids import find_spec
from ..evaluation.guard import Guarded
from ..evaluation.policies import agent_factory, import_policy, search_first
from ..evaluation.report import unused_name
from ..evaluation.report.remarks import ReportWarning
from ..evaluation.run.targets import Target, as_target
from ..model.instance import Instance

Seed = Annotated[int, typer.Option(min=0, help="Chooses the traces.")]
Episodes = Annotated[int, typer.Option(min=1, help="Traces for each instance.")]
Pairs = Annotated[
    str, typer.Option(help="newcomer or any, for a --policy with no pairs attribute.")
]
Slots = Annotated[int | None, typer.Option(min=1, help="The env's number of slots.")]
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
Normalize = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FILE",
        help="The VecNormalize statistics of each Stable-Baselines3 --model in turn, or none.",
    ),
]
Mask = Annotated[
    bool | None,
    typer.Option(help="Keep each --model to legal actions. [default: if it was trained so]"),
]
Guard = Annotated[
    str | None,
    typer.Option(
        metavar="AGENT",
        help="Guard the policies that you name, so that each earns at least 0.95 of this agent's "
        "mean reward. best is the agent with the best guarantee.",
    ),
]


def guarded(policy: Any, agent: str) -> Guarded:
    return Guarded(policy, None if agent == "best" else agent)


def say(message: str) -> None:
    """Tell the user something, apart from the results on standard output."""
    print(message, file=sys.stderr, flush=True)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and is_cacheable(started.data["dispatcher"].py_func):
            self.said = True
            say(
                "Compiling Numba kernels. This takes up to half a minute, and they are then cached."
            )

    def on_end(self, _: object) -> None:
        """Numba requires this method, and there is nothing to add."""


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show a report's warning as a sentence, without a line of our source."""
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if issubclass(category, ReportWarning):
                say(f"Warning: {printable(message)}")
            else:
                usual(message, category, *where)

        warnings.showwarning = show  # type: ignore[assignment]
        yield


def friendly(command: Callable[..., None]) -> Callable[..., None]:
    """Make a command announce compilation and end on bad input with one line, not a traceback."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            with event.install_listener("numba:compile", _CompileNotice()), _plain_warnings():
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


def load_target(given: str, settings: Sequence[str] | None) -> Target:
    """Read what ``load_instance`` does, or the id of the user's own env, as ``module:Name-v0``."""
    with suppress(ValueError):
        given = scenarios.short_name(given)
    if given in scenarios.RECIPES or ":" not in given or Path(given).suffix or Path(given).exists():
        name, instance = load_instance(given, settings)
        return as_target(instance, name)
    search_first(Path.cwd())
    spec, keywords = find_spec(given), dict(map(_keyword, settings or ()))
    target = as_target(replace(spec, kwargs=spec.kwargs | keywords), "")
    return target._replace(name=" ".join([target.name, *(settings or ())]))


def _keyword(setting: str) -> tuple[str, Any]:
    key, _, value = setting.partition("=")
    try:
        return key.strip(), json.loads(value)
    except json.JSONDecodeError:
        raise ValueError(f"--set takes KEY=NUMBER, got {setting!r}") from None


class ModelFiles(NamedTuple):
    """The flags ``--model``, ``--normalize`` and ``--mask``."""

    paths: Sequence[Path] | None
    normalize: Sequence[str] | None
    mask: bool | None

    def load(self, env: Any) -> Iterator[tuple[Path, Any]]:
        zipped = [path for path in self.paths or () if path.suffix != ".json"]
        if self.normalize and len(self.normalize) != len(zipped):
            raise ValueError(
                f"give --normalize once for each Stable-Baselines3 --model, in their order: got "
                f"{len(self.normalize)} for {len(zipped)}"
            )
        if self.mask is not None and not zipped:
            raise ValueError("--mask and --no-mask have no use without a Stable-Baselines3 --model")
        statistics = iter(self.normalize or ())
        for path in self.paths or ():
            if path.suffix == ".json":
                yield path, agent_factory("LEARNED")(weights=path)
            else:
                from ..sb3 import load_policy

                file = next(statistics, None)
                yield path, load_policy(path, file != "none" and file, env=env, mask=self.mask)


def load_policies(
    agents: Sequence[str], policies: Sequence[str] | None, models: ModelFiles, env: Any = None
) -> dict[str, Any]:
    """Gather built-in agents (comma-separated or not), users' policies and models by name."""
    chosen: dict[str, Any] = {n.strip(): n.strip() for names in agents for n in names.split(",")}
    own = [(each.rpartition(":")[2], each, import_policy(each)) for each in policies or ()]
    for short, full, policy in own + [(p.stem, str(p), model) for p, model in models.load(env)]:
        chosen[unused_name(full, chosen) if short in chosen else short] = policy
    return chosen


def check_picture(flag: str, path: Path | None, *others: str) -> None:
    """Refuse a picture whose suffix is none of the usual ones, nor of ``others``."""
    suffixes = [".png", ".svg", ".pdf", *others]
    if path and path.suffix.lower() not in suffixes:
        *most, last = suffixes
        raise ValueError(f"{flag} must end in {', '.join(most)} or {last}, got {path}")


def check_writable(*paths: Path | None) -> None:
    """Refuse an output file that cannot be written, before the work that would fill it."""
    for path in filter(None, paths):
        if is_stream(path):
            if not os.access(path, os.W_OK):
                raise ValueError(f"cannot write {path}: it is not open for writing")
            continue
        folder = next(parent for parent in path.resolve().parents if parent.exists())
        if path.is_dir():
            raise ValueError(f"cannot write {path}: it is a folder")
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise ValueError(f"cannot write {path}: {folder} is not a writable folder")
