"""Turning what users pass as a policy into one shape, and finding policies by name."""

import importlib
import inspect
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from .._arrays import Info
from .._files import unknown
from ..sim.markets import check_pairs

GROUP = "fom_gym.agents"
REFERENCE_AGENTS = ("SAM", "SAM0.5", "GRD", "GRD-paper", "BAT", "BAT-carry", "RCP", "RANDOM")
_STRONGER = ("COLLINA", "THRESHOLD", "PRICE", "LOOKAHEAD", "LEARNED")


@cache
def agent_entry_points() -> dict[str, EntryPoint]:
    """List the installed agents by name, the reference agents first."""
    found = {point.name: point for point in entry_points(group=GROUP)}
    return {name: found[name] for name in [*REFERENCE_AGENTS, *_STRONGER, *found] if name in found}


def agent_factory(name: str) -> Any:
    """Give the class or function that makes the agent of this name."""
    if name not in agent_entry_points():
        raise ValueError(unknown("agent", name, agent_entry_points()))
    return agent_entry_points()[name].load()


class FunctionPolicy:
    """A plain ``function(obs, info)``. It may carry ``pairs``, ``slots`` and ``batched``."""

    def __init__(self, function: Callable[[Any, Info], Any]):
        self.function = function
        self.pairs = getattr(function, "pairs", None)
        self.slots = getattr(function, "slots", None)
        self.batched = getattr(function, "batched", False)

    def act(self, obs: Any, info: Info) -> Any:
        return self.function(obs, info)

    def __repr__(self) -> str:
        return describe(self.function)


def describe(policy: Any) -> str:
    """Say what a policy is, in a line that holds no memory address."""
    text = repr(policy)
    if " at 0x" in text or "\n" in text:
        named = policy if hasattr(policy, "__qualname__") else type(policy)
        return f"{named.__module__}:{named.__qualname__}"
    return text


def as_agent(policy: Any) -> Any:
    """Give an object with ``act`` for an agent, its name or class, a function or an SB3 model."""
    if isinstance(policy, str):
        return agent_factory(policy)()
    if inspect.isclass(policy):
        policy = policy()
    if hasattr(policy, "act"):
        return policy
    if hasattr(policy, "predict") and hasattr(policy, "observation_space"):
        return importlib.import_module("fom_gym.sb3").ModelPolicy(policy)
    if callable(policy):
        return FunctionPolicy(policy)
    raise ValueError(
        "a policy must be an agent, an agent's name, a function(obs, info) or a "
        f"Stable-Baselines3 model, got {policy!r}"
    )


def is_batched(agent: Any) -> bool:
    return getattr(agent, "batched", False) is True


def pairs_of(agent: Any, default: str) -> str:
    return check_pairs(getattr(agent, "pairs", None) or default)


def named_agents(policies: Any) -> dict[str, Any]:
    """Read a mapping from names to policies, a list of policies, or one policy."""
    if isinstance(policies, Mapping):
        named = list(policies.items())
    else:
        several = isinstance(policies, Iterable) and not isinstance(policies, str)
        named = [(_name_of(policy), policy) for policy in (policies if several else [policies])]
    agents: dict[str, Any] = {}
    for name, policy in named:
        if not isinstance(name, str):
            raise ValueError(f"a policy's name must be text, got {name!r}")
        if name in agents:
            raise ValueError(f"two policies are named {name!r}; pass a mapping with distinct names")
        agents[name] = as_agent(policy)
    if not agents:
        raise ValueError("policies is empty")
    return agents


def _name_of(policy: Any) -> str:
    return policy if isinstance(policy, str) else getattr(policy, "__name__", type(policy).__name__)


def import_policy(reference: str) -> Any:
    """Import ``module:name`` or ``path/file.py:name``. The working directory is searched too."""
    source, _, attribute = reference.rpartition(":")
    if not source or not attribute:
        raise ValueError(f"a policy is given as module:name, got {reference!r}")
    folder, module_name = Path.cwd(), source
    if source.endswith(".py"):
        if not Path(source).is_file():
            raise ValueError(f"cannot import the policy {reference!r}: there is no file {source}")
        folder, module_name = Path(source).resolve().parent, Path(source).stem
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise ValueError(f"cannot import the policy {reference!r}: {error!r}") from error
    if not hasattr(module, attribute):
        public = [name for name in vars(module) if not name.startswith("_")]
        raise ValueError(f"{source}: {unknown('name', attribute, public)}")
    return getattr(module, attribute)
