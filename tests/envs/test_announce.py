"""Announced departures: what the flags say, that they say no more, and that forks keep them."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from scipy import stats
from support import ID, MODES, assert_same

from fom_gym import FeatureLayout, Instance, Schedule, Trace, empirical
from fom_gym.sim.info import batch_info
from fom_gym.sim.markets import Markets
from fom_gym.sim.seen import leaving_in, seen_in
from fom_gym.sim.settings import EnvSettings
from fom_gym.wrappers import MaskedObservation, StructuredObservation

WEIGHTS, PROBS = [[1, 2], [2, 0]], [0.3, 0.7]
STEPPED = Instance(WEIGHTS, PROBS, [stats.poisson(6), empirical([0, 2, 3, 90])], 80)
TIMED = STEPPED.replace(sojourns=[stats.gamma(3), empirical([0, 1.5, 40])], arrival_rate=2)
SCHEDULED = TIMED.replace(schedule=Schedule([0, 3, 4, 6], [1, 0, 5]))
CLOCKS = pytest.mark.parametrize("instance", [STEPPED, TIMED, SCHEDULED])


def make(instance, pairs="any", slots=6, announce=True, **settings):
    settings |= {"pairs": pairs, "slots": slots, "announce": announce}
    return gym.make(ID, instance=instance, **settings).unwrapped


def played(env, trace):
    """Play at random, and give every step's results."""
    random, turns = np.random.default_rng(0), [env.reset(options={"trace": trace})]
    while turns[-1][-1]["time"] < len(trace):
        legal = np.flatnonzero(turns[-1][-1]["action_mask"])
        turns.append(env.step(random.choice(legal) * (random.random() < 0.3)))
    return turns


def at(env, steps, trace=None, seed=0):
    info = env.reset(seed=seed, options={"trace": trace})[1]
    for _ in range(steps):
        info = env.step(0)[-1]
    return info


def present(info):
    return (info["time"] - info["ages"])[info["types"] >= 0]


@CLOCKS
@pytest.mark.parametrize("pairs", MODES)
@pytest.mark.parametrize("observation", ["basic", "full"])
def test_it_adds_the_flags_of_the_last_step_and_changes_nothing_else(instance, pairs, observation):
    trace = instance.replace(horizon=60).sample(1)
    env, plain = (make(instance, pairs, 6, on, observation=observation) for on in (True, False))
    clock = np.arange(60) if trace.times is None else trace.times
    following = np.append(clock[1:], [np.inf, np.inf])
    for (obs, *rest, info), expected in zip(played(env, trace), played(plain, trace), strict=True):
        leaving, filled = info.pop("leaving"), info["types"] >= 0
        assert_same((obs[:-6], *rest, info), expected)
        gone = (clock + trace.sojourns)[present(info)] < following[info["time"]]
        assert_same(leaving[filled], gone)
        assert not leaving[~filled].any() and obs in env.observation_space
        assert_same(env.features.split(obs)["leaving"], leaving.astype(np.float32))


@CLOCKS
@pytest.mark.parametrize("pairs", MODES)
def test_it_tells_nothing_but_who_misses_the_next_arrival(instance, pairs):
    for now in range(10, 70, 7):
        trace, other = instance.sample(now), instance.sample(0)
        later, times = np.arange(80) > now, trace.times
        if times is not None:  # the next arrival comes as early as the flags allow
            deadlines = (times + trace.sojourns)[~later]
            earliest = deadlines[deadlines < times[now + 1]].max(initial=times[now]) + 1e-9
            times = np.where(later, earliest + other.times - other.times[now + 1], times)
        sojourns = np.where(later, other.sojourns, trace.sojourns + 7 * (trace.last_steps > now))
        parts = np.where(later, 1 - trace.types, trace.types), sojourns, times
        twin = Trace(*(None if part is None else part[: now + 2] for part in parts))
        envs = [make(instance, pairs, observation="full") for _ in "ab"]
        ours, theirs = (
            [turn for turn in played(env, each) if turn[-1]["time"] <= now]
            for env, each in zip(envs, (trace, twin), strict=True)
        )
        assert_same(ours, theirs)
        for env, each in zip(envs, (trace, twin), strict=True):
            at(env, now, each)
        assert_same(*(env.fork(0)._markets.state[:5] for env in envs))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_vector_env_equals_single_envs(mode):
    settings = {"instance": TIMED, "slots": 4, "announce": True, "max_episode_steps": 9}
    ours = gym.make_vec(ID, 3, autoreset_mode=mode, **settings)
    singles = [lambda: gym.make(ID, **settings)] * 3
    theirs = gym.vector.SyncVectorEnv(singles, autoreset_mode=mode)
    assert_same(ours.reset(seed=0), theirs.reset(seed=0))
    for step in range(30):
        assert_same(ours.step(np.full(3, step % 2)), theirs.step(np.full(3, step % 2)))


def test_wrappers_specs_and_frames_carry_it():
    env = gym.make(ID, instance=STEPPED, slots=4, announce=True, render_mode="ansi")
    check_env(env.unwrapped)
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).unwrapped.announce
    for wrapped in (MaskedObservation(env), StructuredObservation(env)):
        obs, info = wrapped.reset(options={"trace": Trace([0, 0], [0, 0])})
        assert obs in wrapped.observation_space
    assert obs["slots"][:, -1].tolist() == info["leaving"].tolist() == [1, 0, 0, 0]
    assert "slots leaving: 0\n" in env.render()
    assert env.unwrapped.features.names[-1] == "leaving[3]"


