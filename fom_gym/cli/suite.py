"""``fom-gym suite``."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import typer

from .._files import printable
from ..evaluation.policies import distinct, import_policy
from ..evaluation.report import unused_name
from ..experiments.suite_folder import RunFolder, curve_beside, read_folder
from ..experiments.suite_results import MEAN, with_notes
from ..experiments.suites import evaluate_suite
from ..experiments.tracks import SCENARIOS, TRACKS, UNSEEN, track_named
from . import common
from .sweep_options import Cluster, Store, Workers, command_sweep

_SUFFIXES = ("json", "csv", "md", "tex", "png")


def suite(
    folder: Annotated[
        Path | None,
        typer.Argument(
            help="Holds each run as METHOD/SCENARIO/RUN.zip (pickles: load only files you trust), "
            "and may have its learning curve as RUN.csv. On the track unseen, SCENARIO is unseen."
        ),
    ] = None,
    track: Annotated[
        str | None,
        typer.Option(
            metavar="|".join(TRACKS), help="Score on this track, beside its published rows."
        ),
    ] = None,
    agents: Annotated[
        list[str] | None,
        typer.Option("--agent", "--agents", metavar="NAME", help="Agents to show beside them."),
    ] = None,
    policies: common.Policies = None,
    loader: Annotated[
        str | None,
        typer.Option(
            metavar="MODULE:NAME",
            help="Your function from a run's path to its policy, for runs of any kind. It returns "
            "None for a file that is not a run.",
        ),
    ] = None,
    guard: common.Guard = None,
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="For suite.json, .csv, .md, .tex and .png.")
    ] = Path("results"),
    episodes: Annotated[int, typer.Option(min=2, help="Traces for each scenario.")] = 50,
    seed: common.Seed = 0,
    workers: Workers = None,
    cluster: Cluster = None,
    store: Store = None,
) -> None:
    """Score training runs over several scenarios, in one table and one plot."""
    outputs = [out / f"suite.{suffix}" for suffix in _SUFFIXES]
    common.check_writable(*outputs)
    chosen = None if track is None else track_named(track)
    if folder is None and (loader or not (track or agents or policies)):
        raise ValueError("give a folder of runs" + ", --policy, --agent or --track" * (not loader))
    load = _users_loader(loader) if loader else _load_model
    loads = (lambda path: load(path) is not None) if loader else None
    found = read_folder(folder, chosen, loads) if folder else RunFolder({}, [], [])
    models, curves = dict[str, Any](), dict[str, Any]()
    for method, runs in found.models.items():
        for name, paths in runs.items():
            models.setdefault(method, {})[name] = {path.name: load(path) for path in paths}
            beside = [file for file in map(curve_beside, paths) if file.exists()]
            curves.setdefault(method, {})[MEAN if name == UNSEEN else name] = beside
    for method in list(models) if guard else ():
        models[unused_name(f"guarded {method}", models)] = {
            name: {run: common.guarded(model, str(guard)) for run, model in runs.items()}
            for name, runs in models[method].items()
        }
    scenarios: Any = {name: name for name in found.scenarios} or SCENARIOS
    if chosen and chosen.is_unseen:
        scenarios = chosen.markets()
        models = {m: dict.fromkeys(scenarios, runs[UNSEEN]) for m, runs in models.items()}
    no_models = common.ModelFiles(None, None, None)
    own, named = (
        common.load_policies(a, p, no_models) for a, p in [((), policies), (agents or (), ())]
    )
    guards = {f"guarded {n}": common.guarded(p, guard) for n, p in own.items()} if guard else {}
    methods = distinct([*models.items(), *own.items(), *guards.items(), *named.items()], "methods")
    with command_sweep(workers, cluster, store) as sweep:
        played = evaluate_suite(
            methods, scenarios, episodes, seed, track=track, curves=curves, sweep=sweep
        )
        result = with_notes(played, found.notes)
        print(result)
        writers = result.save, result.to_csv, result.to_markdown, result.to_latex, result.plot
        for write, path in zip(writers, outputs, strict=True):
            write(path)
    print(f"Wrote {', '.join(path.name for path in outputs)} in {printable(out)}")
    for name, each in TRACKS.items() if track is None else ():
        if {*each.trained_on} == {*result.scenarios}:
            print(f"With --track {name}, the table also has the published results.")


def _load_model(path: Path) -> Any:
    return next(common.ModelFiles([path], None, None).load(None))[1]


def _users_loader(reference: str) -> Callable[[Path], Any]:
    try:
        function = import_policy(reference)
    except ValueError as error:
        raise ValueError(f"--loader: {error}".replace(" policy ", " function ", 1)) from None

    @cache
    def load(path: Path) -> Any:
        try:
            return function(path)
        except Exception as error:
            raise ValueError(
                f"{reference} failed on {path} with {error!r}. For a file that is not a run, it "
                "should return None"
            ) from error

    return load
