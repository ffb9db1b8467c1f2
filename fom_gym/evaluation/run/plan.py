"""The jobs of one target's evaluation, and how their results make a report."""

import hashlib
import math
import platform
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from itertools import chain, groupby
from typing import Any

import numpy as np

from ..._checks import whole
from ..._version import __version__
from ...kit.policy import Player
from ...kit.seeds import derive_seeds
from ...model.instance import Instance
from ...model.trace import Trace
from ...oracles.ceiling import refusal
from ...sim.settings import EnvSettings, observation_size
from ...sweeps import Job, Result
from ...theory import Guarantee, theorem_4_6
from ..report import Report
from .ceiling_jobs import BoundJob, TuningJob
from .jobs import Episode, LPJob, OptimumJob, PolicyJob
from .play import Outcome
from .targets import Target, Usher
from .thinness import thin_remarks
from .waits import pooled

_BATCH_NUMBERS = 20_000_000  # arrivals and features that one batch may hold
_UNBATCHED_EPISODES = 5  # small jobs spread better, and lose less to an interruption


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


class EvaluationPlan:
    """Lay out the episodes of a target, in runs that share an instance, and the jobs on them."""

    def __init__(self, target: Target, players: Mapping[str, Player], settings: EvaluationOptions):
        self.target, self.players, self.settings = target, players, settings
        self.seed = whole("seed", settings.seed)
        drawn = list(self._draw())
        self.episodes = [episode for _, episode in drawn]
        runs = groupby(drawn, lambda pair: pair[0])
        self.runs = [(instance, [episode for _, episode in run]) for instance, run in runs]
        self.is_steady = all(instance.schedule is None for instance, _ in self.runs)
        self.lps = [LPJob(instance) for instance, _ in self.runs if settings.lp and self.is_steady]
        self.optima = [
            OptimumJob(instance, block)
            for instance, episodes in self.runs
            for block in self._blocks(episodes, len(episodes))
        ]
        self.no_ceiling = self._why_no_ceiling() if settings.ceiling else None
        has_ceiling = settings.ceiling and self.no_ceiling is None
        self.tunings = [TuningJob(target.instance)] if has_ceiling else []
        self.plays: dict[str, list[PolicyJob]] = {}
        for name, player in players.items():
            try:
                self.plays[name] = list(self._jobs_of(player))
            except ValueError as error:
                raise ValueError(f"policy {name!r}: {error}") from error

    def _draw(self) -> Iterator[tuple[Instance, Episode]]:
        target, traces = self.target, self.settings.traces
        sources: Sequence[Trace | int]
        if traces is None:
            count = whole("episodes", self.settings.episodes, 1)
            sources = derive_seeds("evaluation", self.seed, count)
        elif not (sources := traces):
            raise ValueError("traces is empty")
        elif target.varies:
            raise ValueError("traces need one instance, but the env draws a new one each episode")
        for number, seed in enumerate(derive_seeds("policy", self.seed, len(sources))):
            source, instance = sources[number], target.instance
            if traces is None and isinstance(source, int):
                instance = target.instance_for(source)
            else:
                instance.check_trace(traces[number])  # type: ignore[index]
            arrivals = len(source) if isinstance(source, Trace) else instance.horizon
            limit = (target.env and target.env.limit) or arrivals
            yield instance, Episode(number, source, seed, min(arrivals, limit))

    def _why_no_ceiling(self) -> str | None:
        if self.settings.traces is not None:
            return "given traces, such as a replayed log's, need not follow the instance"
        if self.target.varies:
            return "it needs one instance, and the env draws a new one each episode"
        if self.episodes[0].arrivals < self.target.instance.horizon:
            return "it needs whole episodes, so shorten the horizon in place of the step limit"
        return refusal(self.target.instance)

    def _blocks(
        self, episodes: list[Episode], most: int, features: int = 0
    ) -> list[tuple[Episode, ...]]:
        fitting = max(_BATCH_NUMBERS // (max(e.arrivals for e in episodes) + features), 1)
        size = min(whole("batch_size", self.settings.batch_size, 1), most, fitting)
        return [tuple(episodes[i : i + size]) for i in range(0, len(episodes), size)]

    def _jobs_of(self, player: Player) -> Iterator[PolicyJob]:
        usher = Usher(player, self.target, self.settings.pairs, self.settings.slots)
        for instance, episodes in self.runs:
            seat = usher.seat(instance)
            usual = len(episodes) if player.batched and not seat.env else _UNBATCHED_EPISODES
            most = whole("episodes_per_job", player.episodes_per_job or usual, 1)
            pairs = "newcomer" if player.reads == "slots" else seat.pairs
            features = observation_size(
                EnvSettings(seat.slots, pairs, seat.observation, seat.announce)
            )
            is_bounded = bool(self.tunings) and not seat.announce
            for block in self._blocks(episodes, most, features):
                bare = seat._replace(env=None)
                yield PolicyJob(instance, block, player, bare, seat.env, is_bounded)

    def jobs(self) -> list[Job]:
        """List the first jobs, the longest first."""
        return [*self.tunings, *self.lps, *self.optima, *chain(*self.plays.values())]

    def later_jobs(self, results: Iterator[Result]) -> list[BoundJob]:
        """Take the results of ``jobs()`` from the iterator, and list the jobs that needed them."""
        self._tuned = [next(results) for _ in self.tunings]
        self._lps = [next(results)["value"] for _ in self.lps]
        self._optima = [next(results) for _ in self.optima]
        self._played, self._failures, self._matched_at = {}, {}, {}
        self._service: dict[str, dict[str, Any]] = {}
        for name, jobs in self.plays.items():
            parts = [next(results) for _ in jobs]
            if failed := [part["failure"] for part in parts if "failure" in part]:
                self._failures[name] = failed[0]
            else:
                self._played[name] = [episode for part in parts for episode in part["episodes"]]
                if jobs[0].lists_matches:
                    self._matched_at[name] = [each for part in parts for each in part["matched_at"]]
                if all("service" in part for part in parts):
                    self._service[name] = pooled([part["service"] for part in parts])
        self._bounds = [
            BoundJob(
                self.target.instance,
                block,
                tuned["charges"],
                [
                    [steps[episode.number] for steps in self._matched_at.values()]
                    for episode in block
                ],
            )
            for tuned in self._tuned
            for block in self._blocks(self.episodes, _UNBATCHED_EPISODES)
        ]
        return self._bounds

    def report(self, results: Iterator[Result]) -> Report:
        """Take the results of ``later_jobs()`` from the iterator."""
        lps, optima, played = self._lps, self._optima, self._played
        drawn = self.settings.traces is None
        record = {
            "name": self.target.name,
            "instance": self._described(),
            "seed": self.seed,
            "trace_seeds": [episode.source for episode in self.episodes] if drawn else None,
            "policy_seeds": [episode.policy_seed for episode in self.episodes],
            "versions": dict(versions()),
            "arrivals": [episode.arrivals for episode in self.episodes],
            "opt": [value for part in optima for value in part["values"]],
            "opt_seconds": sum(part["seconds"] for part in optima),
            "lp": float(np.mean(lps)) if lps else None,
            "guarantee": _weakest([theorem_4_6(instance) for instance, _ in self.runs]),
            "policies": [self._entry(name, episodes) for name, episodes in played.items()],
            "failures": self._failures,
        }
        if self._service:
            record["wait_unit"] = "time" if self.runs[0][0].arrival_rate else "arrivals"
        if lps and self.target.varies:
            runs = zip(lps, self.runs, strict=True)
            record["episode_lps"] = [
                lp * episode.arrivals / instance.horizon
                for lp, (instance, episodes) in runs
                for episode in episodes
            ]
        if parts := [next(results) for _ in self._bounds]:
            paid = zip(*(row for part in parts for row in part["paid"]), strict=True)
            record["ceiling"] = {
                "bounds": [bound for part in parts for bound in part["bounds"]],
                "charges": dict(zip(self._matched_at, map(list, paid), strict=True)),
                "seconds": sum(part["seconds"] for part in [*self._tuned, *parts]),
            }
        remarks = [*self._remarks(played), *(self._market_remarks() if self.players else ())]
        return Report(record | ({"remarks": remarks} if remarks else {}))

    def _described(self) -> dict[str, Any]:
        instances = [instance for instance, _ in self.runs]
        fingerprint = " ".join(instance.fingerprint for instance in instances)
        if len(instances) > 1:
            fingerprint = hashlib.sha256(fingerprint.encode()).hexdigest()[:32]
        return {
            "fingerprint": fingerprint,
            "types": max(len(instance.names) for instance in instances),
            "horizon": max(instance.horizon for instance in instances),
        }

    def _entry(self, name: str, played: list[list[Any]]) -> dict[str, Any]:
        player, jobs = self.players[name], self.plays[name]
        columns = map(list, zip(*played, strict=True))
        entry = {
            "name": name,
            "description": str(player),
            "pairs": jobs[0].seat.pairs,
            "slots": max(job.seat.slots for job in jobs),
            "guarantee": _weakest([player.guarantee(instance) for instance, _ in self.runs]),
            "episodes": dict(zip(Outcome._fields, columns, strict=False)),
        }
        entry |= {"announce": True} if jobs[0].seat.announce else {}
        return entry | ({"service": self._service[name]} if name in self._service else {})

    def _market_remarks(self) -> Iterator[str]:
        """Say what about the market itself bears on the table."""
        if not self.is_steady:
            yield (
                "Demand follows a schedule. The paper's agents (SAM, BAT, RCP and COLLINA) plan "
                "for the day's mean rate and mix."
            )
            if self.settings.lp:
                yield "No LP: it assumes steady demand, and is no upper bound on a schedule."
        if all("choices" in part for part in self._optima):
            yield from thin_remarks(
                [each for part in self._optima for each in part["choices"]],
                sum(episode.arrivals for episode in self.episodes),
                math.fsum(value for part in self._optima for value in part["values"]),
            )
        stay = max(float(each.arrival_probs @ each.mean_sojourn_steps) for each, _ in self.runs)
        for name, service in self._service.items():
            if (
                stay < 1
                and str(self.players[name]).startswith("BAT(")
                and not any(service["matched"])
            ):
                yield (
                    f"{name}'s batch is one arrival, so it matches nobody: by the instance's mean "
                    f"rate, only {stay:.2g} others arrive during a mean sojourn."
                )

    def _remarks(self, played: Mapping[str, list[list[Any]]]) -> Iterator[str]:
        """Say what could not be done, and what the user's envs changed."""
        env = self.target.env
        if self.no_ceiling:
            yield f"{NO_CEILING}{self.no_ceiling}."
        for tuned in self._tuned:
            if reason := tuned["charges"]["fallback"]:
                yield f"The ceiling is only the hindsight optimum: {reason}."
        if self.tunings and env and env.core.announce and not self.players:
            yield "The env has announce=True, but the ceiling bounds only policies without it."
        if self.target.varies:
            yield (
                "Each episode has an instance of its own from the env's generator. Those with "
                "heavier weights count for more, and a guarantee is the weakest among them."
            )
        if env and any(episode.arrivals == env.limit for episode in self.episodes):
            yield f"The env's step limit ends each trace at {env.limit:,} arrivals, for all."
        for name, episodes in played.items():
            job = self.plays[name][0]
            if env and env.core.announce and not job.seat.announce:
                yield f"{name} played without the env's announcements: it has no announce = True."
            if own := job.env:
                yield f"{name} played through its env's {own}. Rewards are the unwrapped ones."
            if missed := sum(episode[len(Outcome._fields)] for episode in episodes):
                share = missed / sum(episode.arrivals for episode in self.episodes)
                yield (
                    f"{CUT_SHORT}{name}'s env ended its episodes before {share:.1%} of the "
                    "arrivals, which count in the optimum. Remove its step limit to compare fairly."
                )


CUT_SHORT, NO_CEILING = "CUT SHORT: ", "No ceiling: "


def _weakest(guarantees: list[Guarantee]) -> dict[str, Any]:
    return min(guarantees, key=lambda each: each.value or 0.0)._asdict()


@cache
def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("gymnasium", "numpy", "scipy", "numba")}
    return {"fom-gym": __version__, "python": platform.python_version()} | libraries
