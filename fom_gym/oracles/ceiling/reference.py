"""Simple online policies, whose pools tell the charges who is likely to be still unmatched.

Each matches any two whose weight exceeds their prices, the largest surplus first. They play the
trace on their own, so no action of the policy that is charged changes them. Each multiplies each
participant's price by some noise, so that they disagree wherever a decision is close.

The charged policy's own pool cannot be used, since the planner's problem would no longer be a
matching. One whom they have all matched still counts a little, since the planner may have kept it.
"""

import itertools
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ..._jit import jit
from ...pricing.best_pair import best_pair_by_scan
from ...pricing.rule import PriceRule, price_table
from ...pricing.values import WaitingValues, share_of_value_left
from .holds import Holds, bin_of

_BEST_RULES = 8
_POLICIES = 16  # they take the rules in turn
_LOG_NOISE = NormalDist(-0.2, 0.45)
_PERIOD = 251  # arrivals, after which the noise repeats


_PREMIUMS = ((0.0, 1.0), (0.2, 0.05), (0.5, 0.05), (1.0, 0.015), (1.0, 0.05), (0.5, 0.2))
RULES = [
    PriceRule(s, *p) for s, p in itertools.product((0.2, 0.5, 0.7, 0.85, 1.0, 1.15), _PREMIUMS)
]


def _noise() -> Floats:
    """Deal one set of factors out to the policies, in another order for each participant."""
    logs = [_LOG_NOISE.inv_cdf((rank + 0.5) / _POLICIES) for rank in range(_POLICIES)]
    draws = np.random.default_rng([1, 2, 3]).random((_POLICIES, _PERIOD))  # unlike any trace's seed
    return np.asarray(np.exp(logs)[draws.argsort(axis=0)])


class ReferencePolicy(NamedTuple):
    """A price for each type and age, and a factor on it for each arrival."""

    prices: Floats  # [m, BINS]
    noise: Floats  # [_PERIOD]


def best_rules(values: WaitingValues, traces: list[Holds]) -> tuple[PriceRule, ...]:
    """Pick the rules that earn most on some traces."""

    def reward(rule: PriceRule) -> float:
        policy = ReferencePolicy(price_table(values, rule), np.ones(_PERIOD))
        return sum(_play(values, policy, holds, np.zeros(len(holds.chances))) for holds in traces)

    return tuple(sorted(RULES, key=reward, reverse=True)[:_BEST_RULES])


def policies_of(values: WaitingValues, rules: tuple[PriceRule, ...]) -> list[ReferencePolicy]:
    """Make the policies that follow some rules."""
    tables = itertools.cycle([price_table(values, rule) for rule in rules])
    return [ReferencePolicy(*pair) for pair in zip(tables, _noise(), strict=False)]


def shares_held(values: WaitingValues, policies: list[ReferencePolicy], holds: Holds) -> Floats:
    """Give, for each hold, the share of the policies that make it."""
    counts = np.zeros(len(holds.chances))
    for policy in policies:
        _play(values, policy, holds, counts)
    return counts / max(len(policies), 1)


@jit
def _play(values: WaitingValues, policy: ReferencePolicy, holds: Holds, counts: Floats) -> float:
    """Play a trace, add 1 to ``counts`` for each hold made, and give the reward."""
    steps, size, reward = len(holds.types), 0, 0.0
    members, types, prices = np.empty(steps, np.int64), np.empty(steps, np.int64), np.empty(steps)
    for step in range(steps):
        members[size], size = step, size + 1
        fade = share_of_value_left(values, step, steps)
        for place in range(size):
            who = members[place]
            types[place] = holds.types[who]
            price = policy.prices[types[place], bin_of(values, holds, who, step, 0)]
            prices[place] = price * policy.noise[who % _PERIOD] * fade
        while True:
            first, second = best_pair_by_scan(values.weights, types[:size], prices)
            if not second:
                break
            reward += values.weights[types[first], types[second]]
            prices[first] = prices[second] = np.inf
        kept = 0
        for place in range(size):
            who = members[place]
            if prices[place] < np.inf:
                counts[holds.origins[who] + step] += 1
                members[kept] = who
                kept += holds.last_steps[who] > step
        size = kept
    return reward
