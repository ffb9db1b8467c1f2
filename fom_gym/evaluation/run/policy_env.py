"""The env in which a policy plays: its settings, and whether it is the user's own."""

from typing import Any

from ...envs.own import OwnEnv
from ...kit.policy import FLAGS, Player
from ...model.instance import Instance
from ...sim.settings import EnvSettings, check_setting, keywords_of
from ...sim.slots import default_slots
from .targets import Target


class PolicyEnv:
    """Reconciles what a policy needs, what the caller asked for and what the user's env has.

    Attributes
    ----------
    own
        The user's env, if the policy plays through it and not in a bare batch of markets.
    keywords
        The env's settings, but for those left at their defaults.
    """

    def __init__(
        self,
        player: Player,
        target: Target | None = None,
        pairs: str = EnvSettings.pairs,
        slots: int | None = None,
    ):
        self._player, self._slots = player, slots
        env = target.env if target and player.reads == "everything" else None
        if is_its_own := player.plays_in is not None:
            given: Any = player.plays_in
            env = given if isinstance(given, OwnEnv) else OwnEnv(given)
        has = keywords_of(env.core) if env else {}
        asked: dict[str, Any] = {} if slots is None else {"slots": slots}
        if check_setting("pairs", pairs) != EnvSettings.pairs and not is_its_own:
            asked["pairs"] = pairs
        # A flag tells a policy more, so it comes only with a policy that asks or brings the env.
        allowed = {name: value for name, value in has.items() if is_its_own or name not in FLAGS}
        self.keywords = allowed | asked | player.settings
        # A wrapper is tied to its env's settings. A plain env's are defaults, as the caller's are.
        if env and (is_its_own or not env.is_plain):
            self._check_against(has, asked)
        goes_through = env and (not env.is_plain or (is_its_own and env.limit is not None))
        self.own = env if goes_through else None

    def _check_against(self, env_keywords: dict[str, Any], asked: dict[str, Any]) -> None:
        for name, has in env_keywords.items():
            if (needs := self._player.settings.get(name, has)) != has:
                raise ValueError(f"it needs {name}={needs!r}, but the env has {name}={has!r}")
            if asked.get(name, has) != has:
                raise ValueError(f"the env has {name}={has!r}; leave out {name}={asked[name]!r}")
        for name in FLAGS:
            if env_keywords[name] and name not in self.keywords:
                raise ValueError(
                    f"the env has {name}=True, which only a policy that asks for it may see; give "
                    f"the policy the attribute {name} = True"
                )

    def settings(self, instance: Instance) -> EnvSettings:
        """Give the env's settings, unless the policy refuses the instance."""
        self._player.check(instance, self._slots)
        if "slots" in self.keywords:
            return EnvSettings(**self.keywords)
        return EnvSettings(default_slots(instance), **self.keywords)
