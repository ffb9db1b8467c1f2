"""What is evaluated on, and the env in which each policy plays it."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from gymnasium.envs.registration import EnvSpec

from ... import scenarios
from ...envs.ids import find_spec
from ...envs.own import OwnEnv
from ...kit.policy import Player
from ...model.instance import Instance, generator, pristine
from ...sim.settings import EnvSettings, check_setting
from ...sim.slots import default_slots
from ..policies import by_label


class Target(NamedTuple):
    """An instance, or the user's own env with the first instance that it gives."""

    name: str
    instance: Instance
    env: OwnEnv | None = None

    @property
    def varies(self) -> bool:
        """Whether each episode has an instance of its own."""
        return self.env is not None and self.env.core._source.varies

    @property
    def wrapped_env(self) -> OwnEnv | None:
        return None if self.env is None or self.env.is_plain else self.env

    def instance_for(self, trace_seed: int) -> Instance:
        if self.env is None:
            return self.instance
        return pristine(self.env.core._source.instance_for(generator(trace_seed)))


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
    return Target(name, pristine(env.core._source.first), env)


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


class Seat(NamedTuple):
    """The env's keywords for one policy, and the user's env if it plays through one."""

    pairs: str
    slots: int
    observation: str = "basic"
    announce: bool = False
    env: OwnEnv | None = None


class Usher:
    """Seats one policy. ``pairs`` and ``slots`` are what the caller asked for."""

    def __init__(self, player: Player, target: Target, pairs: str, slots: int | None):
        self._player, self._pairs, self._slots = player, check_setting("pairs", pairs), slots
        self._env = target.env if player.reads == "everything" else None
        is_its_own = player.plays_in is not None
        if is_its_own:
            given: Any = player.plays_in
            self._env = given if isinstance(given, OwnEnv) else OwnEnv(given)
        if self._env is None:
            return
        # A wrapper is tied to its env's settings. A plain env's are defaults, as the caller's are.
        binds = is_its_own or not self._env.is_plain
        asked = {"slots": slots, "pairs": None if pairs == "newcomer" or is_its_own else pairs}
        for name, has in _settings(self._env).items():
            needs = getattr(player, name)
            if binds and needs not in (None, has):
                raise ValueError(f"it needs {name}={needs!r}, but the env has {name}={has!r}")
            if binds and asked.get(name) not in (None, has):
                raise ValueError(f"the env has {name}={has!r}; leave out {name}={asked[name]!r}")
        if self._env.core.announce and binds and not (is_its_own or player.announce):
            raise ValueError(
                "the env has announce=True, which only a policy that asks for it may see; give "
                "the policy the attribute announce = True"
            )
        has_limit = is_its_own and self._env.limit is not None
        self._goes_through = has_limit or not self._env.is_plain

    def seat(self, instance: Instance) -> Seat:
        player, env = self._player, self._env
        player.check(instance, self._slots)
        if env is not None and self._goes_through:
            return Seat(**_settings(env), env=env)
        usual = _settings(env) if env else {}
        asked = None if self._pairs == "newcomer" or player.plays_in is not None else self._pairs
        pairs = player.pairs or asked or usual.get("pairs", "newcomer")
        slots = player.slots or (usual.get("slots") if self._slots is None else self._slots)
        slots = EnvSettings(default_slots(instance) if slots is None else slots, pairs).slots
        observation = check_setting(
            "observation", player.observation or usual.get("observation", "basic")
        )
        is_its_env = player.plays_in is not None and usual["announce"]
        return Seat(pairs, slots, observation, bool(player.announce or is_its_env))


def _settings(env: OwnEnv) -> dict[str, Any]:
    return {name: getattr(env.core, name) for name in Seat._fields if name != "env"}
