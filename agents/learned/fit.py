"""Improving the network on comparisons. This is the only part of LEARNED that needs PyTorch."""

from typing import Any

import numpy as np
import torch

from .network import Network, from_lists, to_lists
from .rollouts import Comparisons

_BATCH = 512
_MOMENTS = ("exp_avg", "exp_avg_sq")


def scores(layers: list[torch.Tensor], features: torch.Tensor) -> torch.Tensor:
    """Compute ``network.score`` for many rows, with gradients."""
    first, second, output, direct = layers
    inputs = features[..., : len(direct)]
    hidden = torch.relu(torch.relu(inputs @ first[:-1] + first[-1]) @ second[:-1] + second[-1])
    return hidden @ output[:-1] + output[-1] + inputs @ direct


def _network(tensors: list[torch.Tensor]) -> Network:
    return Network(*(tensor.detach().numpy().copy() for tensor in tensors))


class RankingOptimizer:
    """Adam on a cost-sensitive ranking loss.

    The loss is logistic in the two actions' difference of scores, and weighs each comparison by
    its difference in reward. At its minimum the action that earns more on average scores higher.
    """

    def __init__(self, network: Network):
        self._layers = [torch.tensor(layer, requires_grad=True) for layer in network]
        self._adam = torch.optim.AdamW(self._layers, betas=(0.9, 0.99), weight_decay=0.01)

    @property
    def network(self) -> Network:
        return _network(self._layers)

    def learn(self, data: Comparisons, rate: float, random: np.random.Generator) -> None:
        """Take one pass over the comparisons."""
        self._adam.param_groups[0]["lr"] = rate
        order = random.permutation(len(data.advantages))
        for rows in np.array_split(order, len(order) // _BATCH + 1) if len(order) else ():
            features, matches, starts, advantages = (
                torch.from_numpy(array[rows]) for array in data
            )
            both = (starts + scores(self._layers, features)) * matches
            ahead = (both[:, 1] - both[:, 0]) * advantages.sign()
            loss = (advantages.abs() * torch.nn.functional.softplus(-ahead)).mean()
            self._adam.zero_grad()
            loss.backward()  # type: ignore[no-untyped-call]
            self._adam.step()

    def stored(self) -> dict[str, Any]:
        """Give the whole state as JSON data."""
        states = [self._adam.state[layer] for layer in self._layers if layer in self._adam.state]
        adam = {key: to_lists(_network([s[key] for s in states])) for key in _MOMENTS if states}
        steps = int(states[0]["step"]) if states else 0
        return {"network": to_lists(self.network), "steps": steps, "adam": adam}

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "RankingOptimizer":
        optimizer = cls(from_lists(stored["network"]))
        for key, moments in stored["adam"].items():
            for layer, moment in zip(optimizer._layers, from_lists(moments), strict=True):
                step = torch.tensor(float(stored["steps"]))
                optimizer._adam.state[layer].update({key: torch.tensor(moment), "step": step})
        return optimizer
