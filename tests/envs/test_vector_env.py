import functools
import multiprocessing
import os
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from support import ID, MODES, assert_same, small_instance

import fom_gym

SOURCES = {
    "fixed": small_instance(4, horizon=12),
    "generator": lambda seed: small_instance(seed, horizon=5 + seed % 9),
    "continuous": functools.partial(fom_gym.random_instance, continuous=True, horizon=9),
}


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("pairs", MODES)
@pytest.mark.parametrize("mode", AutoresetMode)
def test_sub_envs_equal_single_envs_across_episode_ends(mode, pairs, source):
    shared = {"instance": SOURCES[source], "pairs": pairs, "slots": 5}
    native = gym.make_vec(ID, 4, autoreset_mode=mode, **shared)
    singles = gym.make_vec(ID, 4, "sync", {"autoreset_mode": mode}, **shared)
    assert isinstance(native, fom_gym.FullyOnlineMatchingVectorEnv)
    assert native.metadata["autoreset_mode"] is mode
    assert native.observation_space == singles.observation_space
    assert_same(native.reset(seed=7), singles.reset(seed=7))
    random, endings, kept = np.random.default_rng(0), 0, []
    for step in range(70):
        actions = random.integers(native.single_action_space.n, size=4) * random.integers(2, size=4)
        kept.append((native.step(actions), singles.step(actions)))
        ended = kept[-1][0][2].copy()
        endings += ended.sum()
        if step == 31 or (mode is AutoresetMode.DISABLED and ended.any()):
            ended[1] |= step == 31
            seed = 100 if step == 31 else None
            ours, theirs = (
                e.reset(seed=seed, options={"reset_mask": ended}) for e in (native, singles)
            )
            assert_same(ours[0], theirs[0])
            assert_same(ours[1]["types"][ended], theirs[1]["types"][ended])
    for ours, theirs in kept:  # compared late, so that a reused buffer would show
        assert_same(ours, theirs)
    assert endings > 8


def test_misuse_gets_a_clear_error_and_moves_nothing():
    envs = gym.make_vec(ID, 3, horizon=2, autoreset_mode="Disabled")
    with pytest.raises(gym.error.ResetNeeded, match="before reset"):
        envs.step([0, 0, 0])
    envs.reset(seed=[1, 2, 3])
    with pytest.raises(ValueError, match="action 9 of env 2 is outside"):
        envs.step([0, 0, 9])
    with pytest.raises(ValueError, match=r"3 integers, got float64 of shape \(2,\)"):
        envs.step([0.0, 1.0])
    with pytest.raises(ValueError, match="seed has 2 entries for 3 envs"):
        envs.reset(seed=[1, 2])
    assert envs.step([0, 0, 0])[-1]["time"].tolist() == [1, 1, 1]
    envs.step([0, 0, 0])
    with pytest.raises(gym.error.ResetNeeded, match=r"envs \[0, 1, 2\]"):
        envs.step([0, 0, 0])


def test_gymnasiums_vector_wrappers_apply():
    envs = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec(ID, 2, horizon=5))
    envs.reset(seed=0)
    assert [envs.step([0, 0])[-1] for _ in range(5)][-1]["episode"]["l"].tolist() == [5, 5]
    envs = gym.wrappers.vector.DictInfoToList(gym.make_vec(ID, 2))
    envs.reset(seed=0)
    assert [info["time"] for info in envs.step([0, 0])[-1]] == [1, 1]


def greedy_totals(envs):
    envs.reset(seed=0)
    return sum(envs.step([1, 1])[1] for _ in range(200)).tolist()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_it_works_in_child_processes(method):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this system cannot {method}")
    envs = gym.make_vec(ID, 2)
    expected = greedy_totals(envs)
    assert min(expected) > 0
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert pool.apply(greedy_totals, [envs]) == expected


def test_it_works_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()  # no user can make a folder below a file
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache")}
    script = (
        "from numba.core.caching import CacheImpl; del CacheImpl._locator_classes[1:];"
        "import sys, gymnasium as gym, fom_gym; from fom_gym.sim.markets import _step;"
        f"envs = gym.make_vec('{ID}', 2); envs.reset(seed=0);"
        "print(sum(envs.step([1, 1])[1] for _ in range(200)).tolist(), _step.stats.cache_path,"
        "{'torch', 'matplotlib', 'pandas', 'scipy.stats', 'fom_agents'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True
    )
    assert done.stdout.strip() == f"{greedy_totals(gym.make_vec(ID, 2))} None set()", done.stderr


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("pairs", MODES)
@pytest.mark.parametrize("limit", [1, 5, 7, 8, -1])
def test_a_step_limit_truncates_as_in_sync_mode(limit, pairs, mode):
    settings = {"instance": small_instance(4, 7), "pairs": pairs, "max_episode_steps": limit}
    ours = gym.make_vec(ID, 3, autoreset_mode=mode, **settings)
    theirs = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **settings)
    ours.reset(seed=0), theirs.reset(seed=0)
    random, truncations = np.random.default_rng(0), 0
    for _ in range(40):
        actions = random.integers(2, size=3)
        mine, other = ours.step(actions), theirs.step(actions)
        assert_same(mine[:4], other[:4])
        assert mine[4].keys() == other[4].keys()
        truncations += mine[3].sum()
    assert bool(truncations) == (limit > 0 and (limit <= 7 or pairs == "any"))


def test_it_plays_the_traces_of_an_instance_that_samples_in_its_own_way():
    class Scripted(fom_gym.Instance):
        def sample(self, seed=None):
            return fom_gym.Trace([1, 1, 0], [2, 2, 2])

    envs = gym.make_vec(ID, 2, instance=Scripted(np.ones((2, 2)), [1, 0], 2, 3))
    assert envs.reset(seed=0)[1]["types"][:, 0].tolist() == [1, 1]
