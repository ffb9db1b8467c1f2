"""What the network sees: a row of features for each pair that is worth considering.

Values are given as shares of the pair's weight, so one network serves any scale of weights, any
pool and any number of types. A row holds the pair's features, those of each end, and those that
rest on PRICE's tuned asks, which weights of version 1 do not read. To add a feature, declare it
below, ``_put`` it, and add a version to ``versions``. A row's length must stay a multiple of 4.
"""

from typing import NamedTuple

from fom_gym.kit import BINS, Array, gain_at, inline, kernel

from .nodes import AGE, ASK, PRESENT, TYPE, Inputs, PoolGraph
from .pool import (
    best_other,
    hazard_of,
    margin,
    over_asks,
    price_of,
    stay_of,
    top_at,
    value_arrivals,
    weight_of,
)


class Feature(NamedTuple):
    """A quantity q is shown as ``spread * q / (|q| + typical) + shift``, which is about -2 to 2."""

    column: int
    typical: float  # 0 for one that is bounded already, and shown as ``spread * q + shift``
    spread: float
    shift: float


_OF_PAIR: list[Feature] = []
_OF_END: list[Feature] = []
_OF_ASKS: list[Feature] = []


def _declare(
    row: list[Feature], typical: float = 0, spread: float = 1, shift: float = 0
) -> Feature:
    row.append(Feature(len(row), float(typical), float(spread), float(shift)))
    return row[-1]


# The weight less both prices, which is what PRICE thresholds.
SURPLUS = _declare(_OF_PAIR, typical=1 / 3, spread=2)
# The surplus minus what the ends would get elsewhere in the pool, now and once prices have fallen.
MARGIN = _declare(_OF_PAIR, typical=1 / 4, spread=2)
LATER_MARGIN = _declare(_OF_PAIR, typical=1 / 4, spread=2)
# What a step's wait may lose, against what the next arrival may bring to the ends.
RISK_AGAINST_GAIN = _declare(_OF_PAIR)
# The weight in usual prices, the pool's size against its usual one, and the usual stay in arrivals.
WEIGHT = _declare(_OF_PAIR, typical=2, spread=4, shift=-2)
CROWDING = _declare(_OF_PAIR, typical=1, spread=4, shift=-2)
USUAL_STAY = _declare(_OF_PAIR, typical=15, spread=2, shift=-1)
# The surplus times the chance that the more patient end leaves.
SURPLUS_AT_RISK = _declare(_OF_PAIR, typical=1 / 20)
# What the next arrival would add to the pair given its rivals: against the risk, and by itself.
RISK_AGAINST_PAIR_GAIN = _declare(_OF_PAIR)
PAIR_GAIN = _declare(_OF_PAIR, typical=1 / 50, spread=2, shift=-1)

# An end's value of waiting, now and when it arrived.
PRICE = _declare(_OF_END, typical=1, spread=4, shift=-1)
FIRST_PRICE = _declare(_OF_END, typical=1, spread=4, shift=-1)
# Its chance of leaving before the next arrival, the same magnified near 0, and a little later.
HAZARD = _declare(_OF_END, spread=2)
SMALL_HAZARD = _declare(_OF_END, typical=1 / 25, spread=2, shift=-1)
LATER_HAZARD = _declare(_OF_END, typical=1 / 10, spread=2, shift=-1)
# What it would get elsewhere in the pool, now and once prices have fallen.
ELSEWHERE = _declare(_OF_END, typical=1 / 6)
LATER_ELSEWHERE = _declare(_OF_END, typical=1 / 4)
# Its best surplus with another partner, and that partner's hazard.
OTHER_SURPLUS = _declare(_OF_END, typical=1 / 5)
OTHER_HAZARD = _declare(_OF_END, typical=1 / 10)
# What the next arrival would add to it, and the chance that it adds anything.
GAIN = _declare(_OF_END, typical=1 / 100, spread=2, shift=-1)
GAIN_CHANCE = _declare(_OF_END, typical=1 / 20, spread=2, shift=-1)
# Its type's value in usual prices, and its gain with the rivals in the pool against that without.
TYPE_VALUE = _declare(_OF_END, typical=1, spread=2, shift=-1)
RIVALRY = _declare(_OF_END, spread=3, shift=0.5)

