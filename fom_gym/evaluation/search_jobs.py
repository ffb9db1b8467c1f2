"""The jobs of the worst-case search: scoring instances, and descending from the lowest."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._arrays import Floats
from ..kit.agent import identity_of
from ..kit.policy import Player
from ..model.instance import Instance, pristine
from ..oracles.hindsight import hindsight_opt
from ..sweeps import Job, Result
from .jobs import EpisodesJob
from .play import PolicyError, play
from .search_space import instance_at
from .seating import Target, Usher

Point = list[float]
_CAUTION = 1.5  # standard errors added to a ratio, so that the search does not chase luck


class _CannotPlayError(Exception):
    pass


@dataclass(frozen=True)
class SearchJob(Job):
    """Scores points on traces of the same seeds, so that differences between them are paired."""

    shared: ClassVar[Mapping[str, int]] = {"player": 32}
    player: Player
    pairs: str
    slots: int | None
    horizon: int
    seeds: Sequence[tuple[int, int]]  # a trace's and the policy's
    points: Sequence[Point]

    def __str__(self) -> str:
        return str(self.player)

    def inputs(self) -> tuple[Any, ...]:
        own = [value for name, value in vars(self).items() if name != "player"]
        return identity_of(self.player.policy), own

    def least_seconds(self) -> float:
        return 5e-6 * self.horizon * len(self.points)

    @classmethod
    def warm_up(cls) -> None:
        EpisodesJob.warm_up()

    def run(self) -> Result:
        try:
            points, scores = self._search()
        except _CannotPlayError as error:
            return {"failure": str(error)}
        return {"points": points, "scores": scores}

    def failed(self, error: Exception) -> Result:
        return {"failure": f"in a worker: {error!r}"}

    def _search(self) -> tuple[list[Point], list[float]]:
        return list(self.points), list(map(self._score, self.points))

    def _score(self, point: Point | Floats) -> float:
        instance = pristine(instance_at(point, self.horizon))
        trace_seeds, policy_seeds = zip(*self.seeds, strict=True)
        traces = list(map(instance.sample, trace_seeds))
        optimal = []
        for trace in traces:
            ends = trace.types[np.array(hindsight_opt(instance, trace).pairs, int).reshape(-1, 2)]
            optimal.append(instance.weights[ends[:, 0], ends[:, 1]])
        weights = np.concatenate(optimal)
        if not len(weights):
            return 2.0
        try:
            seat = Usher(self.player, Target("", instance), self.pairs, self.slots).seat(instance)
            played = play(self.player, seat, instance, traces, policy_seeds)
        except (PolicyError, ValueError) as error:
            raise _CannotPlayError(_refusal(instance, error)) from None
        ratio = min(math.fsum(episode.reward for episode in played) / weights.sum(), 1.0)
        # A few heavy matches may decide the ratio, and then count as that few tosses of a coin.
        tosses = weights.sum() ** 2 / (weights**2).sum()
        return float(ratio + _CAUTION * math.sqrt((ratio * (1 - ratio) + 1 / tosses) / tosses))


def _refusal(instance: Instance, error: Exception) -> str:
    cause = error.__cause__ if isinstance(error, PolicyError) else error
    return f"on {instance!r}, with weights {instance.weights.tolist()}: {cause!r}"


@dataclass(frozen=True)
class DescentJob(SearchJob):
    """Differential evolution, from ``points`` as its first generation."""

    generations: int

    def least_seconds(self) -> float:
        return super().least_seconds() * (1 + self.generations)

    def _search(self) -> tuple[list[Point], list[float]]:
        from scipy.optimize import differential_evolution

        found = differential_evolution(
            self._score,
            [(0, 1)] * len(self.points[0]),
            strategy="currenttobest1bin",
            maxiter=self.generations,
            tol=0,
            recombination=0.7,
            seed=self.seeds[0][1] % 2**32,
            polish=False,
            init=np.array(self.points),
        )
        return found.population.tolist(), found.population_energies.tolist()
