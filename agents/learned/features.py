"""What the network sees: a row of features for each pair that is worth considering.

Values are given as shares of the pair's weight and squashed to about [-2, 2], so one network
serves any scale of weights, any pool and any number of types.
"""

from fom_gym._arrays import Array
from fom_gym._jit import inline, kernel
from fom_gym.oracles.waiting import BINS, gain_at

from .pool import (
    Knowledge,
    Pool,
    best_other,
    hazard_of,
    margin,
    price_of,
    value_arrivals,
    weight_of,
)

PAIR_FEATURES, END_FEATURES = 10, 13
FEATURES = PAIR_FEATURES + 2 * END_FEATURES
SURPLUS = 0  # the feature that PRICE's rule thresholds
_SOON = 4  # spans of age


@inline
def _squash(value: float) -> float:
    return value / (1 + abs(value))


@inline
def _contrast(first: float, second: float, weight: float) -> float:
    return (first - second) / (first + second + 1e-5 * weight)


@kernel
def _next_arrival(
    known: Knowledge, pool: Pool, edge: int, nodes: int
) -> tuple[float, float, float]:
    """Give what the next arrival would add to each end alone and to the pair, rivals included."""
    a, b, elsewhere = pool.ends[edge, 0], pool.ends[edge, 1], pool.elsewhere
    value_arrivals(known, pool, nodes, a, b)
    of_a, of_b = known.weights[pool.members[a, 1]], known.weights[pool.members[b, 1]]
    price_a, price_b, bonus = price_of(pool, a), price_of(pool, b), max(margin(pool, edge, 0), 0.0)
    hold_a = price_a + pool.messages[edge, 0, 0] + bonus
    hold_b = price_b + pool.messages[edge, 0, 1] + bonus
    to_a = to_b = to_pair = 0.0
    for y in range(len(elsewhere)):
        with_a, with_b = of_a[y] - elsewhere[y], of_b[y] - elsewhere[y]
        to_a += known.probs[y] * max(with_a - price_a, 0.0)
        to_b += known.probs[y] * max(with_b - price_b, 0.0)
        to_pair += known.probs[y] * max(with_a - hold_a, with_b - hold_b, 0.0)
    return to_a, to_b, to_pair


@kernel
def _write_end(
    known: Knowledge, pool: Pool, edge: int, end: int, with_rivals: float, out: Array
) -> float:
    """Describe one end of a pair, and return what it stands to gain from the next arrival."""
    node, weight = pool.ends[edge, end], weight_of(known, pool, edge)
    x, age = pool.members[node, 1], pool.members[node, 2]
    price, hazard, curve = price_of(pool, node), hazard_of(pool, node), known.values.gains[x]
    holding = price + max(pool.surpluses[edge, 0] - pool.messages[edge, 0, 1 - end], 0.0)
    gain, chance = gain_at(curve, known.values.tops[x], holding)
    without_rivals, _ = gain_at(curve, known.values.tops[x], price)
    other_surplus, other_hazard = best_other(pool, edge, end)
    out[0] = 4 * _squash(price / weight) - 1
    out[1] = 4 * _squash(known.fresh[x] / weight) - 1
    out[2] = 2 * hazard
    out[3] = 2 * _squash(25 * hazard) - 1
    out[4] = 2 * _squash(10 * known.ages.hazards[x, min(age + _SOON, BINS - 1)]) - 1
    out[5] = _squash(6 * pool.messages[edge, 0, end] / weight)
    out[6] = _squash(4 * pool.messages[edge, 1, end] / weight)
    out[7] = _squash(5 * max(other_surplus / weight, -1.0))
    out[8] = _squash(10 * other_hazard)
    out[9] = 2 * _squash(100 * gain / weight) - 1
    out[10] = 2 * _squash(20 * chance) - 1
    out[11] = 2 * _squash(known.fresh[x] / known.usual_price) - 1
    out[12] = 3 * _contrast(with_rivals, without_rivals, weight) + 0.5
    return gain


@kernel
def write_features(known: Knowledge, pool: Pool, edge: int, nodes: int, out: Array) -> None:
    """Describe a pair, and then its ends, first the one that is likelier to leave."""
    a, b, weight = pool.ends[edge, 0], pool.ends[edge, 1], weight_of(known, pool, edge)
    hazard_a, hazard_b, surplus = hazard_of(pool, a), hazard_of(pool, b), pool.surpluses[edge, 0]
    b_leads = (hazard_b, price_of(pool, b)) > (hazard_a, price_of(pool, a))
    to_a, to_b, to_pair = _next_arrival(known, pool, edge, nodes)
    gain = 0.0
    for end in range(2):
        place = PAIR_FEATURES + END_FEATURES * (end != b_leads)
        gain += _write_end(known, pool, edge, end, to_b if end else to_a, out[place:])
    at_risk = (hazard_a + hazard_b) * max(margin(pool, edge, 0), 0.02 * weight)
    out[SURPLUS] = 2 * _squash(3 * surplus / weight)
    out[1] = 2 * _squash(4 * margin(pool, edge, 0) / weight)
    out[2] = 2 * _squash(4 * margin(pool, edge, 1) / weight)
    out[3] = _contrast(at_risk, gain, weight)
    out[4] = 4 * _squash(0.5 * weight / known.usual_price) - 2
    out[5] = 4 * _squash(nodes / (1 + 0.6 * known.usual_stay)) - 2
    out[6] = 2 * _squash(known.usual_stay / 15) - 1
    out[7] = _squash(20 * min(hazard_a, hazard_b) * max(surplus, 0.0) / weight)
    out[8] = _contrast(at_risk, to_pair, weight)
    out[9] = 2 * _squash(50 * to_pair / weight) - 1
