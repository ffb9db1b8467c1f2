"""``fom-gym leaderboard``."""

from pathlib import Path
from typing import Annotated

import typer

from .._files import printable, write_text
from ..experiments import leaderboard as board
from . import common
from .sweep_options import Cluster, Store, Workers, command_sweep


def leaderboard(
    out: Annotated[Path, typer.Option(help="The folder for the page and its pictures.")] = Path(
        "results"
    ),
    episodes: common.Episodes = 50,
    slow_episodes: Annotated[int, typer.Option(min=1, help="Traces for LOOKAHEAD.")] = 10,
    horizon: Annotated[
        int | None, typer.Option(min=1, help="Shorten the episodes to this.")
    ] = None,
    workers: Workers = None,
    cluster: Cluster = None,
    store: Store = None,
) -> None:
    """Run every agent on every scenario, and write leaderboard.md and the scenarios' pictures."""
    from ..plots.overview import plot_instance

    common.check_writable(out / "leaderboard.md")
    command = (
        f"fom-gym leaderboard --out {out} --episodes {episodes} --slow-episodes {slow_episodes}"
    )
    with command_sweep(workers, cluster, store) as sweep:
        results = board.run(episodes, slow_episodes, horizon, sweep)
        text = board.page(results, command + (f" --horizon {horizon}" if horizon else ""))
        write_text(out / "leaderboard.md", text)
        for name, instance in results.instances.items():
            has_order = name == "Matchmaking" or len(instance.names) < 10
            plot_instance(out / "img" / f"{name}.png", instance, by_mean_weight=not has_order)
    print(f"Wrote {printable(out / 'leaderboard.md')}")
