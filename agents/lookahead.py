"""LOOKAHEAD: sample futures, solve each in hindsight, and act on the average."""

from typing import NamedTuple

import numpy as np

from fom_gym.kit import (
    BINS,
    Ageing,
    Array,
    Floats,
    Follower,
    Instance,
    Ints,
    Seen,
    ageing,
    derive_seeds,
    inline,
    jit,
    kernel,
    max_weight_matching,
    solve_values,
    uniform,
    usual_stay,
    whole,
)

from .surplus import NO_EXTRAS, Market, blank_ledger, largest_surplus, market_of
from .tariff import prices, tune_tariff
from .tuning import with_horizon
from .values import age_bin, age_grid, scarcity

_STOCK = 60_000  # arrivals drawn once, from which each future is a random stretch
_LONGEST_FUTURE = 60
_FULL_EFFORT = 100  # with more participants than this in a future, fewer futures are solved
_TRUST = 0.35  # the share of a sampled correction that is applied, since part of it is noise
_NEAR = 0.85  # futures are sampled only if some pair would match at this share of its prices


class _Model(NamedTuple):
    weights: Floats
    ages: Ageing
    grid: Floats
    usual: Floats  # the value of waiting, by type and age, whoever else waits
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
    model: _Model, seen: Seen, row: int, effort: tuple[int, int], streams: Array
) -> Floats:
    """Average each slot's dual over sampled futures, and give its usual value in a second row."""
    futures, length = effort
    slots = np.flatnonzero(seen.types[row] >= 0)
    waiting, size = len(slots), len(slots) + length
    futures = max(int(futures * min(_FULL_EFFORT / size, 1.0) ** 2), 1)
    types, last_steps = np.empty(size, np.int64), np.empty(size, np.int64)
    local, means = np.empty((size, size)), np.zeros((2, seen.types.shape[1]))
    for _ in range(futures):
        for a in range(waiting):
            types[a], age = (
                seen.types[row, slots[a]],
                age_bin(model.grid, seen, row, slots[a]),
            )
            means[1, slots[a]] = model.usual[types[a], age]
            last_steps[a] = (
                waiting - 1 + _steps_left(model.ages, types[a], age, length, streams, row)
            )
        first = int(uniform(streams, row) * (len(model.types) - length))
        for step in range(length):
            types[waiting + step] = model.types[first + step]
            last_steps[waiting + step] = min(
                waiting + model.last_steps[first + step] - first, size - 1
            )
        _fill_weights(model.weights, types, waiting, local)
        _, duals = max_weight_matching(local, np.arange(size), last_steps)
        for a in range(waiting):
            means[0, slots[a]] += duals[a] / futures
    return means


class _Plan(NamedTuple):
    model: _Model
    length: int  # of a future
    market: Market
    scale: float
    table: Floats
    lowered: Floats


class LOOKAHEAD(Follower[_Plan]):
    """Correct PRICE's prices for the pool at hand, by solving sampled futures in hindsight.

    At each arrival it draws the next arrivals and how long those who wait will stay, and finds the
    optimum's duals. A participant's mean dual is what the future offers it, rivals included. The
    agent never sees the real future.

    Parameters
    ----------
    futures
        How many futures to solve at each arrival.
    """

    pairs = "any"
    knows = "sojourn distributions"
    episodes_per_job = 1

    def __init__(self, futures: int = 24):
        self.futures = whole("futures", futures, 1)

    def _plan(self, instance: Instance) -> _Plan:
        stock = with_horizon(instance, _STOCK).sample(derive_seeds("tuning", 0, 1)[0])
        usual = solve_values(instance).waiting * scarcity(instance)[:, None]
        ages = ageing(instance), age_grid(instance)
        model = _Model(instance.weights, *ages, usual, stock.types, stock.last_steps)
        length = min(2 + int(2 * usual_stay(instance)), _LONGEST_FUTURE)
        market, tariff = market_of(instance, instance.horizon), tune_tariff(instance)
        table = prices(instance, tariff)
        return _Plan(model, length, market, tariff.scale, table, _NEAR * table)

    def _clear(self, rows: int, slots: int) -> None:
        super()._clear(rows, slots)
        self._ledger = blank_ledger(rows, len(self._instance.names), slots)
        self._extras, self._sampled_at = np.zeros((rows, slots)), np.full(rows, -1)
        self._totals = np.zeros((rows, 2))  # of all duals so far, and of the values beside them

    def _play(self, plan: _Plan, seen: Seen, rows: Ints, actions: Ints) -> None:
        near = np.zeros_like(actions)
        largest_surplus(plan.market, plan.lowered, NO_EXTRAS, seen, rows, self._ledger, near)
        for row in rows[self._sampled_at[rows] != seen.time[rows]].tolist():
            is_open = near[row] and plan.scale
            self._extras[row] = self._correction(plan, seen, row) if is_open else 0.0
        largest_surplus(plan.market, plan.table, self._extras, seen, rows, self._ledger, actions)
        self._sampled_at[rows] = np.where(actions > 0, seen.time, -1)[rows]

    def _correction(self, plan: _Plan, seen: Seen, row: int) -> Floats:
        """Give how far each slot's mean dual lies from the usual one for its type and age."""
        effort = (self.futures, plan.length)
        duals, usual = both = _mean_duals(plan.model, seen, row, effort, self._streams)
        self._totals[row] += both.sum(axis=1)
        to_values = self._totals[row, 1] / (self._totals[row, 0] or 1.0)
        return np.asarray(_TRUST * plan.scale * (to_values * duals - usual))
