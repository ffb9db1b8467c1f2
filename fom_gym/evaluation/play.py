"""Playing one policy on given traces, through the ``obs`` and ``info`` that an env returns."""

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from .._jit import kernel
from ..envs.single import as_action
from ..model.instance import Instance, lent
from ..model.trace import Trace
from ..sim.markets import ActionError, Markets, batch_info, single_info
from ..sim.observation import View
from .policies import is_batched

Watcher = Callable[[View, Ints, Floats], None]  # sees each view with its actions and rewards


class Outcome(NamedTuple):
    """What a policy did, with an entry for each episode."""

    rewards: list[float]
    steps: list[int]
    invalid_actions: list[int]
    crowded_steps: list[int]  # steps at which someone waited unseen
    seconds: list[float]  # its share of the time spent playing
    setup_seconds: list[float]  # its share of the time spent in ``reset``


class PolicyError(Exception):
    """A policy raised or chose an impossible action. The cause is chained.

    ``episode`` is a place in the traces played, and ``step`` is the arrival's index, or None
    if ``reset`` raised.
    """

    def __init__(self, episode: int, step: int | None):
        super().__init__(episode, step)
        self.episode, self.step = episode, step


def play(
    agent: Any,
    instance: Instance,
    traces: Sequence[Trace],
    seeds: Sequence[int],
    pairs: str,
    slots: int,
    watcher: Watcher | None = None,
) -> Outcome:
    """Play each trace, resetting the agent with its seed. An agent that is ``batched`` gets all."""
    if is_batched(agent):
        try:
            return _Run(agent, instance, traces, pairs, slots).play(list(seeds), watcher)
        except PolicyError:
            if len(traces) == 1:
                raise
            # Play them one by one below, to find the episode at fault.
    outcomes = []
    for episode, (trace, seed) in enumerate(zip(traces, seeds, strict=True)):
        try:
            outcomes.append(_Run(agent, instance, [trace], pairs, slots).play([seed], watcher))
        except PolicyError as error:
            raise PolicyError(episode, error.step) from error.__cause__
    return joined(outcomes)


def joined(outcomes: Sequence[Outcome]) -> Outcome:
    """Put outcomes end to end."""
    return Outcome(*([x for part in parts for x in part] for parts in zip(*outcomes, strict=True)))


@kernel
def _tally(rewards: Floats, counters: Ints, totals: Floats, crowded: Ints) -> None:
    for i in range(len(rewards)):
        totals[i] += rewards[i]
        crowded[i] += counters[1, i] > 0


class _Run:
    """One batch of episodes. A market that has finished stays empty until the others finish."""

    def __init__(
        self, agent: Any, instance: Instance, traces: Sequence[Trace], pairs: str, slots: int
    ):
        self.agent, self.instance = agent, lent(instance)
        self.batched = is_batched(agent)
        slots_only = getattr(agent, "_slots_only", False)
        self.markets = Markets.playing(instance, traces, pairs, slots, slots_only=slots_only)

    def _reset(self, seeds: list[int]) -> None:
        try:
            if hasattr(self.agent, "reset"):
                self.agent.reset(self.instance, seed=seeds if self.batched else seeds[0])
        except Exception as error:
            raise PolicyError(0, None) from error

    def _actions(self, view: View) -> Ints:
        if self.batched:
            return self.markets.as_actions(self.agent.act(view.obs, batch_info(view)))
        return np.array([as_action(self.agent.act(view.obs[0], single_info(view, 0)))], np.int64)

    def play(self, seeds: list[int], watcher: Watcher | None) -> Outcome:
        count, began = len(seeds), time.perf_counter()
        self._reset(seeds)
        ready = time.perf_counter()
        totals, steps, crowded = np.zeros(count), np.zeros(count, int), np.zeros(count, int)
        view, live, left, step = self.markets.observe(), np.ones(count, np.bool_), count, 0
        while left:
            try:
                actions = self._actions(view) if left == count else self._actions(view) * live
                following, rewards, ended, endings = self.markets.step(actions)
            except Exception as error:
                row = error.row if isinstance(error, ActionError) else 0
                raise PolicyError(row, int(self.markets.observe().counters[0, row])) from error
            if watcher:
                watcher(view, actions, rewards)
            _tally(rewards, view.counters, totals, crowded)
            view, step = following, step + 1
            if endings:
                steps[ended], live[ended], left = step, False, left - endings
        return Outcome(
            totals.tolist(),
            steps.tolist(),
            view.counters[2].tolist(),
            crowded.tolist(),
            [(time.perf_counter() - ready) / count] * count,
            [(ready - began) / count] * count,
        )
