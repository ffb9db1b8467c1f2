"""Choosing between an instance's value of the pool and the generalist, on tuning traces.

The value learns each type apart, so it is the better with few types or a stock to keep. The
generalist shares its weights among all pairs, so it is the better where many types pair off.
"""

from typing import Any

import numpy as np

from fom_gym.kit import Floats, Instance, Trace

from ..common.prices import MOST_TYPES
from ..common.simulation import TuningTraces, race
from .network import Network, version_of
from .nodes import ending_at, inputs_of
from .pool_value import PoolValue
from .rollouts import total_reward
from .temporal_differences import learn_value, reward_by_value

_ARRIVALS, _ARRIVALS_A_TYPE = 300_000, 25_000  # to train on: at least, and for each type
_FIRST_WORK, _FULL_WORK = 100_000_000, 700_000_000  # about 0.7 s and 5 s
_DRAW, _PLAYS = 12_000, 40


def tried_value(instance: Instance, generalist: Network) -> tuple[PoolValue | None, dict[str, Any]]:
    """Give the value of the pool and its record, or None and the reason to play the generalist.

    The value trains briefly, and then in full only if it already earns more.
    """
    arrivals = max(_ARRIVALS, _ARRIVALS_A_TYPE * len(instance.names))
    is_small = len(instance.names) <= MOST_TYPES
    if not is_small or not (trained := learn_value(instance, arrivals, _FIRST_WORK)):
        return None, {"pool_value": "not trained, since too many participants or types wait"}
    tuning = TuningTraces(instance, _DRAW)
    inputs = ending_at(inputs_of(instance, version_of(generalist)), tuning.instance.horizon)

    def rewards(players: list[Network | PoolValue]) -> Floats:
        traces = tuning.draw()
        return np.array([[reward(player, trace) for trace in traces] for player in players])

    def reward(player: Network | PoolValue, trace: Trace) -> float:
        if isinstance(player, Network):
            return total_reward(player, inputs, tuning.instance, trace)
        return reward_by_value(player, tuning.instance, trace, tuning.slots)

    if not race([generalist, trained.network], rewards, _PLAYS):
        return None, {"pool_value": "trained, but it earned no more on tuning traces"}
    if trained.is_cut_short:
        trained = learn_value(instance, arrivals, _FULL_WORK) or trained
    method = "temporal differences on the value of the pool"
    record = {"command": "LEARNED().reset(instance)", "method": method, "episodes": trained.rounds}
    return trained.network, record
