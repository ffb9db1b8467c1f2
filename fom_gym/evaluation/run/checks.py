"""Looking an evaluation over for what its reader should know."""

import math
from collections import defaultdict
from collections.abc import Iterator

from ...kit.agent import why_no_match
from ...kit.policy import FLAGS
from ..report.remarks import Remark, RemarkKind
from .plan import OWN_SAMPLE, EvaluationPlan
from .rare_matches import rare_remarks
from .results import PlanResults
from .thinness import thin_remarks


def remarks_on(results: PlanResults) -> list[Remark]:
    remarks = [*_on_ceiling(results), *_on_env(results.plan), *_on_policies(results)]
    remarks += [*_on_batches(results), *rare_remarks(results.plan)]
    return remarks + list(_on_market(results) if results.plan.players else ())


def _on_ceiling(results: PlanResults) -> Iterator[Remark]:
    plan, env = results.plan, results.plan.target.env
    if plan.no_ceiling:
        yield Remark(f"{plan.no_ceiling}.", RemarkKind.NO_CEILING)
    if results.tuned and (reason := results.tuned["ceiling"].get("fallback")):
        yield Remark(f"The ceiling is only the hindsight optimum: {reason}.")
    if results.tuned and env and env.core.announce and not plan.players:
        yield Remark("The env has announce=True, but the ceiling bounds only policies without it.")


def _on_env(plan: EvaluationPlan) -> Iterator[Remark]:
    if plan.target.varies:
        yield Remark(
            "Each episode has an instance of its own from the env's generator. Those with "
            "heavier weights count for more, and a guarantee is the weakest among them."
        )
    if (env := plan.target.env) and any(each.arrivals == env.limit for each in plan.episodes):
        yield Remark(f"The env's step limit ends each trace at {env.limit:,} arrivals, for all.")


def _on_policies(results: PlanResults) -> Iterator[Remark]:
    plan, env = results.plan, results.plan.target.env
    for name, played in results.played.items():
        for flag in FLAGS:
            if env and getattr(env.core, flag) and not getattr(plan.plays[name][0].settings, flag):
                lost = "announcements" if flag == "announce" else flag
                yield Remark(f"{name} played without the env's {lost}: it has no {flag} = True.")
        if own := plan.plays[name][0].env:
            yield Remark(f"{name} played through its env's {own}. Rewards are the unwrapped ones.")
        if played.missed:
            share = played.missed / sum(episode.arrivals for episode in plan.episodes)
            yield Remark(
                f"{name}'s env ended its episodes before {share:.1%} of the arrivals, which count "
                "in the optimum. Remove its step limit to compare fairly.",
                RemarkKind.CUT_SHORT,
            )


def _on_batches(results: PlanResults) -> Iterator[Remark]:
    """Name the batched policies that played one episode at a time, unless they were asked to."""
    plan, by_reason = results.plan, defaultdict(list)
    for name, played in results.played.items():
        player, jobs = plan.players[name], plan.plays[name]
        most = min(len(plan.episodes), plan.options.batch_size, player.episodes_per_job or 2)
        if played.fallback:
            yield Remark(batch_warning(name, played.fallback), RemarkKind.NOT_BATCHED)
        elif player.batched and most > 1 and jobs[0].env and not jobs[0].env.takes_batches:
            by_reason["an env of your own holds one market"].append(name)
        elif player.batched and most > 1 and len(jobs) == len(plan.episodes):
            too_large = "two episodes are too large for one batch"
            by_reason["a batch shares one instance" if plan.runs[1:] else too_large].append(name)
    for reason, names in by_reason.items():
        yield Remark(f"{', '.join(names)} played one episode at a time, which is slower: {reason}.")


def batch_warning(name: str, fallback: str) -> str:
    return (
        f"{name} has batched = True, but {fallback.rstrip('.')}. It played those episodes one at "
        "a time, which is slower, and the same fault may have changed its actions there."
    )


def _on_market(results: PlanResults) -> Iterator[Remark]:
    plan = results.plan
    if not plan.is_steady:
        yield Remark(
            "SAM, BAT, RCP and COLLINA plan for the day's mean rate and mix.",
            RemarkKind.SCHEDULE,
        )
        if plan.options.lp:
            why = "it assumes steady demand, and is no upper bound on a schedule."
            yield Remark(why, RemarkKind.NO_LP)
    if plan.has_own_sample and plan.lps:
        yield Remark(f"The LP may be no upper bound: {OWN_SAMPLE}.")
    arrivals = sum(episode.arrivals for episode in plan.episodes)
    yield from thin_remarks(results.choices, arrivals, math.fsum(results.opt))
    for name, played in results.played.items():
        if not any(played.waits.matched):
            reasons = [why_no_match(plan.players[name].policy, each) for each in plan.instances]
            if all(reasons):
                yield Remark(f"{name}'s {reasons[0]}.")
