"""``evaluate``: set policies against the hindsight optimum on shared traces."""

import platform
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Any

import gymnasium as gym

from .. import scenarios
from .._checks import whole
from .._version import __version__
from ..model.instance import Instance
from ..model.trace import Trace
from ..sim.markets import check_slots
from ..sim.observation import observation_size
from ..sim.slots import default_slots
from ..theory import Guarantee, theorem_4_6
from .pieces import Episode, LPPiece, OptimumPiece, Piece, PolicyPiece, Result
from .play import Outcome, joined
from .policies import describe, is_batched, named_agents, pairs_of
from .report import Report
from .seeds import derive_seeds
from .study import Study
from .sweep import Sweep

_BATCH_NUMBERS = 20_000_000  # arrivals and features that one batch may hold
_NO_THEOREM = Guarantee(None, "no theorem here covers this policy")


@dataclass(frozen=True)
class _Settings:
    episodes: int
    seed: int
    traces: Sequence[Trace] | None
    pairs: str
    slots: int | None
    lp: bool
    batch_size: int


def evaluate(
    policies: Any,
    instance: Instance | str = scenarios.DEFAULT,
    episodes: int = 50,
    seed: int = 0,
    *,
    traces: Iterable[Trace] | None = None,
    pairs: str = "newcomer",
    slots: int | None = None,
    lp: bool = True,
    batch_size: int = 50,
    sweep: Sweep | None = None,
    progress: bool = True,
) -> Report:
    """Play every policy on the same traces and set it against the hindsight optimum.

    Parameters
    ----------
    policies
        A mapping from names to policies, or a list of them. A policy is an agent, an agent's name,
        a ``function(obs, info)`` or a Stable-Baselines3 model.
    instance
        An ``Instance``, an env id or a scenario's name.
    episodes, seed
        How many traces to draw, and which. No small training seed gives any of them.
    traces
        Traces to play instead of drawn ones.
    pairs
        The env mode for policies that have no ``pairs`` attribute.
    slots
        The env's K, for policies that have no ``slots`` attribute. A Stable-Baselines3 model
        plays with the slots it was trained with, and any other number here is refused.
    lp
        Whether to solve the LP and report the ratio to it.
    batch_size, sweep
        How many episodes make one piece of work, and where pieces run: by default in this
        process. Neither changes the results.
    progress
        Show a progress bar if standard error is a terminal.

    Returns
    -------
    Report
        A policy that raises gives a warning and an entry in ``failures``. If all do, this raises.
    """
    given = None if traces is None else [traces] if isinstance(traces, Trace) else list(traces)
    settings = _Settings(episodes, seed, given, pairs, slots, lp, batch_size)
    (report,) = _run(
        policies, dict([named_instance(instance, "instance")]), settings, sweep, progress
    )
    return report


def evaluate_many(
    policies: Any,
    instances: Mapping[str, Instance | str] | Iterable[Instance | str],
    episodes: int = 50,
    seed: int = 0,
    *,
    pairs: str = "newcomer",
    slots: int | None = None,
    lp: bool = True,
    batch_size: int = 50,
    sweep: Sweep | None = None,
    progress: bool = True,
) -> Study:
    """Run ``evaluate`` on each of a family of instances, as one sweep."""
    if isinstance(instances, Mapping):
        family = {str(name): named_instance(each, "")[1] for name, each in instances.items()}
    else:
        family = dict(named_instance(each, f"instance {i}") for i, each in enumerate(instances))
    if not family:
        raise ValueError("instances is empty")
    settings = _Settings(episodes, seed, None, pairs, slots, lp, batch_size)
    return Study(_run(policies, family, settings, sweep, progress))


def named_instance(instance: Instance | str, fallback: str) -> tuple[str, Instance]:
    """Give the name and the instance of an env id or a scenario. An instance gets ``fallback``."""
    if isinstance(instance, Instance):
        return fallback, instance
    if not isinstance(instance, str):
        raise ValueError(f"instance must be a fom_gym.Instance or an env id, got {instance!r}")
    if instance in gym.registry and not instance.startswith("fom_gym/"):  # a user's own id
        found = getattr(gym.make(instance).unwrapped, "instance", None)
        if isinstance(found, Instance):
            return instance, found
    return scenarios.short_name(instance), scenarios.scenario(instance)


def _run(
    policies: Any,
    family: Mapping[str, Instance],
    settings: _Settings,
    sweep: Sweep | None,
    progress: bool,
) -> list[Report]:
    agents = named_agents(policies)
    plans = [_Plan(name, instance, agents, settings) for name, instance in family.items()]
    pieces = [piece for plan in plans for piece in plan.pieces()]
    results = iter((sweep or Sweep()).run(pieces, progress))
    reports = [plan.report(results) for plan in plans]
    failures = [(n, failure) for report in reports for n, failure in report.failures.items()]
    if not any(reports):
        name, failure = failures[0]
        error = RuntimeError(failure.describe(name))
        error.add_note(failure.traceback)
        raise error
    for name, failure in failures:
        warnings.warn(failure.describe(name), RuntimeWarning, stacklevel=3)
    return reports


