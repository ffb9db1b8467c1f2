import numpy as np
import pytest
from scipy import stats

import fom_gym
from fom_agents import LEARNED, THRESHOLD
from fom_agents.learned.network import initial_network, save_network
from fom_agents.surplus import Market, best_pair, blank_ledger
from fom_agents.tuning import Simulator
from fom_gym import empirical
from fom_gym.kit import BINS, Seen


@pytest.mark.parametrize(("types", "levels"), [(3, 4), (40, 6), (200, 10**6)])
def test_the_floors_never_hide_the_largest_surplus(types, levels):
    """Prices rise and fall, and participants come and go. Few levels make many ties."""
    random, slots = np.random.default_rng(types), 30
    weights = np.triu(random.integers(levels, size=(types, types))) * 1.0
    weights = np.maximum(weights, weights.T)
    table = random.integers(levels * 0.4, levels, size=(types, BINS)) * 1.0
    market, ledger = (
        Market(weights, np.tile([1.0, 0], (types, 1)), 10**6, 1.0),
        blank_ledger(1, types, slots),
    )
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


ALL_OR_NOTHING = fom_gym.Instance(
    [[0.55, 0.8], [0.8, 1]], [0.5, 0.5], [empirical([0, 500]), empirical([0, 2])], 3000
)


def test_one_who_has_stayed_a_step_is_not_priced_as_a_newcomer():
    """The grid's first span is four steps, but all its risk lies at age 0."""
    report = fom_gym.evaluate({"best": THRESHOLD(0.6), "PRICE": "PRICE"}, ALL_OR_NOTHING, 4)
    assert report.compare("PRICE", "best").value > -0.005


def test_an_untrained_network_plays_as_price_where_stays_differ(tmp_path):
    save_network(tmp_path / "new.json", initial_network(np.random.default_rng(0)), {})
    weights = [[0.3, 0.87, 0], [0.87, 1, 0], [0, 0, 0.04]]
    sojourns = [stats.geom(1 / mean) for mean in (300, 1.4, 300)]
    instance = fom_gym.Instance(weights, [0.11, 0.74, 0.15], sojourns, 3000)
    report = fom_gym.evaluate(
        {"new": LEARNED(tmp_path / "new.json"), "PRICE": "PRICE"}, instance, 4
    )
    assert report.compare("new", "PRICE").value == pytest.approx(0, abs=0.005)
