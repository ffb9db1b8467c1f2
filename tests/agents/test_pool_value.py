"""LEARNED's value of the pool."""

import numpy as np
import pytest
from scipy import stats
from test_stock_prices import RESERVE, TWO_STOCKS, two_sides

import fom_gym
from fom_agents import LEARNED
from fom_agents.learned import temporal_differences
from fom_agents.learned.agent import _tried_value
from fom_agents.learned.pool_value import (
    UNITS,
    age_inputs,
    blank_pool,
    match_by_value,
    read_members,
)
from fom_agents.learned.trial import Markup, marked_up
from fom_gym import Instance, Schedule, empirical
from fom_gym.kit import Seen, solve_values

TINY = fom_gym.scenario("Tiny")


class ByValue(LEARNED):
    """Play the value, whatever the generalist would earn."""

    def __init__(self, arrivals=200_000):
        super().__init__("generalist")
        self.arrivals = arrivals

    def _plan(self, instance):
        return temporal_differences.learn_value(instance, self.arrivals, 10**8).network


def pool_of(types, ages):
    return Seen(np.array([types], "i4"), np.array([ages], "i4"), np.array([99]), np.zeros((0, 0)))


def test_losses_and_the_best_match_equal_a_plain_pass_through_the_network():
    random = np.random.default_rng(0)
    network = temporal_differences._untrained(TINY, random)
    network.layers[:] = abs(random.normal(size=network.layers.shape)) / 4
    network.layers[-2] -= 0.5
    network = network._replace(inputs=abs(network.inputs), unit=0.3)

    def value(members):
        inputs = np.zeros(len(network.layers) - 2)
        for x, age in members:
            columns = slice(*network.starts[x : x + 2])
            inputs[columns] += network.inputs[age, columns]
        layer = inputs @ network.layers[:-2] + network.layers[-2]
        return np.where(np.arange(UNITS) > 0, layer.clip(0), layer) @ network.layers[-1]

    members, pool, chosen = [(2, 0), (0, 1), (1, 2), (0, 3)], blank_pool(1, 4, 3), set()
    seen, whole = pool_of(*zip(*members, strict=True)), value(members)
    assert read_members(network, seen, 0, 0, pool) == pytest.approx((4, 3, whole), rel=1e-5)
    losses = [whole - value(set(members) - {member}) for member in members]
    assert pool.losses == pytest.approx(losses, abs=1e-4)
    pairs = [(members[a], members[b]) for a, b in zip(*np.triu_indices(4, 1), strict=True)]
    for unit in (0.1, 1, 3, 10, 100):
        gains = [
            TINY.weights[a[0], b[0]] - unit * (whole - value({*members} - {a, b})) for a, b in pairs
        ]
        actions = np.zeros(1, np.int64)
        match_by_value(network._replace(unit=float(unit)), seen, np.arange(1), pool, actions)
        assert actions[0] == np.argmax([0, *gains])
        chosen.add(actions[0])
    assert len(chosen) > 1


def test_among_many_types_the_best_match_is_that_of_the_marked_up_losses():
    instance, random = fom_gym.scenario("RidePooling"), np.random.default_rng(0)
    network = marked_up(temporal_differences._untrained(instance, random), Markup(0.5, 0.8, 0.05))
    pool, actions, (one, other) = blank_pool(1, 60, 100), np.zeros(1, int), np.triu_indices(60, 1)
    for _ in range(5):
        types, ages = random.integers(100, size=60), random.integers(1, 25, size=60)
        types[random.integers(60, size=5)] = -1
        match_by_value(network, pool_of(types, ages), np.arange(1), pool, actions)
        there, costs = types >= 0, np.full(60, np.inf)
        losses = network.unit * pool.losses[: there.sum()].clip(0)
        costs[there] = losses * (1 + network.markups[types[there], ages[there]])
        gains = instance.weights[types[one], types[other]] - costs[one] - costs[other]
        assert len(set(types)) > 30 and actions[0] == 1 + gains.argmax()


def test_a_markup_holds_a_pair_back_until_one_may_leave():
    instance = Instance([[1]], [1], 10, 3000)
    start = temporal_differences._untrained(instance, np.random.default_rng(0))

    def action(markup, age):
        seen, actions = pool_of([0, 0], [0, age]), np.zeros(1, int)
        match_by_value(marked_up(start, markup), seen, np.arange(1), blank_pool(1, 2, 1), actions)
        return actions[0]

    assert action(Markup(1, 0, 1), 1) == 1
    assert [action(Markup(1, 1, 0.01), age) for age in (1, 10)] == [0, 1]


