"""The wrappers' vector forms, against Gymnasium's ``SyncVectorEnv`` of their single forms."""

import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import vector
from support import ID, assert_same, small_instance

from fom_gym import Instance, Trace
from fom_gym.wrappers import HindsightRatio, MaskedObservation, StructuredObservation

TIMED = Instance([[1, 2], [2, 0]], [0.5, 0.5], 1.5, 12, arrival_rate=2.0)


def wrap(env, shape, every_step):
    return HindsightRatio(shape(env), True) if every_step else shape(HindsightRatio(env))


def ratios(info):
    """Give the marked entries. Gymnasium fills the others with 0, and we with NaN."""
    keys = [key for key in ("opt", "ratio") if key in info]
    return {key: (info[f"_{key}"], info[key][info[f"_{key}"]]) for key in keys}


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize(
    ("shape", "every_step", "keywords"),
    [
        (partial(MaskedObservation, keys=("obs", "mask")), False, {"instance": TIMED}),
        (StructuredObservation, True, {"pairs": "any", "max_episode_steps": 15}),
        (StructuredObservation, False, {"observation": "full", "announce": True}),
    ],
)
def test_a_vector_form_shows_what_the_single_forms_do(mode, shape, every_step, keywords):
    keywords = {"instance": partial(small_instance, horizon=12), "slots": 4} | keywords
    around = partial(wrap, shape=shape, every_step=every_step)
    ours = around(gym.make_vec(ID, 3, autoreset_mode=mode, **keywords))
    theirs = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, [around], **keywords)
    assert ours.observation_space == theirs.observation_space
    assert ours.single_observation_space == theirs.single_observation_space
    (obs, info), expected = ours.reset(seed=1), theirs.reset(seed=1)
    assert_same((obs, ratios(info)), (expected[0], ratios(expected[1])))
    ours, endings = pickle.loads(pickle.dumps(ours)), 0
    for _ in range(50):
        actions = info["action_mask"][:, 1].astype(int)
        (*step, info), (*same, told) = ours.step(actions), theirs.step(actions)
        assert_same(step, same)
        assert step[0] in ours.observation_space
        assert_same(info.get("final_obs"), told.get("final_obs"))
        assert_same(ratios(info), ratios(told))
        assert_same(ratios(info.get("final_info", {})), ratios(told.get("final_info", {})))
        endings += step[2].sum()
        if mode == "Disabled" and (done := step[2] | step[3]).any():
            (obs, info), expected = (e.reset(options={"reset_mask": done}) for e in (ours, theirs))
            assert_same(obs, expected[0])
    assert endings >= 3


def test_the_ratio_is_of_the_envs_own_reward_on_each_given_trace():
    envs = gym.make_vec(ID, 3, instance=Instance([[1, 4], [4, 0]], [0.5, 0.5], 2, 3))
    envs = HindsightRatio(vector.ClipReward(envs, 0, 0.5))
    traces = [Trace([0, 0, 1], [2, 2, 0]), Trace([1] * 3, [0] * 3), Trace([0] * 4, [1] * 4)]
    envs.reset(options={"trace": traces})
    info = [envs.step([1, 1, 1])[-1] for _ in range(3)][-1]
    np.testing.assert_array_equal(
        [info["opt"], info["ratio"]], [[4, 0, np.nan], [0.25, np.nan, np.nan]]
    )
    assert info["_opt"].tolist() == [True, True, False]


def test_what_a_vector_form_cannot_do_is_refused():
    with pytest.raises(ValueError, match=r"needs the native vector env.*wrappers=\[MaskedObs"):
        MaskedObservation(gym.make_vec(ID, 2, "sync"))
    with pytest.raises(ValueError, match="put it inside the other wrappers"):
        MaskedObservation(vector.DictInfoToList(gym.make_vec(ID, 2))).reset()
    with pytest.raises(ValueError, match="Subclass is a subclass, which has no vector form"):
        type("Subclass", (MaskedObservation,), {})(gym.make_vec(ID, 2))
    (started := gym.make_vec(ID, 2)).reset(seed=0)
    with pytest.raises(gym.error.ResetNeeded, match="whole episodes"):
        HindsightRatio(started).step([0, 0])
