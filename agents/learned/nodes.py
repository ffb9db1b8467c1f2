"""What LEARNED knows of an instance, and the arrays in which it reads a pool."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fom_gym.kit import (
    Array,
    Floats,
    Instance,
    Ints,
    PairSearch,
    WaitingValues,
    blank_search,
    scaled_values,
    solve_values,
)

from ..common.prices import prices, sampled_scarcity, tuned_rule
from .versions import WeightsVersion

SLOT, TYPE, AGE = range(3)  # columns of PoolGraph.members
# Columns of PoolGraph.nodes. PRICE is the value of waiting, and ASK the price that PRICE has tuned.
# The raw ones are the best two surpluses before any message passing, and the hazards of the
# partners who give them. TOP is the best surplus over the asks, with that pair's weight and the
# longer mean stay of its ends.
PRICE, HAZARD, ASK = range(3)
RAW, RAW_NEXT, RAW_HAZARD, RAW_NEXT_HAZARD, TOP, TOP_WEIGHT, TOP_STAY = range(3, 10)
PRESENT, SEEDS = range(2)  # entries of PoolGraph.counts


class Inputs(NamedTuple):
    """What the agent knows of an instance. PRICE knows the same."""

    values: WaitingValues  # times the square root of each type's scarcity
    asks: Floats  # [m, BINS] PRICE's tuned prices, or no rows if the version reads none
    usual_price: float
    version: WeightsVersion


class PoolGraph(NamedTuple):
    """Working space for one market. Nodes are its filled slots, and edges its useful pairs."""

    members: Array  # [K, 3]
    nodes: Floats  # [K, TOP_STAY + 1]
    ends: Array  # [pairs, 2] nodes
    surpluses: Floats  # [2, pairs] weight less both prices, under each discount
    messages: Floats  # [2, pairs, 2] under each discount, what each end gets without this edge
    offers: Floats  # [2, K, 3] under each discount, as ``pass_messages`` leaves them
    elsewhere: Floats  # [m] what an arrival of each type could get apart from one pair
    counts: Ints  # how many are present, and how many of the first nodes may be matched
    search: PairSearch


@lru_cache(maxsize=4)
def inputs_of(instance: Instance, version: WeightsVersion) -> Inputs:
    values = scaled_values(solve_values(instance), np.sqrt(sampled_scarcity(instance)))
    asks = prices(instance, tuned_rule(instance)) if version.reads_prices else np.zeros((0, 0))
    return Inputs(values, asks, float((values.probs * values.fresh).sum()) or 1.0, version)


def ending_at(inputs: Inputs, horizon: int) -> Inputs:
    """Keep the prices, for an episode of another length."""
    return inputs._replace(values=inputs.values._replace(horizon=horizon))


def make_pool(rows: int, slots: int, types: int, pairs: int) -> PoolGraph:
    return PoolGraph(
        np.zeros((slots, 3), np.int64),
        np.zeros((slots, TOP_STAY + 1)),
        np.zeros((pairs, 2), np.int64),
        np.zeros((2, pairs)),
        np.zeros((2, pairs, 2)),
        np.zeros((2, slots, 3)),
        np.zeros(types),
        np.zeros(2, np.int64),
        blank_search(rows, types, slots),
    )
