"""``fom-gym suite``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .._files import printable
from ..evaluation.policies import distinct
from ..evaluation.report import unused_name
from ..experiments.suite_folder import read_curve, read_folder
from ..experiments.suite_results import Suite
from ..experiments.suites import suite_record
from . import common
from .sweep_options import Cluster, Store, Workers, command_sweep


def suite(
    folder: Annotated[
        Path,
        typer.Argument(
            help="Holds each run as METHOD/SCENARIO/RUN.zip (pickles: load only files you trust), "
            "and may have its learning curve as RUN.csv."
        ),
    ],
    agents: Annotated[
        list[str] | None,
        typer.Option("--agent", "--agents", metavar="NAME", help="Agents to show beside them."),
    ] = None,
    guard: common.Guard = None,
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="For suite.json, suite.csv and suite.png.")
    ] = Path("results"),
    episodes: Annotated[int, typer.Option(min=2, help="Traces for each scenario.")] = 50,
    seed: common.Seed = 0,
    workers: Workers = None,
    cluster: Cluster = None,
    store: Store = None,
) -> None:
    """Score training runs over several scenarios, in one table and one plot."""
    outputs = [out / f"suite.{suffix}" for suffix in ("json", "csv", "png")]
    common.check_writable(*outputs)
    found, models, curves = read_folder(folder), dict[str, Any](), dict[str, Any]()
    for method, runs in found.models.items():
        for name, paths in runs.items():
            loaded = common.ModelFiles(paths, None, None).load(None)
            models.setdefault(method, {})[name] = {path.name: model for path, model in loaded}
            beside = [file for path in paths if (file := path.with_suffix(".csv")).exists()]
            curves.setdefault(method, {})[name] = list(map(read_curve, beside))
    for method in list(models) if guard else ():
        models[unused_name(f"guarded {method}", models)] = {
            name: {run: common.guarded(model, str(guard)) for run, model in runs.items()}
            for name, runs in models[method].items()
        }
    named = common.load_policies(agents or (), None, common.ModelFiles(None, None, None))
    with command_sweep(workers, cluster, store) as sweep:
        methods = distinct([*models.items(), *named.items()], "methods")
        scenarios = {name: name for name in found.scenarios}
        record = suite_record(methods, scenarios, episodes, seed, sweep, progress=True)
        result = Suite(
            record | {"curves": curves} | ({"notes": found.notes} if found.notes else {})
        )
        print(result)
        for write, path in zip((result.save, result.to_csv, result.plot), outputs, strict=True):
            write(path)
    print(f"Wrote suite.json, suite.csv and suite.png in {printable(out)}")
