"""SAM: Algorithm 1 of the paper."""

import numpy as np

from fom_gym.kit import (
    SAM_GAMMA,
    Agent,
    Array,
    Floats,
    Guarantee,
    Info,
    Instance,
    Ints,
    Seen,
    kernel,
    solve_lp,
    steady_in,
    theorem_4_6,
    uniform,
    within,
)


@kernel
def sample_partners(chances: Floats, types: Array, streams: Array, actions: Ints) -> None:
    """Lines 4 to 7 of Algorithm 1, where ``chances[y, x]`` is line 6's probability.

    The first success in a uniformly random order is a uniform choice among all the successes, so
    this tosses every coin and keeps the n-th success with probability 1/n.
    """
    for row in range(len(types)):
        newcomer, successes = types[row, 0], 0
        if newcomer < 0:
            continue
        for slot in range(1, types.shape[1]):
            chance = chances[newcomer, types[row, slot]] if types[row, slot] >= 0 else 0.0
            if chance > 0 and uniform(streams, row) < chance:
                successes += 1
                if uniform(streams, row) * successes < 1:
                    actions[row] = slot


def planned_shares(instance: Instance) -> Floats:
    """Give the LP's α[x, y] at [y, x]. On a schedule it is that of the day's mean rate and mix."""
    return solve_lp(steady_in(instance)).alpha.T


def per_waiting_participant(instance: Instance) -> Floats:
    """Give α[x, y] / (p[x] D[x]) at [y, x], and 0 where nobody of type x ever waits."""
    present = instance.arrival_probs * instance.mean_sojourn_steps
    return np.ascontiguousarray(planned_shares(instance) / np.where(present > 0, present, np.inf))


class SAM(Agent):
    """The paper's Algorithm 1: match the newcomer at random, as LP (2) suggests.

    It visits the waiting participants in a random order and takes one of type x for a newcomer of
    type y with probability γ α[x, y] / (p[x] D[x]). On a schedule it plans for the day's mean rate
    and mix.

    Parameters
    ----------
    gamma
        The scaling γ in (0, 1]. The default gives Corollary 4.7's bound.

    Examples
    --------
    >>> import fom_gym
    >>> round(fom_gym.evaluate(SAM(gamma=0.5), "Tiny", episodes=2)["SAM"].ecr, 1)
    0.4
    """

    knows = "mean sojourns"

    def __init__(self, gamma: float = SAM_GAMMA):
        self.gamma = within("gamma", gamma, 0, 1, "(]")

    def guarantee(self, instance: Instance) -> Guarantee:
        """Give this agent's bound on ``instance``, or the reason that it has none."""
        return theorem_4_6(instance, self.gamma)

    def _prepare(self, instance: Instance) -> None:
        self._chances = np.clip(self.gamma * per_waiting_participant(instance), 0, 1)

    def _decide(self, instance: Instance, seen: Seen, info: Info, actions: Ints) -> None:
        sample_partners(self._chances, seen.types, self._streams, actions)


def sam_half() -> SAM:
    """SAM with γ = 0.5, the paper's choice for practice."""
    return SAM(gamma=0.5)
