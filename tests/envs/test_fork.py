"""A fork has the env's past, and a future drawn as the env's own was."""

import pickle
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from support import ID, MODES, assert_same

import fom_gym
from fom_gym import Instance, Trace, empirical

WEIGHTS, PROBS = [[1, 2], [2, 0]], [0.3, 0.7]
DISCRETE = Instance(WEIGHTS, PROBS, [stats.poisson(6), empirical([0, 2, 150])], 400)
TIMED = Instance(WEIGHTS, PROBS, [stats.gamma(3), empirical([0, 1.5, 70])], 400, arrival_rate=2)


def at(instance, steps, seed=0, trace=None, **settings):
    env = gym.make(ID, instance=instance, **settings).unwrapped
    turn = env.reset(seed=seed, options={"trace": trace})
    for _ in range(steps):
        turn = env.step(0)
    return env, turn[-1]


def rest(env, action=0):
    turns = [env.step(action)]
    while not turns[-1][2]:
        turns.append(env.step(action))
    return turns


@pytest.mark.parametrize("instance", [DISCRETE, TIMED])
@pytest.mark.parametrize("pairs", MODES)
def test_it_is_blind_to_the_true_future(instance, pairs):
    trace, other = instance.sample(0), instance.replace(horizon=900).sample(1)
    waiting = trace.last_steps[:21] >= 20
    sojourns = np.append(trace.sojourns[:21] + 500 * waiting, other.sojourns[21:])
    times = trace.times is not None and np.append(
        trace.times[:21], trace.times[20] + other.times[21:]
    )
    altered = Trace(
        np.append(trace.types[:21], other.types[21:]), sojourns, None if times is False else times
    )
    first, second = (
        at(instance, 20, seed, each, pairs=pairs)[0].fork(5)
        for seed, each in enumerate((trace, altered))
    )
    assert_same(first._markets.state[:5], second._markets.state[:5])
    assert len(pickle.dumps(first)) == len(pickle.dumps(second))
    assert_same(rest(first, 1), rest(second, 1))


def test_the_envs_own_seed_does_not_replay_its_trace():
    env, _ = at(DISCRETE, 0, seed=7)
    drawn = [info["types"][0] for *_, info in rest(env.fork(7))][:-1]
    for shift in (0, 1):
        assert np.mean(drawn == DISCRETE.sample(7).types[shift:][:399]) < 0.7


@pytest.mark.parametrize("instance", [DISCRETE, TIMED, fom_gym.random_instance])
def test_it_has_the_same_present_and_leaves_the_env_alone(instance):
    env, untouched = (at(instance, 30, pairs="any", observation="full")[0] for _ in "ab")
    while not (action := int(np.flatnonzero(env.action_masks())[-1])):
        env.step(0), untouched.step(0)
    fork = env.fork(0)
    assert fork.instance == env.instance
    assert_same(fork.step(action), env.step(action))
    untouched.step(action)
    later, twin = fork.fork(1), pickle.loads(pickle.dumps(env.fork(1)))
    assert_same(rest(env), rest(untouched))
    env.reset(seed=1)
    assert_same(rest(later), rest(twin))
    assert rest(fork)[-1][-1]["time"] == fork.instance.horizon
    assert_same(fork.reset(seed=2), env.reset(seed=2))
    assert_same(rest(fork, 1), rest(env, 1))
    assert fork.trace == env.trace


@pytest.mark.parametrize("instance", [DISCRETE, TIMED])
def test_the_rest_of_a_sojourn_is_drawn_given_its_age(instance):
    times = instance.arrival_rate and [0, 1, 2, 2.5, 3]
    env, info = at(instance, 4, trace=Trace([0, 1, 1, 1, 1], [9, 9, 9, 9, 9], times), slots=9)
    ages, stayed, expected = info.get("waited", info["ages"])[:5], [], []
    for seed in range(1500):
        fork = env.fork(seed)
        after = [fork.step(0)[-1] for _ in range(3)][-1]
        passed = after.get("clock", after["time"]) - info.get("clock", info["time"])
        alive = instance.survival([*ages, *(ages + passed)])[info["types"][:5]]
        stayed.append(np.isin(info["ages"][:5] + 3, after["ages"]))
        expected.append(alive[:, 5:].diagonal() / alive.diagonal())
    assert np.mean(stayed, axis=0) == pytest.approx(np.mean(expected, axis=0), abs=0.04)


@pytest.mark.parametrize("instance", [DISCRETE, TIMED])
def test_its_future_is_distributed_as_the_envs_across_the_stretches_it_draws(instance):
    def sizes(env):
        turns = rest(env)
        return [np.count_nonzero(turns[t][-1]["types"] >= 0) for t in (50, 62, 63, 64, 191, 300)]

    ours = [sizes(at(instance, 9, seed)[0].fork(seed)) for seed in range(60)]
    theirs = [sizes(at(instance, 9, seed + 100)[0]) for seed in range(60)]
    assert stats.ttest_ind(ours, theirs).pvalue.min() > 0.001


@pytest.mark.parametrize("instance", [DISCRETE, TIMED])
def test_it_allocates_no_more_for_a_long_horizon(instance):
    env, _ = at(instance.replace(horizon=1_000_000), 30)
    env.fork(0)
    tracemalloc.start()
    fork = env.fork(1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200_000 and np.count_nonzero(fork._markets.state.arrivals) < 200


def test_a_replay_past_the_horizon_or_the_sojourns_ends_at_once():
    env, _ = at(Instance(WEIGHTS, PROBS, 2, 5), 9, trace=Trace([0] * 20, [30] * 20))
    assert len(rest(env.fork(0))) == 1


def test_misuse_is_named():
    env = fom_gym.FullyOnlineMatchingEnv(DISCRETE)
    with pytest.raises(gym.error.ResetNeeded, match="fork"):
        env.fork(0)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="seed must be"):
        env.fork(-1)
    rest(fork := env.fork(0))
    with pytest.raises(AttributeError, match="a fork keeps no trace"):
        _ = fork.trace
    with pytest.raises(gym.error.ResetNeeded, match="fork"):
        fork.fork(0)
