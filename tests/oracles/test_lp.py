import itertools

import numpy as np
import pytest
from scipy.optimize import linprog
from support import run_agent, small_instance, total

import fom_gym
from fom_agents import COLLINA, RCP, SAM, rcp
from fom_agents.rcp import solve_rates
from fom_gym.oracles import lp


def lp_1(instance):
    """LP (1), entry by entry as the paper writes it."""
    p, stays, size = instance.arrival_probs, instance.mean_sojourns, len(instance.names)
    rows = np.zeros((size, size, size))
    for x, y in itertools.product(range(size), repeat=2):
        rows[x, x, y] += 1
        rows[x, y, x] += 1
    bounds = [(0, p[x] * p[y] * stays[x]) for x in range(size) for y in range(size)]
    solved = linprog(-instance.weights.ravel(), rows.reshape(size, -1), p, bounds=bounds)
    return -solved.fun * instance.horizon


def rcp_lp(instance):
    p, stays, size = instance.arrival_probs, instance.mean_sojourns, len(instance.names)
    balance, caps = np.zeros((size, size * size + size)), np.eye(size * size, size * size + size)
    for i, j in itertools.product(range(size), repeat=2):
        balance[i, i * size + j] += 1
        balance[j, i * size + j] += 1
        balance[i, size * size + i] = 1
        caps[i * size + j, size * size + i] = -p[j] * stays[i]
    gains = np.append(instance.weights, np.zeros(size))
    return -linprog(-gains, caps, np.zeros(len(caps)), balance, p).fun


@pytest.mark.parametrize("seed", range(30))
def test_both_lps_equal_their_plain_forms(seed):
    instance = small_instance(seed)
    solution, p = fom_gym.solve_lp(instance), instance.arrival_probs
    assert solution.value == pytest.approx(lp_1(instance), abs=1e-6)
    assert (solution.alpha @ p + solution.alpha.sum(axis=0) * p <= p + 1e-12).all()
    assert (solution.alpha <= (p * instance.mean_sojourns)[:, None] + 1e-12).all()
    assert (solve_rates(instance) * instance.weights).sum() == pytest.approx(
        rcp_lp(instance), abs=1e-7
    )


@pytest.mark.parametrize("name", ["RidePooling", "Matchmaking", "HeavyTail", "KidneyExchange"])
def test_adding_columns_reaches_the_whole_lps_optimum(name, monkeypatch):
    size = {"RidePooling": "routes", "Matchmaking": "bands", "HeavyTail": "types"}
    instance = fom_gym.scenario(name, **{size.get(name, "profiles"): 35})
    monkeypatch.setattr(lp, "_WHOLE", 8)
    assert lp.shared_solution.__wrapped__(instance).value == pytest.approx(lp_1(instance), rel=1e-6)
    assert (solve_rates(instance) * instance.weights).sum() == pytest.approx(
        rcp_lp(instance), rel=1e-6
    )


def test_rcps_direct_solution_is_the_lps_optimum_whenever_it_gives_one():
    dense = [fom_gym.paper_instance(9, "poisson", seed=seed, types=20) for seed in range(10)]
    solved = 0
    for instance in [*dense, *map(small_instance, range(60))]:
        found = rcp._solve_directly(instance, np.zeros(len(instance.names)))
        if found is not None:
            solved, rates = solved + 1, found[0]
            assert (rates * instance.weights).sum() == pytest.approx(rcp_lp(instance), abs=1e-7)
            assert (rates.sum(axis=0) + rates.sum(axis=1) <= instance.arrival_probs + 1e-12).all()
    assert 30 < solved < 70  # the rest go to the LP solver


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_the_lp_scales_with_the_weights(scale):
    instance = fom_gym.paper_instance(sojourn="poisson")
    scaled = fom_gym.solve_lp(instance.replace(weights=instance.weights * scale))
    assert scaled.value / scale == pytest.approx(fom_gym.solve_lp(instance).value, rel=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_the_lp_bounds_the_mean_optimum(seed):
    instance = small_instance(seed)
    optima = [fom_gym.hindsight_opt(instance, instance.sample(s)).value for s in range(200)]
    assert (
        np.mean(optima) - 3 * np.std(optima) / 200**0.5 <= fom_gym.solve_lp(instance).value + 1e-9
    )


def test_the_lp_refuses_a_schedule_with_advice_that_works():
    instance = fom_gym.scenario("RushHour", routes=8)
    for solve in (fom_gym.solve_lp, lp.shared_solution):
        with pytest.raises(ValueError, match=r"has a schedule.*replace\(schedule=None\)"):
            solve(instance)
    assert fom_gym.solve_lp(instance.replace(schedule=None)).value > 0


@pytest.mark.parametrize("agent", [SAM, COLLINA, RCP])
def test_on_a_schedule_an_agent_plans_for_the_days_mean(agent):
    instance = fom_gym.scenario("RushHour", routes=8, mean_patience=30, horizon=300)
    trace = instance.sample(0)
    steps = run_agent(agent(), instance, trace=trace)
    assert steps == run_agent(agent(), instance.replace(schedule=None), trace=trace)
    assert total(steps) > 0
