"""One episode in full: a policy's matches beside the optimum's."""

from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Floats
from ...model.instance import Instance
from ...model.trace import Trace
from ...oracles.hindsight import hindsight_opt, prefix_opt
from ..policies import as_player
from ..report.record import moment_of
from .play import PolicyError, play
from .policy_env import PolicyEnv
from .targets import as_target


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
    player, target = as_player(policy), as_target(instance, "")
    env = PolicyEnv(player, target, pairs, None)
    settings = env.settings(instance)
    try:
        steps, partners = play(player, env.own or settings, instance, [trace], [seed])[0].matches.T
    except PolicyError as error:
        moment = moment_of(error.step)
        raise RuntimeError(f"the policy failed {moment}: {error.__cause__!r}") from error.__cause__
    firsts = np.flatnonzero(partners > np.arange(len(trace)))
    firsts = firsts[np.argsort(steps[firsts], kind="stable")]
    matches = list(map(Match, firsts.tolist(), partners[firsts].tolist(), steps[firsts].tolist()))
    weights = target.instance.weights[trace.types[firsts], trace.types[partners[firsts]]]
    gains = np.bincount(steps[firsts], weights, len(trace))
    best = [Match(i, j, j) for i, j in hindsight_opt(instance, trace).pairs]
    return Recording(trace, matches, best, np.cumsum(gains), prefix_opt(instance, trace))
