import tracemalloc

import numpy as np
import pytest
from scipy import stats

import fom_gym
from fom_gym import Instance
from fom_gym.kit import kernel
from fom_gym.pricing.ages import BINS, age_bin, ageing, even_age_bin
from fom_gym.pricing.best_pair import best_pair, best_pair_by_scan, blank_search
from fom_gym.pricing.messages import BEST, PARTNER, pass_messages
from fom_gym.pricing.rule import PriceRule, premium_bases, price_table, scarcity
from fom_gym.pricing.values import solve_values


def test_the_values_solve_their_equation():
    instance = fom_gym.scenario("Matchmaking")
    values, alive = solve_values(instance).waiting, instance.survival(range(22))
    for age in (0, 5, 10, 20):
        later = values[:, age + 1]
        gains = np.maximum(instance.weights - values[:, 0] - later[:, None], 0)
        expected = alive[:, age + 1] / alive[:, age] * (later + gains @ instance.arrival_probs)
        assert values[:, age] == pytest.approx(expected, abs=2e-3)


def test_hazards_equal_their_closed_forms():
    steps = ageing(Instance(np.ones((2, 2)), [0.5, 0.5], [stats.geom(0.2), 3], 100)).hazards
    assert steps[0, :4] == pytest.approx([0, 0.2, 0.2, 0.2])
    assert steps[1, :4].tolist() == [0, 0, 0, 1]
    clock = ageing(Instance([[1]], [1], stats.expon(scale=30), 1000, arrival_rate=0.1)).hazards
    assert clock[0, :50] == pytest.approx((1 / 30) / (1 / 30 + 0.1), rel=0.1)


def test_very_long_discrete_sojourns_are_binned_in_little_memory():
    instance = Instance([[1]], [1], stats.geom(1e-7), 100, arrival_rate=1e-6)
    tracemalloc.start()
    ages = ageing(instance)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e7
    assert (BINS - 1) / ages.per_time[0] == pytest.approx(1e7 * np.log(1000), rel=1e-6)
    assert ages.stays[0] == pytest.approx(1e-3 ** (1 / (BINS - 1)), rel=1e-5)


def test_only_age_bin_tells_a_newcomer_from_one_who_has_stayed():
    ages = ageing(Instance(np.ones((2, 2)), [0.5, 0.5], [fom_gym.empirical([0, 500]), 500], 3000))
    both = kernel(lambda ages, x, age: (age_bin(ages, x, age), even_age_bin(ages.per_time[x], age)))
    found = [both(ages, 0, age) for age in (0.0, 1.0, 9.0, 1e6)]
    assert found == [(0, 0), (1, 0), (2, 2), (BINS - 1, BINS - 1)]
    assert both(ages, 1, 1.0) == (0, 0)
    assert ages.hazards[0, :2] == pytest.approx([1 - 0.5**0.25, 0])


def test_a_price_is_the_scaled_value_plus_a_premium_times_the_scarcity():
    instance = Instance([[4]], [1], sojourns=2, horizon=100)
    values, rule = solve_values(instance), PriceRule(0.5, 0.25, 1, scarcity_power=0.5)
    table = price_table(values, rule, premium_bases(instance), np.array([9.0]))
    premium = 0.25 * max(values.fresh[0], 4 / 2)
    assert table[0, :3] == pytest.approx(3 * (0.5 * values.waiting[0, :3] + [premium, premium, 0]))
    with pytest.raises(ValueError, match="scarcity"):
        price_table(values, rule)


def test_scarcity_follows_the_duals_as_far_as_a_type_was_seen():
    values = solve_values(Instance(np.ones((3, 3)), [0.4, 0.4, 0.2], 3, 100))
    solved = [(np.tile([0, 1], 5000), np.tile([3.0, 1.0], 5000))]
    assert scarcity(values, solved) == pytest.approx([1.5, 0.5, 1], abs=0.005)


def test_messages_tell_what_each_end_of_a_path_gets_elsewhere():
    ends, messages, offers = np.array([[0, 1], [1, 2]]), np.ones((2, 2)), np.ones((4, 3))
    pass_messages(ends, np.array([5.0, 2.0]), messages, offers)
    assert messages == pytest.approx(np.array([[0, 2], [5, 0]]), rel=0.03)
    assert offers[:, BEST] == pytest.approx([3, 5, 0, 0], rel=0.07)
    assert offers[:, PARTNER].tolist() == [1, 0, 2, 3]


@pytest.mark.parametrize(("types", "levels"), [(3, 4), (40, 6), (200, 10**6)])
def test_the_floors_never_hide_the_largest_surplus(types, levels):
    """Prices rise and fall, and participants come and go. Few levels make many ties."""
    random, slots = np.random.default_rng(types), 30
    weights = np.triu(random.integers(levels, size=(types, types))) * 1.0
    weights = np.maximum(weights, weights.T)
    table = random.integers(levels * 0.4, levels, size=(types, BINS)) * 1.0
    search = blank_search(1, types, slots)
    kinds, ages = np.full((1, slots), -1, np.int32), np.zeros((1, slots), np.int32)
    matched = 0
    for step in range(1500):
        kinds[0, random.integers(slots)] = random.integers(-1, types)
        ages[0, random.integers(slots, size=3)] = random.integers(BINS, size=3)
        asks = np.where(kinds[0] < 0, np.inf, table[kinds[0], ages[0]])
        surpluses = np.triu(weights[np.ix_(kinds[0], kinds[0])] - asks[:, None] - asks, 1)
        expected = np.unravel_index(surpluses.argmax(), surpluses.shape)
        assert best_pair(weights, kinds[0], asks, search, 0) == expected
        if step % 50 == 0:
            found = best_pair_by_scan.py_func(weights, kinds[0].clip(0), asks)
            assert surpluses[found] == surpluses[expected]
        if expected[1] and random.random() < 0.5:
            kinds[0, list(expected)], matched = -1, matched + 1
    assert 20 < matched < 700
