"""The units of an evaluation's work. Each runs anywhere and returns plain JSON data."""

import time
import traceback
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..model.instance import Instance
from ..model.trace import Trace
from ..oracles.hindsight import hindsight_opt
from ..oracles.lp import solve_lp
from .play import PolicyError, play

Result = dict[str, Any]  # a failed piece's has the single key "failure"


class Episode(NamedTuple):
    """One episode: its place in the evaluation, its trace or that trace's seed, a policy's seed."""

    number: int
    source: Trace | int
    policy_seed: int

    def trace(self, instance: Instance) -> Trace:
        return self.source if isinstance(self.source, Trace) else instance.sample(self.source)


@dataclass(frozen=True)
class LPPiece:
    """The LP's value."""

    instance: Instance

    def run(self) -> Result:
        return {"value": solve_lp(self.instance).value}


@dataclass(frozen=True)
class OptimumPiece:
    """The hindsight optimum of some episodes."""

    instance: Instance
    episodes: tuple[Episode, ...]

    def run(self) -> Result:
        began = time.perf_counter()
        traces = (episode.trace(self.instance) for episode in self.episodes)
        values = [hindsight_opt(self.instance, trace).value for trace in traces]
        return {"values": values, "seconds": time.perf_counter() - began}


@dataclass(frozen=True)
class PolicyPiece:
    """One policy on some episodes."""

    instance: Instance
    episodes: tuple[Episode, ...]
    agent: Any
    pairs: str
    slots: int

    def run(self) -> Result:
        traces = [episode.trace(self.instance) for episode in self.episodes]
        seeds = [episode.policy_seed for episode in self.episodes]
        try:
            return play(self.agent, self.instance, traces, seeds, self.pairs, self.slots)._asdict()
        except PolicyError as error:
            return self.failure(error.__cause__ or error, error.episode, error.step)

    def failure(self, cause: BaseException, place: int, step: int | None) -> Result:
        """Give the result for an error in the episode at ``place`` in this piece."""
        episode = self.episodes[place]
        failure = {
            "episode": episode.number,
            "seed": None if isinstance(episode.source, Trace) else episode.source,
            "step": step,
            "error": f"{type(cause).__name__}: {cause}",
            "traceback": "".join(traceback.format_exception(cause)),
        }
        return {"failure": failure}


Piece = LPPiece | OptimumPiece | PolicyPiece
