"""The actor and the critic of ``PairPolicy``. Both share their weights over slots."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from ..._arrays import Array
from .graph import AMOUNTS, MARKET_INPUTS, PAIR_INPUTS, SLOT_INPUTS, PairGraph, owners, starts
from .stock import HEAVIEST, STOCK_INPUTS


class _SlotEncoder(nn.Module):
    """A network that begins by reading each slot, and the stock that it is part of."""

    def __init__(self, width: int):
        super().__init__()
        self.first, self.second = nn.Linear(SLOT_INPUTS, width), nn.Linear(width, width)
        self.stock = nn.Linear(STOCK_INPUTS, width, bias=False)

    def tensor(self, array: Array) -> Tensor:
        return torch.as_tensor(array, device=self.first.weight.device)

    def read_slots(self, graph: PairGraph) -> Tensor:
        first = self.first(self.tensor(graph.slots))
        first.addmm_(self.tensor(graph.stock[:, HEAVIEST + 1 :]), self.stock.weight.T)
        hidden: Tensor = self.second(first.relu_())
        return hidden.relu_()


def _zero_layer(inputs: int, outputs: int) -> nn.Linear:
    """Make a layer that starts by giving 0."""
    layer = nn.Linear(inputs, outputs)
    nn.init.zeros_(layer.weight)
    nn.init.zeros_(layer.bias)
    return layer


class Actor(_SlotEncoder):
    """Score each pair against waiting, whose score is 0.

    A score is the pair's weight minus two learned prices, as a share of what is at stake, plus a
    learned correction. Prices and corrections start at 0, so an untrained actor is greedy.
    """

    damping: Tensor

    def __init__(self, width: int, pair_width: int):
        super().__init__(width)
        self.price, self.end = _zero_layer(width, AMOUNTS), nn.Linear(width, pair_width)
        self.pair, self.correction = nn.Linear(PAIR_INPUTS, pair_width), _zero_layer(pair_width, 1)
        # A quarter of the scores' log scale, which lets it move four times as fast as a weight.
        self.log_sharpness = nn.Parameter(torch.tensor(math.log(10.0) / 4))
        self.register_buffer("damping", torch.ones(()))  # of negative prices; 0 in version 1

    def forward(self, graph: PairGraph) -> Tensor:
        offsets = np.repeat(starts(graph.slot_counts), graph.pair_counts)
        first, second = (self.tensor(graph.ends[:, end] + offsets) for end in range(2))
        slots, pairs = self.read_slots(graph), self.tensor(graph.pairs)
        prices, ends = (self.price(slots) * self.tensor(graph.amounts)).sum(1), self.end(slots)
        asked = prices.index_select(0, first) + prices.index_select(0, second)
        asked = asked / self.tensor(graph.weights.clip(1e-12))
        # Undamped, a negative price would lift a slot's light pairs far above its heavy ones.
        asked = asked / (1 - self.damping * asked.clamp(max=0))
        surplus = (1 - asked) * pairs[:, 0]
        hidden = self.pair(pairs).add_(ends.index_select(0, first))
        hidden = hidden.add_(ends.index_select(0, second)).relu_()
        scores: Tensor = surplus + self.correction(hidden)[:, 0]
        return (4 * self.log_sharpness).exp() * scores


class Critic(_SlotEncoder):
    """Value a market as a sum over its slots, in usual weights."""

    def __init__(self, width: int):
        super().__init__(width)
        self.worth, self.market = _zero_layer(width, AMOUNTS), _zero_layer(MARKET_INPUTS, 1)
        self.stock_worth = _zero_layer(width, 1)  # as a share of the heaviest edge

    def forward(self, graph: PairGraph) -> Tensor:
        slots, heaviest = self.read_slots(graph), self.tensor(graph.stock[:, HEAVIEST])
        worths = (self.worth(slots) * self.tensor(graph.amounts)).sum(1)
        worths = worths.addcmul(self.stock_worth(slots)[:, 0], heaviest)
        values: Tensor = self.market(self.tensor(graph.markets))[:, 0]
        return values.index_add(0, self.tensor(owners(graph.slot_counts)), worths)