class _Plan:
    """The pieces of one instance's evaluation, and how their results make a report."""

    def __init__(self, name: str, instance: Instance, agents: dict[str, Any], settings: _Settings):
        self.name, self.instance, self.settings = name, instance, settings
        self.seed = whole("seed", settings.seed)
        sources: Sequence[Trace | int]
        if settings.traces is None:
            sources = derive_seeds("evaluation", self.seed, whole("episodes", settings.episodes, 1))
        elif not (sources := settings.traces):
            raise ValueError("traces is empty")
        for trace in settings.traces or ():
            instance.check_trace(trace)
        seeds = derive_seeds("policy", self.seed, len(sources))
        self.episodes = list(map(Episode, range(len(seeds)), sources, seeds))
        self.arrivals = [len(s) if isinstance(s, Trace) else instance.horizon for s in sources]
        self.lp = [LPPiece(instance)] if settings.lp else []
        self.optima = [OptimumPiece(instance, block) for block in self._blocks(len(seeds))]
        slots = default_slots(instance) if settings.slots is None else settings.slots
        self.policies = {
            name: self._pieces_of(name, agent, slots) for name, agent in agents.items()
        }

    def _blocks(self, most: int, features: int = 0) -> list[tuple[Episode, ...]]:
        fitting = max(_BATCH_NUMBERS // (max(self.arrivals) + features), 1)
        size = min(whole("batch_size", self.settings.batch_size, 1), most, fitting)
        return [tuple(self.episodes[i : i + size]) for i in range(0, len(self.episodes), size)]

    def _pieces_of(self, name: str, agent: Any, slots: int) -> list[PolicyPiece]:
        if self.settings.slots is not None and hasattr(agent, "_check_slots"):
            try:
                agent._check_slots(slots)
            except ValueError as error:
                raise ValueError(f"policy {name!r}: {error}") from None
        if hasattr(agent, "check_instance"):
            agent.check_instance(self.instance)
        pairs = pairs_of(agent, self.settings.pairs)
        slots = check_slots(getattr(agent, "slots", None) or slots, pairs)
        # Slow policies get small pieces, which spread better and lose less to an interruption.
        usual = len(self.episodes) if is_batched(agent) else 5
        features = observation_size(slots, pairs == "any" and not getattr(agent, "_slots_only", 0))
        blocks = self._blocks(getattr(agent, "_episodes_a_piece", usual), features)
        return [PolicyPiece(self.instance, block, agent, pairs, slots) for block in blocks]

    def pieces(self) -> list[Piece]:
        return [*self.lp, *self.optima, *(p for ps in self.policies.values() for p in ps)]

    def report(self, results: Iterator[Result]) -> Report:
        """Take the results of ``pieces()`` from the iterator."""
        lp = next(results)["value"] if self.lp else None
        optima = [next(results) for _ in self.optima]
        entries, failures = [], {}
        for name, pieces in self.policies.items():
            parts = [next(results) for _ in pieces]
            if failed := [part["failure"] for part in parts if "failure" in part]:
                failures[name] = failed[0]
            else:
                entries.append(self._entry(name, pieces[0], parts))
        instance, drawn = self.instance, self.settings.traces is None
        record = {
            "name": self.name,
            "instance": {
                "fingerprint": instance.fingerprint,
                "types": len(instance.names),
                "horizon": instance.horizon,
            },
            "seed": self.seed,
            "trace_seeds": [episode.source for episode in self.episodes] if drawn else None,
            "policy_seeds": [episode.policy_seed for episode in self.episodes],
            "versions": dict(_versions()),
            "arrivals": self.arrivals,
            "opt": [value for part in optima for value in part["values"]],
            "opt_seconds": sum(part["seconds"] for part in optima),
            "lp": lp,
            "guarantee": theorem_4_6(instance)._asdict(),
            "policies": entries,
            "failures": failures,
        }
        return Report(record)

    def _entry(self, name: str, piece: PolicyPiece, parts: list[Result]) -> dict[str, Any]:
        claim = getattr(piece.agent, "guarantee", None)
        guarantee = claim(self.instance) if callable(claim) else _NO_THEOREM
        return {
            "name": name,
            "description": describe(piece.agent),
            "pairs": piece.pairs,
            "slots": piece.slots,
            "guarantee": Guarantee(*guarantee)._asdict(),
            "episodes": joined([Outcome(**part) for part in parts])._asdict(),
        }


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("gymnasium", "numpy", "scipy", "numba")}
    return {"fom-gym": __version__, "python": platform.python_version()} | libraries
