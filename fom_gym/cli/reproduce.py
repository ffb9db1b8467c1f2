"""``fom-gym reproduce``."""

from pathlib import Path
from typing import Annotated

import typer

from .._files import printable
from ..evaluation.report import Study
from ..experiments import paper_figures, paper_theory
from ..experiments.paper_published import comparison, read_published
from ..experiments.paper_setup import PaperSetup, ResultTable
from ..scenarios.families import FIGURE_1, FIGURE_2
from . import common
from .evaluate import finish
from .sweep_options import Cluster, Store, Workers, command_sweep

_QUICK = PaperSetup(types=20, horizon=100, episodes=4)
_PICTURES = ("figure1", "figure2", "table1")
_TABLES = (*_PICTURES, "ranges", "claims", "guarantees", "hardness", "published")


def reproduce(
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Write the pictures and tables here.")
    ] = Path("reproduced"),
    quick: Annotated[
        bool,
        typer.Option(
            "--quick",
            help=f"A trial at {_QUICK.types} types, {_QUICK.horizon} arrivals and "
            f"{_QUICK.episodes} traces, whose figures are not the paper's.",
        ),
    ] = False,
    episodes: Annotated[
        int | None, typer.Option(min=2, help=f"Traces a point. [default: {PaperSetup.episodes}]")
    ] = None,
    seed: common.Seed = 0,
    instance_seed: Annotated[int, typer.Option(min=0, help="Chooses the graphs.")] = 0,
    compare: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.csv",
            help="Published ratios: sojourn, parameter, density and a column for each policy.",
        ),
    ] = None,
    workers: Workers = None,
    cluster: Cluster = None,
    store: Store = None,
) -> None:
    """Check the paper: Figures 1 and 2, Table 1, the guarantees and the hardness results."""
    files = [out / f"{name}.csv" for name in _TABLES] + [out / f"{name}.png" for name in _PICTURES]
    common.check_writable(*files, out / "study.json")
    if compare and compare.resolve() in [file.resolve() for file in files]:
        raise ValueError(f"{compare} would be overwritten; choose another --out")
    published = read_published(compare, paper_figures.agents()) if compare else None
    size = _QUICK if quick else PaperSetup()
    with command_sweep(workers, cluster, store) as sweep:
        count = episodes or size.episodes
        setup = PaperSetup(size.types, size.horizon, count, seed, instance_seed, sweep)
        print(f"{setup.types} types, {setup.horizon} arrivals, {count} traces a point, seed {seed}")
        study = paper_figures.run_points(setup)
        finish(study, out / "study.json", None)
        _draw_figures(study, setup, out)
        _show(paper_figures.ranges(study), out / "ranges.csv")
        _show(paper_figures.claims(study), out / "claims.csv")
        if published:
            _show(comparison(study, published), out / "published.csv")
        _show(paper_theory.guarantees(setup), out / "guarantees.csv")
        _show(paper_theory.hardness(setup), out / "hardness.csv")
        _draw_table_1(setup, out)
    print("\n± gives the 95% interval. A ratio on one instance is no worst-case bound.")
    print(f"Wrote the pictures and the tables to {printable(out)}")


def _show(table: ResultTable, path: Path) -> None:
    table.to_csv(path)
    print(f"\n{table}", flush=True)


def _draw_figures(study: Study, setup: PaperSetup, out: Path) -> None:
    from ..plots.reproduction import draw_ratios

    size = f"m = {setup.types}, T = {setup.horizon}"
    for name, title, points, across in (
        ("figure1", f"Figure 1: by density ({size})", FIGURE_1, "density"),
        ("figure2", f"Figure 2: by sojourn parameter ({size}, q = 2.5)", FIGURE_2, "parameter"),
    ):
        table = paper_figures.figure_table(title, points, study, setup)
        table.to_csv(out / f"{name}.csv")
        draw_ratios(out / f"{name}.png", title, table.rows, across)


def _draw_table_1(setup: PaperSetup, out: Path) -> None:
    from ..plots.reproduction import draw_seconds

    table = paper_figures.table_1(setup)
    _show(table, out / "table1.csv")
    draw_seconds(out / "table1.png", table.title, table.rows)
