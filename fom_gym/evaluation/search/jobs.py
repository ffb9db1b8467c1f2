"""The jobs of the worst-case search: scoring instances, and descending from the lowest."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar

import numpy as np

from ..._arrays import Floats
from ...kit.agent import identity_of, is_self_contained
from ...kit.estimates import ratio_of_sums
from ...kit.policy import Player
from ...model.instance import Instance, pristine
from ...model.trace import Trace
from ...oracles.hindsight import hindsight_opt
from ...pricing.values import usual_stay
from ...scenarios.search_space import instance_at, restricted
from ...sweeps import Job, Result, SpotCheck
from ..run.jobs import EpisodesJob
from ..run.play import PolicyError, play
from ..run.policy_env import PolicyEnv
from ..run.targets import Target

Point = list[float]
_CAUTION = 1.5  # standard errors added to a ratio, so that the search does not chase luck
_USUAL_STAY = 60  # a larger pool is slow to play, and gets fewer traces
_CHECKED_POINTS = 3  # of a step's stored ones


class _CannotPlayError(Exception):
    pass


@dataclass
class _PlayLog:
    """What a job notes of its plays, beside their scores."""

    fallback: list[str] | None = None  # a policy, and why it played a batch one by one
    plays: list[int] = field(default_factory=list)  # checksums, for the point being scored
    lowest: tuple[float, Point, list[int]] = (math.inf, [], [])  # a score, its point, its plays


@dataclass(frozen=True)
class SearchJob(Job):
    """Scores points on traces of the same seeds, so that differences between them are paired.

    The score is the policy's ratio or, with rivals, its lead over the best of them.
    """

    shared: ClassVar[Mapping[str, int]] = {"player": 32}
    player: Player
    rivals: Sequence[Player]
    pairs: str
    slots: int | None
    horizon: int
    seeds: Sequence[tuple[int, int]]  # a trace's and the policy's
    points: Sequence[Point]
    within: str | None

    def __str__(self) -> str:
        return str(self.player)

    def inputs(self) -> tuple[Any, ...]:
        own = [value for name, value in vars(self).items() if name not in ("player", "rivals")]
        return [identity_of(each.policy) for each in (self.player, *self.rivals)], own

    def least_seconds(self) -> float:
        return 5e-6 * self.horizon * len(self.points)

    @classmethod
    def warm_up(cls) -> None:
        EpisodesJob.warm_up()

    def run(self) -> Result:
        try:
            points, scores = self._search(log := _PlayLog())
        except _CannotPlayError as error:
            return {"failure": str(error)}
        _, lowest, plays = log.lowest
        noted = {"fallback": log.fallback, "lowest": lowest, "plays": plays}
        return {"points": points, "scores": scores} | noted

    def spot_check(self, stored: Result) -> SpotCheck | None:
        """Score the lowest point again. A few such checks cover a step of the search."""
        if all(is_self_contained(each.policy) for each in (self.player, *self.rivals)):
            return None
        shared = {each.name: getattr(self, each.name) for each in fields(SearchJob)}
        job = replace(SearchJob(**shared), points=[stored["lowest"]])
        subject, priority = id(self.player.policy), -min(stored["scores"])
        return SpotCheck(job, stored["plays"], subject, None, 1 / _CHECKED_POINTS, priority)

    def failed(self, error: Exception) -> Result:
        return {"failure": f"in a worker: {error!r}"}

    def _search(self, log: _PlayLog) -> tuple[list[Point], list[float]]:
        return list(self.points), [self._score(point, log) for point in self.points]

    def _score(self, point: Point | Floats, log: _PlayLog) -> float:
        log.plays = []
        if (score := self._measure(point, log)) < log.lowest[0]:
            log.lowest = score, list(map(float, point)), log.plays
        return score

    def _measure(self, point: Point | Floats, log: _PlayLog) -> float:
        instance = instance_at(point, self.horizon, patient=bool(self.rivals))
        instance = pristine(restricted(instance, self.within))
        count = max(int(len(self.seeds) * _USUAL_STAY / max(usual_stay(instance), 1)), 3)
        trace_seeds, policy_seeds = zip(*self.seeds[:count], strict=True)
        traces = list(map(instance.sample, trace_seeds))
        optimal = []
        for trace in traces:
            ends = trace.types[np.array(hindsight_opt(instance, trace).pairs, int).reshape(-1, 2)]
            optimal.append(instance.weights[ends[:, 0], ends[:, 1]])
        weights = np.concatenate(optimal)
        if not len(weights):
            return 2.0
        ours, *theirs = (
            self._rewards(player, instance, traces, policy_seeds, log)
            for player in (self.player, *self.rivals)
        )
        if theirs:
            optima = np.array([each.sum() for each in optimal])
            lead = ratio_of_sums(ours - max(theirs, key=np.sum), optima)
            return lead.value + lead.margin / 2
        ratio = min(math.fsum(ours) / weights.sum(), 1.0)
        # A few heavy matches may decide the ratio, and then count as that few tosses of a coin.
        tosses = weights.sum() ** 2 / (weights**2).sum()
        return float(ratio + _CAUTION * math.sqrt((ratio * (1 - ratio) + 1 / tosses) / tosses))

    def _rewards(
        self,
        player: Player,
        instance: Instance,
        traces: list[Trace],
        seeds: Sequence[int],
        log: _PlayLog,
    ) -> Floats:
        try:
            env = PolicyEnv(player, Target("", instance), self.pairs, self.slots)
            settings = env.settings(instance)
            played = play(player, env.own or settings, instance, traces, seeds)
        except (PolicyError, ValueError) as error:
            raise _CannotPlayError(_refusal(instance, error)) from None
        log.plays += [each.checksum() for each in played]
        if played[0].fallback:
            log.fallback = [str(player), played[0].fallback]
        return np.array([each.reward for each in played])


def _refusal(instance: Instance, error: Exception) -> str:
    cause = error.__cause__ if isinstance(error, PolicyError) else error
    return f"on {instance!r}, with weights {instance.weights.tolist()}: {cause!r}"


@dataclass(frozen=True)
class DescentJob(SearchJob):
    """Differential evolution, from ``points`` as its first generation."""

    generations: int

    def least_seconds(self) -> float:
        return super().least_seconds() * (1 + self.generations)

    def _search(self, log: _PlayLog) -> tuple[list[Point], list[float]]:
        from scipy.optimize import differential_evolution

        found = differential_evolution(
            self._score,
            [(0, 1)] * len(self.points[0]),
            (log,),
            strategy="currenttobest1bin",
            maxiter=self.generations,
            tol=0,
            recombination=0.7,
            seed=self.seeds[0][1] % 2**32,
            polish=False,
            init=np.array(self.points),
        )
        return found.population.tolist(), found.population_energies.tolist()
