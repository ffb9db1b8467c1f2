"""PRICE's prices: tuning their rule by simulation, and matching by them."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fom_gym.kit import (
    GREEDY,
    Floats,
    Instance,
    Ints,
    PairSearch,
    PriceRule,
    Seen,
    WaitingValues,
    action_of,
    age_bin,
    age_of,
    best_pair,
    blank_search,
    inline,
    is_finished,
    kernel,
    max_weight_matching,
    play,
    premium_bases,
    price_table,
    priority_values,
    scarcity,
    share_of_value_left,
    solve_values,
)

from .simulation import (
    TuningMarkets,
    TuningTraces,
    is_clearly_better,
    is_over,
    look,
    race,
    refined,
    restart,
)
from .stock import NO_STOCK, Stock, StockModel, StockRule, scale_by_stock

NO_EXTRAS = np.zeros((0, 0))
_STARTS = [
    PriceRule(scale, premium, hazard, 0.5)
    for scale in (0.2, 0.6, 0.85, 1.05)
    for premium, hazard in ((0.02, 0.05), (0.35, 0.05), (1, 0.015), (0.6, 0.2))
]
_STOCK_STARTS = [
    StockRule(power, inflow, premium, hazard)
    for premium, hazard in ((0.02, 0.1), (0.6, 0.2))
    for power in (2, 5)
    for inflow in (1, 1.6)
]
_WORTHS = (1, 0.6)  # shares of PRIORITY's values that a partner is taken to give up
_ARRIVALS = 9_000  # in a draw of tuning traces
_WITHIN_REACH = 0.98  # of the static prices' reward; a stock rule that earns less is not refined
MOST_TYPES = 2_000  # overlaps and PRIORITY's values take minutes for many more


class Prices(NamedTuple):
    """A participant's price is ``table[type, age]``, times its factor by stock, if any."""

    table: Floats
    stock: Stock = NO_STOCK


@lru_cache(maxsize=4)
def sampled_scarcity(instance: Instance) -> Floats:
    """Measure ``scarcity`` on tuning traces."""
    solved = (
        (trace.types, max_weight_matching(instance, trace.types, trace.last_steps)[1])
        for trace in TuningTraces(instance, 48_000).draw()
    )
    return scarcity(solve_values(instance), solved)


def prices(instance: Instance, rule: PriceRule) -> Floats:
    """Tabulate the price of each type at each age."""
    scarce = sampled_scarcity(instance) if rule.scarcity_power else None
    return price_table(solve_values(instance), rule, premium_bases(instance), scarce)


@inline
def list_prices(
    values: WaitingValues, table: Floats, extras: Floats, seen: Seen, row: int, prices: Floats
) -> int:
    """Give each of an env's slots its price, and count the slots up to the last filled one.

    A price is ``table[type, age]``, plus ``extras[row, slot]`` if that has columns.
    """
    fade, types = share_of_value_left(values, seen.time[row], values.horizon), seen.types[row]
    reach = 0
    for slot in range(len(types)):
        if types[slot] >= 0:
            age = age_bin(values.ages, types[slot], age_of(seen.ages, seen.waited, row, slot))
            price = table[np.uintp(types[slot]), np.uintp(age)]
            price += extras[row, slot] if extras.shape[1] else 0.0
            prices[slot], reach = fade * max(price, 0.0), slot + 1
    return reach


@inline
def _best_action(
    values: WaitingValues, priced: Prices, extras: Floats, seen: Seen, row: int, search: PairSearch
) -> int:
    types = seen.types[row][: list_prices(values, priced.table, extras, seen, row, search.prices)]
    if len(priced.stock.worth):
        scale_by_stock(priced.stock, types, search.prices, search.by_type)
    first, second = best_pair(values.weights, types, search.prices, search, row)
    return action_of(first, second, seen.types.shape[1]) if second else 0


@kernel
def largest_surplus(
    values: WaitingValues,
    priced: Prices,
    extras: Floats,
    seen: Seen,
    rows: Ints,
    search: PairSearch,
    actions: Ints,
) -> None:
    """Match the pair of largest positive surplus in each of some envs."""
    for row in rows:
        actions[row] = _best_action(values, priced, extras, seen, row, search)


@kernel
def _play_out(
    values: WaitingValues,
    priced: Prices,
    markets: TuningMarkets,
    search: PairSearch,
    totals: Floats,
) -> None:
    restart(markets)
    no_extras = priced.table[:0, :0]
    while not is_over(markets):
        seen = look(markets)
        for row in range(len(totals)):
            if not is_finished(markets.state, row):
                action = _best_action(values, priced, no_extras, seen, row, search)
                totals[row] += play(markets.state, row, action, True)


def _simulator(instance: Instance) -> Callable[[Sequence[Prices]], Floats]:
    """Make a function that gives each candidate's reward (rows) on each of some new traces."""
    tuning = TuningTraces(instance, _ARRIVALS)
    values = solve_values(instance)._replace(horizon=tuning.instance.horizon)

    def rewards(candidates: Sequence[Prices]) -> Floats:
        markets, totals = tuning.markets(), np.zeros((len(candidates), tuning.count))
        search = blank_search(tuning.count, len(instance.names), tuning.slots)
        for priced, row in zip(candidates, totals, strict=True):
            _play_out(values, priced, markets, search, row)
        return totals

    return rewards


@lru_cache(maxsize=16)
def tuned_rule(instance: Instance) -> PriceRule:
    """Tune the static prices: refine the best of a coarse grid, and test it on greedy.

    LEARNED's weights of version 2 were trained on these prices, so they must stay as they are.
    """
    simulate = _simulator(instance)

    def rewards(rules: list[PriceRule]) -> Floats:
        return simulate([Prices(prices(instance, rule)) for rule in rules])

    start = _STARTS[rewards(_STARTS).sum(axis=1).argmax()]
    tuned = refined(start, np.array([0.2, 0.6, 0.7, 0.7]), rewards)
    ours, greedy = np.hstack([rewards([tuned, GREEDY]) for _ in range(6)])
    return tuned if is_clearly_better(ours, greedy) else GREEDY


@lru_cache(maxsize=16)
def tuned_prices(instance: Instance) -> Prices:
    """Give the best of the tuned static prices, PRIORITY's values and tuned prices by stock."""
    static = Prices(prices(instance, tuned_rule(instance)))
    if len(instance.names) > MOST_TYPES:
        return static
    values, worths = solve_values(instance), priority_values(instance)
    simulate, models = _simulator(instance), [StockModel(values, c * worths) for c in _WORTHS]
    starts = [(model, rule) for model in models for rule in _STOCK_STARTS]
    priced = [Prices(*model.prices(rule)) for model, rule in starts]
    model, start = starts[best := race(priced, simulate, 48)]

    def rewards(rules: list[StockRule]) -> Floats:
        return simulate([Prices(*model.prices(rule)) for rule in rules])

    finalists = [static, Prices(np.full(static.table.shape, worths[:, None])), priced[best]]
    earned = np.hstack([simulate([static, priced[best]]) for _ in range(3)]).sum(axis=1)
    if earned[1] > _WITHIN_REACH * earned[0]:
        spread = np.array([0.4, 0.3, 0.7, 0.7, 0.12])
        finalists.append(Prices(*model.prices(refined(start, spread, rewards))))
    return finalists[race(finalists, simulate, 80, favour=0.01)]
