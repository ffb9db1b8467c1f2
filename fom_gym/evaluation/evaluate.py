"""``evaluate``: set policies against the hindsight optimum on shared traces."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .. import scenarios
from ..envs.own import EnvLike
from ..kit.policy import Player
from ..model.instance import Instance
from ..model.trace import Trace
from ..sweeps import Sweep
from .policies import as_player, named_policies
from .report import OnlineBound, Report, Study
from .report.remarks import warn
from .run.checks import remarks_on
from .run.plan import EvaluationOptions, EvaluationPlan
from .run.results import PlanResults
from .run.targets import Target, as_target, as_targets


def evaluate(
    policies: Any,
    instance: Instance | EnvLike = scenarios.DEFAULT,
    episodes: int = 50,
    seed: int = 0,
    *,
    traces: Iterable[Trace] | None = None,
    pairs: str = "newcomer",
    slots: int | None = None,
    lp: bool = True,
    ceiling: bool = False,
    batch_size: int = 50,
    sweep: Sweep | None = None,
    progress: bool = True,
) -> Report:
    """Play every policy on the same traces and set it against the hindsight optimum.

    Parameters
    ----------
    policies
        A mapping from names to policies, or a list of them. A policy is an agent, an agent's name,
        a ``function(obs, info)`` or a Stable-Baselines3 model.
    instance
        An ``Instance``, a scenario's name, or an env: its id, a function that makes it, or itself.
        Policies that read observations play through an env's wrappers and keywords. Its step limit
        and its instance generator decide everyone's episodes.
    episodes, seed
        How many traces to draw, and which. No small training seed gives any of them.
    traces
        Traces to play instead of drawn ones.
    pairs
        The env mode for policies that have no ``pairs`` attribute.
    slots
        The env's K, for policies that have no ``slots`` attribute. A Stable-Baselines3 model
        plays with the slots it was trained with, and any other number here is refused.
    lp
        Whether to solve the LP and report the ratio to it. On a schedule it is left out.
    ceiling
        Whether to work out ``online_bound`` on the same traces, and how far each policy is from it
        at most. Where it does not apply, the report says why. It does not bound a policy with
        ``announce``.
    batch_size, sweep
        How many episodes make one piece of work, and where pieces run: by default in this
        process. Neither changes the results.
    progress
        Show a progress bar if standard error is a terminal.

    Returns
    -------
    Report
        A policy that raises gives a warning and an entry in ``failures``. If all do, this raises.
        Intervals are by the delta method with Student's t, and one episode gives none.

    Notes
    -----
    An env is copied, and may be the native vector env, bare or behind fom-gym's wrappers. Behind
    other wrappers a batched policy plays single episodes. A ``pairs`` or ``slots`` that contradicts
    a wrapped env is refused. ``NormalizeObservation`` is frozen, and refused if it has no
    statistics yet. With ``pairs="any"`` matches use up a step limit too, and the report says by how
    much a policy was cut short. With an instance generator, each episode has the instance that
    ``env.reset(seed=trace_seed)`` gives. A policy's ``plays_in`` plays this evaluation's instance.

    A subclass of ``Instance`` with its own ``sample()`` is played on the traces that this gives,
    and has no ceiling and no guarantees. Each policy gets its own copy of the instance's arrays.
    Threads take turns with a policy that they share. More episodes extend the same list of seeds.

    Examples
    --------
    >>> report = evaluate({"greedy": "GRD", "idle": lambda obs, info: 0}, "OneThird", episodes=20)
    >>> report["greedy"].ecr, report["idle"].ecr
    (1.0, 0.0)
    """
    given = None if traces is None else [traces] if isinstance(traces, Trace) else list(traces)
    options = EvaluationOptions(episodes, seed, given, pairs, slots, lp, batch_size, ceiling)
    return reports_for(policies, [as_target(instance, "instance")], options, sweep, progress)[0]


def evaluate_many(
    policies: Any,
    instances: Mapping[str, Instance | EnvLike] | Iterable[Any],
    episodes: int = 50,
    seed: int = 0,
    *,
    pairs: str = "newcomer",
    slots: int | None = None,
    lp: bool = True,
    ceiling: bool = False,
    batch_size: int = 50,
    sweep: Sweep | None = None,
    progress: bool = True,
) -> Study:
    """Run ``evaluate`` on each of a family of instances, as one sweep.

    Parameters
    ----------
    instances
        A list of what ``evaluate`` takes as its ``instance``. A mapping or a pandas Series names
        them by its labels, and a repeated name gets a number.
    policies, episodes, seed, pairs, slots, lp, ceiling, batch_size, sweep, progress
        As for ``evaluate``.

    Examples
    --------
    >>> list(evaluate_many(["SAM", "GRD"], ["Tiny", "TwoThirds"], episodes=2))
    ['Tiny', 'TwoThirds']
    """
    options = EvaluationOptions(episodes, seed, None, pairs, slots, lp, batch_size, ceiling)
    return Study(reports_for(policies, as_targets(instances), options, sweep, progress))


def online_bound(
    instance: Instance | EnvLike,
    episodes: int = 50,
    seed: int = 0,
    *,
    sweep: Sweep | None = None,
    progress: bool = True,
) -> OnlineBound:
    """Find an upper bound on the mean reward of every online policy.

    It is the exact optimum where that takes seconds. Otherwise it is the lower of a proven bound by
    decomposition and one estimated by information relaxation, and its ``kind`` says which. It does
    not bound a policy that is told who is leaving, even on an env with ``announce=True``.

    Parameters
    ----------
    instance, episodes, seed, sweep, progress
        As for ``evaluate``, whose traces it uses.

    Raises
    ------
    ValueError
        Where the bound does not apply. The message says why.

    Examples
    --------
    >>> bound = online_bound("OneThird")
    >>> bound.kind, bound.value
    ('exact', 0.5)
    """
    plan = EvaluationPlan(
        as_target(instance, "instance"), {}, EvaluationOptions(episodes, seed, ceiling=True)
    )
    if plan.no_ceiling:
        raise ValueError(f"there is no ceiling for {plan.target.name}: {plan.no_ceiling}")
    report = complete([plan], sweep or Sweep(), progress)[0]
    for remark in report.record.remarks:
        if not remark.kind.is_warning:  # there is no report to show it
            warn(str(remark))
    assert report.ceiling is not None
    return report.ceiling


def complete(plans: Sequence[EvaluationPlan], sweep: Sweep, shown: bool) -> list[Report]:
    """Run the jobs of all the plans as one sweep, and give the reports' warnings."""
    results = iter(sweep.run([job for plan in plans for job in plan.jobs()], shown))
    firsts = [PlanResults(plan, results) for plan in plans]
    if later := [job for first in firsts for job in first.bound_jobs]:
        results = iter(sweep.run(later, shown, "Finding the ceiling"))
    reports = [Report(first.record(results, remarks_on(first))) for first in firsts]
    for report in reports:
        for remark in report.record.warnings:
            warn(f"{remark} This is on {report.name}." if len(reports) > 1 else str(remark))
    return reports


def players_for(policies: Mapping[str, Any], target: Target) -> dict[str, Player]:
    players = {}
    for name, policy in policies.items():
        try:
            players[name] = as_player(policy, target.wrapped_env)
        except ValueError as error:
            raise ValueError(f"policy {name!r}: {error}") from error
    return players


def reports_for(
    policies: Any,
    targets: Sequence[Target],
    options: EvaluationOptions,
    sweep: Sweep | None,
    shown: bool,
) -> list[Report]:
    """Evaluate on each target. A policy that fails gives a warning, or an error if all do."""
    named = named_policies(policies)
    by_env = {target.wrapped_env: target for target in targets}
    players = {env: players_for(named, target) for env, target in by_env.items()}
    plans = [EvaluationPlan(target, players[target.wrapped_env], options) for target in targets]
    reports = complete(plans, sweep or Sweep(), shown)
    failures = [(n, failure) for report in reports for n, failure in report.failures.items()]
    if not any(reports):
        name, failure = failures[0]
        error = RuntimeError(failure.describe(name))
        error.add_note(failure.traceback)
        raise error
    for name, failure in failures:
        warn(failure.describe(name))
    return reports
