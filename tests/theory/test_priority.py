"""PRIORITY's values against their definition, and its certificate against simulation."""

import math

import numpy as np
import pytest
from scipy import stats
from support import run_agent, small_instance

import fom_gym
from fom_agents import PRIORITY
from fom_gym import Instance, empirical, theory


def right_side(instance, values):
    probs, stays, worth = instance.arrival_probs, instance.mean_sojourn_steps, np.zeros(len(values))
    for y, row in enumerate(np.maximum(instance.weights - values - values[:, None], 0)):
        order = np.argsort(-row)
        present = np.cumsum((probs * stays)[order])
        rates = [-math.expm1(-rho) / rho if rho else 1 for rho in present]
        z = -np.diff(row[order], append=0) * rates
        worth[order] += probs[y] * np.cumsum(z[::-1])[::-1]
    return worth * stays


def timed_instance(seed):
    random = np.random.default_rng(seed)
    types = int(random.integers(1, 7))
    weights = np.triu(
        random.lognormal(0, 2, (types, types)) * (random.random((types, types)) < 0.6)
    )
    weights[0, -1] = 1
    laws = [
        lambda mean: mean,
        lambda mean: {"distribution": "expon", "scale": mean},
        lambda mean: {"distribution": "uniform", "scale": 2 * mean},
        lambda mean: {"distribution": "gamma", "a": 2, "scale": mean / 2},
    ]
    sojourns = [laws[random.integers(4)](10 ** random.uniform(-1, 1.2)) for _ in range(types)]
    probs = random.dirichlet(np.full(types, 2))
    return Instance(np.maximum(weights, weights.T), probs, sojourns, 2000, arrival_rate=1)


@pytest.mark.parametrize(
    "instance",
    [
        *map(small_instance, range(6)),
        *map(timed_instance, range(4)),
        fom_gym.scenario("RidePooling", routes=200, mean_sojourn=2000),
        fom_gym.scenario("OneHalf", epsilon=1e-3),
        Instance([[0, 5], [5, 1]], [0, 1], 3, 9),
    ],
)
def test_the_values_solve_their_equation(instance):
    values = theory.priority_values(instance)
    assert values == pytest.approx(right_side(instance, values), rel=1e-6, abs=1e-7)


def test_the_agent_takes_the_largest_surplus_the_first_type_and_the_oldest():
    weights = [[0, 0, 0, 4], [0, 0, 0, 4], [0, 0, 9, 5], [4, 4, 5, 0]]
    instance = Instance(weights, [0.1, 0.1, 0.7, 0.1], [0, 0, 30, 0], 100)
    trace = fom_gym.Trace([1, 0, 0, 2, 3], [9, 9, 9, 9, 0])
    # The slots are the newcomer, type 2, and then 1, 0, 0 in order of arrival.
    assert run_agent(PRIORITY(), instance, trace=trace)[-1] == (4, 3, 4)


@pytest.mark.parametrize("seed", range(25))
def test_the_certificate_holds_in_simulation(seed):
    instance = timed_instance(seed)
    report = fom_gym.evaluate("PRIORITY", instance, 12)
    result, floor = report["PRIORITY"], instance.arrival_probs @ theory.priority_values(instance)
    rewards, optima = result.rewards / 2000, report.opt / 2000
    assert rewards.mean() + 4 * stats.sem(rewards) >= 0.99 * floor
    assert optima.mean() - 4 * stats.sem(optima) <= 2 * floor
    assert result.guarantee.value == pytest.approx(max(0.5, 2000 * floor / report.lp))
    assert result.ecr + 2 * result.ratio.margin >= 0.99 * result.guarantee.value


@pytest.mark.parametrize(
    ("sojourn", "holds"),
    [
        *((law, True) for law in (0, 2.5, stats.expon(), stats.uniform(1, 2), stats.gamma(1.5))),
        *((law, True) for law in (stats.weibull_min(2), stats.geom(0.2), empirical([2, 3, 4]))),
        *((law, True) for law in (stats.nakagami(2), stats.poisson(3, loc=1))),
        *((law, False) for law in (stats.gamma(0.99), stats.weibull_min(0.7), stats.pareto(3))),
        *((law, False) for law in (stats.lognorm(1), stats.lognorm(0.1), stats.beta(0.3, 2))),
        *((law, False) for law in (empirical([1, 1, 1, 20]), stats.poisson(0.5))),
        (stats.geom(0.2, loc=-1), False),
    ],
)
def test_the_assumption_is_checked_for_each_distribution(sojourn, holds):
    instance = Instance(np.ones((2, 2)), [0.5, 0.5], [1, sojourn], 3000, arrival_rate=1)
    value, note = theory.priority_bound(instance)
    assert (value is not None, "type 1 has" in note) == (holds, not holds)
    assert theory.priority_bound(instance.replace(arrival_probs=[1, 0])).value >= 0.5


def test_a_report_gives_the_reason_or_the_warning():
    assert "its bound needs continuous time" in str(fom_gym.evaluate("PRIORITY", "Tiny", 2))
    short = Instance([[1]], [1], 50, 100, arrival_rate=1)
    assert "PRIORITY may fall short" in theory.priority_bound(short).note


def test_no_policy_gets_far_past_a_half_on_one_half():
    report = fom_gym.evaluate(["PRIORITY", "GRD", "THRESHOLD"], "OneHalf", 150)
    assert all(result.ci[0] < 0.6 for result in report.values())
    assert report["PRIORITY"].ci[1] > report["PRIORITY"].guarantee.value >= 0.5
