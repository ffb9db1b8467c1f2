"""``fom-gym stress``."""

from pathlib import Path
from typing import Annotated

import typer

from .._files import printable
from ..evaluation.search import CANDIDATES, worst_case
from ..scenarios.search_space import RESTRICTIONS
from . import common
from .sweep_options import Cluster, Store, Workers, command_sweep


def stress(
    name: Annotated[str | None, typer.Argument(metavar="[AGENT]", help="An agent's name.")] = None,
    agent: Annotated[str | None, typer.Option(help="The same, as for evaluate.")] = None,
    policies: common.Policies = None,
    models: common.Models = None,
    normalize: common.Normalize = None,
    mask: common.Mask = None,
    guard: common.Guard = None,
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="For the instance, its picture and the report.")
    ] = Path("results/stress"),
    against: Annotated[
        str,
        typer.Option(
            metavar="hindsight|online",
            help="The ratio is to the hindsight optimum, or to the best online policy.",
        ),
    ] = "hindsight",
    candidates: Annotated[int, typer.Option(min=1, help="Instances to try.")] = CANDIDATES,
    episodes: Annotated[int, typer.Option(min=2, help="Fresh traces for the worst one.")] = 200,
    within: Annotated[
        str | None,
        typer.Option(metavar="KIND", help=f"Keep to one kind: {', '.join(RESTRICTIONS)}."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Fixes the search and the traces.")] = 0,
    pairs: common.Pairs = "newcomer",
    slots: common.Slots = None,
    workers: Workers = None,
    cluster: Cluster = None,
    store: Store = None,
) -> None:
    """Search for the instance on which one policy does worst."""
    from ..plots.overview import plot_instance

    files = [out / name for name in ("instance.json", "instance.png", "report.json")]
    common.check_writable(*files)
    agents = [each for each in (name, agent) if each]
    chosen = common.load_policies(agents, policies, common.ModelFiles(models, normalize, mask))
    if len(chosen) != 1:
        given = ", ".join(chosen) or "none"
        raise ValueError(f"a search takes one agent, --policy or --model, got {given}")
    if guard:
        chosen = {f"guarded {key}": common.guarded(each, guard) for key, each in chosen.items()}
    with command_sweep(workers, cluster, store) as sweep:
        worst = worst_case(
            chosen,
            seed,
            against=against,
            candidates=candidates,
            episodes=episodes,
            within=within,
            pairs=pairs,
            slots=slots,
            sweep=sweep,
        )
        print(worst)
        worst.instance.save(files[0])
        plot_instance(files[1], worst.instance, by_mean_weight=False)
        worst.report.save(files[2])
    print(f"Wrote {', '.join(file.name for file in files)} in {printable(out)}")