# The weight less both asks, the same magnified near 0, and how far it is behind another pair's.
OVER_ASKS = _declare(_OF_ASKS, typical=1 / 3, spread=2)
NEAR_ASKS = _declare(_OF_ASKS, typical=1 / 30)
BEHIND = _declare(_OF_ASKS, typical=1 / 10, spread=2)
# Whether PRICE would match the pair before any other at its ends.
IS_PRICED = _declare(_OF_ASKS, spread=2, shift=-1)
# Each end's ask against its value of waiting, and its type's mean stay in arrivals.
FIRST_MARKUP = _declare(_OF_ASKS, spread=2)
SECOND_MARKUP = _declare(_OF_ASKS, spread=2)
FIRST_STAY = _declare(_OF_ASKS, typical=15, spread=2, shift=-1)
SECOND_STAY = _declare(_OF_ASKS, typical=15, spread=2, shift=-1)

PAIR_FEATURES, END_FEATURES = len(_OF_PAIR), len(_OF_END)
BASIC_FEATURES = PAIR_FEATURES + 2 * END_FEATURES
FEATURES = BASIC_FEATURES + len(_OF_ASKS)
_SURE_AFTER = 25  # arrivals in a stay, beyond which PRICE's rule counts for more
_SOON = 4  # spans of age, for LATER_HAZARD
_LEAST_STAKE = 0.02  # the share of its weight that a pair risks by waiting, whatever its margin
_POOL_A_STAY = 0.6  # a usual pool, as a share of the usual stay


@inline
def _shown(feature: Feature, quantity: float) -> float:
    bounded = quantity / (abs(quantity) + feature.typical) if feature.typical else quantity
    return feature.spread * bounded + feature.shift


@inline
def _put(out: Array, feature: Feature, quantity: float) -> None:
    out[feature.column] = _shown(feature, quantity)


@inline
def _contrast(first: float, second: float, weight: float) -> float:
    return (first - second) / (first + second + 1e-5 * weight)


@inline
def _next_arrival(
    inputs: Inputs, pool: PoolGraph, edge: int, nodes: int
) -> tuple[float, float, float]:
    """Give what the next arrival would add to each end alone and to the pair, rivals included."""
    a, b, elsewhere = pool.ends[edge, 0], pool.ends[edge, 1], pool.elsewhere
    value_arrivals(inputs, pool, nodes, a, b)
    of_a, of_b = (
        inputs.values.weights[pool.members[a, TYPE]],
        inputs.values.weights[pool.members[b, TYPE]],
    )
    price_a, price_b, bonus = price_of(pool, a), price_of(pool, b), max(margin(pool, edge, 0), 0.0)
    hold_a = price_a + pool.messages[0, edge, 0] + bonus
    hold_b = price_b + pool.messages[0, edge, 1] + bonus
    to_a = to_b = to_pair = 0.0
    for y in range(len(elsewhere)):
        with_a, with_b = of_a[y] - elsewhere[y], of_b[y] - elsewhere[y]
        to_a += inputs.values.probs[y] * max(with_a - price_a, 0.0)
        to_b += inputs.values.probs[y] * max(with_b - price_b, 0.0)
        to_pair += inputs.values.probs[y] * max(with_a - hold_a, with_b - hold_b, 0.0)
    return to_a, to_b, to_pair


@kernel
def _write_end(
    inputs: Inputs, pool: PoolGraph, edge: int, end: int, with_rivals: float, out: Array
) -> float:
    """Describe one end of a pair, and return what it stands to gain from the next arrival."""
    node, weight = pool.ends[edge, end], weight_of(inputs, pool, edge)
    x, age = pool.members[node, TYPE], pool.members[node, AGE]
    price, hazard, curve = price_of(pool, node), hazard_of(pool, node), inputs.values.gains[x]
    holding = price + max(pool.surpluses[0, edge] - pool.messages[0, edge, 1 - end], 0.0)
    gain, chance = gain_at(curve, inputs.values.tops[x], holding)
    without_rivals, _ = gain_at(curve, inputs.values.tops[x], price)
    other_surplus, other_hazard = best_other(pool, edge, end)
    _put(out, PRICE, price / weight)
    _put(out, FIRST_PRICE, inputs.values.fresh[x] / weight)
    _put(out, HAZARD, hazard)
    _put(out, SMALL_HAZARD, hazard)
    _put(out, LATER_HAZARD, inputs.values.ages.hazards[x, min(age + _SOON, BINS - 1)])
    _put(out, ELSEWHERE, pool.messages[0, edge, end] / weight)
    _put(out, LATER_ELSEWHERE, pool.messages[1, edge, end] / weight)
    _put(out, OTHER_SURPLUS, max(other_surplus / weight, -1.0))
    _put(out, OTHER_HAZARD, other_hazard)
    _put(out, GAIN, gain / weight)
    _put(out, GAIN_CHANCE, chance)
    _put(out, TYPE_VALUE, inputs.values.fresh[x] / inputs.usual_price)
    _put(out, RIVALRY, _contrast(with_rivals, without_rivals, weight))
    return gain


