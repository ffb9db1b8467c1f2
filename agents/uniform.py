"""RANDOM: the floor that any policy should pass."""

import numpy as np

from fom_gym import Instance
from fom_gym._arrays import Array, Info, Ints
from fom_gym._jit import kernel
from fom_gym.sim.markets import check_pairs

from .base import Agent, Seen, uniform


@kernel
def _pick(masks: Array, choices: int, streams: Array, actions: Ints) -> None:
    for row in range(len(actions)):
        legal = 1
        for action in range(1, choices):
            legal += masks[row, action]
            if masks[row, action] and uniform(streams, row) * legal < 1:
                actions[row] = action


class RANDOM(Agent):
    """Choose uniformly among the legal actions, waiting included.

    Parameters
    ----------
    pairs
        "newcomer" to consider the newcomer's matches only, or "any".
    """

    knows = "the mask"
    _slots_only = False

    def __init__(self, pairs: str = "newcomer"):
        self.pairs = check_pairs(pairs)

    def _decide(self, instance: Instance, seen: Seen, info: Info, actions: Ints) -> None:
        masks = np.array(info["action_mask"], np.int8, ndmin=2, order="C", copy=None)
        choices = masks.shape[1] if self.pairs == "any" else seen.types.shape[1]
        _pick(masks, choices, self._streams, actions)