def test_bare_markets_announce_to_an_agent_that_checks_the_flags():
    traces = [Trace([0, 0], [0, 0]), Trace([0, 0], [1, 0])]
    markets = Markets.playing(
        STEPPED, traces, EnvSettings(2, "any", announce=True), slots_only=True
    )
    info = batch_info(markets.observe())
    seen = seen_in(info, STEPPED)
    assert leaving_in(info, seen, "A").tolist() == [[True, False], [False, False]]
    for flags, words in [
        (None, "'A' needs an env made with announce=True"),
        ([[2, 0], [0, 0]], "must hold flags"),
        ([[True], [False]], "disagree"),
        ([[True, True], [False, False]], "empty slot"),
    ]:
        with pytest.raises(ValueError, match=words):
            leaving_in(info | {"leaving": flags}, seen, "A")


def test_a_mistake_is_refused_by_name():
    with pytest.raises(ValueError, match="announce must be True or False, got 'no'"):
        gym.make_vec(ID, 2, announce="no")
    with pytest.raises(ValueError, match="needs an env made with announce=True"):
        FeatureLayout(3).index("leaving", 0)


@CLOCKS
def test_a_fork_keeps_the_flags_and_its_own_come_true(instance):
    env = make(instance.replace(horizon=260), "newcomer", 150)
    for seed in range(6):
        info = at(env, 20, seed=seed)
        fork = pickle.loads(pickle.dumps(env.fork(seed))).fork(seed)
        while info["time"] < 260:  # across the stretches that it draws
            staying = present(info)[~info["leaving"][info["types"] >= 0]]
            info = fork.step(0)[-1]
            assert sorted(present(info)[1:]) == sorted(staying)


def test_a_fork_draws_a_sojourn_given_its_flag_and_not_that_of_someone_unseen():
    env = make(Instance([[1]], [1], empirical([1, 2, 3, 4]), 20), slots=2)
    at(env, 2, Trace([0] * 9, [4, 1, *[4] * 7]))  # the second waits unseen, and is leaving
    lasts = np.array([env.fork(seed)._markets.state.pool[0, :2, 1] for seed in range(600)])
    assert np.bincount(lasts[:, 0]) / 600 == pytest.approx([0, 0, 0, 0.5, 0.5], abs=0.07)
    assert np.bincount(lasts[:, 1]) / 600 == pytest.approx([0, 0, *[0.25] * 4], abs=0.07)


@pytest.mark.parametrize("schedule", [None, Schedule([0, 1.2, 1.5, 3], [1, 0, 5])])
def test_a_fork_draws_the_next_time_and_the_deadlines_as_rejection_does(schedule):
    law, times = stats.gamma(2, scale=0.5), np.array([0, 0.4, 0.5, 1])
    env = make(Instance([[1]], [1], law, 20, arrival_rate=2).replace(schedule=schedule))
    at(env, 3, Trace([0] * 5, [9, 0.7, 0.7, 9, 0], [*times, 2]))
    env.step(6)  # matches one who stays and one who leaves, whose flags still count
    forks = [env.fork(seed).fork(seed)._markets for seed in range(250)]
    random, count = np.random.default_rng(0), 200_000
    gaps = random.exponential(size=count)
    nexts = 1 + gaps / 2
    if schedule:
        nexts = np.interp(gaps, [0, 0.2, 0.2, 7.7, 8.9], [1, 1.2, 1.5, 3, 4.2])
    deadlines = times + law.rvs((count, 4), random)
    flags = deadlines < nexts[:, None]
    kept = (deadlines >= 1).all(axis=1) & (flags == [False, True, True, False]).all(axis=1)
    assert stats.ks_2samp([f.features.times[0, 4] for f in forks], nexts[kept]).pvalue > 0.01
    assert stats.ks_2samp([f._deadlines[3] for f in forks], deadlines[kept, 3]).pvalue > 0.01


def test_fixed_sojourns_bracket_a_forks_next_time_however_narrowly():
    env = make(Instance([[1]], [1], 5.0, 20, arrival_rate=1))
    at(env, 2, Trace([0] * 4, [5] * 4, [0, 1e-7, 1, 5 + 5e-8]))
    clocks = np.array([env.fork(seed).step(0)[-1]["clock"] for seed in range(40)])
    assert stats.kstest((clocks - 5) / 1e-7, "uniform").pvalue > 0.01


def test_a_fork_keeps_flags_that_the_instance_rules_out_and_warns():
    env = make(Instance([[1]], [1], 5.0, 20, arrival_rate=1))
    at(env, 1, Trace([0] * 3, [9, 0, 0], [0, 1, 2]))
    with pytest.warns(RuntimeWarning, match="no chance"):
        assert present(env.fork(0).step(0)[-1]).tolist() == [2, 0]


@pytest.mark.parametrize("rate", [None, 1])
def test_a_fork_past_the_horizon_has_the_arrival_that_someone_stays_for(rate):
    env = make(Instance([[1]], [1], 2, 3, arrival_rate=rate))
    at(env, 5, Trace([0] * 9, [2] * 9, rate and range(9)))
    fork = env.fork(0)
    assert fork.step(0)[-1]["leaving"].tolist() == [True] * 3 + [False] * 3
    assert fork.step(0)[2]
