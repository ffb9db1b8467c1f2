"""Measure what stock, age, rivalry and odd cycles are worth on the track unseen's test markets.

    python benchmarks/small_markets.py

A rule here is a table that accepts or refuses a pair by its types, by the stock of its more patient
type, by the two ages and by the number of that type's rivals. A local search finds the best table
with all three and with each left out, and fresh arrivals score them. The worth of odd cycles is
exact: it is what the best online policy loses on the best two-sided part of the market.
"""

from collections import defaultdict
from itertools import product

import numba
import numpy as np

import fom_gym
from fom_gym.scenarios.small import unseen_markets

LEVELS = {"stock": 6, "age": 8, "rivalry": 4}
SEARCHED, SCORED = 40_000, 400_000  # arrivals


@numba.njit
def play(accepts, edges, weights, rivals, longest, types, last_steps, met):
    """Match the heaviest accepted pair of oldest participants while there is one."""
    pool, size, earned = np.zeros(200, np.int64), 0, 0.0
    counts, oldest = np.zeros(len(weights), np.int64), np.zeros(len(weights), np.int64)
    _, stocks, ages, crowds = accepts.shape
    for now in range(len(types)):
        pool[size], size, first, second = now, size + 1, -1, -1
        while True:
            counts[:], kept = 0, 0
            for i in range(size):
                who = pool[i]
                if last_steps[who] >= now and who != first and who != second:
                    pool[kept], kept = who, kept + 1
                    counts[types[who]] += 1
                    if counts[types[who]] == 1:
                        oldest[types[who]] = who
            size, first = kept, -1
            for edge in range(len(edges)):
                x, y = edges[edge, 0], edges[edge, 1]
                if not (counts[x] and counts[y]):
                    continue
                crowd = 0
                for z in range(len(counts)):
                    crowd += counts[z] * (rivals[x, z] and z != y)
                left = min(longest[x] - now + oldest[x], 3), min(longest[y] - now + oldest[y], 1)
                stock, age = min(counts[x], stocks) - 1, min(2 * left[0] + left[1], ages - 1)
                met[edge, stock, age, min(crowd, crowds - 1)] += 1
                if accepts[edge, stock, age, min(crowd, crowds - 1)]:
                    first, second, earned = oldest[x], oldest[y], earned + weights[x, y]
                    break
            if first < 0:
                break
    return earned


class Rules:
    """The tables on one market."""

    def __init__(self, instance):
        weights, means = instance.weights, instance.mean_sojourns
        pairs = sorted(np.argwhere(np.triu(weights)).tolist(), key=lambda e: -weights[*e])
        self.edges = np.array([sorted(pair, key=lambda x: -means[x]) for pair in pairs])
        rivals = ((weights > 0) @ (weights > 0)) & ~np.eye(len(weights), dtype=bool)
        rivals &= means >= np.minimum(means[:, None], 2)
        longest = (instance.survival(np.arange(1, 2000)) > 0).sum(axis=1)
        self.market = self.edges, weights, rivals, longest
        self.searched, self.scored = (
            instance.replace(horizon=horizon).sample(seed)
            for seed, horizon in enumerate((SEARCHED, SCORED))
        )

    def earned(self, accepts, trace, met=None):
        met = np.zeros(accepts.shape, np.int64) if met is None else met
        return play(accepts, *self.market, trace.types, trace.last_steps, met)

    def search(self, starts, features):
        """Flip one entry at a time while that gains, from the best of some coarser tables."""
        shape = len(self.edges), *(n if name in features else 1 for name, n in LEVELS.items())
        start = max(starts, key=lambda table: self.earned(table, self.searched))
        accepts, before = np.broadcast_to(start, shape).copy(), -1.0
        met = np.zeros(shape, np.int64)
        while (best := self.earned(accepts, self.searched, met)) > 1.001 * before:
            before = best
            for entry in map(tuple, np.argwhere(met >= 40)):
                accepts[entry] ^= True
                if (reward := self.earned(accepts, self.searched)) > best:
                    best = reward
                else:
                    accepts[entry] ^= True
            met[:] = 0
        return accepts


def two_sided(instance):
    """Give the best online reward of any two-sided part of the market."""
    sides = map(np.array, product([0, 1], repeat=len(instance.names)))
    cuts = {frozenset(map(tuple, np.argwhere(instance.weights * (s[:, None] != s)))) for s in sides}
    values = []
    for cut in (cut for cut in cuts if not any(cut < other for other in cuts)):
        weights, kept = np.zeros_like(instance.weights), tuple(np.transpose(list(cut)))
        weights[kept] = instance.weights[kept]
        values.append(fom_gym.online_opt(instance.replace(weights=weights)).value)
    return max(values)


def losses(instance):
    """Give the share of the reward that is lost without each of the four."""
    rules, tables = Rules(instance), {}
    greedy = np.ones((len(rules.edges), 1, 1, 1), bool)
    for used in product([False, True], repeat=len(LEVELS)):
        features = frozenset(name for name, is_used in zip(LEVELS, used, strict=True) if is_used)
        coarser = [table for other, table in tables.items() if other < features]
        tables[features] = rules.search(coarser or [greedy], features)
    rewards = {used: rules.earned(table, rules.scored) for used, table in tables.items()}
    blind = [max(r for used, r in rewards.items() if name not in used) for name in LEVELS]
    cycles = two_sided(instance) / fom_gym.online_opt(instance).value
    return 1 - np.array([*np.divide(blind, rewards[frozenset(LEVELS)]), cycles])


if __name__ == "__main__":
    by_kind = defaultdict(list)
    for name, instance in unseen_markets().items():
        by_kind[name.split()[0]].append(100 * losses(instance))
    print("Percent of the reward lost without:", *LEVELS, "odd cycles", sep="\t")
    for kind, rows in by_kind.items():
        columns = (f"{c.mean():.1f} ({c.min():.1f} to {c.max():.1f})" for c in np.transpose(rows))
        print(f"{kind} markets, mean (range)", *columns, sep="\t")