def test_a_type_has_inputs_for_as_much_as_its_age_tells():
    instance = Instance(np.ones((3, 3)), [0.3, 0.3, 0.4], [0, stats.geom(0.01), 20], 3000)
    inputs, starts, _ = age_inputs(solve_values(instance))
    assert np.diff(starts)[:2].tolist() == [0, 1] and starts[3] - starts[2] > 1
    assert not inputs[20:, 1:].any() and inputs[19, 1:].any()


@pytest.mark.parametrize("instance", [RESERVE, TWO_STOCKS, TINY])
def test_the_value_is_near_the_best_online_policy(instance):
    agents = {
        "best": fom_gym.online_opt(instance).agent,
        "value": ByValue(),
        "PRIORITY": "PRIORITY",
    }
    report = fom_gym.evaluate(agents, instance, 30, lp=False)
    assert report.compare("best", "value").value < 0.005
    assert report.compare("best", "PRIORITY").value > 0.025


@pytest.mark.parametrize(
    "instance",
    [
        RESERVE.replace(sojourns=[stats.expon(scale=10), 0, 0], arrival_rate=10),
        RESERVE.replace(
            sojourns=[stats.expon(scale=10), 0, 0], schedule=Schedule([0, 99, 150], [8, 16])
        ),
        two_sides([[1, 20]], [0.26, 0.7313, 0.0087], [1]).replace(
            sojourns=[empirical([0, 500]), 0, 0]
        ),
    ],
    ids=["continuous time", "a schedule", "half leave at once"],
)
def test_learned_keeps_a_reserve(instance):
    assert "temporal differences" in LEARNED().training_record(instance)["method"]
    assert fom_gym.evaluate(["LEARNED"], instance, 30, lp=False)["LEARNED"].ecr > 0.92


def test_a_type_whose_value_of_waiting_is_0_still_counts_in_the_pool():
    weights = [[0, 0.0193, 0], [0.0193, 0.00139, 0.948], [0, 0.948, 0]]
    instance = Instance(weights, [0.147, 0.847, 0.006], [1, stats.geom(1 / 35), 1], 3000)
    assert solve_values(instance).fresh[0] == 0
    agents = {"best": fom_gym.online_opt(instance).agent, "value": ByValue(900_000)}
    assert fom_gym.evaluate(agents, instance, 20, lp=False).compare("best", "value").value < 0.01


def test_supply_that_hardly_ever_leaves_is_not_hoarded():
    patient = fom_gym.scenario("Reserve", mean_sojourn=1000, supply_share=0.05)
    assert fom_gym.evaluate(["LEARNED"], patient, 10, lp=False)["LEARNED"].ecr > 0.96


def test_the_generalist_plays_where_it_is_better_and_the_record_says_why():
    instance = fom_gym.scenario("Matchmaking", mean_sojourn=8)
    assert "earned no more" in LEARNED().training_record(instance)["pool_value"]
    agents = {"default": LEARNED(), "generalist": LEARNED("generalist"), "value": ByValue()}
    report = fom_gym.evaluate(agents, instance, 10, lp=False)
    assert report["default"].rewards.tolist() == report["generalist"].rewards.tolist()
    assert report.compare("generalist", "value").ci[0] > 0


def test_a_day_has_one_trial_if_the_generalist_wins_it(monkeypatch):
    tried = []
    monkeypatch.setattr(
        "fom_agents.learned.agent._tried_value", lambda instance: (tried.append(instance), {})
    )
    day = Instance([[1]], [1], stats.expon(), 50, schedule=Schedule([0, 9, 15], [1, 4]))
    fom_gym.evaluate(["LEARNED"], day, 2, lp=False)
    assert len(set(tried)) == 1 and tried[0].schedule is None


def test_named_weights_play_as_they_are():
    assert "pool_value" not in LEARNED("generalist").training_record(RESERVE)
    report = fom_gym.evaluate({"G": LEARNED("generalist"), "L": LEARNED()}, RESERVE, 10, lp=False)
    assert report["G"].ecr < 0.9 < report["L"].ecr


def test_no_value_is_trained_where_one_trace_is_too_much_work(monkeypatch):
    monkeypatch.setattr(temporal_differences, "_ROUND_WORK", 1000)
    assert "not trained" in LEARNED().training_record(RESERVE.replace(horizon=77))["pool_value"]


def test_learning_again_gives_the_same_value():
    assert (_tried_value(RESERVE)[0].layers == _tried_value.__wrapped__(RESERVE)[0].layers).all()
