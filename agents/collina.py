"""COLLINA: the algorithm of Collina et al. (2021), as the paper's authors implement it."""

import numpy as np

from fom_gym.kit import Agent, Array, Info, Instance, Ints, Seen, kernel, within

from .sam import per_waiting_participant, planned_shares, sample_partners


@kernel
def _hide_repeats(types: Array, found: Array) -> None:
    """Keep the oldest waiting participant of each type. ``found`` is all False before and after."""
    for row in range(len(types)):
        for slot in range(1, types.shape[1]):
            if types[row, slot] >= 0 and found[types[row, slot]]:
                types[row, slot] = -1
            elif types[row, slot] >= 0:
                found[types[row, slot]] = True
        for slot in range(1, types.shape[1]):
            found[max(types[row, slot], 0)] = False


class COLLINA(Agent):
    """Like SAM, but with one toss for each distinct waiting type.

    The probability is min(1, γ α[x, y] max(1, 1 / (p[x] D[x]))). On a schedule it plans for the
    day's mean rate and mix.

    Parameters
    ----------
    gamma
        The scaling γ in (0, 1].

    Examples
    --------
    >>> import fom_gym
    >>> round(fom_gym.evaluate(COLLINA(gamma=0.5), "Tiny", episodes=2)["COLLINA"].ecr, 1)
    0.4
    """

    knows = "mean sojourns"

    def __init__(self, gamma: float = 0.5):
        self.gamma = within("gamma", gamma, 0, 1, "(]")

    def _prepare(self, instance: Instance) -> None:
        scaled = np.maximum(per_waiting_participant(instance), planned_shares(instance))
        self._chances = np.ascontiguousarray(np.minimum(self.gamma * scaled, 1))

    def _decide(self, instance: Instance, seen: Seen, info: Info, actions: Ints) -> None:
        types = seen.types.copy()
        _hide_repeats(types, np.zeros(len(self._chances), np.bool_))
        sample_partners(self._chances, types, self._streams, actions)
