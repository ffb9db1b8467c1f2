"""THRESHOLD: greedy on the heavy edges only."""

import math
from functools import lru_cache

import numpy as np

from fom_gym.kit import (
    Floats,
    Instance,
    Ints,
    PlanningAgent,
    Seen,
    check_memory,
    is_finished,
    kernel,
    play,
    within,
)

from .common.simulation import (
    TuningMarkets,
    TuningTraces,
    is_clearly_better,
    is_over,
    look,
    restart,
)
from .grd import is_best_above, take_best_above


@kernel
def _try_levels(weights: Floats, levels: Floats, markets: TuningMarkets, totals: Floats) -> None:
    for place in range(len(levels)):
        restart(markets)
        while not is_over(markets):
            types = look(markets).types
            for row in range(len(types)):
                if not is_finished(markets.state, row):
                    action = int(is_best_above(weights, types, row, levels[place]))
                    totals[place, row] += play(markets.state, row, action, False)


@lru_cache(maxsize=16)
def tune_threshold(instance: Instance) -> float:
    """Search the quantiles of the weights, coarsely and then finely. Fall back on greedy."""
    weights, probs = instance.weights.ravel(), instance.arrival_probs
    if not (edges := int(np.count_nonzero(weights))):
        return 0.0
    subject = f"tuning THRESHOLD on {len(probs):,} types"
    check_memory(4.5 * weights.nbytes, subject, "give it a threshold")
    order = np.argsort(weights, kind="stable")[-edges:]
    masses = np.outer(probs, probs).ravel()[order]
    from_top = np.cumsum(masses[::-1])
    from_top /= masses.sum() or 1.0
    del masses
    tuning = TuningTraces(instance, 30_000)

    def thresholds(shares: Floats) -> Floats:
        """Give the thresholds that about these shares of the positive pairs exceed."""
        places = np.searchsorted(from_top, shares)
        return np.where(places < edges, weights[order[::-1][places.clip(max=edges - 1)]], 0.0)

    def rewards(levels: Floats) -> Floats:
        totals = np.zeros((len(levels), tuning.count))
        _try_levels(instance.weights, levels, tuning.markets(), totals)
        return totals

    shares = np.geomspace(1.01, 0.002, 14)
    for spread in (1.6, 1.2):
        best = shares[rewards(thresholds(shares)).sum(axis=1).argmax()]
        shares = best * np.geomspace(spread, 1 / spread, 9)
    levels = np.append(0.0, thresholds(shares))
    draws = -(-4 // tuning.count)  # a few traces, even where each is long
    greedy, *others = np.hstack([rewards(levels) for _ in range(draws)])
    winner = int(np.sum(others, axis=1).argmax())
    return float(levels[1 + winner]) if is_clearly_better(others[winner], greedy) else 0.0


class THRESHOLD(PlanningAgent[float]):
    """Give the newcomer its heaviest edge if that is above a threshold, or wait.

    Parameters
    ----------
    threshold
        By default it is tuned by simulating the instance, on traces of the agent's own.

    Examples
    --------
    >>> import fom_gym
    >>> round(fom_gym.evaluate(THRESHOLD(threshold=2), "Tiny", episodes=2)["THRESHOLD"].ecr, 1)
    0.9
    """

    knows = "sojourn distributions"

    def __init__(self, threshold: float | None = None):
        if threshold is not None:
            threshold = within("threshold", threshold, 0, math.inf, "[)")
        self.threshold = threshold

    @property
    def tunes(self) -> bool:
        """Whether it fits itself to each instance."""
        return self.threshold is None

    def _plan(self, instance: Instance) -> float:
        return tune_threshold(instance) if self.threshold is None else self.threshold

    def _play(self, plan: float, seen: Seen, rows: Ints, actions: Ints) -> None:
        take_best_above(self._instance.weights, seen.types, plan, rows, actions)
