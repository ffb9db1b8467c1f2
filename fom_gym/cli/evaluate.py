"""``fom-gym evaluate``."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from .._terminal import text_table
from ..evaluation.evaluate import evaluate as evaluate_one
from ..evaluation.evaluate import evaluate_many
from ..evaluation.policies import REFERENCE_AGENTS
from ..evaluation.report import Report, Study, unused_name
from ..evaluation.report.remarks import Remark, RemarkKind, ReportWarning
from ..evaluation.run.targets import as_target
from ..logs import Replay
from ..logs.api import replay_log
from ..logs.notes import LogNotes
from ..scenarios import DEFAULT
from ..scenarios.families import FAMILIES, family_instances
from . import common
from .log_options import REPLAY_FLAGS, check_log_command, say_notes, with_log_flags
from .sweep_options import Cluster, Store, Workers, command_sweep

DEFAULT_AGENTS = (*REFERENCE_AGENTS, "PRICE")
_EPISODES = 50
_LOG_SUFFIXES = (".csv", ".tsv", ".gz", ".xlsx", ".parquet", ".feather", ".arrow", ".zip")


@with_log_flags(REPLAY_FLAGS)
def evaluate(
    targets: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SCENARIO | INSTANCE.json | MODULE:ENV_ID | LOG]...",
            help="By default the paper's Table 1 setting. Several add each policy's worst ratio. "
            "With --time, one log to replay, or one for each side.",
        ),
    ] = None,
    agents: Annotated[
        list[str] | None,
        typer.Option(
            "--agent",
            "--agents",
            metavar="NAME",
            help="Agents by name, repeated or comma-separated. [default: the reference agents, and "
            "PRICE as the one to beat]",
        ),
    ] = None,
    policies: common.Policies = None,
    models: common.Models = None,
    normalize: common.Normalize = None,
    mask: common.Mask = None,
    guard: common.Guard = None,
    family: Annotated[
        str | None,
        typer.Option(help=f"Report the worst ratio over a family: {', '.join(FAMILIES)}."),
    ] = None,
    settings: common.Settings = None,
    episodes: Annotated[
        int | None, typer.Option(min=1, help=f"Traces for each instance. [default: {_EPISODES}]")
    ] = None,
    seed: common.Seed = 0,
    pairs: common.Pairs = "newcomer",
    slots: common.Slots = None,
    details: Annotated[
        bool, typer.Option("--details", help="Print every figure and note, and how a log was read.")
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.png", help="Draw the policies, their guarantees and any ceiling."
        ),
    ] = None,
    lp: Annotated[bool, typer.Option(help="Solve the LP, for the ratio to it.")] = True,
    ceiling: Annotated[
        bool, typer.Option(help="Bound what any online policy can earn. It takes up to a minute.")
    ] = False,
    json: Annotated[Path | None, typer.Option(help="Write every episode's results here.")] = None,
    csv: Annotated[Path | None, typer.Option(help="Write a row for each policy here.")] = None,
    workers: Workers = None,
    cluster: Cluster = None,
    store: Store = None,
    *,
    log_options: dict[str, Any],
) -> None:
    """Set policies against the hindsight optimum, on drawn traces or on a replayed log."""
    common.check_writable(json, csv, plot)
    common.check_picture("--plot", plot)
    if plot and plot.resolve() in [path.resolve() for path in (json, csv) if path]:
        raise ValueError(f"--plot and another output both name {plot}")
    named, log, loaded = targets or ([] if family else [DEFAULT]), None, []
    if log_options or any(target.lower().endswith(_LOG_SUFFIXES) for target in named):
        unused = {"--family": family, "--set": settings, "--episodes": episodes}
        log, notes = _replay(targets or [], log_options, seed, unused, [json, csv, plot])
    else:
        if settings and not named:
            raise ValueError("--set has no use with a family, whose instances are fixed")
        loaded = [common.load_target(target, settings) for target in dict.fromkeys(named)]
        members = family_instances(family).items() if family else ()
        names = {target.name for target in loaded}
        loaded += [as_target(each, name) for name, each in members if name not in names]
    envs = {target.wrapped_env for target in loaded}
    if len(envs) > 1 and any(path.suffix != ".json" for path in models or ()):
        raise ValueError("a --model plays through one env's wrappers, so give that env alone")
    files = common.ModelFiles(models, normalize, mask)
    env = envs.pop() if len(envs) == 1 else None
    chosen = common.load_policies(agents or DEFAULT_AGENTS, policies, files, env)
    if guard:  # each is shown beside its unguarded self, and the default agents are for comparison
        given = [name for name in chosen if agents or name not in DEFAULT_AGENTS] or list(chosen)
        for name in given:
            chosen[unused_name(f"guarded {name}", chosen)] = common.guarded(chosen[name], guard)
    with command_sweep(workers, cluster, store) as sweep, warnings.catch_warnings():
        warnings.simplefilter("ignore", ReportWarning)  # the table says so
        shared: dict[str, Any] = {"seed": seed, "pairs": pairs, "lp": lp, "ceiling": ceiling}
        shared["sweep"] = sweep
        result: Report | Study
        if log:
            slots = slots or log.slots
            try:
                result = evaluate_one(
                    chosen, log.instance, traces=log.traces, slots=slots, **shared
                )
            except (ValueError, RuntimeError):
                say_notes(notes.lines)  # no report will, and they may show the cause
                raise
            result = _with_log(result, " and ".join(named), log_options, log.labels, notes)
            print(result.text(details) + f"\n\n{_episode_table(log, result)}" * details)
        else:
            study = evaluate_many(chosen, loaded, episodes or _EPISODES, slots=slots, **shared)
            result = study if len(study) > 1 else next(iter(study.values()))
            parts = [report.text(details) for report in study.values() if details or not family]
            print("\n\n".join(parts + [study.worst_table()] * (len(study) > 1)))
        finish(result, json, csv, plot)


def _replay(
    targets: list[str],
    options: dict[str, Any],
    seed: int,
    unused: dict[str, Any],
    outputs: list[Path | None],
) -> tuple[Replay, LogNotes]:
    if len(targets) not in (1, 2) or any(each.endswith(".json") for each in targets[1:]):
        raise ValueError(
            f"a replay takes one log, or one for each side, got {len(targets)} files; an instance "
            "file goes after --instance"
        )
    check_log_command(targets, options, *outputs)
    for flag, value in unused.items():
        if value:
            raise ValueError(f"{flag} has no use with a log, whose episodes are the traces")
    if "schedule" in options and "instance" in options:
        raise ValueError("--schedule has no use with --instance, since nothing is fitted")
    return replay_log(targets, **options, seed=seed)


def _with_log(
    report: Report, name: str, options: dict[str, Any], labels: Sequence[str], notes: LogNotes
) -> Report:
    """Give the report the log's name, units, warnings and notes."""
    flags = ", ".join(f"{key}={value}" for key, value in options.items())
    remarks = [*(Remark(line, RemarkKind.LOG) for line in notes.warnings), *report.record.remarks]
    remarks += map(Remark.read, notes.remarks)
    if unit := _unit_of_reward(options):
        remarks.append(Remark(f"{unit}.", RemarkKind.UNIT))
    lines = [f"Read with {flags}", *notes.lines, f"Episodes: {', '.join(labels)}"]
    record = replace(report.record, name=name, notes=lines, wait_unit="seconds", remarks=remarks)
    return Report(record)


def _unit_of_reward(options: dict[str, Any]) -> str | None:
    """Give None where only the user knows what a weight stands for."""
    if "worth" in options:
        return f"units of {options['worth']!r}"
    if options.keys() & {"weights", "instance", "rating", "cost_per_km"}:
        return None
    return "matches" if "radius" in options else "km saved"


def _episode_table(log: Replay, report: Report) -> str:
    optima = (f"{value:.4f}" if value >= 1 else f"{value:.5g}" for value in report.opt)
    rows = zip(log.labels, map(len, log.traces), optima, strict=True)
    return text_table(["Episode", "Arrivals", "Hindsight optimum"], rows)


def finish(
    result: Report | Study, json: Path | None, csv: Path | None, plot: Path | None = None
) -> None:
    """Write the files asked for, then fail if any policy did."""
    if json:
        result.save(json)
    if csv:
        result.to_csv(csv)
    if plot:
        result.plot(plot)
    reports = result.values() if isinstance(result, Study) else [result]
    failures = {name: failure for report in reports for name, failure in report.failures.items()}
    for name, failure in failures.items():
        common.say(f"{failure.traceback}Error: {failure.describe(name)}")
    if failures:
        raise typer.Exit(1)
