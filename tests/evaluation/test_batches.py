"""A batched policy is played in batches, or the report says why not."""

import gymnasium as gym
import numpy as np
import pytest
from support import ID

import fom_gym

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


def test_a_search_shows_a_batchs_exception(short_search):
    with pytest.warns(RuntimeWarning) as warned:
        fom_gym.worst_case(BadBroadcast, candidates=1, episodes=2)
    assert sum("a batch of 16 failed" in str(each.message) for each in warned) == 1
