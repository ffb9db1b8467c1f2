"""PRICE's prices: tuning their rule by simulation, and matching by them."""

from functools import lru_cache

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
    scarcity,
    share_of_value_left,
    solve_values,
)

from .simulation import TuningMarkets, TuningTraces, is_clearly_better, is_over, look, restart

NO_EXTRAS = np.zeros((0, 0))
_STARTS = [
    PriceRule(scale, premium, hazard, 0.5)
    for scale in (0.2, 0.6, 0.85, 1.05)
    for premium, hazard in ((0.02, 0.05), (0.35, 0.05), (1, 0.015), (0.6, 0.2))
]


@lru_cache(maxsize=4)
def sampled_scarcity(instance: Instance) -> Floats:
    """Measure ``scarcity`` on tuning traces."""
    solved = (
        (trace.types, max_weight_matching(instance.weights, trace.types, trace.last_steps)[1])
        for trace in TuningTraces(instance, 48_000).draw()
    )
    return scarcity(solve_values(instance), solved)


def prices(instance: Instance, rule: PriceRule) -> Floats:
    """Tabulate the price of each type at each age."""
    scarce = sampled_scarcity(instance) if rule.scarcity_power else None
    return price_table(solve_values(instance), rule, premium_bases(instance), scarce)


@inline
def best_priced_pair(
    values: WaitingValues, table: Floats, extras: Floats, seen: Seen, row: int, search: PairSearch
) -> tuple[int, int]:
    """Give the slots of the largest positive surplus in an env, or (0, 0).

    A price is ``table[type, age]``, plus ``extras[row, slot]`` if that has columns.
    """
    fade, types = share_of_value_left(values, seen.time[row], values.horizon), seen.types[row]
    reach = 0
    for slot in range(len(types)):
        if types[slot] >= 0:
            age = age_bin(values.ages, types[slot], age_of(seen.ages, seen.waited, row, slot))
            price = table[np.uintp(types[slot]), np.uintp(age)]
            price += extras[row, slot] if extras.shape[1] else 0.0
            search.prices[slot], reach = fade * max(price, 0.0), slot + 1
    return best_pair(values.weights, types[:reach], search.prices, search, row)


@kernel
def largest_surplus(
    values: WaitingValues,
    table: Floats,
    extras: Floats,
    seen: Seen,
    rows: Ints,
    search: PairSearch,
    actions: Ints,
) -> None:
    """Match ``best_priced_pair`` in each of some envs."""
    for row in rows:
        first, second = best_priced_pair(values, table, extras, seen, row, search)
        actions[row] = action_of(first, second, seen.types.shape[1]) if second else 0


@kernel
def _play_out(
    values: WaitingValues, table: Floats, markets: TuningMarkets, search: PairSearch, totals: Floats
) -> None:
    restart(markets)
    while not is_over(markets):
        seen = look(markets)
        for row in range(len(totals)):
            if not is_finished(markets.state, row):
                first, second = best_priced_pair(values, table, table[:0, :0], seen, row, search)
                action = action_of(first, second, seen.types.shape[1]) if second else 0
                totals[row] += play(markets.state, row, action, True)


@lru_cache(maxsize=16)
def tuned_rule(instance: Instance) -> PriceRule:
    """Pick the best of a coarse grid, refine it by an evolution strategy, and test it on greedy."""
    tuning = TuningTraces(instance, 9_000)
    values = solve_values(instance)._replace(horizon=tuning.instance.horizon)

    def rewards(rules: list[PriceRule]) -> Floats:
        """Give the reward under each rule (rows) on each trace (columns) of a new draw."""
        markets, totals = tuning.markets(), np.zeros((len(rules), tuning.count))
        search = blank_search(tuning.count, len(instance.names), tuning.slots)
        for rule, row in zip(rules, totals, strict=True):
            _play_out(values, prices(instance, rule), markets, search, row)
        return totals

    centre = np.log(_STARTS[rewards(_STARTS).sum(axis=1).argmax()])
    random, spread = np.random.default_rng(0), np.array([0.2, 0.6, 0.7, 0.7])
    shares = np.array([0.35, 0.27, 0.19, 0.12, 0.07])  # of the five best, in the new centre
    for _ in range(6):
        steps = (random.random((7, 4)) - 0.5) * 3 * spread
        tried = centre + np.concatenate([steps, -steps])
        totals = rewards([PriceRule(*np.exp(point)) for point in tried]).sum(axis=1)
        centre = (shares[:, None] * tried[np.argsort(-totals, kind="stable")[:5]]).sum(axis=0)
        spread *= 0.88
    tuned = PriceRule(*np.exp(centre).round(3).tolist())
    ours, greedy = np.hstack([rewards([tuned, GREEDY]) for _ in range(6)])
    return tuned if is_clearly_better(ours, greedy) else GREEDY
