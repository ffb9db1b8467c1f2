"""The results of a plan's jobs, and the record that they make."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...kit.policy import GuardCounts
from ...model.instance import Instance
from ...sweeps import Result
from ...theory import Guarantee, theorem_4_6
from ...theory.guarantee import GuaranteeSource
from ..report.record import (
    CeilingRecord,
    ComputedRecord,
    Failure,
    GuardRecord,
    InstanceRecord,
    Outcome,
    PolicyRecord,
    ReportRecord,
    WaitRecord,
)
from ..report.remarks import Remark
from .plan import OWN_SAMPLE, EvaluationPlan, versions
from .waits import pooled


class JoinedPlay(NamedTuple):
    """One policy's results, joined over its jobs."""

    outcome: Outcome
    missed: int  # arrivals that its env's step limit cut off
    fallback: str | None  # why a batch of its episodes was played one by one
    matched_at: list[str]  # by episode, if the ceiling bounds it
    waits: WaitRecord
    guard: GuardRecord | None


def _joined(parts: Sequence[Result]) -> JoinedPlay:
    episodes = (episode for part in parts for episode in part["episodes"])
    return JoinedPlay(
        Outcome(*map(list, zip(*episodes, strict=True))),
        sum(part["missed"] for part in parts),
        next((part["fallback"] for part in parts if part["fallback"]), None),
        [each for part in parts for each in part["matched_at"]],
        pooled([part["service"] for part in parts]),
        GuardRecord.of([GuardCounts(*each) for part in parts for each in part["guard"]]),
    )


class PlanResults:
    """Takes the results of ``plan.jobs()`` from an iterator. ``bound_jobs`` needed them."""

    def __init__(self, plan: EvaluationPlan, results: Iterator[Result]):
        self.plan = plan
        self.tuned = next(results) if plan.tunings else None
        self._lps: list[float] = [next(results)["value"] for _ in plan.lps]
        optima = [next(results) for _ in plan.optima]
        self.opt: list[float] = [value for part in optima for value in part["values"]]
        self.choices: list[list[float]] = [each for part in optima for each in part["choices"]]
        self._opt_seconds = sum(part["seconds"] for part in optima)
        self.played: dict[str, JoinedPlay] = {}
        self._failures: dict[str, Failure] = {}
        for name, jobs in plan.plays.items():
            parts = [next(results) for _ in jobs]
            if failed := [part["failure"] for part in parts if "failure" in part]:
                self._failures[name] = Failure(**failed[0])
            else:
                self.played[name] = _joined(parts)
        self._bounded = {n: each.matched_at for n, each in self.played.items() if each.matched_at}
        matches = list(self._bounded.values())
        self.bound_jobs = plan.bound_jobs(self.tuned["ceiling"], matches) if self.tuned else []

    def record(self, results: Iterator[Result], remarks: Sequence[Remark]) -> ReportRecord:
        """Take the results of ``bound_jobs`` from the iterator."""
        plan = self.plan
        seeds = [each.source for each in plan.episodes if isinstance(each.source, int)]
        policies = list(map(self._policy, self.played))
        unit = "time" if plan.instances[0].arrival_rate else "arrivals"
        return ReportRecord(
            name=plan.target.name,
            instance=self._instance(),
            seed=plan.seed,
            trace_seeds=seeds or None,
            policy_seeds=[episode.policy_seed for episode in plan.episodes],
            versions=dict(versions()),
            arrivals=[episode.arrivals for episode in plan.episodes],
            opt=self.opt,
            opt_seconds=self._opt_seconds,
            lp=float(np.mean(self._lps)) if self._lps else None,
            guarantee=self._sams_guarantee(policies),
            policies=policies,
            failures=self._failures,
            wait_unit=unit if self.played else None,
            episode_lps=self._episode_lps() if self._lps and plan.target.varies else None,
            ceiling=self._ceiling([next(results) for _ in self.bound_jobs]),
            computed_ceiling=self._computed_ceiling(),
            remarks=remarks,
        )

    def _instance(self) -> InstanceRecord:
        instances = self.plan.instances
        fingerprint = " ".join(instance.fingerprint for instance in instances)
        if len(instances) > 1:
            fingerprint = hashlib.sha256(fingerprint.encode()).hexdigest()[:32]
        types = max(len(instance.names) for instance in instances)
        return InstanceRecord(fingerprint, types, max(instance.horizon for instance in instances))

    def _policy(self, name: str) -> PolicyRecord:
        player, jobs, played = self.plan.players[name], self.plan.plays[name], self.played[name]
        slots = max(job.settings.slots for job in jobs)
        guarantee = self._weakest(player.guarantee)
        guarantee = self._if_guard_holds(guarantee) if played.guard else guarantee
        return PolicyRecord(
            name,
            str(player),
            jobs[0].settings.pairs,
            slots,
            _if_all_seen(guarantee, played.outcome, slots),
            played.outcome,
            self.plan.announces(name),
            played.waits,
            played.guard,
        )

    def _if_guard_holds(self, guarantee: Guarantee) -> Guarantee:
        plan, horizon = self.plan, min(instance.horizon for instance in self.plan.instances)
        if plan.options.traces is not None or plan.has_own_sample:
            return Guarantee(None, "the guard's proof is for drawn traces, and not given traces")
        if any(episode.arrivals < horizon for episode in plan.episodes):
            return Guarantee(None, "the guard's proof needs whole episodes, with no step limit")
        return guarantee

    def _weakest(self, bound: Callable[[Instance], Guarantee]) -> Guarantee:
        weakest = min(map(bound, self.plan.instances), key=lambda each: each.value or 0.0)
        is_void = self.plan.has_own_sample and weakest.value is not None
        return Guarantee(None, OWN_SAMPLE) if is_void else weakest

    def _sams_guarantee(self, policies: Sequence[PolicyRecord]) -> Guarantee:
        """Go by SAM's own play or, if it has none, by that of others in the slots it would get."""
        plan = self.plan
        guarantee = self._weakest(theorem_4_6)
        cited = {p.name: plan.players[p.name].guarantee(plan.instances[0]).source for p in policies}
        sams = [each for each in policies if cited[each.name] is GuaranteeSource.THEOREM_4_6]
        for policy in sams or [each for each in policies if each.slots == plan.options.slots]:
            guarantee = _if_all_seen(guarantee, policy.episodes, policy.slots)
        return guarantee

    def _episode_lps(self) -> list[float]:
        return [
            lp * episode.arrivals / instance.horizon
            for lp, (instance, episodes) in zip(self._lps, self.plan.runs, strict=True)
            for episode in episodes
        ]

    def _computed_ceiling(self) -> ComputedRecord | None:
        found = self.tuned["ceiling"] if self.tuned else {}
        return ComputedRecord(found["kind"], found["value"]) if "kind" in found else None

    def _ceiling(self, parts: Sequence[Result]) -> CeilingRecord | None:
        if not self.tuned:
            return None
        paid = zip(*(row for part in parts for row in part["paid"]), strict=True)
        return CeilingRecord(
            [bound for part in parts for bound in part["bounds"]],
            dict(zip(self._bounded, map(list, paid), strict=True)),
            sum(part["seconds"] for part in [self.tuned, *parts]),
        )


def _if_all_seen(guarantee: Guarantee, outcome: Outcome, slots: int) -> Guarantee:
    """Every proof lets the agent choose among all who wait."""
    if guarantee.value is None or not any(outcome.crowded_steps):
        return guarantee
    unseen = f"participants waited outside its {slots:,} slot{'s' * (slots > 1)}"
    return Guarantee(None, f"its proof needs all who wait in view, but {unseen}")
