"""``fom-gym list``."""

import inspect
from typing import Any

from .._terminal import text_table
from ..evaluation.policies import agent_factory, agent_names
from ..kit.policy import Player
from ..scenarios import RECIPES, env_id


def _summary(documented: Any) -> str:
    return (inspect.getdoc(documented) or "").partition("\n")[0]


def _agent_row(name: str) -> tuple[str, ...]:
    try:
        factory = agent_factory(name)
        player = Player(factory())
    except Exception as error:  # another package's agent must not hide the rest
        return name, "", "", f"cannot be loaded: {error!r}"
    return name, player.pairs or "newcomer", player.knowledge, _summary(factory)


def listing() -> None:
    """Show the scenarios, with their recipes' keywords, and the agents."""
    print("Scenarios")
    for name, recipe in RECIPES.items():
        parameters = inspect.signature(recipe).parameters.values()
        keywords = ", ".join(f"{each.name}={each.default}" for each in parameters)
        print(f"  {env_id(name):<34} {_summary(recipe)}\n      {keywords or 'no keywords'}")
    rows = map(_agent_row, agent_names())
    print("\n" + text_table(["Agent", "Pairs", "Knows", "What it does"], rows, left=4))
