"""What is evaluated on: an instance, or an env of the user's own."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from gymnasium.envs.registration import EnvSpec

from ... import scenarios
from ...envs.base import source_of
from ...envs.ids import find_spec
from ...envs.own import OwnEnv
from ...model.instance import Instance, generator, pristine
from ..policies import by_label


class Target(NamedTuple):
    """An instance, or the user's own env with the first instance that it gives."""

    name: str
    instance: Instance
    env: OwnEnv | None = None

    @property
    def varies(self) -> bool:
        """Whether each episode has an instance of its own."""
        return self.env is not None and source_of(self.env.core).varies

    @property
    def wrapped_env(self) -> OwnEnv | None:
        return None if self.env is None or self.env.is_plain else self.env

    def instance_for(self, trace_seed: int) -> Instance:
        if self.env is None:
            return self.instance
        return pristine(source_of(self.env.core).instance_for(generator(trace_seed)))


def as_target(given: Any, fallback: str) -> Target:
    """Read an instance, a scenario's name, or an env. One with no name gets ``fallback``."""
    if isinstance(given, Target):
        return given
    if isinstance(given, Instance):
        return Target(fallback, pristine(given))
    if isinstance(given, str):
        given = find_spec(given)
        for name in scenarios.RECIPES:
            if given.id == scenarios.env_id(name) and given.kwargs == {"scenario": name}:
                return Target(name, pristine(scenarios.scenario(name)))
    if not (isinstance(given, EnvSpec | OwnEnv) or callable(given) or hasattr(given, "step")):
        raise ValueError(
            "instance must be a fom_gym.Instance, an env id, an env or a function that makes one, "
            f"got {given!r}"
        )
    env = OwnEnv(given)
    name = given.id if isinstance(given, EnvSpec) else fallback
    return Target(name, pristine(source_of(env.core).first), env)


def as_targets(instances: Any) -> list[Target]:
    """Read a mapping from names to what ``as_target`` takes, a list of those, or one."""
    if (named := by_label(instances, "instances")) is not None:
        targets = [as_target(each, name)._replace(name=name) for name, each in named.items()]
    else:
        is_one = isinstance(instances, str) or not isinstance(instances, Iterable)
        listed: Iterable[Any] = [instances] if is_one else instances
        targets = [as_target(each, f"instance {i}") for i, each in enumerate(listed)]
    if not targets:
        raise ValueError("instances is empty")
    return targets
