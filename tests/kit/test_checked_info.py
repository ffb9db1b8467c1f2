"""No ``info`` and no instance, however odd, takes a kernel outside its arrays."""

import gymnasium as gym
import numpy as np
import pytest
from support import ID

import fom_gym
from fom_gym.evaluation.policies import agent_factory, agent_names

INSTANCE = fom_gym.Instance(np.ones((3, 3)), [0.2, 0.3, 0.5], 2, 12)
GOOD = {"types": [1, 2, -1], "ages": [0, 2, -1], "time": 5, "action_mask": [1, 1, 0, 0]}
GOOD["leaving"] = [False, True, False]
FAULTS = [
    ({"ages": [0, 90_000_000, 0]}, "ages"),
    ({"ages": [0, -4, 0]}, "ages"),
    ({"ages": [0, 2**32, 0]}, "ages"),
    ({"ages": [0, 1.5, 0]}, "ages"),
    ({"ages": [0]}, "disagree"),
    ({"time": np.full(512, 5)}, "disagree"),
    ({"time": -1}, "time"),
    ({"time": 2**40}, "time"),
    ({"types": [3, 0, 0]}, "another instance"),
    ({"types": [0, -9, 0]}, "types"),
    ({"types": [[[1, 2, 0]]]}, "types"),
    ({"types": None}, "types"),
    ({"types": [], "ages": []}, "disagree"),
    ({"waited": [0.0, 1.0, 0.0]}, "continuous time"),
]


@pytest.mark.parametrize("name", [*agent_names(), "online"])
def test_an_inconsistent_info_is_refused(name):
    agent = fom_gym.online_opt(INSTANCE).agent if name == "online" else agent_factory(name)()
    agent.reset(INSTANCE, seed=0)
    assert agent.act(None, GOOD) in (0, 1)
    for change, message in FAULTS:
        with pytest.raises(ValueError, match=message):
            agent.act(None, GOOD | change)


def test_what_only_some_agents_read():
    timed = INSTANCE.replace(arrival_rate=1)
    for name, instance, change in [
        ("RANDOM", INSTANCE, {"action_mask": [1]}),
        ("RANDOM", INSTANCE, {"action_mask": np.ones((4, 3))}),
        ("GRD", timed, {"waited": [0, np.nan, 0]}),
        ("GRD", timed, {"waited": [0, -1, 0]}),
        ("GRD", timed, {"waited": [0.0]}),
        ("REOPT", INSTANCE, {"leaving": [True]}),
        ("RANKING", INSTANCE, {"leaving": [0, 2, 0]}),
        ("POSTPONED", INSTANCE, {"leaving": [True] * 3}),
        ("POSTPONED", timed, {"clock": [1.0, 2.0], "waited": [0, 1, 0]}),
    ]:
        agent = agent_factory(name)()
        agent.reset(instance, seed=0)
        with pytest.raises(ValueError, match=next(iter(change))):
            agent.act(None, GOOD | change)
    with pytest.raises(ValueError, match="two participants one age"):
        fom_gym.online_opt(INSTANCE).agent.act(None, GOOD | {"ages": [2, 2, 0]})


@pytest.mark.parametrize(
    "instance",
    [
        fom_gym.Instance([[0, 5], [5, 0]], [1, 0], 3, 9),  # the only partner never comes
        fom_gym.Instance([[0]], [1], 0, 1),
        fom_gym.Instance([[1e-300, 1e100], [1e100, 0]], [1 - 1e-9, 1e-9], [10**12, 0], 9),
        fom_gym.Instance([[1, 2], [2, 0]], [0.5, 0.5], [1e-9, 1e9], 9, arrival_rate=1e3),
    ],
)
def test_every_agent_plays_an_extreme_instance(instance):
    types = np.arange(30) % len(instance.names)
    beyond = fom_gym.Trace(types, np.full(30, 40), instance.arrival_rate and np.arange(30.0))
    for slots in (1, None):
        report = fom_gym.evaluate(agent_names(), instance, traces=[beyond], slots=slots)
        assert not report.failures
        assert all(result.rewards[0] <= report.opt[0] * (1 + 1e-9) for result in report.values())
    assert gym.make(ID, instance=instance).reset(options={"trace": beyond})[1]["time"] == 0
