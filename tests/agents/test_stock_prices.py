"""PRICE where the stock matters."""

import numpy as np
import pytest
from scipy import stats
from support import run_agent

import fom_gym
from fom_agents import PRICE
from fom_agents.common.prices import tuned_prices
from fom_agents.common.simulation import race
from fom_agents.common.stock import LEVELS, StockModel, StockRule
from fom_gym import Instance, Trace
from fom_gym.kit import solve_values

PLAIN = StockRule(power=1, inflow=1, premium=0, safe_hazard=1)


def two_sides(weights, probs, stays, demand_sojourn=0):
    """Give a market of patient rows and impatient columns."""
    supply, demand = np.shape(weights)
    whole = np.zeros((supply + demand, supply + demand))
    whole[:supply, supply:] = weights
    sojourns = [stats.geom(1 / stay) for stay in stays] + [demand_sojourn] * demand
    return Instance(whole + whole.T, probs, sojourns, 3000)


RESERVE = two_sides([[1, 20]], [0.13, 0.8613, 0.0087], [100])
TWO_STOCKS = two_sides([[1, 3, 25], [0.6, 4, 0]], [0.05, 0.1, 0.7, 0.14, 0.01], [60, 30], 1)


def stock_of(instance):
    return StockModel(solve_values(instance), np.zeros(len(instance.names))).prices(PLAIN)[1]


@pytest.mark.parametrize("inflow", [0.02, 0.13, 0.7])
def test_a_queue_is_solved_as_value_iteration_solves_it(inflow):
    pays, chances = np.array([1, 3, 20]), (1 - inflow) * np.array([0.9, 0.09, 0.01])
    values, sizes = np.zeros(LEVELS + 1), np.arange(1, LEVELS + 1)
    for _ in range(6000):
        worth = np.diff(values)
        sold = np.maximum(pays - worth[:, None], 0) @ chances - sizes / 100 * worth
        values += 0.4 * (np.append(inflow * worth, 0) + np.append(0, sold))
    found = stock_of(two_sides([pays], [inflow, *chances], [100])).worth[0]
    assert found == pytest.approx(np.diff(values), abs=1e-6)


def test_a_substitute_counts_for_the_share_of_the_offers_that_it_could_take():
    instance = two_sides([[1, 1], [1, 0]], [0.1, 0.1, 0.2, 0.6], [50, 50])
    stock = stock_of(instance)
    shares = np.take_along_axis(stock.shares, stock.substitutes.argsort(axis=1), 1)
    assert shares[:2].tolist() == [[1, 0.25, 0, 0], [1, 1, 0, 0]]


def test_the_last_units_are_kept_for_the_rich_order():
    trace = Trace([0] * 4 + [1] * 4 + [2] * 2, [50] * 4 + [0] * 6)
    best = fom_gym.online_opt(RESERVE).agent
    earned = [
        [w for *_, w in run_agent(each, RESERVE, trace=trace) if w] for each in (PRICE(), best)
    ]
    assert earned == [[1, 1, 20, 20]] * 2


PATIENT_PARTNERS = Instance(  # found by the worst-case search
    [[0.262, 0.997, 0.386], [0.997, 0.0231, 0.147], [0.386, 0.147, 0]],
    [0.0772, 0.0628, 0.86],
    [stats.geom(1 / 33), 1, stats.geom(0.084)],
    3000,
)


@pytest.mark.parametrize("instance", [RESERVE, TWO_STOCKS, PATIENT_PARTNERS])
def test_price_is_near_the_best_online_policy(instance):
    agents = {"best": fom_gym.online_opt(instance).agent, "PRICE": "PRICE", "static": "PRIORITY"}
    report = fom_gym.evaluate(agents, instance, 30, lp=False)
    assert report.compare("best", "PRICE").value < 0.01
    assert report.compare("best", "static").value > 0.015


def test_supply_that_is_split_into_equal_types_is_one_stock():
    split = two_sides([[1, 20]] * 10, [0.013] * 10 + [0.8613, 0.0087], [100] * 10)
    assert stock_of(split).worth[3] == pytest.approx(stock_of(RESERVE).worth[0])
    assert fom_gym.evaluate(["PRICE"], split, 30, lp=False)["PRICE"].ecr > 0.92


def test_a_reserve_is_kept_in_continuous_time():
    timed = RESERVE.replace(sojourns=[stats.expon(scale=10), 0, 0], arrival_rate=10)
    assert fom_gym.evaluate(["PRICE"], timed, 30, lp=False)["PRICE"].ecr > 0.92


def test_prices_are_static_beyond_the_limit_on_types(monkeypatch):
    monkeypatch.setattr("fom_agents.common.prices.MOST_TYPES", 2)
    assert not len(tuned_prices.__wrapped__(RESERVE).stock.worth)


def test_a_race_finds_a_small_lead_in_noise_and_stops_once_it_is_settled():
    random, played = np.random.default_rng(0), []

    def rewards(means):
        played.extend(means)
        return np.array(means)[:, None] + random.normal(size=(len(means), 4))

    assert race([100, 80, 100.6, 90], rewards, 200) == 2
    assert played.count(80) == 2 < played.count(100) < 90
    assert race([100, 100.05], lambda means: np.outer(means, [1, 2]), 200) == 0
