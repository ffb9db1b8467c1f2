"""One episode in full: a policy's matches beside the optimum's."""

from typing import Any, NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from ..model.instance import Instance
from ..model.trace import Trace
from ..oracles.hindsight import hindsight_opt, prefix_opt
from ..sim.observation import View
from ..sim.slots import default_slots
from .play import PolicyError, play
from .policies import as_agent, pairs_of


class Match(NamedTuple):
    """Two arrivals' indices, and the step at which they were matched."""

    first: int
    second: int
    step: int


class Recording(NamedTuple):
    """An episode. ``earned`` and ``optimum`` give the total up to each step."""

    trace: Trace
    matches: list[Match]
    optimal_matches: list[Match]
    earned: Floats
    optimum: Floats


def record(policy: Any, instance: Instance, trace: Trace, seed: int, pairs: str) -> Recording:
    """Play one trace and note every match."""
    agent, gains, matches = as_agent(policy), np.zeros(len(trace)), []
    slots = getattr(agent, "slots", None) or default_slots(instance)
    pairs = pairs_of(agent, pairs)
    ends = np.triu_indices(slots if pairs == "any" else 1, 1, slots)

    def watch(view: View, actions: Ints, rewards: Floats) -> None:
        if rewards[0] > 0:
            step = int(view.counters[0, 0])
            first, second = sorted(step - int(view.ages[0, end[actions[0] - 1]]) for end in ends)
            matches.append(Match(first, second, step))
            gains[step] += rewards[0]

    try:
        play(agent, instance, [trace], [seed], pairs, slots, watch)
    except PolicyError as error:
        moment = "in reset" if error.step is None else f"at step {error.step}"
        raise RuntimeError(f"the policy failed {moment}: {error.__cause__!r}") from error.__cause__
    best = [Match(i, j, j) for i, j in hindsight_opt(instance, trace).pairs]
    return Recording(trace, matches, best, np.cumsum(gains), prefix_opt(instance, trace))
