"""PRICE: match two participants once their weight exceeds what waiting is worth to them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fom_gym.kit import (
    Agent,
    Floats,
    Info,
    Instance,
    Ints,
    Seen,
    action_of,
    ageing,
    jit,
    solve_values,
    usual_stay,
    within,
)

from .tuning import Simulator, is_clearly_better
from .values import age_bin, scarcity, share_of_value_left


class Tariff(NamedTuple):
    """The four numbers that turn values into prices."""

    scale: float  # c, on the value of waiting
    premium: float  # added while a participant is unlikely to leave, since delay is then free
    safe_hazard: float  # the chance of leaving at which the premium has fallen to 1/e
    scarcity_power: float  # how far to follow the hindsight duals, from 0 to about 1


GREEDY = Tariff(0, 0, 1, 0)
NO_EXTRAS = np.zeros((0, 0))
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


class _Market(NamedTuple):
    weights: Floats
    per_time: Floats
    horizon: int
    stay: float


def market_of(instance: Instance, horizon: int) -> _Market:
    return _Market(instance.weights, ageing(instance).per_time, horizon, usual_stay(instance))


@jit
def largest_surplus(
    market: _Market, tables: Floats, extras: Floats, seen: Seen, which: Ints, actions: Ints
) -> None:
    """Price env i by ``tables[which[i]]``, plus ``extras[i, slot]`` if that has columns."""
    size = seen.types.shape[1]
    slots, types, asks = np.empty(size, np.int64), np.empty(size, np.uintp), np.empty(size)
    for row in range(len(actions)):
        fade, count = share_of_value_left(seen.time[row], market.horizon, market.stay), 0
        for slot in range(size):
            x = seen.types[row, slot]
            if x >= 0:
                age = age_bin(market.per_time, seen, row, slot)
                ask = tables[which[row], x, age] + (extras[row, slot] if extras.shape[1] else 0.0)
                slots[count], types[count], asks[count] = slot, x, fade * max(ask, 0.0)
                count += 1
        best = 0.0
        for a in range(count):
            for b in range(a + 1, count):
                surplus = market.weights[types[a], types[b]] - asks[a] - asks[b]
                if surplus > best:
                    best, actions[row] = surplus, action_of(slots[a], slots[b], size)


@lru_cache(maxsize=16)
def tune_tariff(instance: Instance) -> Tariff:
    """Pick the best of a coarse grid, refine it by an evolution strategy, and test it on greedy."""
    simulator = Simulator(instance, 9_000)
    market = market_of(instance, simulator.instance.horizon)

    def rewards(tariffs: list[Tariff]) -> Floats:
        tables = np.array([prices(instance, tariff) for tariff in tariffs])
        return simulator.rewards(
            "any", len(tariffs), lambda *turn: largest_surplus(market, tables, NO_EXTRAS, *turn)
        )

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


class PRICE(Agent):
    """Match any two whose weight exceeds the sum of their prices, the largest surplus first.

    A price is c times the participant's value of waiting at its age, plus a premium while it is
    unlikely to leave, times a factor for how scarce its type is. This is in the spirit of Aouad
    and Sarıtaç's vertex-additive policy.

    Parameters
    ----------
    scale
        c, for prices that are c times the value of waiting and nothing else. By default all the
        parts are tuned by simulating the instance, on traces of the agent's own.
    """

    pairs = "any"
    knows = "sojourn distributions"

    def __init__(self, scale: float | None = None):
        self.scale = None if scale is None else within("scale", scale, 0, math.inf, "[)")

    def _prepare(self, instance: Instance) -> None:
        tariff = tune_tariff(instance) if self.scale is None else GREEDY._replace(scale=self.scale)
        self._tables = prices(instance, tariff)[None]
        self._market = market_of(instance, instance.horizon)

    def _decide(self, instance: Instance, seen: Seen, info: Info, actions: Ints) -> None:
        largest_surplus(
            self._market, self._tables, NO_EXTRAS, seen, np.zeros_like(actions), actions
        )
