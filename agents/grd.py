"""GRD: the greedy baseline, with and without the paper's matches of weight 0."""

import numpy as np

from fom_gym.kit import Array, Floats, Info, Instance, Ints, NoteTaker, Seen, inline, kernel


@inline
def is_best_above(weights: Floats, types: Array, row: int, level: float) -> bool:
    """Tell whether the newcomer's heaviest edge, which is with slot 1, weighs more than a level."""
    if types.shape[1] < 2 or min(types[row, 0], types[row, 1]) < 0:
        return False
    return weights[types[row, 0], types[row, 1]] > level  # type: ignore[no-any-return]


@kernel
def take_best_above(weights: Floats, types: Array, level: float, rows: Ints, actions: Ints) -> None:
    for row in rows:
        actions[row] = is_best_above(weights, types, row, level)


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

    Examples
    --------
    >>> import fom_gym
    >>> round(fom_gym.evaluate(GRD(), "Tiny", episodes=2)["GRD"].ecr, 1)
    0.7
    """

    def __init__(self, zero_edges: bool = False):
        self.zero_edges = zero_edges

    def _decide(self, instance: Instance, seen: Seen, info: Info, actions: Ints) -> None:
        if self.zero_edges:
            _take_best_unused(instance.weights, seen, self._notes_for(seen), actions)
        else:
            take_best_above(instance.weights, seen.types, 0.0, np.arange(len(actions)), actions)


def grd_paper() -> GRD:
    """Greedy as in the paper's experiments: it also matches at weight 0."""
    return GRD(zero_edges=True)
