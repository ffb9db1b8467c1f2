"""Where the mix of types changes: blocks of the day are merged while that predicts no worse.

The log is cut in two halves. A set of blocks scores what its mix in each half, shrunk towards
that half's overall mix, gains in predicting its types in the other half, in nats.
"""

from collections.abc import Callable, Iterable
from functools import cache
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from .rate_changes import LEAST_GAIN, LEAST_STEP

MOST_MIXES = 4
MOST_PERIODS = 14
_PENALTY = 10  # for each mix, under Poisson arrivals
_PRIORS = 4.0 ** np.arange(-1, 6)  # the overall mix counts as so many arrivals for each type

Group = frozenset[int]


class MixPeriods(NamedTuple):
    """The bins that bound some periods, and each period's mix."""

    cuts: Ints
    mixes: Floats


def fit_mixes(
    types: Ints, count: int, bins: Ints, halves: Ints, blocks: Ints, given: Ints, spread: float
) -> MixPeriods | None:
    """Fit mixes that change only at ``blocks``. The cuts in ``given`` add no period."""
    size = len(blocks) - 1
    block_of = np.repeat(np.arange(size), np.diff(blocks))[bins]
    table = np.bincount((block_of * 2 + halves) * count + types, minlength=size * 2 * count)
    table = table.reshape(size, 2, count)
    overall = table.sum(axis=0) + 0.5
    overall /= overall.sum(axis=1, keepdims=True)

    @cache
    def evaluate(group: Group) -> tuple[float, float]:
        return _best_prior(table[sorted(group)].sum(axis=0), overall)

    def merge(groups: list[Group], pairs: Callable[..., Iterable[tuple[Group, Group]]]) -> None:
        while len(groups) > 1:
            losses = {
                (a, b): evaluate(a)[0] + evaluate(b)[0] - evaluate(a | b)[0]
                for a, b in pairs(groups)
            }
            a, b = min(losses, key=losses.__getitem__)
            periods = len(np.union1d(given, blocks[[min(group) for group in groups]])) - 1
            is_few = periods <= MOST_PERIODS if pairs is pairwise else len(groups) <= MOST_MIXES
            if losses[a, b] > penalty and is_few:
                return
            groups[groups.index(a)] = a | b
            groups.remove(b)

    penalty = max(_PENALTY * spread, LEAST_STEP * len(types))
    groups = [frozenset([block]) for block in range(size)]
    merge(groups, pairwise)
    merge(groups, lambda groups: combinations(groups, 2))
    gain = sum(evaluate(group)[0] for group in groups)
    if len(groups) == 1 or gain < max(LEAST_GAIN * len(types), penalty * len(groups)):
        return None
    usual, mixes = table.sum(axis=(0, 1)) / len(types), np.empty((size, count))
    for group in groups:
        counts, (score, prior) = table[sorted(group)].sum(axis=(0, 1)), evaluate(group)
        mixes[sorted(group)] = (counts + prior * usual) / (counts.sum() + prior) if score else usual
    changes = np.append(True, (mixes[1:] != mixes[:-1]).any(axis=1))
    return MixPeriods(np.append(blocks[:-1][changes], blocks[-1]), mixes[changes])


def _best_prior(counts: Ints, overall: Floats) -> tuple[float, float]:
    """Give the best score, which is 0 for the overall mix, and the weight of its prior."""
    priors = _PRIORS[:, None, None] * counts.shape[1]
    totals, used = counts.sum(axis=1, keepdims=True), counts.any(axis=0)
    lifts = (counts[:, used] / overall[:, used] + priors) / (totals + priors)
    scores = (counts[::-1, used] * np.log(lifts)).sum(axis=(1, 2))
    return max(float(scores.max()), 0.0), float(priors.ravel()[scores.argmax()])
