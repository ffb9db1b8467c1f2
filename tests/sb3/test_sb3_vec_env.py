"""The native VecEnv, against Stable-Baselines3's own DummyVecEnv of single envs."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from support import assert_same

import fom_gym

pytest.importorskip("sb3_contrib", reason="needs the rl extra")

from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported
from stable_baselines3 import DQN, PPO
from stable_baselines3.common import env_util
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

from fom_gym.sb3 import make_vec_env

ID = "fom_gym/FullyOnlineMatching-v0"
WEIGHTS = [[0, 3, 1], [3, 1, 0], [1, 0, 2]]
SMALL = fom_gym.Instance(WEIGHTS, [0.2, 0.5, 0.3], stats.geom(0.3), 12)
TIMED = SMALL.replace(sojourns=stats.expon(scale=3), arrival_rate=1.0)


def assert_same_infos(ours, theirs):
    for mine, other in zip(ours, theirs, strict=True):
        for info in (mine, other):
            info.get("episode", {}).pop("t", None)
        np.testing.assert_equal(mine, other)


@pytest.mark.parametrize("pairs", ["newcomer", "any"])
@pytest.mark.parametrize(
    "instance", [SMALL, TIMED, lambda seed: SMALL.replace(horizon=5 + seed % 5)]
)
def test_it_equals_a_dummy_vec_env_across_episode_ends(instance, pairs):
    settings = {"instance": instance, "pairs": pairs, "slots": 4}
    ours = make_vec_env(ID, 3, seed=5, **settings)
    theirs = env_util.make_vec_env(lambda: gym.make(ID, **settings), 3, seed=5)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    random, episodes = np.random.default_rng(0), 0
    for _ in range(80):
        np.testing.assert_array_equal(get_action_masks(ours), get_action_masks(theirs), strict=True)
        actions = random.integers(ours.action_space.n, size=3)
        *arrays, infos = ours.step(actions)
        *expected, expected_infos = theirs.step(actions)
        for array, other in zip(arrays, expected, strict=True):
            np.testing.assert_array_equal(array, other, strict=True)
        assert_same_infos(infos, expected_infos)
        assert_same_infos(ours.reset_infos, theirs.reset_infos)
        episodes += sum("terminal_observation" in info for info in infos)
    assert episodes >= 9
    assert ours.get_attr("instance") == theirs.get_attr("instance")


def test_a_trace_given_as_an_option_is_played_once():
    env = make_vec_env("Tiny", 2, seed=0, instance=SMALL)
    env.set_options([{"trace": fom_gym.Trace([0, 1], [1, 0])}, {}])
    env.reset()
    env.step(np.array([0, 0]))
    *_, infos = env.step(np.array([1, 0]))
    assert (infos[0]["episode"]["r"], infos[0]["episode"]["l"]) == (3, 2)
    assert not any(env.step(np.array([0, 0]))[2].any() for _ in range(3))


def test_attributes_and_methods():
    env = make_vec_env("Tiny", 3, seed=0, slots=2, render_mode="ansi")
    env.reset()
    assert is_masking_supported(env)
    assert env.get_attr("slots", [0, 2]) == [2, 2]
    assert env.env_method("render", indices=1) == [env.get_attr("render")[1]()]
    assert not env.has_attr("trace")
    with pytest.raises(AttributeError, match="fixed"):
        env.set_attr("slots", 3)
    with pytest.raises(AttributeError, match="not 'seed'"):
        env.env_method("seed")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("RidePoling", 2), "did you mean 'RidePooling'"),
        (("CartPole-v1", 2), "not a plain fom-gym env"),
        ((SMALL, 2), "instance="),
        ((ID, 0), "n_envs must be"),
        ((ID, 2, -1), "seed must be"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        make_vec_env(*arguments)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("pairs", ["newcomer", "any"])
def test_check_env_passes(pairs):
    assert check_env(gym.make(ID, pairs=pairs)) is None


def plain():
    return gym.make(f"fom_gym:{ID}", instance=SMALL)


@pytest.fixture(scope="module", params=["plain", "dummy", "subprocess", "native"])
def env(request):
    if request.param == "plain":
        made = plain()
    elif request.param == "native":
        made = make_vec_env(ID, 2, instance=SMALL)
    else:
        kind = DummyVecEnv if request.param == "dummy" else SubprocVecEnv
        made = env_util.make_vec_env(plain, 2, vec_env_cls=kind)
    yield made
    made.close()


@pytest.mark.parametrize("algorithm", [PPO, DQN, MaskablePPO])
def test_training_moves_the_weights(env, algorithm):
    settings = {"learning_starts": 8, "buffer_size": 99} if algorithm is DQN else {"n_steps": 32}
    model = algorithm("MlpPolicy", env, batch_size=32, seed=0, **settings)
    before, illegal = model.policy.parameters_to_vector(), []

    def count(variables, _):
        illegal.extend(info["invalid_actions"] for info in variables["infos"])
        return True

    model.learn(64, callback=count)
    assert (model.policy.parameters_to_vector() != before).any()
    assert {episode["l"] for episode in model.ep_info_buffer} == {SMALL.horizon}
    assert any(illegal) == (algorithm is not MaskablePPO)


@pytest.mark.filterwarnings("error")
def test_evaluate_policy_finds_the_episode_entries():
    env = make_vec_env(ID, 2, seed=0, instance=SMALL)
    _, lengths = evaluate_policy(PPO("MlpPolicy", env), env, 4, return_episode_rewards=True)
    assert lengths == [SMALL.horizon] * 4


def test_the_arguments_of_stable_baselines_own_function():
    keywords = {"instance": SMALL, "slots": 4, "max_episode_steps": 5}
    ours = make_vec_env(f"fom_gym:{ID}", 2, 3, env_kwargs=keywords, monitor_dir=None, start_index=0)
    theirs = env_util.make_vec_env(ID, 2, 3, env_kwargs=keywords)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    for step in range(1, 12):
        mine, other = (env.step(np.array([0, 1])) for env in (ours, theirs))
        np.testing.assert_equal(mine[:3], other[:3])
        assert_same_infos(mine[3], other[3])
        assert mine[3][0]["TimeLimit.truncated"] == (step % 5 == 0)
    for name in ("monitor_dir", "wrapper_class", "vec_env_cls", "start_index"):
        with pytest.raises(ValueError, match=f"takes no {name}; (use|wrap)"):
            make_vec_env(ID, 2, **{name: 1})
    with pytest.raises(ValueError, match="slots is given both"):
        make_vec_env(ID, 2, slots=3, env_kwargs=keywords)


def test_announced_departures_reach_each_info():
    settings = {"announce": True, "slots": 3, "horizon": 9}
    env, single = make_vec_env("Tiny", 2, 0, **settings), gym.make("fom_gym/Tiny-v0", **settings)
    env.reset()
    assert_same(env.reset_infos[0]["leaving"], single.reset(seed=0)[1]["leaving"])
    for _ in range(9):
        assert_same(env.step(np.zeros(2, int))[3][0]["leaving"], single.step(0)[-1]["leaving"])
    assert env.get_attr("announce") == [True, True]


def test_every_pair_of_a_city_is_refused_unless_its_slots_are_asked_for():
    advice = r'actions, and a rollout .* GB.*pairs="newcomer"'
    with pytest.warns(RuntimeWarning, match=advice), pytest.raises(ValueError, match=advice):
        make_vec_env("City", 2, pairs="any")
    assert make_vec_env("City", 2, pairs="any", slots=500).action_space.n > 100_000
