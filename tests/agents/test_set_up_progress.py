"""Every set-up that may be slow is under a progress bar."""

import pytest

import fom_gym
from fom_agents import PRICE, PRIORITY, RCP, SAM, THRESHOLD
from fom_gym import FullyOnlineMatchingEnv, Instance, _terminal
from fom_gym.oracles.ceiling import tune

WORK = {
    "Setting up PRICE": PRICE().reset,
    "Setting up THRESHOLD": THRESHOLD().reset,
    "Setting up RCP": RCP().reset,
    "Solving the LP": SAM().reset,
    "Solving PRIORITY's values": PRIORITY().reset,
    "Solving the values of waiting": lambda i: FullyOnlineMatchingEnv(
        i, observation="full"
    ).reset(),
    "Solving the best online policy": fom_gym.online_opt,
    "Tuning the ceiling": lambda instance: tune(instance, lambda count: list(range(count))),
}


@pytest.mark.parametrize(("number", "title"), list(enumerate(WORK)))
def test_set_up_opens_a_bar(number, title, monkeypatch):
    opened = []
    monkeypatch.setattr(_terminal._display, "open", lambda task: opened.append(task.title))
    monkeypatch.setattr(_terminal._display, "close", lambda task: None)
    WORK[title](Instance([[1.25 + number]], [1], 1, 3))  # in no cache
    assert title in opened
