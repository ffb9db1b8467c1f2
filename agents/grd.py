"""GRD: the greedy baseline, with and without the paper's matches of weight 0."""

import numpy as np

from fom_gym import Instance
from fom_gym._arrays import Floats, Info, Ints
from fom_gym._jit import kernel

from .base import NoteTaker, Seen


def best_weights(instance: Instance, seen: Seen) -> Floats:
    """Give each newcomer's heaviest edge, which is to slot 1, or 0 if it has none."""
    if seen.types.shape[1] < 2:
        return np.zeros(len(seen.types))
    newcomer, best = seen.types[:, 0], seen.types[:, 1]
    return np.where((newcomer >= 0) & (best >= 0), instance.weights[newcomer, best], 0.0)


@kernel
def _take_best_unused(weights: Floats, seen: Seen, used: Floats, actions: Ints) -> None:
    for row in range(len(actions)):
        types, time = seen.types[row], seen.time[row]
        if types[0] < 0:
            continue
        used[row, time] = False
        for slot in range(1, len(types)):
            if types[slot] >= 0 and not used[row, time - seen.ages[row, slot]]:
                if weights[types[0], types[slot]] > 0:
                    actions[row] = slot
                else:
                    used[row, time] = used[row, time - seen.ages[row, slot]] = True
                break


class GRD(NoteTaker):
    """Give the newcomer its heaviest positive edge, the oldest among equals, or wait.

    Parameters
    ----------
    zero_edges
        Take the best waiting participant even at weight 0, as in the paper's experiments. The env
        has no such match, so the agent remembers the two as used up.
    """

    def __init__(self, zero_edges: bool = False):
        self.zero_edges = zero_edges

    def _decide(self, instance: Instance, seen: Seen, info: Info, actions: Ints) -> None:
        if self.zero_edges:
            _take_best_unused(instance.weights, seen, self._notes_for(seen), actions)
        else:
            actions[:] = best_weights(instance, seen) > 0


def grd_paper() -> GRD:
    """Greedy as in the paper's experiments: it also matches at weight 0."""
    return GRD(zero_edges=True)
