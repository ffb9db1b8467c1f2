"""The value of the pool: what those who wait will yet add to the reward, and matching by it.

Each participant has a few inputs, from its type and its age. They are summed over the pool and go
through one hidden layer. So the value without a participant or a pair takes one more pass over
that layer, however large the pool. A pair matches if its weight exceeds what the pool loses by it.
"""

from typing import NamedTuple

import numpy as np

from fom_gym.kit import (
    BINS,
    Array,
    Floats,
    Ints,
    PairSearch,
    Seen,
    WaitingValues,
    action_of,
    age_bin,
    age_of,
    best_pair,
    blank_search,
    inline,
    kernel,
    share_of_value_left,
    uniform,
)

UNITS = 32  # the first is linear, and the rest are ReLUs
BIASES, OUTPUTS = -2, -1  # rows of PoolValue.layers
SLOT, TYPE, AGE = range(3)  # columns of ValuedPool.members
_SPANS = np.array([0.001, 0.05, 0.15, 0.5, 2])  # of a mean sojourn, over which the inputs look
_FAINTEST, _RIDGE = 1e-3, 1e-2  # shares of the largest principal component's variance
_FEW_TYPES = 24  # present; with more, a pair's loss is the sum of its members'
_PASSED_UP = 0.3  # of the pairs, in exploring; or a stock valued below 0 would never be tried
_TICKS = np.float32(2**30)  # in a value of 1
FLOORS = np.array([-np.inf] + [0] * (UNITS - 1), np.float32)
Reading = tuple[int, int, float]  # the numbers of members and of their types, and the value


class PoolValue(NamedTuple):
    """A network for one instance."""

    values: WaitingValues
    inputs: Array  # [BINS, inputs] by age
    starts: Ints  # [m + 1] type x has the inputs from starts[x] up to starts[x + 1]
    layers: Array  # [inputs + 2, UNITS] a row of weights for each input, the biases, the outputs
    unit: float  # the weight that a value of 1 stands for
    markups: Floats  # [m, BINS] the share of its loss that is added to a participant's cost
    ending: float = 0.0  # arrivals before the horizon at which costs have fallen by a share 1/e


class ValuedPool(NamedTuple):
    """Working space for one market, as ``read_members`` leaves it."""

    members: Ints  # [K, 3]
    terms: Array  # [K + 2, UNITS] what each adds to the layer; a spare row; a row of zeros
    layer: Array  # [UNITS] their sum and the biases
    losses: Floats  # [K] the value that the pool loses without each
    costs: Floats  # [K] the same with the markup
    types: Ints  # [K] those present
    cheapest: Ints  # [m, 2] each type's two members of least cost, or -1
    search: PairSearch
    work: Ints  # [1] passes over the layer so far, which stand in for the time taken
    stream: Array  # [1] of random numbers, for exploring


def blank_pool(rows: int, slots: int, types: int, seed: int = 0) -> ValuedPool:
    return ValuedPool(
        np.zeros((slots, 3), np.int64),
        np.zeros((slots + 2, UNITS), np.float32),
        np.zeros(UNITS, np.float32),
        np.zeros(slots),
        np.zeros(slots),
        np.zeros(slots, np.int64),
        np.full((types, 2), -1),
        blank_search(rows, types, slots),
        np.zeros(1, np.int64),
        np.array([seed], np.uint64),
    )


def age_inputs(values: WaitingValues) -> tuple[Array, Ints, Floats]:
    """Give ``inputs`` and ``starts``, and the weights that best give V as a share of its peak.

    The inputs are the principal components of the chances of outlasting random spans of time. All
    are 0 for one who is sure to leave, and a type whose age tells nothing has a single one.
    """
    stays, means = values.ages.stays, np.maximum(values.mean_stays, 1e-9)
    goes_on = np.exp(-(values.ages.arrivals / means)[:, None] / _SPANS)  # the span, for a bin
    chances = np.zeros((len(stays), BINS, len(_SPANS)))
    later = stays[:, -1:] * (1 - goes_on) / (1 - stays[:, -1:] * goes_on)
    for age in reversed(range(BINS)):
        later = chances[:, age] = stays[:, age, None] * (1 - goes_on + goes_on * later)
    shares = stays.cumprod(axis=1)
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
    variances, axes = np.linalg.eigh(np.einsum("xa,xai,xaj->xij", shares, chances, chances))
    largest = variances[:, -1:] + 1e-12
    kept = (variances > _FAINTEST * largest) & (values.tops > 0)[:, None]
    inputs = np.einsum(
        "xai,xij->xja", chances, axes / np.sqrt(variances + _RIDGE * largest)[:, None]
    )
    shape = shares * values.waiting / np.maximum(values.waiting.max(axis=1), 1e-300)[:, None]
    fitted = np.einsum("xja,xa->xj", inputs, shape)[kept]
    return (
        np.array(inputs[kept].T, np.float32, order="C"),
        np.append(0, kept.sum(1).cumsum()),
        fitted,
    )


