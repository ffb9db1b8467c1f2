"""PRICE's prices, and their tuning."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fom_gym.kit import Floats, Instance, action_of, ageing, is_finished, kernel, play, solve_values

from .surplus import NO_EXTRAS, Ledger, Market, best_pair, blank_ledger, market_of
from .tuning import Arena, Simulator, is_clearly_better, is_over, look, restart
from .values import scarcity


class Tariff(NamedTuple):
    """The four numbers that turn values into prices."""

    scale: float  # c, on the value of waiting
    premium: float  # added while a participant is unlikely to leave, since delay is then free
    safe_hazard: float  # the chance of leaving at which the premium has fallen to 1/e
    scarcity_power: float  # how far to follow the hindsight duals, from 0 to about 1


GREEDY = Tariff(0, 0, 1, 0)
_STARTS = [
    Tariff(scale, premium, hazard, 0.5)
    for scale in (0.2, 0.6, 0.85, 1.05)
    for premium, hazard in ((0.02, 0.05), (0.35, 0.05), (1, 0.015), (0.6, 0.2))
]


@lru_cache(maxsize=4)
def _usual_edges(instance: Instance) -> Floats:
    """Give each type's mean positive weight to a random arrival."""
    probs = instance.arrival_probs
    edge_chances = ((instance.weights > 0) * probs).sum(axis=1)
    return np.asarray((instance.weights * probs).sum(axis=1) / np.maximum(edge_chances, 1e-300))


def prices(instance: Instance, tariff: Tariff) -> Floats:
    """Tabulate the price of each type at each age."""
    waiting = solve_values(instance).waiting
    hazards = ageing(instance).hazards
    patience = np.exp(-hazards / tariff.safe_hazard) * (hazards < 1 - 1e-9)
    premiums = np.maximum(waiting[:, 0], _usual_edges(instance) / 2)[:, None] * patience
    table = tariff.scale * waiting + tariff.premium * premiums
    if tariff.scarcity_power:
        table *= scarcity(instance)[:, None] ** tariff.scarcity_power
    return np.asarray(table)


@kernel
def _play_out(
    market: Market, table: Floats, extras: Floats, arena: Arena, ledger: Ledger, totals: Floats
) -> None:
    restart(arena)
    while not is_over(arena):
        seen = look(arena)
        for row in range(len(totals)):
            if not is_finished(arena.state, row):
                first, second = best_pair(market, table, extras, seen, row, ledger)
                action = action_of(first, second, seen.types.shape[1]) if second else 0
                totals[row] += play(arena.state, row, action, True)


def trial(instance: Instance, simulator: Simulator, tables: list[Floats]) -> Floats:
    """Give the reward under each table of prices (rows) on each trace (columns) of a new draw."""
    market, arena = market_of(instance, simulator.instance.horizon), simulator.arena()
    ledger = blank_ledger(simulator.count, len(instance.names), simulator.slots)
    totals = np.zeros((len(tables), simulator.count))
    for table, row in zip(tables, totals, strict=True):
        _play_out(market, table, NO_EXTRAS, arena, ledger, row)
    return totals


@lru_cache(maxsize=16)
def tune_tariff(instance: Instance) -> Tariff:
    """Pick the best of a coarse grid, refine it by an evolution strategy, and test it on greedy."""
    simulator = Simulator(instance, 9_000)

    def rewards(tariffs: list[Tariff]) -> Floats:
        return trial(instance, simulator, [prices(instance, tariff) for tariff in tariffs])

    centre = np.log(_STARTS[rewards(_STARTS).sum(axis=1).argmax()])
    random, spread = np.random.default_rng(0), np.array([0.2, 0.6, 0.7, 0.7])
    shares = np.array([0.35, 0.27, 0.19, 0.12, 0.07])  # of the five best, in the new centre
    for _ in range(6):
        steps = (random.random((7, 4)) - 0.5) * 3 * spread
        tried = centre + np.concatenate([steps, -steps])
        totals = rewards([Tariff(*np.exp(point)) for point in tried]).sum(axis=1)
        centre = (shares[:, None] * tried[np.argsort(-totals, kind="stable")[:5]]).sum(axis=0)
        spread *= 0.88
    tuned = Tariff(*np.exp(centre).round(3).tolist())
    ours, greedy = np.hstack([rewards([tuned, GREEDY]) for _ in range(6)])
    return tuned if is_clearly_better(ours, greedy) else GREEDY
