import numpy as np
import pytest

import fom_gym
from fom_agents.surplus import Market, best_pair, blank_ledger
from fom_agents.tuning import Simulator
from fom_gym.kit import BINS, Seen


@pytest.mark.parametrize(("types", "levels"), [(3, 4), (40, 6), (200, 10**6)])
def test_the_floors_never_hide_the_largest_surplus(types, levels):
    """Prices rise and fall, and participants come and go. Few levels make many ties."""
    random, slots = np.random.default_rng(types), 30
    weights = np.triu(random.integers(levels, size=(types, types))) * 1.0
    weights = np.maximum(weights, weights.T)
    table = random.integers(levels * 0.4, levels, size=(types, BINS)) * 1.0
    market, ledger = Market(weights, np.ones(types), 10**6, 1.0), blank_ledger(1, types, slots)
    kinds, ages = np.full((1, slots), -1, np.int32), np.zeros((1, slots), np.int32)
    matched = 0
    for _ in range(1500):
        kinds[0, random.integers(slots)] = random.integers(-1, types)
        ages[0, random.integers(slots, size=3)] = random.integers(BINS, size=3)
        asks = np.where(kinds[0] < 0, np.inf, table[kinds[0], ages[0]])
        surpluses = np.triu(weights[np.ix_(kinds[0], kinds[0])] - asks[:, None] - asks, 1)
        expected = np.unravel_index(surpluses.argmax(), surpluses.shape)
        seen = Seen(kinds, ages, np.array([500]), np.zeros((0, 0)))
        assert best_pair(market, table, np.zeros((0, 0)), seen, 0, ledger) == expected
        if expected[1] and random.random() < 0.5:
            kinds[0, list(expected)], matched = -1, matched + 1
    assert 20 < matched < 700


def test_tuning_traces_last_several_of_the_longest_sojourns():
    rare_and_patient = fom_gym.Instance(np.ones((2, 2)), [0.99, 0.01], [1, 800], 20_000)
    assert Simulator(rare_and_patient, 9000).instance.horizon >= 4 * 800
    assert Simulator(rare_and_patient.replace(horizon=900), 9000).instance.horizon == 900


def test_the_strong_agents_beat_batching_on_a_large_pool():
    instance = fom_gym.scenario("City", routes=200, mean_sojourn=150, horizon=1500)
    report = fom_gym.evaluate(["BAT", "PRICE", "LEARNED"], instance, 4, lp=False)
    assert report.compare("PRICE", "BAT").ci[0] > 0.02
    assert report.compare("LEARNED", "PRICE").value > -0.01
