"""Shrinking the generalist's scores on an instance that is unlike all that it trained on."""

import numpy as np

from fom_gym.kit import Floats, Instance

from ..common.simulation import TuningTraces, is_clearly_better
from .network import Network
from .nodes import Inputs, ending_at
from .rollouts import total_reward

_SCALES = (1 / 3, 1 / 10)  # the factors on its scores that are tried beside 1
_TRACES = 4  # at least
_SMALL_GAIN, _LARGE_GAIN = 0.003, 0.01  # the first counts if it is clear, the second always


def _scaled(network: Network, scale: float) -> Network:
    factor = np.float32(scale)
    return network._replace(output=network.output * factor, direct=network.direct * factor)


def tune_scale(network: Network, inputs: Inputs, instance: Instance) -> Network:
    """Scale the network's scores down if that earns more, on traces of the agent's own."""
    tuning = TuningTraces(instance, 40_000)
    traces = [trace for _ in range(-(-_TRACES // tuning.count)) for trace in tuning.draw()]
    inputs = ending_at(inputs, tuning.instance.horizon)

    def rewards(network: Network) -> Floats:
        return np.array([total_reward(network, inputs, tuning.instance, t) for t in traces])

    whole, least = rewards(network), rewards(_scaled(network, _SCALES[1]))
    if least.sum() <= whole.sum() * (1 + _LARGE_GAIN) and not is_clearly_better(
        least, whole, _SMALL_GAIN
    ):
        return network
    is_halfway = rewards(_scaled(network, _SCALES[0])).sum() >= least.sum()
    return _scaled(network, _SCALES[0 if is_halfway else 1])
