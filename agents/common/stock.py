"""Prices that fall as more substitutes wait, from a queue for each type that is solved exactly.

Type x and its substitutes form one stock. Units join it as those types arrive, leave it at x's
rate, and may take the offers that x gets. The best control of that queue gives the worth of its
n-th unit, which is x's price when n - 1 substitutes wait.
"""

from typing import NamedTuple

import numpy as np

from fom_gym.kit import Array, Floats, Ints, WaitingValues, inline, jit

LEVELS = 128  # of a stock; the last one stands for all larger stocks
_SUBSTITUTES = 32  # of a type at most, itself included
_MOST_ITERATIONS = 50


class StockRule(NamedTuple):
    """The numbers that tune the queues to a market that they only approximate."""

    power: float  # on each overlap, so that a large one counts perfect substitutes alone
    inflow: float  # a factor on the rate at which units join
    premium: float  # added while a participant is unlikely to leave, as a share of its price
    safe_hazard: float  # at this share of its usual chance of leaving, the premium is 1/e of that
    scale: float = 1.0  # on all prices


class Stock(NamedTuple):
    """A factor on each type's price, by how many substitutes wait. It may have no rows."""

    substitutes: Ints  # [m, S] types
    shares: Floats  # [m, S] what one of each counts for
    worth: Floats  # [m, LEVELS] with 0, 1, ... others in stock


NO_STOCK = Stock(np.zeros((0, 0), np.int64), np.zeros((0, 0)), np.zeros((0, 0)))


class Offers(NamedTuple):
    """What the arrivals offer each type, in falling order."""

    sizes: Floats  # [m, m]
    chances: Floats  # [m, m + 1] that an arrival makes one of the first k
    means: Floats  # [m, m + 1] the mean gain from taking those


class StockModel:
    """The queues of an instance. ``worths`` has what a participant of each type gives up to match.

    Type z's overlap with x is the share of x's surplus that z could earn in its place, with each
    arrival counted in proportion to that surplus, since a reserve is kept for the rich ones.
    """

    def __init__(self, values: WaitingValues, worths: Floats):
        self._values, offers = values, np.maximum(values.weights - worths, 0)
        order = np.argsort(-offers, axis=1, kind="stable")
        sizes, chances = np.take_along_axis(offers, order, 1), values.probs[order]
        sums = (np.pad(each, [(0, 0), (1, 0)]).cumsum(1) for each in (chances, chances * sizes))
        self._offers = Offers(sizes, *sums)
        surpluses = np.maximum(offers - worths[:, None], 0) / (sizes.max() or 1.0)
        common = (surpluses * values.probs) @ surpluses.T * (values.fresh > 0)
        overlaps = np.minimum(common / np.maximum(common.diagonal(), 1e-300)[:, None], 1).round(3)
        np.fill_diagonal(overlaps, np.inf)
        self._substitutes = np.argsort(-overlaps, axis=1, kind="stable")[:, :_SUBSTITUTES].copy()
        self._overlaps = np.take_along_axis(overlaps, self._substitutes, 1).clip(max=1)

    def prices(self, rule: StockRule) -> tuple[Floats, Stock]:
        """Give a factor for each type and age, and the worth by stock that it multiplies."""
        values, others, shares = self._values, self._substitutes, self._overlaps**rule.power
        stays = np.maximum(values.mean_stays, 1e-9)
        joining = values.probs[others] * np.minimum(stays[others] / stays[:, None], 1)
        inflows = rule.inflow * (shares * joining).sum(axis=1)
        worth = np.zeros((len(stays), LEVELS))
        solve_queues(self._offers, inflows, 1 / stays, worth)
        # Age counts for less than in V, since a unit in stock is often replaced before it leaves.
        left = np.sqrt(values.waiting / np.maximum(values.fresh, 1e-300)[:, None])
        patience = np.exp(-values.ages.hazards * stays[:, None] / rule.safe_hazard) * (left > 0)
        return rule.scale * (left + rule.premium * patience), Stock(others, shares, worth)


@jit
def solve_queues(offers: Offers, inflows: Floats, hazards: Floats, worth: Floats) -> None:
    """Find the worth of each unit of each queue, by policy iteration for the mean reward.

    With offers above its worth u[n] taken, unit n goes at the rate d[n], and earns at the rate
    r[n]. Then (inflow + d[n]) u[n] - inflow u[n+1] - d[n-1] u[n-1] = r[n] - r[n-1], which is
    tridiagonal. Elimination leaves u[n] = rests[n] + slopes[n] u[n+1].
    """
    slopes, rests = np.zeros(LEVELS), np.zeros(LEVELS)
    for x in range(len(worth)):
        sizes, units = offers.sizes[x], worth[x]
        for _ in range(_MOST_ITERATIONS):
            taken, outflow, reward, slope, rest = 0, 0.0, 0.0, 0.0, 0.0
            for n in range(LEVELS):
                while taken < len(sizes) and sizes[taken] > units[n]:  # the worth falls with n
                    taken += 1
                below, gain = outflow, offers.means[x, taken] - reward
                outflow, reward = offers.chances[x, taken] + (n + 1) * hazards[x], reward + gain
                pivot = inflows[x] + outflow - below * slope
                slope = slopes[n] = inflows[x] / pivot
                rest = rests[n] = (gain + below * rest) / pivot
            above, moved = 0.0, 0.0
            for n in range(LEVELS - 1, -1, -1):
                above = rests[n] + slopes[n] * above
                units[n], moved = above, max(moved, abs(above - units[n]))
            if moved <= 1e-9 * sizes[0]:
                break


@inline
def scale_by_stock(stock: Stock, types: Array, prices: Floats, by_type: Floats) -> None:
    """Multiply each slot's price by its factor. ``by_type`` is [2, m] zeros, and is left so."""
    counts, factors = by_type[0], by_type[1]
    for x in types:
        if x >= 0:
            counts[x] += 1
            factors[x] = -1.0
    for slot in range(len(types)):
        x = types[slot]
        if x >= 0 and factors[x] < 0:
            others = -1.0
            for place in range(stock.shares.shape[1]):
                others += stock.shares[x, place] * counts[np.uintp(stock.substitutes[x, place])]
            level = min(int(others), LEVELS - 2)
            low, high = stock.worth[x, level], stock.worth[x, level + 1]
            factors[x] = max(low + min(others - level, 1.0) * (high - low), 0.0)
        if x >= 0:
            prices[slot] *= factors[x]
    for x in types:
        if x >= 0:
            counts[x] = factors[x] = 0.0
