import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy import stats
from support import ID, IDS, MODES, assert_same, small_instance

import fom_gym
from fom_gym import Instance, Trace
from fom_gym.wrappers import HindsightRatio, MaskedObservation, StructuredObservation


def test_the_observation_is_as_documented():
    instance = Instance([[0, 3], [3, 1]], [0.5, 0.5], [2, 10], 10)
    env = gym.make(ID, instance=instance, pairs="any", slots=3)
    env.reset(options={"trace": Trace([0, 1, 0], [5, 5, 5])})
    usual = 7 / 3  # the mean positive weight of two arrivals
    newcomer = [1, 2 / (2 + 1.75), 0, 10 / 20]
    waiting = [3 / (3 + usual), 1.5 / (1.5 + 1.75), 1 / (1 + 2), 2 / 12]
    expected = [8 / 10, 2 / 3, *newcomer, *waiting, 0, 0, 0, 0, 3 / (3 + usual), 0, 0]
    assert env.step(0)[0] == pytest.approx(expected)


@pytest.mark.parametrize("pairs", MODES)
def test_nothing_shown_depends_on_the_hidden_future(pairs):
    for seed in range(15):
        instance, split = small_instance(seed, longest=12), 30
        trace, other = instance.sample(seed), instance.sample(seed + 100)
        stays_on = np.arange(split) + trace.sojourns[:split] >= split - 1
        sojourns = np.where(stays_on, trace.sojourns[:split] + 7, trace.sojourns[:split])
        twin = Trace([*trace.types[:split], *other.types], [*sojourns, *other.sojourns])
        envs = [gym.make(ID, instance=instance, pairs=pairs, render_mode="ansi") for _ in "ab"]
        results = [
            env.reset(options={"trace": t}) for env, t in zip(envs, (trace, twin), strict=True)
        ]
        random = np.random.default_rng(seed)
        while results[0][-1]["time"] < split:
            assert_same(*results)
            assert envs[0].render() == envs[1].render()
            action = random.choice(np.flatnonzero(results[0][-1]["action_mask"]))
            results = [env.step(action) for env in envs]
        assert not hasattr(envs[0].unwrapped, "trace")


@pytest.mark.parametrize("pairs", MODES)
@pytest.mark.parametrize("name", IDS)
def test_every_id_passes_check_env_with_no_warning(name, pairs):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(name, pairs=pairs).unwrapped)


@pytest.mark.parametrize("pairs", MODES)
@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_what_was_returned_stays_in_its_space_and_never_changes(pairs, scale):
    instance = Instance(np.array([[1, 1e6], [1e6, 0]]) * scale, [0.5, 0.5], [10**9, 50], 40)
    env = gym.make(ID, instance=instance, pairs=pairs, slots=8)
    kept = [env.reset(seed=0)]
    copies = [copy.deepcopy(kept[0])]
    for _ in range(40):
        obs, *_, info = env.step(0)
        kept.append((obs, info))
        copies.append(copy.deepcopy(kept[-1]))
    env.reset(seed=1)
    assert_same(kept, copies)
    assert all(obs in env.observation_space for obs, _ in kept)
    assert kept[-2][1]["hidden"] == 32
    dtypes = {tuple(np.asarray(value).dtype for value in info.values()) for _, info in kept}
    assert len(dtypes) == 1


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("pairs", MODES)
def test_a_copy_goes_on_identically_and_independently(clone, pairs):
    def play_on(env):
        results = []
        for _ in range(150):
            results.append(env.step(1))
            if results[-1][2]:
                results.append(env.reset())
        return results

    env = gym.make("fom_gym/Matchmaking-v0", horizon=50, pairs=pairs)
    env.reset(seed=3)
    for _ in range(20):
        env.step(0)
    twin = clone(env)
    assert_same(play_on(env), play_on(twin))


def test_the_default_slots_are_the_fewest_that_rarely_overflow():
    def slots(sojourn, horizon=3000):
        return gym.make(ID, instance=Instance([[1]], [1], sojourn, horizon)).unwrapped.slots

    assert (slots(0), slots(4), slots(10**6, horizon=25)) == (1, 5, 25)
    # Half stay 40 steps and half none, so those who wait are binomial.
    assert slots(fom_gym.empirical([0, 40])) == 1 + stats.binom(40, 0.5).isf(1e-9)


