"""RANDOM: the floor that any policy should pass."""

import numpy as np

from fom_gym.kit import (
    Agent,
    Array,
    Info,
    Instance,
    Ints,
    Seen,
    check_setting,
    entry,
    kernel,
    uniform,
)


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

    Examples
    --------
    >>> import fom_gym
    >>> round(fom_gym.evaluate(RANDOM(), "Tiny", episodes=2)["RANDOM"].ecr, 1)
    0.5
    """

    knows = "the mask"
    reads = "mask"

    def __init__(self, pairs: str = "newcomer"):
        self.pairs = check_setting("pairs", pairs)

    def _decide(self, instance: Instance, seen: Seen, info: Info, actions: Ints) -> None:
        masks = entry(info, "action_mask", np.dtype(np.int8), 2)
        choices = masks.shape[1] if self.pairs == "any" else seen.types.shape[1]
        if len(masks) != len(actions) or masks.shape[1] < choices:
            raise ValueError(
                f'info["action_mask"] has shape {masks.shape}, which does not fit the shape '
                f'{seen.types.shape} of info["types"]'
            )
        _pick(masks, choices, self._streams, actions)
