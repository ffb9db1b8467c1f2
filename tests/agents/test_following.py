"""Agents that follow the demand."""

import gymnasium as gym
import numpy as np
import pytest

import fom_gym
from fom_agents import PRICE, PRIORITY
from fom_gym import Schedule
from fom_gym.kit.demand import blank_history, demand_of, follow

PLANNERS = ["THRESHOLD", "PRIORITY", "PRICE", "LEARNED"]
BUSY = fom_gym.scenario("RidePooling", routes=20).replace(sojourns=20, arrival_rate=1, horizon=600)
QUIET = BUSY.replace(arrival_rate=1 / 64)


def regimes(instance, times):
    demand, history, found = demand_of(instance)[0], blank_history(1), []
    for step, clock in enumerate(times):
        follow(demand, np.array([step]), np.array([clock]), history)
        found.append(history.regimes[0].tolist())
    return np.array(found)


@pytest.mark.parametrize("rate", [0.001, 0.05, 1, 30])
def test_steady_arrivals_never_change_the_plan(rate):
    instance = BUSY.replace(arrival_rate=rate, horizon=10_000)
    assert not regimes(instance, instance.sample(0).times).any()


def test_a_surge_is_seen_within_a_sojourn_and_so_is_its_end():
    times = np.cumsum([64.0] * 50 + [1.0] * 300 + [64.0] * 50)
    levels = regimes(QUIET, times)[:, 0]
    assert not levels[:50].any()
    assert (levels[70:350] >= 5).all() and (levels[90:350] == 6).all()
    assert (levels[350:] <= 1).all() and not levels[-20:].any()


def test_a_schedule_gives_the_rate_and_the_mix_ahead_of_the_arrivals():
    mixes = np.eye(20)[[3, 5]]
    instance = BUSY.replace(schedule=Schedule([0, 4000, 4500], [1 / 16, 1], mixes))
    times = instance.sample(1).times
    found, listed = regimes(instance, times), demand_of(instance)[1]
    for level, kind, (start, end) in ((-4, 3, (0, 3990)), (0, 5, (4000, 4490))):
        (regime,) = np.unique(found[(times > start) & (times < end)], axis=0)
        assert (regime[0], listed[regime[1]].argmax()) == (level, kind)


def ratios(instance, traces):
    report = fom_gym.evaluate(PLANNERS, instance, traces=traces, slots=60, lp=False)
    return np.array([report[name].ecr for name in PLANNERS])


def test_an_unforeseen_rush_and_a_short_horizon_cost_little():
    traces = [BUSY.sample(seed) for seed in range(4)]
    informed = ratios(BUSY, traces)
    assert (ratios(QUIET, traces) > informed - 0.03).all()
    assert (ratios(BUSY.replace(horizon=5), traces) > informed - 0.03).all()


def test_a_short_horizon_in_discrete_time_costs_little():
    instance = fom_gym.scenario("Tiny", horizon=3)
    assert (ratios(instance, [instance.replace(horizon=2000).sample(0)]) > 0.85).all()


def test_envs_of_a_batch_follow_their_own_demand():
    instance = BUSY.replace(schedule=Schedule([0, 300, 400], [0.1, 1]), horizon=300)
    agents = {"PRICE": PRICE(scale=0.9), "PRIORITY": PRIORITY()}
    alone, together = (fom_gym.evaluate(agents, instance, 4, batch_size=size) for size in (1, 4))
    for name in agents:
        assert alone[name].rewards.tolist() == together[name].rewards.tolist()


@pytest.mark.parametrize("clock", [np.nan, [1.0, 2.0], None])
def test_a_bad_clock_is_refused(clock):
    obs, info = gym.make("fom_gym/RidePooling-v0", instance=BUSY).reset(seed=0)
    agent = PRIORITY()
    agent.reset(BUSY)
    with pytest.raises(ValueError, match="clock"):
        agent.act(obs, info | {"clock": clock})