@inline
def head_start(inputs: Inputs, pool: PoolGraph, edge: int) -> float:
    """Score a pair by PRICE's rule. The network's score is added to this.

    Someone who stays long meets many decisions, and one early match among them spoils the wait.
    So the rule counts in proportion to the longer stay. A pair that is behind another at one of
    its ends scores less than that one.
    """
    if not inputs.version.reads_prices:
        return 0.0
    surplus, (top, weight, top_stay) = over_asks(inputs, pool, edge), top_at(pool, edge)
    stay = max(stay_of(inputs, pool, edge), _SURE_AFTER)
    if top <= max(surplus, 0.0):
        return _shown(OVER_ASKS, surplus / weight_of(inputs, pool, edge)) * stay / _SURE_AFTER
    ahead = _shown(OVER_ASKS, top / weight) * max(top_stay, _SURE_AFTER)
    behind = _shown(OVER_ASKS, (top - surplus) / weight) * max(top_stay, stay)
    return (ahead - behind) / _SURE_AFTER


@inline
def _write_asks(inputs: Inputs, pool: PoolGraph, edge: int, leader: int, out: Array) -> None:
    weight, surplus, top = (
        weight_of(inputs, pool, edge),
        over_asks(inputs, pool, edge),
        top_at(pool, edge)[0],
    )
    _put(out, OVER_ASKS, surplus / weight)
    _put(out, NEAR_ASKS, surplus / weight)
    _put(out, BEHIND, (top - max(surplus, 0.0)) / weight)
    _put(out, IS_PRICED, surplus >= top)
    a, b = pool.ends[edge, leader], pool.ends[edge, 1 - leader]
    _put(out, FIRST_MARKUP, _contrast(pool.nodes[a, ASK], price_of(pool, a), weight))
    _put(out, SECOND_MARKUP, _contrast(pool.nodes[b, ASK], price_of(pool, b), weight))
    _put(out, FIRST_STAY, inputs.values.mean_stays[pool.members[a, TYPE]])
    _put(out, SECOND_STAY, inputs.values.mean_stays[pool.members[b, TYPE]])


@inline
def write_features(inputs: Inputs, pool: PoolGraph, edge: int, nodes: int, out: Array) -> None:
    """Describe a pair, and then its ends, first the one that is likelier to leave."""
    a, b, weight = pool.ends[edge, 0], pool.ends[edge, 1], weight_of(inputs, pool, edge)
    hazard_a, hazard_b, surplus = hazard_of(pool, a), hazard_of(pool, b), pool.surpluses[0, edge]
    b_leads = (hazard_b, price_of(pool, b)) > (hazard_a, price_of(pool, a))
    to_a, to_b, to_pair = _next_arrival(inputs, pool, edge, nodes)
    gain = 0.0
    for end in range(2):
        place = PAIR_FEATURES + END_FEATURES * (end != b_leads)
        gain += _write_end(inputs, pool, edge, end, to_b if end else to_a, out[place:])
    if inputs.version.reads_prices:
        _write_asks(inputs, pool, edge, int(b_leads), out[BASIC_FEATURES:])
    at_risk = (hazard_a + hazard_b) * max(margin(pool, edge, 0), _LEAST_STAKE * weight)
    _put(out, SURPLUS, surplus / weight)
    _put(out, MARGIN, margin(pool, edge, 0) / weight)
    _put(out, LATER_MARGIN, margin(pool, edge, 1) / weight)
    _put(out, RISK_AGAINST_GAIN, _contrast(at_risk, gain, weight))
    _put(out, WEIGHT, weight / inputs.usual_price)
    _put(out, CROWDING, pool.counts[PRESENT] / (1 + _POOL_A_STAY * inputs.values.usual_stay))
    _put(out, USUAL_STAY, inputs.values.usual_stay)
    _put(out, SURPLUS_AT_RISK, min(hazard_a, hazard_b) * max(surplus, 0.0) / weight)
    _put(out, RISK_AGAINST_PAIR_GAIN, _contrast(at_risk, to_pair, weight))
    _put(out, PAIR_GAIN, to_pair / weight)