@inline
def value_with(outputs: Array, layer: Array, sign: float, one: Array, other: Array) -> float:
    """Give the value with two terms added to the layer or taken from it.

    Integers may be added in any order, so this sum vectorises and is alike on every processor.
    """
    ticks = 0
    for unit in range(len(layer)):
        level = layer[unit] + np.float32(sign) * (one[unit] + other[unit])
        ticks += int(max(level, FLOORS[unit]) * outputs[unit] * _TICKS)
    return ticks / float(_TICKS)


@inline
def write_term(network: PoolValue, x: int, age: int, term: Array) -> None:
    for unit in range(len(term)):
        term[unit] = 0
    for column in range(network.starts[x], network.starts[x + 1]):
        level, weights = network.inputs[age, column], network.layers[column]
        for unit in range(len(term)):
            term[unit] += level * weights[unit]


@kernel
def read_members(network: PoolValue, seen: Seen, row: int, first: int, pool: ValuedPool) -> Reading:
    """Read the slots from ``first`` on."""
    layer, outputs, none, count = pool.layer, network.layers[OUTPUTS], pool.terms[-1], 0
    for unit in range(len(layer)):
        layer[unit] = network.layers[BIASES, unit]
    for slot in range(first, seen.types.shape[1]):
        x = seen.types[row, slot]
        if x >= 0:
            age = age_bin(network.values.ages, x, age_of(seen.ages, seen.waited, row, slot))
            member, term = pool.members[count], pool.terms[count]
            member[SLOT], member[TYPE], member[AGE], pool.cheapest[x, 0] = slot, x, age, -1
            write_term(network, x, age, term)
            for unit in range(len(layer)):
                layer[unit] += term[unit]
            count += 1
    whole, types = value_with(outputs, layer, 1, none, none), 0
    for place in range(count):
        loss = pool.losses[place] = whole - value_with(outputs, layer, -1, pool.terms[place], none)
        x, age = pool.members[place, TYPE], pool.members[place, AGE]
        cost = pool.costs[place] = loss + max(loss, 0.0) * network.markups[x, age]
        two = pool.cheapest[x]
        if two[0] < 0:
            two[0], two[1] = place, -1
            pool.types[types] = x
            types += 1
        elif cost < pool.costs[two[0]]:
            two[1] = two[0]
            two[0] = place
        elif two[1] < 0 or cost < pool.costs[two[1]]:
            two[1] = place
    pool.work[0] += 10 + 4 * count + min(types, _FEW_TYPES) ** 2 // 8
    return count, types, whole


@inline
def _best_by_sums(
    network: PoolValue, pool: ValuedPool, row: int, count: int, worth: float
) -> tuple[int, int]:
    for place in range(count):
        pool.search.prices[place] = worth * max(pool.costs[place], 0.0)
    weights, types = network.values.weights, pool.members[:count, TYPE]
    first, second = best_pair(weights, types, pool.search.prices, pool.search, int(row))
    return (pool.members[first, SLOT], pool.members[second, SLOT]) if second else (0, 0)


@kernel
def best_match(
    network: PoolValue,
    pool: ValuedPool,
    row: int,
    read: Reading,
    fade: float,
    explores: bool | np.bool_,
) -> tuple[int, int]:
    """Give the slots whose weight most exceeds ``fade`` times their cost to the pool, or (0, 0).

    To explore among few types, it scales each weight by a random factor from 0 to 2, and passes
    some pairs up.
    """
    (count, types, whole), worth = read, fade * network.unit
    if types > _FEW_TYPES:
        return _best_by_sums(network, pool, row, count, worth)
    most, first, second, losses, costs = 0.0, 0, 0, pool.losses, pool.costs
    for a in range(types):
        one, weights = pool.cheapest[pool.types[a], 0], network.values.weights[pool.types[a]]
        for b in range(a, types):
            other, weight = pool.cheapest[pool.types[b], int(a == b)], weights[pool.types[b]]
            if weight <= 0 or other < 0 or (explores and uniform(pool.stream, 0) < _PASSED_UP):
                continue
            weight *= 2 * uniform(pool.stream, 0) if explores else 1.0
            weight -= worth * (costs[one] - losses[one] + costs[other] - losses[other])
            if weight - worth * max(losses[one], losses[other]) > most:  # two lose more than one
                terms, outputs = pool.terms, network.layers[OUTPUTS]
                rest = value_with(outputs, pool.layer, -1, terms[one], terms[other])
                pool.work[0] += 1
                gain = weight - worth * (whole - rest)
                if gain > most:
                    most, first, second = gain, pool.members[one, SLOT], pool.members[other, SLOT]
    return first, second


@kernel
def match_by_value(
    network: PoolValue, seen: Seen, rows: Ints, pool: ValuedPool, actions: Ints
) -> None:
    """Choose the action in each of some envs."""
    for row in rows:
        read = read_members(network, seen, row, 0, pool)
        fade = share_of_value_left(network.values, seen.time[row], network.values.horizon)
        left = network.values.horizon - seen.time[row]
        if network.ending > 0 and left > 0:
            fade *= -np.expm1(-left / network.ending)
        first, second = best_match(network, pool, row, read, fade, False)
        actions[row] = action_of(first, second, seen.types.shape[1])
