"""The jobs of an evaluation: the LP, the optima, and each policy on a block of episodes."""

import base64
import traceback
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..._arrays import Array, Ints
from ...envs.own import OwnEnv
from ...kit.agent import identity_of, is_self_contained
from ...kit.policy import Player
from ...model.instance import Instance, pristine
from ...model.trace import Trace
from ...oracles.hindsight import hindsight_opt
from ...oracles.lp import shared_solution
from ...sim.settings import EnvSettings
from ...sweeps import Job, Result, SpotCheck
from ..report.record import Outcome
from .play import PolicyError, play
from .stopwatch import working_time
from .thinness import choices
from .waits import served, waits_of

_LEAST_SECONDS = 1.4e-7  # for an arrival, by the fastest agents
_REPLAYED_ARRIVALS = 500  # where episodes are shorter than this, several are replayed


class Episode(NamedTuple):
    """One episode: its place in the evaluation, its trace or that trace's seed, a policy's seed."""

    number: int
    source: Trace | int
    policy_seed: int
    arrivals: int  # fewer than the trace has, under a step limit
    drawn: Trace | None = None  # the seed's trace, where the instance's fingerprint does not fix it

    def trace(self, instance: Instance) -> Trace:
        source = self.source if self.drawn is None else self.drawn
        trace = source if isinstance(source, Trace) else instance.sample(source)
        if (end := self.arrivals) == len(trace):
            return trace
        times = None if trace.times is None else trace.times[:end]
        return Trace(trace.types[:end], trace.sojourns[:end], times)


@dataclass(frozen=True)
class InstanceJob(Job):
    """Work on one instance."""

    shared: ClassVar[Mapping[str, int]] = {"instance": 2}
    instance: Instance

    def __str__(self) -> str:
        return repr(self.instance)

    def inputs(self) -> tuple[Any, ...]:
        return self.instance.fingerprint, type(self.instance)


@dataclass(frozen=True)
class LPJob(InstanceJob):
    """The LP's value."""

    def run(self) -> Result:
        return {"value": shared_solution(pristine(self.instance)).value}


@dataclass(frozen=True)
class EpisodesJob(InstanceJob):
    """Work on a block of episodes."""

    episodes: tuple[Episode, ...]

    def inputs(self) -> tuple[Any, ...]:
        return *super().inputs(), [(e.source, e.drawn, e.arrivals) for e in self.episodes]

    def least_seconds(self) -> float:
        return _LEAST_SECONDS * sum(episode.arrivals for episode in self.episodes)

    def traces(self) -> list[Trace]:
        return [episode.trace(self.instance) for episode in self.episodes]

    @classmethod
    def warm_up(cls) -> None:
        """Run the core kernels, so that workers find them in Numba's cache."""
        instance, episodes = Instance([[1.0]], [1.0], 2, 5), (Episode(0, 0, 0, 5),)
        OptimumJob(instance, episodes).run()
        PolicyJob(instance, episodes, Player(lambda *_: 0), EnvSettings(3), None).run()


@dataclass(frozen=True)
class OptimumJob(EpisodesJob):
    """The hindsight optimum of each episode."""

    def run(self) -> Result:
        result: Result = {"values": [], "choices": [], "seconds": 0.0}
        for trace in self.traces():
            began = working_time()
            best = hindsight_opt(self.instance, trace)
            result["seconds"] += working_time() - began
            result["values"].append(best.value)
            result["choices"].append(list(choices(self.instance, trace, best.pairs)))
        return result


@dataclass(frozen=True)
class PolicyJob(EpisodesJob):
    """One policy's play. It goes through ``env`` if there is one, which then has ``settings``."""

    shared: ClassVar[Mapping[str, int]] = {"instance": 2, "player": 32, "env": 8}
    player: Player
    settings: EnvSettings
    env: OwnEnv | None
    lists_matches: bool = False
    target: str = ""  # the same for all the jobs on one target, whose instances may be many

    def __str__(self) -> str:
        return str(self.player)

    def inputs(self) -> tuple[Any, ...]:
        seeds = [episode.policy_seed for episode in self.episodes]
        rest = seeds, self.settings, self.lists_matches
        return *super().inputs(), identity_of(self.player.policy), self.env, rest

    def run(self) -> Result:
        traces, seeds = self.traces(), [episode.policy_seed for episode in self.episodes]
        try:
            played = play(self.player, self.env or self.settings, self.instance, traces, seeds)
        except PolicyError as error:
            return failure(error.__cause__ or error, self.episodes[error.episode], error.step)
        steps = [_packed_steps(episode.matches[:, 0]) for episode in played if self.lists_matches]
        waits = [waits_of(t, each.matches[:, 0]) for t, each in zip(traces, played, strict=True)]
        return {
            "episodes": [list(episode[: len(Outcome._fields)]) for episode in played],
            "plays": [episode.checksum() for episode in played],
            "types_seen": [int(np.count_nonzero(np.bincount(trace.types))) for trace in traces],
            "missed": sum(episode.missed for episode in played),
            "guard": [list(episode.guard) for episode in played if episode.guard],
            "fallback": played[0].fallback,
            "matched_at": steps,
            "service": served(waits),
        }

    def spot_check(self, stored: Result) -> SpotCheck | None:
        """Replay the episode with the most types, which is the likeliest to hold a rare one."""
        if (
            is_self_contained(self.player.policy)
            and not self.env
            and type(self.instance) is Instance
        ):
            return None
        order = np.argsort(np.negative(stored["types_seen"]), kind="stable")
        arrivals = np.cumsum([self.episodes[i].arrivals for i in order])
        chosen = order[: np.searchsorted(arrivals, _REPLAYED_ARRIVALS) + 1]
        return SpotCheck(
            replace(self, episodes=tuple(self.episodes[i] for i in chosen)),
            [stored["plays"][i] for i in chosen],
            subject=id(self.player.policy),
            case=self.target,
            evidence=float(arrivals[-1]) / _REPLAYED_ARRIVALS,
            priority=max(stored["types_seen"]),
        )

    def failed(self, error: Exception) -> Result:
        return failure(error, self.episodes[0], None)


def _packed_steps(steps: Array) -> str:
    """Turn the step of each arrival's match into short text, which a piece can hold."""
    waits = np.where(steps < 0, -1, steps - np.arange(len(steps))).astype("<i4")
    return base64.b64encode(zlib.compress(waits.tobytes())).decode()


def unpacked_steps(text: str) -> Ints:
    waits = np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i4")
    return np.where(waits < 0, -1, waits + np.arange(len(waits)))


def failure(cause: BaseException, episode: Episode, step: int | None) -> Result:
    """Give the result for an error in an episode."""
    details = {
        "episode": episode.number,
        "seed": None if isinstance(episode.source, Trace) else episode.source,
        "step": step,
        "error": f"{type(cause).__name__}: {cause}",
        "traceback": "".join(traceback.format_exception(cause)),
    }
    return {"failure": details}
