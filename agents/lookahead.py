"""LOOKAHEAD: sample futures, solve each in hindsight, and act on the average."""

from typing import NamedTuple

import numpy as np

from fom_gym.kit import (
    BINS,
    Ageing,
    Array,
    Floats,
    Instance,
    Ints,
    PlanningAgent,
    Seen,
    WaitingValues,
    age_bin,
    age_of,
    blank_search,
    derive_seeds,
    inline,
    jit,
    kernel,
    max_weight_matching,
    scaled_values,
    solve_values,
    uniform,
    whole,
)

from .common.prices import NO_EXTRAS, Prices, largest_surplus, prices, sampled_scarcity, tuned_rule
from .common.simulation import with_horizon

_STOCK = 60_000  # arrivals drawn once, from which each future is a random stretch
_LONGEST_FUTURE = 60
_FULL_EFFORT = 100  # with more participants than this in a future, fewer futures are solved
_STEP = 0.35  # the share of a sampled correction that is applied, since part of it is noise
_NEAR = 0.85  # futures are sampled only if some pair would match at this share of its prices


class _Sampler(NamedTuple):
    """What futures are drawn from."""

    values: WaitingValues  # times each type's scarcity: the usual ones, whoever else waits
    types: Ints  # of the stock of arrivals
    last_steps: Ints


@inline
def _steps_left(ages: Ageing, x: int, age: int, most: int, streams: Array, row: int) -> int:
    """Draw how many more arrivals a waiting participant stays for."""
    draw, alive = uniform(streams, row), 1.0
    for step in range(most):
        alive *= 1 - ages.hazards[x, int(min(age + step / ages.arrivals[x], BINS - 1.0))]
        if draw >= alive:
            return step
    return most


@kernel
def _fill_weights(weights: Floats, types: Ints, waiting: int, local: Floats) -> None:
    """Leave out the pairs among those who wait: a price is what the future alone offers."""
    for a in range(len(types)):
        for b in range(len(types)):
            local[a, b] = weights[types[a], types[b]] if max(a, b) >= waiting else 0.0


@jit
def _mean_duals(
    sampler: _Sampler, seen: Seen, row: int, effort: tuple[int, int], streams: Array
) -> Floats:
    """Average each slot's dual over sampled futures, and give its usual value in a second row."""
    (futures, length), values = effort, sampler.values
    slots = np.flatnonzero(seen.types[row] >= 0)
    waiting, size = len(slots), len(slots) + length
    futures = max(int(futures * min(_FULL_EFFORT / size, 1.0) ** 2), 1)
    types, last_steps = np.empty(size, np.int64), np.empty(size, np.int64)
    local, means = np.empty((size, size)), np.zeros((2, seen.types.shape[1]))
    for _ in range(futures):
        for a in range(waiting):
            x = types[a] = seen.types[row, slots[a]]
            age = age_bin(values.ages, x, age_of(seen.ages, seen.waited, row, slots[a]))
            means[1, slots[a]] = values.waiting[x, age]
            last_steps[a] = waiting - 1 + _steps_left(values.ages, x, age, length, streams, row)
        first = int(uniform(streams, row) * (len(sampler.types) - length))
        for step in range(length):
            types[waiting + step] = sampler.types[first + step]
            last_steps[waiting + step] = min(
                waiting + sampler.last_steps[first + step] - first, size - 1
            )
        _fill_weights(values.weights, types, waiting, local)
        _, duals = max_weight_matching(local, np.arange(size), last_steps)
        for a in range(waiting):
            means[0, slots[a]] += duals[a] / futures
    return means


class _LookaheadPlan(NamedTuple):
    sampler: _Sampler
    length: int  # of a future
    scale: float
    prices: Prices
    lowered: Prices


class LOOKAHEAD(PlanningAgent[_LookaheadPlan]):
    """Correct PRICE's static prices for the pool at hand, by solving sampled futures in hindsight.

    At each arrival it draws the next arrivals and how long those who wait will stay, and finds the
    optimum's duals. A participant's mean dual is what the future offers it, rivals included. The
    agent never sees the real future.

    Parameters
    ----------
    futures
        How many futures to solve at each arrival.

    Examples
    --------
    >>> import fom_gym
    >>> round(fom_gym.evaluate(LOOKAHEAD(futures=4), "Tiny", episodes=2)["LOOKAHEAD"].ecr, 1)
    0.9
    """

    pairs = "any"
    knows = "sojourn distributions"
    tunes = True
    episodes_per_job = 1

    def __init__(self, futures: int = 24):
        self.futures = whole("futures", futures, 1)

    def _plan(self, instance: Instance) -> _LookaheadPlan:
        stock = with_horizon(instance, _STOCK).sample(derive_seeds("tuning", 0, 1)[0])
        values = scaled_values(solve_values(instance), sampled_scarcity(instance))
        length = min(2 + int(2 * values.usual_stay), _LONGEST_FUTURE)
        rule = tuned_rule(instance)
        table, sampler = prices(instance, rule), _Sampler(values, stock.types, stock.last_steps)
        return _LookaheadPlan(sampler, length, rule.scale, Prices(table), Prices(_NEAR * table))

    def _clear(self, rows: int, slots: int) -> None:
        super()._clear(rows, slots)
        self._search = blank_search(rows, len(self._instance.names), slots)
        self._extras, self._sampled_at = np.zeros((rows, slots)), np.full(rows, -1)
        self._totals = np.zeros((rows, 2))  # of all duals so far, and of the values beside them

    def _play(self, plan: _LookaheadPlan, seen: Seen, rows: Ints, actions: Ints) -> None:
        near, values = np.zeros_like(actions), plan.sampler.values
        largest_surplus(values, plan.lowered, NO_EXTRAS, seen, rows, self._search, near)
        for row in rows[self._sampled_at[rows] != seen.time[rows]].tolist():
            is_open = near[row] and plan.scale
            self._extras[row] = self._correction(plan, seen, row) if is_open else 0.0
        largest_surplus(values, plan.prices, self._extras, seen, rows, self._search, actions)
        self._sampled_at[rows] = np.where(actions > 0, seen.time, -1)[rows]

    def _correction(self, plan: _LookaheadPlan, seen: Seen, row: int) -> Floats:
        """Give how far each slot's mean dual lies from the usual one for its type and age."""
        effort = (self.futures, plan.length)
        duals, usual = both = _mean_duals(plan.sampler, seen, row, effort, self._streams)
        self._totals[row] += both.sum(axis=1)
        to_values = self._totals[row, 1] / (self._totals[row, 0] or 1.0)
        return np.asarray(_STEP * plan.scale * (to_values * duals - usual))
