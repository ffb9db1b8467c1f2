"""PRIORITY: a static order of partners, proven to earn half of the optimum in continuous time."""

from fom_gym.kit import (
    Array,
    Floats,
    Guarantee,
    Instance,
    Ints,
    PlanningAgent,
    Seen,
    kernel,
    priority_bound,
    priority_values,
)


@kernel
def _take_largest_surplus(
    weights: Floats, values: Floats, types: Array, rows: Ints, actions: Ints
) -> None:
    """Ties go to the first type. The slots of one type are in order of arrival already."""
    for row in rows:
        y, best, chosen = types[row, 0], 0.0, -1
        for slot in range(1, types.shape[1] if y >= 0 else 0):
            x = types[row, slot]
            surplus = weights[y, x] - values[x] - values[y] if x >= 0 else 0.0
            if surplus > best or (surplus == best and 0 <= x < chosen):
                best, chosen, actions[row] = surplus, x, slot


class PRIORITY(PlanningAgent[Floats]):
    """Give the newcomer the waiting type of largest positive surplus, w[x, y] - v[x] - v[y].

    The values v are ``fom_gym.theory.priority_values``. It needs no tuning and no LP.

    Ties go to the first type, and then to the oldest.

    Examples
    --------
    >>> import fom_gym
    >>> round(fom_gym.evaluate(PRIORITY(), "Tiny", episodes=2)["PRIORITY"].ecr, 1)
    0.9
    """

    knows = "mean sojourns"

    def guarantee(self, instance: Instance) -> Guarantee:
        """Give the certificate of ``instance``, or the reason that it has none."""
        return priority_bound(instance)

    def _plan(self, instance: Instance) -> Floats:
        return priority_values(instance)

    def _play(self, plan: Floats, seen: Seen, rows: Ints, actions: Ints) -> None:
        _take_largest_surplus(self._instance.weights, plan, seen.types, rows, actions)
