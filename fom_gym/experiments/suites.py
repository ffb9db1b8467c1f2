"""``evaluate_suite``: several training runs of several methods, over several scenarios."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from typing import Any

from .._checks import whole
from .._terminal import progress_allowed
from ..evaluation.evaluate import complete, players_for
from ..evaluation.policies import by_label, named_policies
from ..evaluation.report import Report
from ..evaluation.report.text import notes_on_play
from ..evaluation.run.plan import EvaluationOptions, EvaluationPlan, versions
from ..evaluation.run.targets import Target, as_target, as_targets
from ..sweeps import Sweep
from .suite_results import Suite

SCENARIOS = ("RidePooling", "RidePoolingMemoryless", "Matchmaking", "HeavyTail")
Runs = Mapping[str, Mapping[str | int, Any]]  # one method's policies, by scenario and name or place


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
        single policy that needs no training, such as "PRICE". Keep the training seeds in one order
        on all scenarios, or give each scenario a mapping from the runs' names to their policies.
    scenarios, episodes, seed, sweep, progress
        As the arguments of ``evaluate_many``. The defaults are the benchmark's protocol.

    Raises
    ------
    RuntimeError
        If any run fails, since a score without it would flatter its method.
    """
    return Suite(suite_record(methods, scenarios, episodes, seed, sweep or Sweep(), progress))


def suite_record(
    methods: Any, scenarios: Any, episodes: int, seed: int, sweep: Sweep, progress: bool
) -> dict[str, Any]:
    """Do the work of ``evaluate_suite``, and give the data that a suite's file holds."""
    targets = as_targets(scenarios)
    options = EvaluationOptions(whole("episodes", episodes, 2), seed, lp=False)
    if len({target.name for target in targets}) < len(targets):
        raise ValueError("two scenarios have one name; pass a mapping with distinct names")
    runs = {name: _runs_of(name, each, targets) for name, each in named_policies(methods).items()}
    labelled = [
        {label: run for name in runs for label, run in _labelled(name, runs[name][t.name]).items()}
        for t in targets
    ]
    with progress_allowed(progress):
        plans = [
            EvaluationPlan(target, players_for(policies, target), options)
            for target, policies in zip(targets, labelled, strict=True)
        ]
        announced = [name for name in runs if _is_announced(name, runs[name], plans)]
        reports = complete(plans, sweep, progress)
    groups = {name: _groups(runs[name]) for name in runs}
    entries = [_entry(report, runs, groups) for report in reports]
    record = {"seed": seed, "versions": dict(versions()), "scenarios": entries}
    return record | ({"announced": announced} if announced else {})


def _entry(
    report: Report, runs: Mapping[str, Runs], groups: Mapping[str, Mapping[str, list[int]]]
) -> dict[str, Any]:
    """Give one scenario's part of the record."""
    for label, failure in report.failures.items():
        raise RuntimeError(f"on {report.name}, {failure.describe(label)}")
    if not report.opt.any():
        raise ValueError(f"the optimum of {report.name} is 0, so no ratio is defined")
    labels = {name: _labelled(name, runs[name][report.name]) for name in runs}
    entry = {
        "name": report.name,
        "fingerprint": report.record.instance.fingerprint,
        "opt": report.opt.tolist(),
        "rewards": {n: [report[run].rewards.tolist() for run in labels[n]] for n in runs},
        "remarks": [*report.remarks, *notes_on_play(report)],
    }
    here = {name: groups[name][report.name] for name in runs}
    reordered = {name: each for name, each in here.items() if each != list(range(len(each)))}
    return entry | ({"groups": reordered} if reordered else {})


def _groups(runs: Runs) -> dict[str, list[int]]:
    """Number each scenario's runs, so that those that may be related get the same number.

    A policy or a run's name keeps its number from an earlier scenario. Other runs go by their
    order, since the k-th run on each scenario usually has the same training seed.
    """
    known: dict[object, int] = {}
    groups = {}
    for scenario, named in runs.items():
        keys = [
            [policy if isinstance(policy, str) else id(policy)]
            + ([("name", name)] if isinstance(name, str) else [])
            for name, policy in named.items()
        ]
        numbers: dict[int, int] = {}  # by place
        for place, own in enumerate(keys):
            if free := [known[k] for k in own if k in known and known[k] not in numbers.values()]:
                numbers[place] = free[0]
        unused = (number for number in count() if number not in numbers.values())
        for place, own in enumerate(keys):
            if place not in numbers:
                numbers[place] = next(unused)
            known = dict.fromkeys(own, numbers[place]) | known
        groups[scenario] = [numbers[place] for place in range(len(keys))]
    return groups


def _is_announced(method: str, runs: Runs, plans: Sequence[EvaluationPlan]) -> bool:
    told = {
        plan.announces(label)
        for plan in plans
        for label in _labelled(method, runs[plan.target.name])
    }
    if len(told) > 1:
        raise ValueError(f"only some of {method}'s runs have announce=True; make them two methods")
    return told.pop()


def _labelled(method: str, named: Mapping[str | int, Any]) -> dict[str, Any]:
    return {f"{method}, run {name}": policy for name, policy in named.items()}


def _runs_of(method: str, given: Any, targets: Sequence[Target]) -> Runs:
    names = [target.name for target in targets]
    if (by_scenario := by_label(given, "scenarios")) is None:
        by_scenario = dict.fromkeys(names, _named_runs(given).values())
    runs = {}
    for label, each in by_scenario.items():
        name = label if label in names else _scenario_name(label)
        if name not in names or name in runs:
            raise ValueError(f"{method} has runs for {label!r}, but the scenarios are {names}")
        runs[name] = _named_runs(each)
    if missing := [name for name in names if not runs.get(name)]:
        raise ValueError(f"{method} has no run for {', '.join(missing)}")
    return {name: runs[name] for name in names}


def _named_runs(given: Any) -> dict[Any, Any]:
    """Read a mapping from names to policies, a list of policies, or one policy."""
    if isinstance(given, str) or callable(given) or not isinstance(given, Iterable):
        return {0: given}
    return by_label(given, "runs") or dict[Any, Any](enumerate(given))


def _scenario_name(label: str) -> str:
    try:
        return as_target(label, label).name
    except ValueError:
        return label
