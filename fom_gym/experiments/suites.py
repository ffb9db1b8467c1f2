"""``evaluate_suite``: several training runs of several methods, over several scenarios."""

from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from functools import partial
from itertools import count
from typing import Any

from .._checks import whole
from .._files import unknown
from .._terminal import progress_allowed
from ..evaluation.evaluate import complete, players_for
from ..evaluation.guard import Guarded
from ..evaluation.policies import as_player, by_label, named_policies
from ..evaluation.report import Report
from ..evaluation.report.text import notes_on_play
from ..evaluation.run.plan import EvaluationOptions, EvaluationPlan, versions
from ..evaluation.run.targets import Target, as_target, as_targets
from ..oracles.online import online_opt
from ..sweeps import Sweep
from .suite_curves import as_curves
from .suite_results import MEAN, Suite
from .track_results import Record, add_published, published_record, trace_digests, why_unusable
from .tracks import SCENARIOS, Track, track_named

Runs = Mapping[str, Mapping[str | int, Any]]  # one method's policies, by scenario and name or place
Play = Callable[[Sequence[EvaluationPlan]], list[Report]]
_BEST = "the best online policy"
_OBSERVED = ("", "weights", "edges", "the mask")  # a policy that knows only this has it from obs


def evaluate_suite(
    methods: Any,
    scenarios: Mapping[str, Any] | Iterable[Any] = SCENARIOS,
    episodes: int = 50,
    seed: int = 0,
    *,
    track: str | None = None,
    curves: Mapping[str, Any] | None = None,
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
    track
        "classic", "hard" or "unseen". Its markets become the default scenarios, and its published
        rows join ``methods``, which may then be empty. Fewer markets or episodes keep those rows.
        Any other change leaves them out, and the table says why.
    curves
        Learning curves for the plot, laid out as ``methods`` is. A curve is a list of
        (steps, ratio) or of mappings with those keys, a table with those columns, or its CSV file.

    Raises
    ------
    RuntimeError
        If any run fails, since a score without it would flatter its method.

    Examples
    --------
    >>> suite = evaluate_suite({"mine": "GRD"}, episodes=5, track="hard")
    >>> suite.compare("mine", "GRD", aggregate="mean").margin < 1e-6
    True
    """
    options = EvaluationOptions(whole("episodes", episodes, 2), seed)
    chosen = None if track is None else track_named(track)
    play = partial(complete, sweep=sweep or Sweep(), shown=progress)
    with progress_allowed(progress):
        if chosen is None:
            record = suite_record(methods, _targets(scenarios), options, curves, play)
        else:
            record = track_record(methods, chosen, scenarios, options, curves, play)
    return Suite(record)


def _targets(scenarios: Any) -> list[Target]:
    targets = as_targets(scenarios)
    if len({target.name for target in targets}) < len(targets):
        raise ValueError("two scenarios have one name; pass a mapping with distinct names")
    return targets


def track_record(
    methods: Any,
    track: Track,
    scenarios: Any,
    options: EvaluationOptions,
    curves: Any,
    play: Play,
) -> Record:
    """Play the methods on a track, and add its published rows if they hold for those traces."""
    markets, published = track.markets(), published_record(track)
    if scenarios is SCENARIOS:
        scenarios = markets
    elif isinstance(scenarios, list | tuple) and all(name in list(markets) for name in scenarios):
        scenarios = {name: markets[name] for name in scenarios}
    targets = _targets(scenarios)
    digests = {target.name: trace_digests(target, options) for target in targets}
    reason = why_unusable(published, options.seed, digests)
    stored = {entry["name"]: entry["opt"][: options.episodes] for entry in published["scenarios"]}
    if not isinstance(methods, Sized) or len(methods):
        optima = None if reason else stored
        record = suite_record(methods, targets, options, curves, play, track, optima)
    elif reason:
        raise ValueError(f"there are no methods, and the published rows do not apply: {reason}")
    else:
        entries = [{"name": n, "opt": stored[n], "rewards": {}, "steps": {}} for n in digests]
        record = {"seed": options.seed, "versions": published["versions"], "scenarios": entries}
    record |= {"track": track.name, "notes": []}
    if reason:
        record["notes"] += [f"The published rows are left out: {reason}."]
        return record
    add_published(record, published)
    if len(targets) < len(markets) or options.episodes < len(published["scenarios"][0]["opt"]):
        record["notes"] += ["This is only a part of the track, so do not report it as its score."]
    return record


def suite_record(
    methods: Any,
    targets: Sequence[Target],
    options: EvaluationOptions,
    curves: Any,
    play: Play,
    track: Track | None = None,
    optima: Mapping[str, list[float]] | None = None,
) -> Record:
    """Play the methods, and give the data that a suite's file holds.

    ``optima`` are a track's denominators by scenario, if they are known already.
    """
    runs = {name: _runs_of(name, each, targets) for name, each in named_policies(methods).items()}
    record: Record = {"seed": options.seed, "versions": dict(versions())}
    drawn = {} if curves is None else {"curves": _curves_of(curves, runs, targets)}
    plans = []
    for target in targets:
        policies = {
            label: run
            for name in runs
            for label, run in _labelled(name, runs[name][target.name]).items()
        }
        if track and track.is_unseen and not optima:
            policies[_BEST] = online_opt(target.instance).agent
        plans.append(EvaluationPlan(target, players_for(policies, target), options))
    announced = [name for name in runs if _is_announced(name, runs[name], plans)]
    reports = play(plans)
    groups = {name: _groups(runs[name]) for name in runs}
    record["scenarios"] = [_entry(report, runs, groups, track is not None) for report in reports]
    if optima:
        record["scenarios"] = [e | {"opt": optima[e["name"]]} for e in record["scenarios"]]
    marks = _marks(runs, plans, track) if track else {}
    return record | drawn | marks | ({"announced": announced} if announced else {})


def _entry(
    report: Report,
    runs: Mapping[str, Runs],
    groups: Mapping[str, Mapping[str, list[int]]],
    is_track: bool,
) -> Record:
    """Give one scenario's part of the record."""
    for label, failure in report.failures.items():
        raise RuntimeError(f"on {report.name}, {failure.describe(label)}")
    if not report.opt.any():
        raise ValueError(f"the optimum of {report.name} is 0, so no ratio is defined")
    results = {n: [report[run] for run in _labelled(n, runs[n][report.name])] for n in runs}
    entry: Record = {
        "name": report.name,
        "fingerprint": report.record.instance.fingerprint,
        "opt": (report[_BEST].rewards if _BEST in report else report.opt).tolist(),
        "rewards": {name: [run.rewards.tolist() for run in results[name]] for name in runs},
        "remarks": [*report.remarks, *(() if is_track else notes_on_play(report))],
    }
    if is_track:
        fields = "steps", "invalid_actions", "crowded_steps"
        entry["steps"] = {
            name: [sum(sum(getattr(run.outcome, field)) for run in each) for field in fields]
            for name, each in results.items()
        }
    here = {name: groups[name][report.name] for name in runs}
    reordered = {name: each for name, each in here.items() if each != list(range(len(each)))}
    return entry | ({"groups": reordered} if reordered else {})


def _marks(runs: Mapping[str, Runs], plans: Sequence[EvaluationPlan], track: Track) -> Record:
    """List the methods that use the instance, and those that are tuned to each market."""
    marks: Record = {"knowing": [], "tuned": []}
    for name, own in runs.items():
        jobs = [p.plays[run][0] for p in plans for run in _labelled(name, own[p.target.name])]
        policies = [job.player.policy for job in jobs]
        inside = [each.policy if isinstance(each, Guarded) else each for each in policies]
        tunes = any(getattr(as_player(each).policy, "tunes", False) is True for each in inside)
        told = (j.player.knows not in _OBSERVED or j.settings.observation == "full" for j in jobs)
        if tunes or any(told) or any(isinstance(each, Guarded) for each in policies):
            marks["knowing"].append(name)
        players = {frozenset(map(id, each.values())) for each in own.values()}
        if tunes or (track.is_unseen and len(players) > 1):
            marks["tuned"].append(name)
    return marks


def _curves_of(curves: Any, methods: Iterable[str], targets: Sequence[Target]) -> Record:
    """Give each method's curves by scenario. Those of no one scenario go under the mean score."""
    if (by_method := by_label(curves, "methods")) is None:
        raise ValueError(f"curves must map methods' names to their curves, got {curves!r:.60}")
    names, found = [target.name for target in targets], dict[str, Any]()
    for method, given in by_method.items():
        if method not in methods:
            raise ValueError(f"curves: {unknown('method', method, methods)}")
        is_split = isinstance(given, Mapping) and "steps" not in given
        for label, each in given.items() if is_split else [(MEAN, given)]:
            name = label if label in (*names, MEAN) else _scenario_name(label)
            if name not in (*names, MEAN):
                raise ValueError(f"{method}'s curves: {unknown('scenario', label, names)}")
            found.setdefault(method, {})[name] = as_curves(each, f"{method}'s curves")
    return found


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
