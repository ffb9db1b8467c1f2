"""Any agent's episodes become a Minari data set, whose env can be recovered."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from support import ID, ROOT, small_instance

import fom_gym
from fom_gym.evaluation.policies import agent_factory, agent_names
from fom_gym.wrappers import HindsightRatio, MaskedObservation

minari = pytest.importorskip("minari", reason="needs Minari")
TIMED = small_instance(4, 20).replace(arrival_rate=1.0)


@pytest.fixture(autouse=True)
def private_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))


@pytest.mark.filterwarnings("ignore:`.*` is set to None")
@pytest.mark.parametrize(
    ("name", "instance"),
    [(name, small_instance(4, 20)) for name in agent_names()]
    + [("GRD", TIMED), ("GRD", fom_gym.random_instance), ("GRD", None)],
)
def test_a_recorded_episode_replays_in_the_recovered_env(name, instance):
    agent = agent_factory(name)()
    needs = {"pairs": agent.pairs, "announce": agent.announce}
    env = gym.make(ID, instance=instance, observation="full", **needs)
    env = MaskedObservation(HindsightRatio(env, every_step=True), keys=("obs", "mask"))
    env = minari.DataCollector(env, record_infos=True)
    (obs, info), terminated = env.reset(seed=3), False
    agent.reset(env.unwrapped.instance, seed=0)
    while not terminated:
        obs, _, terminated, _, info = env.step(agent.act(obs["obs"], info))
    env.create_dataset("recorded-v0")
    data = minari.load_dataset("recorded-v0")
    again, episode = data.recover_environment(), data[0]
    np.testing.assert_array_equal(again.reset(seed=3)[0]["obs"], episode.observations["obs"][0])
    assert again.unwrapped.instance == env.unwrapped.instance
    assert [again.step(action)[1] for action in episode.actions] == episode.rewards.tolist()
    assert (
        np.isnan(episode.infos["ratio"][:-1]).all() and episode.infos["ratio"][-1] == info["ratio"]
    )


def test_the_example():
    line = [sys.executable, ROOT / "examples" / "minari_record.py", "--small", "--agent", "REOPT"]
    assert "the same instance: True" in subprocess.check_output(line, text=True)
