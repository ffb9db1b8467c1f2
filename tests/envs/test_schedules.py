"""Envs on an instance whose demand follows a schedule."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from support import ID, assert_same

import fom_gym
from fom_gym import Instance, Schedule, Trace, theory
from fom_gym.oracles.ceiling import refusal
from fom_gym.sim.slots import default_slots

WEIGHTS = [[1, 4, 0], [4, 0, 2], [0, 2, 3]]
MIXES = [[0.1, 0.1, 0.8], [0.7, 0.3, 0], [0.2, 0.4, 0.4], [0.1, 0.1, 0.8]]
DAY = Schedule([-5, 25, 31, 40, 50], [0.5, 8, 0, 0.5], MIXES)
LAWS = [stats.gamma(3), stats.expon(scale=2), 1.5]
RUSH = Instance(WEIGHTS, None, LAWS, 200, schedule=DAY)


def waiting(env, steps, seed=0, trace=None):
    first = env.reset(seed=seed, options={"trace": trace})
    return [first] + [env.step(0)[::4] for _ in range(steps)]


def full(instance, **settings):
    return gym.make(ID, instance=instance, observation="full", slots=5, **settings).unwrapped


def usual(probs):
    return probs @ np.array(WEIGHTS) @ probs / (probs @ (np.array(WEIGHTS) > 0) @ probs)


@pytest.mark.parametrize("period", [0, 1, 3])
def test_the_full_observation_is_that_of_the_current_demand(period):
    steady = Instance(WEIGHTS, MIXES[period], LAWS, 200, arrival_rate=DAY.rates[period])
    env, trace, compared = full(RUSH), RUSH.sample(0), 0
    shown = (waiting(each, 199, trace=trace) for each in (env, full(steady)))
    for (obs, info), (expected, _) in zip(*shown, strict=True):
        ours, theirs = env.features.split(obs), env.features.split(expected)
        rate = DAY.rate_at(info["clock"])
        assert ours["rate"] == pytest.approx(rate / (rate + DAY.mean_rate))
        if rate == DAY.rates[period]:
            compared += 1
            for name in ("hazard", "later_hazard", "time_to_end"):
                assert_same(ours[name], theirs[name])
            for name in ("value", "waiting_value"):  # each is shown against its own usual weight
                amount = usual(RUSH.arrival_probs) * ours[name] / (1 - ours[name])
                other = usual(steady.arrival_probs) * theirs[name] / (1 - theirs[name])
                assert amount == pytest.approx(other, rel=1e-4)
    assert compared > 30


def test_an_arrival_in_a_closed_period_or_on_an_edge_is_shown():
    env = full(RUSH, render_mode="ansi")
    turns = waiting(env, 3, trace=Trace([0] * 4, [1] * 4, [-70, 25, 31, 35 + 55e6]))
    parts = env.features.split([obs for obs, _ in turns])
    assert parts["rate"] == pytest.approx([r / (r + DAY.mean_rate) for r in (0.5, 8, 0, 0)])
    assert parts["hazard"][2, 0] > 0.999 and parts["waiting_value"][2, 0] < 1e-3
    assert "arrival rate 0\n" in env.render()


def test_a_generator_may_mix_schedules_and_steady_demand():
    other = Instance([[1]], [1], 2.0, 30, schedule=Schedule([0, 3, 9], [4, 1]))
    kinds = [RUSH.replace(horizon=30), other, other.replace(schedule=None)]
    envs = gym.make_vec(ID, 3, instance=lambda seed: kinds[seed % 3], observation="full", slots=5)
    singles = gym.vector.SyncVectorEnv([lambda: full(lambda seed: kinds[seed % 3])] * 3)
    assert_same(envs.reset(seed=0)[0], singles.reset(seed=0)[0])
    for _ in range(200):
        assert_same(envs.step(np.zeros(3, int))[0], singles.step(np.zeros(3, int))[0])


def test_tables_too_large_for_a_schedule_are_refused():
    day = Schedule(np.arange(5001), 1 + np.arange(5000))
    with pytest.raises(ValueError, match=r'observation="full".*schedule'):
        full(Instance(np.ones((100, 100)), [0.01] * 100, 1, 10, schedule=day)).reset()


@pytest.mark.parametrize(
    ("day", "law", "pool"),
    [
        (Schedule([0, 5, 9], [3, 3]), stats.expon(scale=4), 12),
        (Schedule([0, 900, 1000], [0.1, 20]), stats.gamma(3), 60),
        (Schedule([0, 999, 1000], [0, 100]), 50.0, 100),  # a spike, far shorter than a sojourn
        (Schedule([0, 1, 2], [0, 10]), 101.0, 510),  # a sojourn of many days
        (Schedule([0, 990, 1000], [0, 10]), stats.expon(scale=10), 100 * (1 - np.exp(-1))),
    ],
)
def test_the_default_slots_hold_the_peak(day, law, pool):
    steady = default_slots(Instance([[1]], [1], pool, 10**6, arrival_rate=1))
    assert steady <= default_slots(Instance([[1]], [1], law, 10**6, schedule=day)) <= steady + 1


def test_the_default_slots_follow_the_mix():
    day = Schedule([0, 500, 1000], [2, 2], [[1, 0], [0, 1]])
    patient = Instance([[1]], [1], 40.0, 10**6, arrival_rate=2)
    mixed = Instance(np.ones((2, 2)), None, [0.0, 40.0], 10**6, schedule=day)
    assert default_slots(mixed) == default_slots(patient)


def test_a_fork_goes_on_from_the_clock():
    env = full(RUSH)
    waiting(env, 1, trace=Trace([0] * 9, [1] * 9, [0, 30.9 + 55, *range(90, 97)]))
    infos = [env.fork(seed).step(0)[-1] for seed in range(500)]
    clocks, types = np.array([(info["clock"] - 55, info["types"][0]) for info in infos]).T
    assert not ((clocks < 30.9) | ((clocks > 31) & (clocks < 40))).any()
    assert np.mean(clocks < 31) == pytest.approx(1 - np.exp(-0.8), abs=0.07)
    assert 2 not in types[clocks < 31] and np.mean(types[clocks > 40] == 2) > 0.7


def test_no_bound_is_claimed_on_a_schedule():
    names = [name for name in theory.__all__ if name.startswith(("theorem", "corollary"))]
    for name in [*names, "journal_bound", "priority_bound"]:
        value, note = getattr(theory, name)(RUSH)
        assert value is None and "steady demand, but the instance has a schedule" in note
    assert fom_gym.sam_guarantee(RUSH) is None and theory.best_gamma(RUSH) is None
    assert "schedule" in refusal(RUSH)
    with pytest.raises(ValueError, match="schedule"):
        fom_gym.online_bound(RUSH, episodes=2)
