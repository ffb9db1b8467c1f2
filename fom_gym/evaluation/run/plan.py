"""The jobs of one target's evaluation."""

import platform
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import version
from itertools import chain, groupby
from typing import Any

from ..._checks import whole
from ..._version import __version__
from ...kit.policy import Player
from ...kit.seeds import derive_seeds
from ...model.instance import Instance
from ...model.trace import Trace
from ...oracles.ceiling import why_no_ceiling
from ...oracles.lp import LP_NEEDS
from ...sim.settings import observation_size
from ...sweeps import Job
from .ceiling_jobs import BoundJob, TuningJob
from .jobs import Episode, LPJob, OptimumJob, PolicyJob
from .play import plays_batches
from .policy_env import PolicyEnv
from .targets import Target

_BATCH_NUMBERS = 20_000_000  # arrivals and features that one batch may hold
_UNBATCHED_EPISODES = 5  # small jobs spread better, and lose less to an interruption
OWN_SAMPLE = "the instance has its own sample(), whose traces need not follow its distributions"


@dataclass(frozen=True)
class EvaluationOptions:
    """``evaluate``'s arguments."""

    episodes: int
    seed: int
    traces: Sequence[Trace] | None = None
    pairs: str = "newcomer"
    slots: int | None = None
    lp: bool = False
    batch_size: int = 50
    ceiling: bool = False
    purpose: str = "evaluation"  # of the drawn traces' seeds


class EvaluationPlan:
    """Lay out the episodes of a target, in runs that share an instance, and the jobs on them."""

    def __init__(self, target: Target, players: Mapping[str, Player], options: EvaluationOptions):
        self.target, self.players, self.options = target, players, options
        self.seed = whole("seed", options.seed)
        drawn = list(self._draw())
        self.episodes = [episode for _, episode in drawn]
        runs = groupby(drawn, lambda pair: pair[0])
        self.runs = [(instance, [episode for _, episode in run]) for instance, run in runs]
        self.instances = [instance for instance, _ in self.runs]
        self.has_own_sample = any(episode.drawn is not None for episode in self.episodes)
        self.is_steady = not any(LP_NEEDS.missing(instance) for instance, _ in self.runs)
        self.lps = [LPJob(instance) for instance, _ in self.runs if options.lp and self.is_steady]
        self.optima = [
            OptimumJob(instance, block)
            for instance, episodes in self.runs
            for block in self._blocks(episodes, len(episodes))
        ]
        self.no_ceiling = self._why_no_ceiling() if options.ceiling else None
        has_ceiling = options.ceiling and self.no_ceiling is None
        self.tunings = [TuningJob(target.instance)] if has_ceiling else []
        self.plays: dict[str, list[PolicyJob]] = {}
        for name, player in players.items():
            try:
                self.plays[name] = list(self._jobs_of(player))
            except ValueError as error:
                raise ValueError(f"policy {name!r}: {error}") from error

    def _draw(self) -> Iterator[tuple[Instance, Episode]]:
        target, traces = self.target, self.options.traces
        sources: Sequence[Trace | int]
        if traces is None:
            count = whole("episodes", self.options.episodes, 1)
            sources = derive_seeds(self.options.purpose, self.seed, count)
        elif not (sources := traces):
            raise ValueError("traces is empty")
        elif target.varies:
            raise ValueError("traces need one instance, but the env draws a new one each episode")
        for number, seed in enumerate(derive_seeds("policy", self.seed, len(sources))):
            source, instance = sources[number], target.instance
            drawn, trace = None, traces[number] if traces else None
            if traces is None and isinstance(source, int):
                instance = target.instance_for(source)
                trace = drawn = instance.sample(source) if _has_own_sample(instance) else None
            if traces or _has_own_sample(instance):
                instance.check_trace(trace)  # type: ignore[arg-type]
            arrivals = instance.horizon if trace is None else len(trace)
            limit = (target.env and target.env.limit) or arrivals
            yield instance, Episode(number, source, seed, min(arrivals, limit), drawn)

    def _why_no_ceiling(self) -> str | None:
        if self.options.traces is not None:
            return "given traces, such as a replayed log's, need not follow the instance"
        if self.has_own_sample:
            return OWN_SAMPLE
        if self.target.varies:
            return "it needs one instance, and the env draws a new one each episode"
        if self.episodes[0].arrivals < self.target.instance.horizon:
            return "it needs whole episodes, so shorten the horizon in place of the step limit"
        return why_no_ceiling(self.target.instance)

    def _blocks(
        self, episodes: list[Episode], most: int, features: int = 0
    ) -> list[tuple[Episode, ...]]:
        fitting = max(_BATCH_NUMBERS // (max(e.arrivals for e in episodes) + features), 1)
        size = min(whole("batch_size", self.options.batch_size, 1), most, fitting)
        return [tuple(episodes[i : i + size]) for i in range(0, len(episodes), size)]

    def _jobs_of(self, player: Player) -> Iterator[PolicyJob]:
        env = PolicyEnv(player, self.target, self.options.pairs, self.options.slots)
        target = self.target.instance.fingerprint
        for instance, episodes in self.runs:
            settings = env.settings(instance)
            usual = len(episodes) if plays_batches(player, env.own) else _UNBATCHED_EPISODES
            most = whole("episodes_per_job", player.episodes_per_job or usual, 1)
            shown = replace(settings, pairs="newcomer") if player.reads == "slots" else settings
            is_bounded = bool(self.tunings) and not (settings.announce or player.announce)
            for block in self._blocks(episodes, most, observation_size(shown)):
                yield PolicyJob(instance, block, player, settings, env.own, is_bounded, target)

    def jobs(self) -> list[Job]:
        """List the first jobs, the longest first."""
        return [*self.tunings, *self.lps, *self.optima, *chain(*self.plays.values())]

    def bound_jobs(self, ceiling: Any, matched_at: Sequence[Sequence[str]]) -> list[BoundJob]:
        """List the jobs that need the tuned ceiling, and each bounded policy's matches."""
        return [
            BoundJob(
                self.target.instance,
                block,
                ceiling,
                [[steps[episode.number] for steps in matched_at] for episode in block],
            )
            for block in self._blocks(self.episodes, _UNBATCHED_EPISODES)
        ]

    def announces(self, name: str) -> bool:
        """Tell whether a policy is told who is leaving."""
        return self.plays[name][0].settings.announce or self.players[name].announce


def _has_own_sample(instance: Instance) -> bool:
    return type(instance).sample is not Instance.sample


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("gymnasium", "numpy", "scipy", "numba")}
    return {"fom-gym": __version__, "python": platform.python_version()} | libraries
