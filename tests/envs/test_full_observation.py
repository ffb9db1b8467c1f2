"""The full observation, and the names of both observations' features."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy import stats

import fom_gym
from fom_gym import FullyOnlineMatchingEnv, FullyOnlineMatchingVectorEnv, Instance, Trace
from fom_gym.feature_layout import FeatureLayout
from fom_gym.wrappers import StructuredObservation

WEIGHTS = np.array([[1, 4, 0], [4, 0, 2], [0, 2, 3.0]])
PROBS = [0.5, 0.3, 0.2]
STEPPED = Instance(WEIGHTS, PROBS, [stats.poisson(6), stats.geom(0.2), 3], 60)
TIMED = Instance(WEIGHTS, PROBS, [stats.gamma(3), stats.expon(scale=2), 1.5], 60, arrival_rate=2)
BOTH_CLOCKS = pytest.mark.parametrize("instance", [STEPPED, TIMED], ids=["stepped", "timed"])
BOTH_MODES = pytest.mark.parametrize("pairs", ["newcomer", "any"])


def full(instance, pairs="any", slots=6):
    return FullyOnlineMatchingEnv(instance, pairs, slots, observation="full")


def episode(env, seed=0, trace=None, eagerness=0.3):
    """Play at random, and give every observation and info."""
    random, done = np.random.default_rng(seed), False
    seen = [env.reset(seed=seed, options={"trace": trace})]
    while not done:
        legal = np.flatnonzero(seen[-1][1]["action_mask"])
        obs, _, done, _, info = env.step(random.choice(legal) * (random.random() < eagerness))
        seen.append((obs, info))
    return np.array([obs for obs, _ in seen]), [info for _, info in seen]


def generated(seed):
    return fom_gym.random_instance(seed, horizon=25)


@BOTH_CLOCKS
@BOTH_MODES
@pytest.mark.parametrize("slots", [1, 2, 6])
def test_it_begins_with_the_basic_observation(instance, pairs, slots):
    basic, _ = episode(FullyOnlineMatchingEnv(instance, pairs, slots))
    ours, _ = episode(full(instance, pairs, slots))
    assert ours.shape[1] == basic.shape[1] + 3 + 4 * slots
    np.testing.assert_array_equal(ours[:, : basic.shape[1]], basic)


def test_each_feature_is_what_its_name_says():
    env = full(STEPPED, slots=4)
    observations, infos = episode(env, eagerness=0.1)
    usual = PROBS @ WEIGHTS @ PROBS / (PROBS @ (WEIGHTS > 0) @ PROBS)
    values, alive = fom_gym.theory.priority_values(STEPPED), STEPPED.survival(np.arange(70))
    hazards = 1 - alive[:, 1:] / np.maximum(alive[:, :-1], 1e-300)
    assert any(info["hidden"] for info in infos)
    for obs, info in zip(observations[:-1], infos, strict=False):
        parts, there = env.features.split(obs), info["types"] >= 0
        types, ages = info["types"][there], info["ages"][there]
        assert parts["value"][there] == pytest.approx((values / (values + usual))[types])
        assert parts["hazard"][there] == pytest.approx(hazards[types, ages], abs=1e-6)
        later = ages + np.array([2, 1, 1])[types]
        assert parts["later_hazard"][there] == pytest.approx(hazards[types, later], abs=1e-6)
        assert parts["hidden"] == pytest.approx(info["hidden"] / (4 + info["hidden"]))
        assert parts["rate"] == 0.5
        left = 59 - info["time"]
        assert parts["time_to_end"] == pytest.approx(left / (left + 1 + 5.1))
        assert not env.features.group(obs)["slots"][~there].any()
    assert not observations[-1].any()


def test_the_value_of_waiting_solves_its_equation():
    env = full(Instance([[2]], [1], 1, 10))
    env.reset(seed=0)
    shown = env.features.split(env.step(0)[0])["waiting_value"]
    assert shown[:2] == pytest.approx([1 / 3, 0], abs=1e-3)  # V = 2 - V when new, and u = 2


def test_the_hazard_in_continuous_time_is_the_chance_of_missing_the_next_arrival():
    env = full(Instance([[1]], [1], stats.expon(scale=2), 100, arrival_rate=2))
    assert env.features.split(env.reset(seed=0)[0])["hazard"][0] == pytest.approx(0.2, abs=0.03)


@BOTH_CLOCKS
@BOTH_MODES
def test_it_is_blind_to_the_future_and_to_hidden_sojourns(instance, pairs):
    trace, now = instance.sample(3), 30
    clock = np.arange(60) if trace.times is None else trace.times
    remains = clock + trace.sojourns >= clock[now]
    types = np.where(np.arange(60) > now, (trace.types + 1) % 3, trace.types)
    times = None if trace.times is None else (clock + (np.arange(60) > now))[:50]
    other = Trace(types[:50], (trace.sojourns + 7 * remains)[:50], times)
    (ours, infos), (theirs, _) = (episode(full(instance, pairs), trace=t) for t in (trace, other))
    past = sum(info["time"] <= now for info in infos)
    np.testing.assert_array_equal(ours[:past], theirs[:past])
    assert (ours[past] != theirs[past]).any()


@BOTH_CLOCKS
@pytest.mark.parametrize("scale", [1e-9, 1e12])
def test_the_scale_of_weights_does_not_show(instance, scale):
    scaled = instance.replace(weights=WEIGHTS * scale)
    np.testing.assert_allclose(episode(full(scaled))[0], episode(full(instance))[0], atol=1e-6)


@pytest.mark.parametrize(
    "instance",
    [
        generated,
        lambda seed: fom_gym.random_instance(seed, continuous=True, horizon=25),
        Instance([[0]], [1], 2, 5),
        Instance([[1, 2], [2, 0]], [1, 0], 0, 1),
        Instance([[1]], [1], 0, 5, arrival_rate=1),
        Instance(WEIGHTS, PROBS, stats.poisson(400), 500),
    ],
)
def test_it_stays_in_its_space(instance):
    env = full(instance, slots=3)
    for seed in range(3):
        assert all(obs in env.observation_space for obs in episode(env, seed)[0])


def test_a_trace_past_the_horizon_has_no_known_end():
    env = full(STEPPED.replace(horizon=20), "newcomer")
    shown = env.features.split(episode(env, trace=STEPPED.sample(0))[0])["time_to_end"]
    assert shown[19] == 0 and (shown[20:60] == 1).all()


@BOTH_MODES
@pytest.mark.parametrize("instance", [TIMED, generated])
def test_a_vector_env_equals_single_envs(instance, pairs):
    ours = FullyOnlineMatchingVectorEnv(3, instance, pairs, 5, observation="full")
    theirs = gym.vector.SyncVectorEnv([lambda: full(instance, pairs, 5)] * 3)
    (obs, info), (expected, _) = ours.reset(seed=4), theirs.reset(seed=4)
    for step in range(100):
        np.testing.assert_array_equal(obs, expected)
        actions = info["action_mask"][:, 2] * 2 * (step % 2)
        (obs, *_, info), (expected, *_) = ours.step(actions), theirs.step(actions)
    assert ours.features == theirs.envs[0].features


def test_it_passes_gymnasiums_check_and_survives_copying():
    env = gym.make("fom_gym/Tiny-v0", observation="full").unwrapped
    check_env(env, skip_render_check=True)
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected = env.step(0)[0]
    assert all((twin.step(0)[0] == expected).all() for twin in twins)


@BOTH_MODES
@pytest.mark.parametrize("observation", ["basic", "full"])
def test_names_indices_and_parts_agree(pairs, observation):
    features = FeatureLayout(4, pairs, observation)
    parts = features.split(np.arange(features.size))
    assert len(set(features.names)) == features.size and all(features.names)
    for place, label in enumerate(features.names):
        name, _, inside = label.rstrip("]").partition("[")
        slots = tuple(map(int, inside.split(","))) if inside else ()
        assert features.index(name, slots[0] if len(slots) == 1 else slots or None) == place
        assert parts[name][slots] == parts[name][slots[::-1]] == place
    assert features.index("age", slot=2) == 12


def test_the_structured_observation_shows_every_feature():
    env = StructuredObservation(full(STEPPED))
    flat, features = episode(full(STEPPED), eagerness=0)[0][1], env.unwrapped.features
    env.reset(seed=0)
    obs = env.step(0)[0]
    assert obs in env.observation_space
    column = features.slot_names.index("value")
    assert obs["slots"][1, column] == flat[features.index("value", 1)] > 0


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: gym.make("fom_gym/Tiny-v0", observation="ful"), "observation 'ful'"),
        (lambda: gym.make_vec("fom_gym/Tiny-v0", 2, observation=None), "observation None"),
        (lambda: FeatureLayout(3).index("hazard", 0), 'observation="full"'),
        (lambda: FeatureLayout(3).index("pair_weight", (0, 1)), 'pairs="any"'),
        (lambda: FeatureLayout(3, "any").index("pair_weight", (1, 1)), "two different"),
        (lambda: FeatureLayout(3).index("wieght", 0), "feature 'wieght'"),
        (lambda: FeatureLayout(3).index("weight"), "slot must be"),
        (lambda: FeatureLayout(3).index("weight", 3), "from 0 to 2"),
        (lambda: FeatureLayout(3).index("filled", 0), "takes no slot"),
        (lambda: FeatureLayout(3).split(np.zeros(15)), "must have 14"),
    ],
)
def test_a_mistake_is_refused_by_name(call, words):
    with pytest.raises(ValueError, match=words):
        call()