def test_misuse_gets_a_clear_error():
    env = gym.make(ID, instance=Instance([[0, 1], [1, 0]], [0.5, 0.5], 1, 1), slots=2).unwrapped
    with pytest.raises(gym.error.ResetNeeded, match="before reset"):
        env.step(0)
    with pytest.raises(ValueError, match=r"0 to 1, but trace.types\[1\] is 2"):
        env.reset(options={"trace": Trace([0, 2], [1, 1])})
    with pytest.raises(ValueError, match="unknown reset option 'traces'"):
        env.reset(options={"traces": []})
    env.reset(seed=0)
    for action in (2, -1, 10**30):
        with pytest.raises(ValueError, match=f"action {action} is outside the action space"):
            env.step(action)
    with pytest.raises(ValueError, match=r"one integer, got 0.5"):
        env.step(0.5)
    assert env.step(np.array(0))[2]
    with pytest.raises(gym.error.ResetNeeded, match="after the episode's end"):
        env.step(0)


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"slotz": 3}, TypeError, "slotz=3"),
        ({"instance": small_instance(0), "horizon": 3}, TypeError, "horizon=3"),
        ({"pairs": "all"}, ValueError, "unknown pairs mode 'all'"),
        ({"slots": 0}, ValueError, "slots.*got 0"),
        ({"slots": 5000, "pairs": "any"}, ValueError, "5,000 slots.*limit of 4,096"),
        ({"instance": "Tiny"}, ValueError, "instance must be.*'Tiny'"),
        ({"instance": lambda seed: None}, ValueError, "generator returned None"),
    ],
)
def test_bad_keywords_are_refused(keywords, error, message):
    with pytest.raises(error, match=message):
        gym.make(ID, **keywords)


def test_strict_refuses_an_illegal_action_and_moves_nothing():
    env = gym.make(ID, strict=True)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="action 1 is illegal"):
        env.step(1)
    info = env.step(0)[-1]
    assert (info["time"], info["invalid_actions"]) == (1, 0)


def test_a_generator_gives_a_new_instance_each_episode():
    env = gym.make(ID, instance=lambda seed: small_instance(seed, horizon=15)).unwrapped
    seen = []
    for seed in (5, None, None, 5):
        obs, _ = env.reset(seed=seed)
        seen.append(env.instance)
        assert obs in env.observation_space
    assert len(set(seen)) == 3
    assert seen[0] == seen[3]
    for _ in range(15):
        env.step(0)
    assert env.trace == env.instance.sample(5)


def test_the_wrapper_adds_the_ratio_to_the_last_info_only():
    instance = Instance([[1, 4], [4, 0]], [0.5, 0.5], 2, 3)
    env = HindsightRatio(gym.wrappers.TransformReward(gym.make(ID, instance=instance), abs))
    env.reset(options={"trace": Trace([0, 0, 1], [2, 2, 0])})
    infos = [env.step(1)[-1] for _ in range(3)]
    assert ["opt" in info for info in infos] == [False, False, True]
    assert (infos[-1]["opt"], infos[-1]["ratio"]) == (4, 0.25)
    env.reset(options={"trace": Trace([1], [0])})
    assert np.isnan(env.step(0)[-1]["ratio"])


def test_the_dict_wrappers_rearrange_the_same_features():
    bare, masked, shaped = (
        wrap(gym.make("fom_gym/Matchmaking-v0", pairs="any", slots=4))
        for wrap in (lambda env: env, MaskedObservation, StructuredObservation)
    )
    for env in (bare, masked, shaped):
        env.reset(seed=0)
        env.step(0)
    obs, *_, info = bare.step(0)
    flat, parts = masked.step(0)[0], shaped.step(0)[0]
    assert flat in masked.observation_space
    assert parts in shaped.observation_space
    assert flat["action_mask"].tolist() == info["action_mask"].tolist()
    assert parts["slots"].ravel().tolist() == flat["observations"][2:18].tolist()
    assert parts["pairs"][2, 1] == parts["pairs"][1, 2] == obs[18 + 3] > 0


def test_record_video_works(tmp_path):
    pytest.importorskip("moviepy")
    env = gym.make("fom_gym/RidePooling-v0", horizon=12, render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "video"))
    env.reset(seed=0)
    frames = [env.step(0) and env.render() for _ in range(12)]
    env.close()
    assert not np.array_equal(frames[2], frames[8])
    assert next(tmp_path.glob("video/*.mp4")).stat().st_size > 1000
