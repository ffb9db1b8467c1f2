"""What LEARNED knows of an instance, and the arrays in which it reads a pool."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fom_gym.kit import (
    Ageing,
    Array,
    Floats,
    Instance,
    Ints,
    Values,
    ageing,
    solve_values,
    usual_stay,
)

from ..surplus import Ledger, blank_ledger
from ..tariff import prices, tune_tariff
from ..values import age_grid, scarcity

SLOT, TYPE, AGE = range(3)  # columns of Pool.members
# Columns of Pool.nodes. PRICE is the value of waiting, and ASK the price that PRICE has tuned. The
# best two offers take a column for each discount. The raw ones are the best two surpluses before
# any message passing, and the hazards of the partners who give them. TOP is the best surplus over
# the asks, with that pair's weight and the longer mean stay of its ends.
PRICE, HAZARD, ASK, BEST, NEXT_BEST = 0, 1, 2, 3, 5
RAW, RAW_NEXT, RAW_HAZARD, RAW_NEXT_HAZARD, TOP, TOP_WEIGHT, TOP_STAY = range(7, 14)
PRESENT, SEEDS = range(2)  # entries of Pool.counts


class Knowledge(NamedTuple):
    """What the agent knows of an instance. PRICE knows the same."""

    weights: Floats
    probs: Floats
    fresh: Floats  # V[y, 0]
    ages: Ageing
    grid: Floats
    values: Values
    asks: Floats  # [m, BINS] PRICE's tuned prices; no rows for weights of version 1
    stays: Floats  # [m] in arrivals, as is the usual one
    usual_price: float
    usual_stay: float
    horizon: int


class Pool(NamedTuple):
    """Working space for one market. Nodes are its filled slots, and edges its useful pairs."""

    members: Array  # [K, 3]
    nodes: Floats  # [K, TOP_STAY + 1]
    ends: Array  # [pairs, 2] nodes
    surpluses: Floats  # [pairs, 2] weight less both prices, under each discount
    messages: Floats  # [pairs, 2, 2] under each discount, what each end gets without this edge
    elsewhere: Floats  # [m] what an arrival of each type could get apart from one pair
    counts: Ints  # how many are present, and how many of the first nodes may be matched
    ledger: Ledger


@lru_cache(maxsize=4)
def knowledge(instance: Instance, tuned: bool) -> Knowledge:
    values, probs = solve_values(instance), instance.arrival_probs
    values = values._replace(waiting=values.waiting * np.sqrt(scarcity(instance))[:, None])
    return Knowledge(
        instance.weights,
        probs,
        values.waiting[:, 0].copy(),
        ageing(instance),
        age_grid(instance, parts_newcomers=tuned),
        values,
        prices(instance, tune_tariff(instance)) if tuned else np.zeros((0, 0)),
        np.minimum(instance.mean_sojourn_steps, instance.horizon),
        float((probs * values.waiting[:, 0]).sum()) or 1.0,
        usual_stay(instance),
        instance.horizon,
    )


def make_pool(rows: int, slots: int, types: int, pairs: int) -> Pool:
    return Pool(
        np.zeros((slots, 3), np.int64),
        np.zeros((slots, TOP_STAY + 1)),
        np.zeros((pairs, 2), np.int64),
        np.zeros((pairs, 2)),
        np.zeros((pairs, 2, 2)),
        np.zeros(types),
        np.zeros(2, np.int64),
        blank_ledger(rows, types, slots),
    )
