"""How much the generalist's network counts on an instance, which may be unlike all that it met."""

import numpy as np

from fom_gym.kit import Floats, Instance

from ..tuning import Simulator, is_clearly_better
from .network import Network
from .nodes import Knowledge
from .rollouts import total_reward

_TRUSTS = (1 / 3, 1 / 10)  # the factors on its scores that are tried beside 1
_TRACES = 4  # at least
_SMALL_GAIN, _LARGE_GAIN = 0.003, 0.01  # the first counts if it is clear, the second always


def _scaled(network: Network, trust: float) -> Network:
    factor = np.float32(trust)
    return network._replace(output=network.output * factor, direct=network.direct * factor)


def tune_trust(network: Network, known: Knowledge, instance: Instance) -> Network:
    """Scale the network's scores down if that earns more, on traces of the agent's own."""
    simulator = Simulator(instance, 40_000)
    traces = [trace for _ in range(-(-_TRACES // simulator.count)) for trace in simulator.draw()]
    known = known._replace(horizon=simulator.instance.horizon)

    def rewards(network: Network) -> Floats:
        return np.array([total_reward(network, known, simulator.instance, t) for t in traces])

    whole, least = rewards(network), rewards(_scaled(network, _TRUSTS[1]))
    if least.sum() <= whole.sum() * (1 + _LARGE_GAIN) and not is_clearly_better(
        least, whole, _SMALL_GAIN
    ):
        return network
    is_halfway = rewards(_scaled(network, _TRUSTS[0])).sum() >= least.sum()
    return _scaled(network, _TRUSTS[0 if is_halfway else 1])
