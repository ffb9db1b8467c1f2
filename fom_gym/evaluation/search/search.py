"""``worst_case``: search for the instance on which a policy does worst."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, cycle, islice
from typing import Any

import numpy as np

from ..._checks import whole
from ..._files import unknown
from ..._terminal import text_table
from ...kit.estimates import ratio_of_sums
from ...kit.policy import Player
from ...kit.seeds import derive_seeds
from ...model.instance import Instance, pristine, sojourns_of
from ...scenarios.search_space import (
    RESTRICTIONS,
    TYPE_COUNTS,
    Point,
    hard_points,
    random_point,
    searched_instance,
    solvable_instance,
)
from ...sweeps import Sweep
from ..evaluate import evaluate
from ..policies import as_player, named_policies
from ..report import BASELINE, Report
from ..report.remarks import Remark, RemarkKind, warn
from ..report.text import paragraph
from ..run.checks import batch_warning
from ..run.targets import Target
from .jobs import DescentJob, SearchJob, best_online

CANDIDATES = 2400
REFERENCES = {"hindsight": "the hindsight optimum", "online": "the best online policy"}
_BEST = "best online"  # its name in the report
_SHORT = 2 / 15  # of the horizon, for most candidates' traces
_TRACES = 16  # for each candidate
_POPULATION, _BLOCK = 10, 10  # points in a descent, and in a job that only scores them
_FINALISTS, _HARD_FINALISTS = 12, 4  # from the descents, and from the known hard instances
_STARTS = 0.3  # the share of the candidates that are starts
_ROUNDS = ((6, 0.5), (2, 1.0))  # each has so many descents, and this share of the candidates left


@dataclass(frozen=True, eq=False)
class WorstCase:
    """What ``worst_case`` returns. ``print`` shows the instance and what follows from it.

    Attributes
    ----------
    instance
        The worst instance found. A worse one may exist.
    ratio, ci
        The policy's ratio there, and its 95% interval, on traces that the search never saw.
    against
        What that ratio is to: the "hindsight" optimum, or the best "online" policy.
    report
        That evaluation, with SAM's ratio and guarantee beside it, and the best online policy's if
        it was played. The report's own ratios are always to the hindsight optimum.
    policy, candidates
        The policy's name in the report, and how many instances were tried.

    Examples
    --------
    >>> worst = worst_case("GRD", candidates=1, episodes=5)
    >>> worst.ratio < worst.report["SAM"].ecr
    True
    """

    instance: Instance
    ratio: float
    ci: tuple[float, float]
    report: Report
    policy: str
    candidates: int
    against: str = "hindsight"

    def __repr__(self) -> str:
        instance, result = self.instance, self.report[self.policy]
        rows = [
            (x, f"{instance.arrival_probs[x]:.3g}", _in_words(law), *(f"{w:.3g}" for w in row))
            for x, (law, row) in enumerate(
                zip(sojourns_of(instance), instance.weights, strict=True)
            )
        ]
        header = ["Type", "Share", "Sojourn", *(f"w with {x}" for x in instance.names)]
        own = result.guarantee.value
        lines = [
            f"The worst of {self.candidates:,} instances for {self.policy}: {self.ratio:.4f} of "
            f"{REFERENCES[self.against]} (95% interval {self.ci[0]:.4f} to {self.ci[1]:.4f}), on "
            f"fresh traces of {instance.horizon:,} arrivals. Its competitive ratio, which is to "
            f"the hindsight optimum as in the table, is at most {result.ci[1]:.4f}.",
            "A search can refute a guarantee, and never prove one: a worse instance may exist.",
        ]
        if any(result.outcome.crowded_steps):
            lines.append(
                f"Participants waited outside its {result.slots:,} slots, so no guarantee applies, "
                "and with more slots it may do better."
            )
        if any(each.kind is RemarkKind.RARE_MATCHES for each in self.report.record.remarks):
            lines.append("Rare matches decide that figure, so it needs more episodes to stand.")
        elif own is not None and result.ci[1] < own:
            lines.append(f"REFUTED: that is below its stated guarantee of {own:.4f}.")
        said = map(paragraph, lines)
        return "\n".join([text_table(header, rows, left=3), "", repr(self.report), "", *said])


def _in_words(law: Any) -> str:
    if law.family != "empirical":
        return str(law)
    return f"{law.support[1]:g} with chance {law.parameters['probs'][-1]:g}, or 0"


def worst_case(
    policy: Any,
    seed: int = 0,
    *,
    against: str = "hindsight",
    candidates: int = CANDIDATES,
    episodes: int = 200,
    within: str | None = None,
    pairs: str = "newcomer",
    slots: int | None = None,
    sweep: Sweep | None = None,
    progress: bool = True,
) -> WorstCase:
    """Search the instances that meet Theorem 4.6's assumptions for a policy's lowest ratio.

    The result can refute a guarantee, and never prove one.

    Parameters
    ----------
    policy
        Any policy that ``evaluate`` takes, or a mapping from one name to it.
    seed
        Fixes the search and the traces.
    against
        "hindsight" takes the ratio to the hindsight optimum. "online" takes it to the best online
        policy on the same traces, and keeps to instances that ``online_opt`` solves quickly. That
        policy may match any pair and sees all who wait, whatever ``pairs`` and ``slots`` are.
    candidates
        About how many instances to try. The time is in proportion. The known hard instances are
        tried however few these are.
    episodes
        How many fresh traces measure the worst one.
    within
        Keep to instances that meet another guarantee's assumptions: "one-sojourn", which is fixed
        and the same for all, "equal-weights", or "bipartite", which has equal weights too.
    pairs, slots, sweep, progress
        As for ``evaluate``.

    Examples
    --------
    >>> worst_case("GRD", candidates=1, episodes=5).ratio < 0.1
    True
    """
    (name, given), *others = named_policies(policy).items()
    if others:
        raise ValueError(f"a search takes one policy, got {len(others) + 1}")
    if within is not None and not (isinstance(within, str) and within in RESTRICTIONS):
        raise ValueError(f"within: {unknown('restriction', within, RESTRICTIONS)}")
    player, seed = as_player(given), whole("seed", seed)
    if not (isinstance(against, str) and against in REFERENCES):
        raise ValueError(f"against: {unknown('reference', against, REFERENCES)}")
    if against == "online" and player.announce:
        raise ValueError(
            f"{name} is told who is leaving (announce=True) and the best online policy is not, so "
            "it is no bound; use against='hindsight'"
        )
    search = Search(player, seed, sweep or Sweep(), progress, pairs, slots, against, within)
    return search.run(name, whole("candidates", candidates, 1), whole("episodes", episodes, 2))


def _best_name(policy: str) -> str:
    return "online_opt" if policy == _BEST else _BEST


@dataclass
class Search:
    """Score many starts, descend from the lowest, and choose among the best on longer traces.

    ``hard`` has more starts, and gains the point at which ``run`` ends.

    Three tenths of the candidates are starts, each scored on up to 16 traces of 2/15 of its
    horizon. Differential evolution descends from the six lowest, and then again from the two
    lowest. The best 12, and the four lowest of the hard instances, are then scored on new traces of
    the full horizon.
    """

    player: Player
    seed: int
    sweep: Sweep
    progress: bool = True
    pairs: str = "newcomer"
    slots: int | None = None
    against: str = "hindsight"
    within: str | None = None
    hard: list[Point] = field(default_factory=list)
    _draws: int = 0
    _has_warned: bool = False

    def run(self, name: str, candidates: int, episodes: int) -> WorstCase:
        """Search, and measure the policy on the instance found."""
        finalists, tried = self.explore(candidates)
        self.hard.append(finalists[0])
        instance = self._instance_at(finalists[0])
        assert instance is not None  # some of the known hard instances are always solvable
        report = self._measure(name, instance, episodes)
        ratio = report[name].ratio
        if self.against == "online":
            ratio = ratio_of_sums(report[name].rewards, report[_best_name(name)].rewards, low=0)
        return WorstCase(instance, *ratio, report, name, tried, self.against)

    def explore(self, candidates: int) -> tuple[list[Point], int]:
        """Give the worst points found, the worst first, and how many were tried."""
        random = np.random.default_rng(derive_seeds("search", self.seed, 1))
        hard = self._distinct([*hard_points(), *self.hard])
        counts = islice(cycle(TYPE_COUNTS), max(int(candidates * _STARTS) - len(hard), 0))
        starts = [*hard, *(random_point(types, random) for types in counts)]
        ranked, tried = self._rank("Trying starts", starts, _SHORT, _BLOCK), len(starts)
        hardest = [point for point in ranked if point in hard][:_HARD_FINALISTS]
        for most, share in _ROUNDS:
            populations = int((candidates - tried) * share) // _POPULATION
            if (runs := min(most, populations // 3)) > 0:
                ranked = self._descend(ranked, runs, populations // runs - 1, random)
                tried += populations // runs * runs * _POPULATION
        finalists = self._distinct(ranked[: min(_FINALISTS, candidates // _POPULATION)] + hardest)
        return self._rank("Choosing", finalists, 1, 1), tried

    def _instance_at(self, point: Point) -> Instance | None:
        is_online = self.against == "online"
        return (solvable_instance if is_online else searched_instance)(point, self.within)

    def _distinct(self, points: list[Point]) -> list[Point]:
        """Keep one point for each instance, and none that has no instance."""
        by_instance = {self._instance_at(point): point for point in points}
        return [point for instance, point in by_instance.items() if instance is not None]

    def _measure(self, name: str, instance: Instance, episodes: int) -> Report:
        sam = as_player(BASELINE)
        is_namesake = name == BASELINE and str(self.player) != str(sam)
        players = {str(sam) if is_namesake else BASELINE: sam, name: self.player}
        if self.against == "online":
            players[_best_name(name)] = best_online(instance)
        settings: dict[str, Any] = {"pairs": self.pairs, "slots": self.slots, "sweep": self.sweep}
        target: Any = Target("Worst instance found", pristine(instance))
        report = evaluate(players, target, episodes, self.seed, progress=self.progress, **settings)
        if name in report.failures:
            raise RuntimeError(report.failures[name].describe(name))
        return report

    def _job(self, length: float) -> SearchJob:
        """Give a job with no points yet, on traces that no earlier one had."""
        self._draws += 1
        seeds = derive_seeds("search", self.seed, 1 + 2 * _TRACES * self._draws)[-2 * _TRACES :]
        paired = list(zip(seeds[:_TRACES], seeds[_TRACES:], strict=True))
        # Small gaps to the best online policy would drown in short traces' noise and endings.
        is_online = self.against == "online"
        asked = self.pairs, self.slots, 1 if is_online else length
        return SearchJob(self.player, is_online, *asked, paired, [], self.within)

    def _scored(self, title: str, jobs: Sequence[SearchJob]) -> list[list[tuple[float, Point]]]:
        """Run jobs, and give each one's scores and points from the lowest score up."""
        results = self.sweep.run(jobs, self.progress, title)
        for result in results:
            if "failure" in result:
                raise RuntimeError(
                    f"{self.player} failed {result['failure']}. The search needs a policy that can "
                    "play any instance"
                )
            if result["fallback"] and not self._has_warned:
                self._has_warned = True
                warn(str(Remark(batch_warning(*result["fallback"]), RemarkKind.NOT_BATCHED)))
        return [sorted(zip(each["scores"], each["points"], strict=True)) for each in results]

    def _rank(self, title: str, points: list[Point], length: float, block: int) -> list[Point]:
        job = self._job(length)
        jobs = [replace(job, points=points[i : i + block]) for i in range(0, len(points), block)]
        return [point for _, point in sorted(chain(*self._scored(title, jobs)))]

    def _descend(
        self, ranked: list[Point], runs: int, generations: int, random: np.random.Generator
    ) -> list[Point]:
        jobs = []
        for start in ranked[:runs]:
            # Its neighbours have a quarter of their coordinates drawn anew, and the rest nudged.
            anew, choice = random.random((2, _POPULATION - 1, len(start)))
            near = np.where(choice < 0.25, anew, np.clip(start + 0.2 * (anew - 0.5), 0, 1))
            job = replace(self._job(_SHORT), points=[start, *near.tolist()])
            jobs.append(DescentJob(**vars(job), generations=generations))
        ends = (part[: _FINALISTS // runs] for part in self._scored("Descending", jobs))
        points = self._distinct([point for _, point in chain(*ends)] + ranked[:2])
        return self._rank("Comparing", points, 3 * _SHORT, 2)
