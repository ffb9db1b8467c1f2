"""Finding policies by name, and reading whatever users pass as one.

Agents, trainers and adapters for other libraries' models all come by entry points, so that this
package imports none of them.
"""

import importlib
import inspect
import sys
from collections.abc import Iterable
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from .._files import unknown
from ..envs.own import OwnEnv
from ..kit.policy import Player, Training

REFERENCE_AGENTS = (
    "SAM", "SAM0.5", "GRD", "GRD-paper", "BAT", "BAT-carry", "RCP", "RANDOM", "PRIORITY",
)  # fmt: skip
_STRONGER = ("COLLINA", "THRESHOLD", "PRICE", "LOOKAHEAD", "LEARNED")
_ANNOUNCED = ("RANKING", "POSTPONED", "REOPT", "REOPT-priced")


@cache
def _installed(group: str) -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=f"fom_gym.{group}")}


def agent_names() -> list[str]:
    """List the installed agents, the reference agents first."""
    order = dict.fromkeys([*REFERENCE_AGENTS, *_STRONGER, *_ANNOUNCED, *_installed("agents")])
    return [name for name in order if name in _installed("agents")]


def agent_factory(name: str) -> Any:
    """Give the class or function that makes the agent of this name."""
    if name not in _installed("agents"):
        raise ValueError(unknown("agent", name, agent_names()))
    return _installed("agents")[name].load()


def trainer(name: str) -> type[Training]:
    """Give the class whose runs train the agent of this name."""
    try:
        return _installed("trainers")[name].load()  # type: ignore[no-any-return]
    except ModuleNotFoundError as error:
        if error.name != "torch":
            raise
        raise ImportError('training needs PyTorch: pip install "fom-gym[rl]"') from None


def as_player(policy: Any, env: OwnEnv | None = None) -> Player:
    """Read an agent, its name or class, a function, or a model that was trained on ``env``."""
    if isinstance(policy, Player):
        return policy
    if isinstance(policy, str):
        policy = agent_factory(policy)()
    elif inspect.isclass(policy):
        policy = policy()
    if hasattr(type(policy), "_as_player"):  # a guard, which reads the policy inside it
        return policy._as_player(env)  # type: ignore[no-any-return]
    if not hasattr(policy, "act") and hasattr(policy, "predict"):
        # An adapter is named after the package whose models it takes.
        for package in (kind.__module__.partition(".")[0] for kind in type(policy).__mro__):
            if package in _installed("adapters"):
                return Player(_installed("adapters")[package].load()(policy, env=env))
    return Player(policy)


def by_label(given: Any, what: str) -> dict[str, Any] | None:
    """Read a mapping or a pandas Series by its labels. Anything else gives None."""
    is_numbered = type(getattr(given, "index", None)).__name__ == "RangeIndex"
    if is_numbered or not callable(getattr(given, "items", None)) or hasattr(given, "act"):
        return None
    return distinct(((str(label), value) for label, value in given.items()), what)


def distinct(named: Iterable[tuple[str, Any]], what: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in named:
        if name in found:
            raise ValueError(f"two {what} are named {name!r}; pass a mapping with distinct names")
        found[name] = value
    return found


def named_policies(policies: Any) -> dict[str, Any]:
    """Read a mapping from names to policies, a list of policies, or one policy."""
    if (named := by_label(policies, "policies")) is None:
        is_one = isinstance(policies, str) or callable(policies) or hasattr(policies, "act")
        listed = policies if isinstance(policies, Iterable) and not is_one else [policies]
        named = distinct(((name_of(policy), policy) for policy in listed), "policies")
    if not named:
        raise ValueError("policies is empty")
    return named


def name_of(policy: Any) -> str:
    return policy if isinstance(policy, str) else getattr(policy, "__name__", type(policy).__name__)


def search_first(folder: Path) -> None:
    """Let imports find the user's own modules in a folder."""
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))


def import_policy(reference: str) -> Any:
    """Import ``module:name`` or ``path/file.py:name``. The working directory is searched too."""
    source, _, attribute = reference.rpartition(":")
    if not source or not attribute:
        raise ValueError(f"a policy is given as module:name, got {reference!r}")
    folder, module_name, file = Path.cwd(), source, None
    if source.endswith(".py"):
        if not (file := Path(source).resolve()).is_file():
            raise ValueError(f"cannot import the policy {reference!r}: there is no file {source}")
        folder, module_name = file.parent, file.stem
    search_first(folder)
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise ValueError(f"cannot import the policy {reference!r}: {error!r}") from error
    if file and Path(getattr(module, "__file__", None) or "").resolve() != file:
        raise ValueError(
            f"cannot import the policy {reference!r}: another module is named {module_name!r} "
            "already; rename the file"
        )
    if not hasattr(module, attribute):
        public = [name for name in vars(module) if not name.startswith("_")]
        raise ValueError(f"{source}: {unknown('name', attribute, public)}")
    return getattr(module, attribute)
