"""``fom-gym evaluate``."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from ..evaluation.evaluate import evaluate_many
from ..evaluation.policies import REFERENCE_AGENTS
from ..evaluation.report import Report
from ..evaluation.study import Study
from ..scenarios import DEFAULT
from ..scenarios.families import FAMILIES, family_instances
from . import common
from .sweep_options import Cluster, Store, Workers, command_sweep


def evaluate(
    targets: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SCENARIO | INSTANCE.json]...",
            help="By default the paper's Table 1 setting. Several add each policy's worst ratio.",
        ),
    ] = None,
    agents: Annotated[
        list[str] | None,
        typer.Option(
            "--agent",
            "--agents",
            metavar="NAME",
            help="Agents by name, repeated or comma-separated. [default: the reference agents]",
        ),
    ] = None,
    policies: common.Policies = None,
    models: common.Models = None,
    family: Annotated[
        str | None,
        typer.Option(help=f"Report the worst ratio over a family: {', '.join(FAMILIES)}."),
    ] = None,
    settings: common.Settings = None,
    episodes: common.Episodes = 50,
    seed: common.Seed = 0,
    pairs: Annotated[
        str, typer.Option(help="newcomer or any, for a --policy with no pairs attribute.")
    ] = "newcomer",
    slots: Annotated[int | None, typer.Option(min=1, help="The env's number of slots.")] = None,
    lp: Annotated[bool, typer.Option(help="Solve the LP and show the ratio to it.")] = True,
    json: Annotated[Path | None, typer.Option(help="Write every episode's results here.")] = None,
    csv: Annotated[Path | None, typer.Option(help="Write a row for each policy here.")] = None,
    workers: Workers = None,
    cluster: Cluster = None,
    store: Store = None,
) -> None:
    """Set policies against the hindsight optimum."""
    common.check_writable(json, csv)
    named = targets or ([] if family else [DEFAULT])
    instances = dict(common.load_instance(target, settings) for target in named)
    if family:
        instances |= family_instances(family)
    chosen = common.load_policies(agents or REFERENCE_AGENTS, policies, models)
    with command_sweep(workers, cluster, store) as sweep, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "policy .* failed")  # the table says so
        study = evaluate_many(
            chosen, instances, episodes, seed, pairs=pairs, slots=slots, lp=lp, sweep=sweep
        )
        result = study if len(study) > 1 else next(iter(study.values()))
        print(study.worst_table() if family else result)
        finish(result, json, csv)


def finish(result: Report | Study, json: Path | None, csv: Path | None) -> None:
    """Write the files asked for, then fail if any policy did."""
    if json:
        result.save(json)
    if csv:
        result.to_csv(csv)
    reports = result.values() if isinstance(result, Study) else [result]
    failures = {name: failure for report in reports for name, failure in report.failures.items()}
    for name, failure in failures.items():
        common.say(f"{failure.traceback}Error: {failure.describe(name)}")
    if failures:
        raise typer.Exit(1)
