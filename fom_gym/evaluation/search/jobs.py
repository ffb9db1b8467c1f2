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
from ...oracles.online import online_opt
from ...pricing.values import usual_stay
from ...scenarios.search_space import Point, searched_instance, solvable_instance
from ...sim.slots import default_slots
from ...sweeps import Job, Result, SpotCheck
from ..run.jobs import EpisodesJob
from ..run.play import PolicyError, play
from ..run.policy_env import PolicyEnv
from ..run.targets import Target

_CAUTION = 1.5  # standard errors added to a ratio, so that the search does not chase luck
_USUAL_STAY, _USUAL_HORIZON = 60, 3000  # more of either is slow to play, and gets fewer traces
_CHECKED_POINTS = 3  # of a step's stored ones
_UNSCORED = 2.0  # above any ratio: for an instance that cannot be solved, or has nothing to earn


def best_online(instance: Instance) -> Player:
    """Give ``online_opt``'s agent, with slots of its own whatever the other policy is given."""
    agent: Any = online_opt(instance).agent
    agent.slots = default_slots(instance)
    return Player(agent)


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

    The score is the policy's ratio to the hindsight optimum or, with ``is_online``, to the best
    online policy.

    It includes 1.5 standard errors, which keeps the search from instances on which a rare prize
    happened to be missed.
    """

    shared: ClassVar[Mapping[str, int]] = {"player": 32}
    player: Player
    is_online: bool
    pairs: str
    slots: int | None
    length: float  # of a trace, as a share of its instance's horizon
    seeds: Sequence[tuple[int, int]]  # a trace's and the policy's
    points: Sequence[Point]
    within: str | None

    def __str__(self) -> str:
        return str(self.player)

    def inputs(self) -> tuple[Any, ...]:
        own = [value for name, value in vars(self).items() if name != "player"]
        return identity_of(self.player.policy), own

    def least_seconds(self) -> float:
        return 0.015 * self.length * len(self.points)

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
        if is_self_contained(self.player.policy):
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
        full = (solvable_instance if self.is_online else searched_instance)(point, self.within)
        if full is None:
            return _UNSCORED
        instance = pristine(full.replace(horizon=round(self.length * full.horizon)))
        size = max(usual_stay(instance) / _USUAL_STAY, 1) * full.horizon / _USUAL_HORIZON
        count = max(int(len(self.seeds) / size), 8 if self.is_online else 3)
        trace_seeds, seeds = zip(*self.seeds[:count], strict=True)
        traces = list(map(instance.sample, trace_seeds))
        if self.is_online:
            ours, best = (
                self._rewards(player, instance, traces, seeds, log)
                for player in (self.player, best_online(instance))
            )
            paired = ratio_of_sums(ours, best)
            return paired.value + _CAUTION * paired.margin / 2 if best.any() else _UNSCORED
        optimal = []
        for trace in traces:
            ends = trace.types[np.array(hindsight_opt(instance, trace).pairs, int).reshape(-1, 2)]
            optimal.append(instance.weights[ends[:, 0], ends[:, 1]])
        weights = np.concatenate(optimal)
        if not len(weights):
            return _UNSCORED
        ours = self._rewards(self.player, instance, traces, seeds, log)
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
