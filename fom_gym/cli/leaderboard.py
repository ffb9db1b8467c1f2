"""``fom-gym leaderboard``."""

from pathlib import Path
from typing import Annotated

import typer

from .._files import printable, write_text
from ..evaluation.report import Study
from ..evaluation.search import CANDIDATES
from ..experiments import leaderboard as board
from ..experiments.suite_results import Suite
from . import common
from .sweep_options import Cluster, Store, Workers, command_sweep

_DRAWN = ("SAM", "GRD", "PRIORITY", "PRICE", "LEARNED")


def leaderboard(
    out: Annotated[Path, typer.Option(help="The folder for the page and its pictures.")] = Path(
        "results"
    ),
    episodes: common.Episodes = 50,
    slow_episodes: Annotated[int, typer.Option(min=1, help="Traces for LOOKAHEAD.")] = 10,
    horizon: Annotated[
        int | None, typer.Option(min=1, help="Shorten the episodes to this.")
    ] = None,
    ceiling: Annotated[bool, typer.Option(help="Add the bound on every online policy.")] = False,
    stress: Annotated[bool, typer.Option(help="Add the agents' worst cases.")] = False,
    candidates: Annotated[int, typer.Option(min=8, help="Instances for each search.")] = CANDIDATES,
    suite: Annotated[
        Path | None, typer.Option(metavar="SUITE.json", help="Add the methods of fom-gym suite.")
    ] = None,
    workers: Workers = None,
    cluster: Cluster = None,
    store: Store = None,
) -> None:
    """Run every agent on every scenario, and write leaderboard.md and the scenarios' pictures."""
    from ..plots.overview import plot_instance

    common.check_writable(out / "leaderboard.md")
    trained = Suite.load(suite) if suite else None
    tracks = board.track_suites(trained)
    trained = None if trained and trained.track else trained  # that one has its track's table
    if trained:
        board.check_suite(trained, episodes, horizon)
    flags = {"out": out, "episodes": episodes, "slow-episodes": slow_episodes, "horizon": horizon}
    flags |= {"ceiling": ceiling, "stress": stress, "candidates": stress and candidates}
    flags |= {"suite": suite}
    words = (
        f"--{flag}" + f" {value}" * (value is not True) for flag, value in flags.items() if value
    )
    with command_sweep(workers, cluster, store) as sweep:
        results = board.run(episodes, slow_episodes, horizon, ceiling, sweep)._replace(
            suite=trained
        )
        if stress:
            results = board.search_all(results, candidates, sweep)
        command = f"fom-gym leaderboard {' '.join(words)}"
        write_text(out / "leaderboard.md", board.page(results, command, tracks))
        for name, each in tracks.items():
            each.plot(out / "img" / f"track-{name}.png")
        long = {n: results.main[n] for n, i in results.instances.items() if not board.is_brief(i)}
        Study(long or results.main).plot(out / "img" / "verdict.png", _DRAWN)
        if trained:
            trained.plot(out / "img" / "learning.png")
        for name, instance in results.instances.items():
            plot_instance(out / "img" / f"{name}.png", instance)
    print(f"Wrote {printable(out / 'leaderboard.md')}")
