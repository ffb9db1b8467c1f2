"""``evaluate_suite``: several training runs of several methods, over several scenarios."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._checks import whole
from .._files import read_text
from ..evaluation.evaluate import complete, players_for
from ..evaluation.policies import by_label, named_policies
from ..evaluation.run.plan import EvaluationOptions, EvaluationPlan, versions
from ..evaluation.run.targets import Target, as_target, as_targets
from ..sweeps import Sweep
from .suite_results import Suite

SCENARIOS = ("RidePooling", "RidePoolingMemoryless", "Matchmaking", "HeavyTail")


def evaluate_suite(
    methods: Any,
    scenarios: Mapping[str, Any] | Iterable[Any] = SCENARIOS,
    episodes: int = 50,
    seed: int = 0,
    *,
    sweep: Sweep | None = None,
    progress: bool = True,
) -> Suite:
    """Score methods by their training runs, with intervals that cover the runs and the traces.

    Parameters
    ----------
    methods
        A mapping from each method's name to its runs: for each scenario's name a list of policies,
        one from each training seed. A list in place of that serves all scenarios, and so does a
        single policy that needs no training, such as "PRICE".
    scenarios, episodes, seed, sweep, progress
        As the arguments of ``evaluate_many``. The defaults are the benchmark's protocol.

    Raises
    ------
    RuntimeError
        If any run fails, since a score without it would flatter its method.
    """
    targets, settings = (
        as_targets(scenarios),
        EvaluationOptions(whole("episodes", episodes, 2), seed),
    )
    if len({target.name for target in targets}) < len(targets):
        raise ValueError("two scenarios have one name; pass a mapping with distinct names")
    runs = {name: _runs_of(name, each, targets) for name, each in named_policies(methods).items()}
    plans = []
    for target in targets:
        listed = (pair for name in runs for pair in _labelled(name, runs[name][target.name]))
        plans.append(EvaluationPlan(target, players_for(dict(listed), target), settings))
    announced = [name for name in runs if _is_announced(name, runs[name], plans)]
    entries = []
    for report in complete(plans, sweep or Sweep(), progress):
        for label, failure in report.failures.items():
            raise RuntimeError(f"on {report.name}, {failure.describe(label)}")
        if not report.opt.any():
            raise ValueError(f"the optimum of {report.name} is 0, so no ratio is defined")
        labels = {name: dict(_labelled(name, runs[name][report.name])) for name in runs}
        entries.append(
            {
                "name": report.name,
                "fingerprint": report.record.instance.fingerprint,
                "opt": report.opt.tolist(),
                "rewards": {n: [report[run].rewards.tolist() for run in labels[n]] for n in runs},
                "remarks": report.remarks,
            }
        )
    record = {"seed": seed, "versions": dict(versions()), "scenarios": entries}
    return Suite(record | ({"announced": announced} if announced else {}))


def _is_announced(
    method: str, runs: Mapping[str, Sequence[Any]], plans: Sequence[EvaluationPlan]
) -> bool:
    told = {
        plan.announces(label)
        for plan in plans
        for label, _ in _labelled(method, runs[plan.target.name])
    }
    if len(told) > 1:
        raise ValueError(f"only some of {method}'s runs have announce=True; make them two methods")
    return told.pop()


def _labelled(method: str, policies: Sequence[Any]) -> list[tuple[str, Any]]:
    return [(f"{method}, run {number}", policy) for number, policy in enumerate(policies)]


def _runs_of(method: str, given: Any, targets: Sequence[Target]) -> dict[str, list[Any]]:
    names = [target.name for target in targets]
    if (by_scenario := by_label(given, "scenarios")) is None:
        by_scenario = dict.fromkeys(names, given)
    runs = {}
    for label, each in by_scenario.items():
        name = label if label in names else _scenario_name(label)
        if name not in names or name in runs:
            raise ValueError(f"{method} has runs for {label!r}, but the scenarios are {names}")
        is_one = isinstance(each, str) or callable(each) or not isinstance(each, Iterable)
        runs[name] = (
            [each] if is_one else list(dict(each).values() if hasattr(each, "items") else each)
        )
    if missing := [name for name in names if not runs.get(name)]:
        raise ValueError(f"{method} has no run for {missing[0]}")
    return runs


def _scenario_name(label: str) -> str:
    try:
        return as_target(label, label).name
    except ValueError:
        return label


def files_in(folder: Path) -> dict[str, dict[str, list[Path]]]:
    """List the models saved as METHOD/SCENARIO/RUN.zip, or RUN.json for LEARNED's weights."""
    found: dict[str, dict[str, list[Path]]] = {}
    for file in sorted([*folder.glob("*/*/*.zip"), *folder.glob("*/*/*.json")]):
        found.setdefault(file.parts[-3], {}).setdefault(file.parts[-2], []).append(file)
    if not found:
        raise ValueError(f"{folder} holds no model saved as METHOD/SCENARIO/RUN.zip")
    return found


def read_curve(file: Path) -> list[list[float]]:
    """Read the columns steps and ratio of ``RatioCallback.history``, saved as CSV."""
    with suppress(KeyError, TypeError, ValueError, csv.Error):
        header, *lines = (line for line in read_text(file).splitlines() if line.strip(" ,;\t"))
        separator = max(",;\t", key=header.count)
        names = [name.strip().lower() for name in next(csv.reader([header], delimiter=separator))]
        rows = csv.DictReader(lines, names, delimiter=separator)
        curve = [[float(row["steps"]), float(row["ratio"])] for row in rows]
        if curve and all(steps >= 0 and 0 <= ratio <= 1 for steps, ratio in curve):
            return sorted(curve)
    raise ValueError(
        f"{file}: a learning curve is a CSV file that has in each row "
        "a number of steps and a ratio from 0 to 1, under the headings steps and ratio"
    )
