import numpy as np
import pytest
from scipy import stats
from support import TAXI, run_agent

import fom_gym
from fom_agents import LEARNED, LOOKAHEAD, PRICE, THRESHOLD
from fom_agents.common.prices import Prices, prices, tuned_rule
from fom_agents.learned.agent import _shipped_for
from fom_agents.learned.curriculum import found_points
from fom_gym import Instance, Trace
from fom_gym.kit import solve_values
from fom_gym.kit.seeds import derive_seeds
from fom_gym.scenarios.search_space import instance_at

MARKETS = ["RidePooling", "RidePoolingMemoryless", "Matchmaking", "HeavyTail"]


def test_fixed_settings_skip_the_tuning():
    instance, trace = Instance([[1, 5], [5, 0]], [0.5, 0.5], 3, 50), Trace([0, 0, 1], [3] * 3)
    for agent, rewards in (
        (THRESHOLD(2), [5]),
        (THRESHOLD(0), [1]),
        (PRICE(1), [5]),
        (PRICE(0), [1]),
    ):
        assert [w for *_, w in run_agent(agent, instance, trace=trace) if w] == rewards


@pytest.mark.parametrize("name", MARKETS)
def test_the_order_of_strength_where_waiting_pays(name):
    report = fom_gym.evaluate(["GRD", "THRESHOLD", "PRICE", "LEARNED"], name, 20, lp=False)
    assert report.compare("THRESHOLD", "GRD").value > 0.15
    assert report.compare("PRICE", "GRD").value > 0.2
    assert report.compare("PRICE", "THRESHOLD").value > 0.02
    assert report.compare("LEARNED", "PRICE").value > -0.005


@pytest.mark.parametrize("name", ["PaperGeometric", "PaperPoisson", "KidneyExchange", "TwoThirds"])
def test_price_keeps_up_where_greedy_is_good(name):
    assert (
        fom_gym.evaluate(["GRD", "PRICE"], name, 20, lp=False).compare("PRICE", "GRD").value
        > -0.005
    )


@pytest.mark.parametrize(
    "instance",
    [
        # A rare, impatient, valuable type beside a common, patient one
        Instance([[0, 1], [1, 0.02]], [0.03, 0.97], [1, stats.poisson(30)], 3000),
        Instance(
            [[1, 0.3], [0.3, 0.001]], [0.1, 0.9], [fom_gym.empirical({0: 3, 4: 1}), 200], 3000
        ),
        instance_at(found_points()[3], 3000, patient=True),
    ],
)
def test_price_and_learned_keep_up_on_awkward_markets(instance):
    simpler = ["GRD", "BAT", "THRESHOLD", "PRIORITY"]
    report = fom_gym.evaluate([*simpler, "PRICE", "LEARNED"], instance, 12, lp=False)
    assert report["PRICE"].ecr > max(report[name].ecr for name in simpler) - 0.02
    assert report["LEARNED"].ecr > max(result.ecr for result in report.values()) - 0.02


def test_learned_is_within_half_a_percent_of_the_best_online_policy_on_tiny():
    best = fom_gym.online_opt(fom_gym.scenario("Tiny")).agent
    report = fom_gym.evaluate({"best": best, "LEARNED": LEARNED(), "GRD": "GRD"}, "Tiny", lp=False)
    assert report["LEARNED"].ecr > 0.995 * report["best"].ecr
    assert report.compare("best", "GRD").ci[0] > 0.1


def test_lookahead_samples_futures_and_stays_near_price():
    instance = fom_gym.scenario("Matchmaking", horizon=400)
    report = fom_gym.evaluate({"L": LOOKAHEAD(), "PRICE": PRICE()}, instance, 4, lp=False)
    assert 0 < abs(report.compare("L", "PRICE").value) < 0.03


class StaticPrices(PRICE):
    def _plan(self, instance):
        return solve_values(instance), Prices(prices(instance, tuned_rule(instance)))


def test_lookahead_beats_static_prices_where_the_stock_matters():
    """Supply is worth less the more of it waits, which sampled futures show."""
    weights, sojourns = [[0, 1, 3], [1, 0, 0], [3, 0, 0]], [stats.geom(0.05), 0, 0]
    instance = Instance(weights, [0.35, 0.45, 0.2], sojourns, 400)
    report = fom_gym.evaluate({"L": LOOKAHEAD(8), "static": StaticPrices()}, instance, 60, lp=False)
    assert report.compare("L", "static").ci[0] > 0


def test_specialists_play_at_home_only():
    command = LEARNED().training_record(fom_gym.scenario("RidePooling", horizon=100))["command"]
    assert command.split()[2] == "RidePooling"
    assert _shipped_for(fom_gym.scenario("RidePoolingMemoryless")) == "RidePoolingMemoryless"
    assert _shipped_for(fom_gym.scenario("RidePooling", instance_seed=1)) == "generalist"
    assert _shipped_for(fom_gym.scenario("RidePooling", routes=20)) == "generalist"


def test_tuning_training_and_evaluation_never_share_a_seed():
    purposes = ["tuning", "training", "policy", "evaluation"]
    spans = [(min(s), max(s)) for s in (derive_seeds(purpose, 0, 2000) for purpose in purposes)]
    ends = [2**32, *np.ravel(spans)]
    assert ends == sorted(ends)


@pytest.mark.skipif(not TAXI.exists(), reason="the taxi trips are not beside the project")
def test_the_taxi_mornings():
    from fom_gym import logs

    places = ["pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat"]
    days = logs.replay(
        TAXI,
        time="pickup_time",
        type="route",
        coordinates=places,
        km_per_degree=(84.3, 111.2),
        patience=60,
        ties="file",
    )
    names = ["THRESHOLD", "PRICE", "LEARNED"]
    report = fom_gym.evaluate(names, days.instance, traces=days.traces, slots=days.slots, lp=False)
    assert report["PRICE"].ecr >= 0.83
    assert report["LEARNED"].ecr > report["THRESHOLD"].ecr
