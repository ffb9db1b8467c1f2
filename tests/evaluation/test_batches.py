"""A batched policy is played in batches, or the report says why not."""

import gymnasium as gym
import numpy as np
import pytest
from support import ID

import fom_gym
from fom_gym.wrappers import HindsightRatio, MaskedObservation, StructuredObservation

MARKET = fom_gym.Instance([[1, 2], [2, 1]], [0.5, 0.5], 2, 40)


class Greedy:
    batched, slots = True, 4

    def act(self, obs, info):
        return info["action_mask"][:, 1]


class BadBroadcast(Greedy):
    def act(self, obs, info):
        _ = obs - obs.mean(axis=1)  # raises on a batch, and not on one row
        return super().act(obs, info)


@pytest.mark.filterwarnings("error")
def test_a_sound_batch_gets_no_remark():
    assert fom_gym.evaluate([Greedy], MARKET, 6, lp=False).remarks == []


def test_a_batchs_exception_is_shown_also_when_resumed(tmp_path):
    said = r"NOT BATCHED: .* batch of 6 failed at step 0 \(test_batches.py, line \d+\) with ValueE"
    for _ in range(2):
        with pytest.warns(RuntimeWarning, match=said) as warned:
            sweep = fom_gym.Sweep(store=tmp_path)
            report = fom_gym.evaluate([BadBroadcast, Greedy], MARKET, 6, lp=False, sweep=sweep)
        assert report.remarks == [str(warned[0].message)] and warned[0].filename == __file__
    assert report["BadBroadcast"].ecr == report["Greedy"].ecr
    assert "NOT BATCHED" in fom_gym.Study(report).worst_table()


def test_a_failure_has_the_real_batchs_shape():
    class Column(Greedy):
        def act(self, obs, info):
            return np.zeros((len(obs), 1), int)

    with pytest.raises(RuntimeError, match=r"must be 6 integers, got int64 of shape \(6, 1\)"):
        fom_gym.evaluate([Column], MARKET, 6, lp=False)


def test_a_later_failure_does_not_hide_the_batchs():
    class Twice(BadBroadcast):
        def act(self, obs, info):
            return super().act(obs, info) + 99 * (info["time"] == 5)

    with pytest.warns(RuntimeWarning, match="at step 5"):
        report = fom_gym.evaluate([Twice, Greedy], MARKET, 6, lp=False)
    assert "a batch of 6 failed at step 0" in report.failures["Twice"].traceback


def test_single_episodes_are_remarked_on_unless_asked_for():
    def remarks(env, **options):
        return " ".join(fom_gym.evaluate([Greedy], env, 3, lp=False, **options).remarks)

    wrapped = gym.wrappers.ClipReward(gym.make(ID, instance=MARKET, slots=4), 0, 1)
    assert "Greedy played one episode at a time, which is slower: an env of" in remarks(wrapped)
    assert "at a time" not in remarks(wrapped, batch_size=1)
    drawn = gym.make(ID, instance=lambda seed: MARKET.replace(weights=MARKET.weights + seed % 997))
    assert "a batch shares one instance" in remarks(drawn)


class Shaped:
    """Takes the last legal action on heavy edges, and notes its batches' sizes."""

    batched = True

    def __init__(self, plays_in=None):
        self.plays_in, self.sizes = plays_in, set()

    def act(self, obs, info):
        assert np.isnan(info["opt"]).all()
        self.sizes.add(len(masks := obs["action_mask"]))
        return (masks * np.arange(masks.shape[1])).argmax(axis=1) * (obs["slots"][:, 1, 0] > 0.5)


def shaped(make, *size, **keywords):
    env = make(ID, *size, instance=MARKET, slots=4, **keywords)
    return StructuredObservation(HindsightRatio(env, every_step=True))


@pytest.mark.filterwarnings("ignore:CUT SHORT")
@pytest.mark.parametrize(
    "guard", [lambda policy: policy, fom_gym.Guarded], ids=["alone", "guarded"]
)
@pytest.mark.parametrize(
    "keywords", [{}, {"max_episode_steps": 25}, {"pairs": "any", "max_episode_steps": 30}]
)
def test_a_policy_stays_batched_behind_our_wrappers_and_plays_alike(guard, keywords):
    def play(env, is_its_own):
        policy = Shaped(env if is_its_own else None)
        report = fom_gym.evaluate({"p": guard(policy)}, MARKET if is_its_own else env, 5, lp=False)
        assert "at a time" not in str(report) or policy.sizes == {1}
        return policy.sizes, report["p"].rewards.tolist(), list(report["p"].outcome.steps)

    single, vector = shaped(gym.make, **keywords), shaped(gym.make_vec, 2, **keywords)
    for is_its_own in (False, True):
        sizes, *expected = play(gym.Wrapper(single), is_its_own)  # an unknown wrapper
        assert sizes == {1} and sum(expected[0]) > 0
        for env in (single, gym.wrappers.vector.RecordEpisodeStatistics(vector)):
            assert play(env, is_its_own) == ({5}, *expected)


def test_it_stays_batched_in_a_suite_and_a_search(short_search):
    policy = Shaped(lambda: shaped(gym.make_vec, 2))
    fom_gym.evaluate_suite({"p": policy}, {"market": MARKET}, 4)
    assert policy.sizes == {4}
    fom_gym.worst_case(policy, candidates=1, episodes=2)
    assert min(policy.sizes) > 1 and 16 in policy.sizes


def test_a_subclass_of_our_wrappers_is_played_through():
    class Blind(MaskedObservation):
        def observation(self, observation):
            return {key: 0 * part for key, part in super().observation(observation).items()}

    def greedy(obs, info):
        return obs["action_mask"][:, 1].astype(int)

    greedy.batched = True
    assert fom_gym.evaluate([greedy], Blind(gym.make(ID, instance=MARKET)), 3)["greedy"].ecr == 0


def test_a_search_shows_a_batchs_exception(short_search):
    with pytest.warns(RuntimeWarning) as warned:
        fom_gym.worst_case(BadBroadcast, candidates=1, episodes=2)
    assert sum("a batch of 16 failed" in str(each.message) for each in warned) == 1
