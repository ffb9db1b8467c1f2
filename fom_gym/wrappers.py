"""Wrappers for a single env: the episode's ratio, and observations as dictionaries."""

import math
from collections.abc import Sequence
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs

from ._arrays import Array, Info
from .envs import FullyOnlineMatchingEnv
from .oracles.hindsight import hindsight_opt

__all__ = ["HindsightRatio", "MaskedObservation", "StructuredObservation"]


def _core(env: gym.Env[Any, Any]) -> FullyOnlineMatchingEnv:
    core = getattr(env, "unwrapped", None)
    if not isinstance(core, FullyOnlineMatchingEnv):
        raise ValueError(f"this wrapper needs a single fom-gym env, got {env!r}")
    return core


class HindsightRatio(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Put ``opt`` and ``ratio`` into each episode's last ``info``.

    ``opt`` is the hindsight optimum and ``ratio`` is the env's own total reward over it, whatever
    other wrappers do to rewards. The ratio is NaN where the optimum is 0. With ``every_step``, each
    earlier ``info`` has both as NaN, for recorders such as Minari that need the same keys in all.
    """

    def __init__(self, env: gym.Env[Any, Any], every_step: bool = False):
        RecordConstructorArgs.__init__(self, every_step=every_step)
        super().__init__(env)
        self._core = _core(env)
        self._unknown = {"opt": math.nan, "ratio": math.nan} if every_step else {}

    def reset(self, **keywords: Any) -> tuple[Any, Info]:
        obs, info = self.env.reset(**keywords)
        return obs, info | self._unknown

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, Info]:
        obs, reward, terminated, truncated, info = self.env.step(action)
        info = info | self._unknown
        if terminated:
            opt = hindsight_opt(self._core.instance, self._core.trace).value
            ratio = min(self._core._earned / opt, 1.0) if opt else math.nan  # min: for rounding
            info = info | {"opt": opt, "ratio": ratio}
        return obs, reward, terminated, truncated, info


class MaskedObservation(gym.ObservationWrapper[Any, Any, Array], RecordConstructorArgs):
    """Observe a dictionary of the observation and the mask.

    The default ``keys`` are RLlib's. Tianshou's are ``("obs", "mask")``.
    """

    def __init__(
        self, env: gym.Env[Any, Any], keys: Sequence[str] = ("observations", "action_mask")
    ):
        RecordConstructorArgs.__init__(self, keys=keys)
        super().__init__(env)
        if isinstance(keys, str) or len(keys) != 2 or keys[0] == keys[1]:
            raise ValueError(
                f"keys must be two names, the observation's and the mask's, got {keys!r}"
            )
        self._core, self._keys = _core(env), tuple(keys)
        mask = spaces.Box(0, 1, (self._core._markets.actions,), np.float32)
        self.observation_space = spaces.Dict(
            list(zip(keys, (env.observation_space, mask), strict=True))
        )

    def observation(self, observation: Array) -> dict[str, Array]:
        mask = self._core.action_masks().astype(np.float32)
        return dict(zip(self._keys, (observation, mask), strict=True))


class StructuredObservation(gym.ObservationWrapper[Any, Any, Array], RecordConstructorArgs):
    """Observe the same features by their shape, for networks that share weights over slots.

    The keys are ``market`` [2], ``slots`` [K, 4], ``action_mask``, and with ``pairs="any"`` also
    ``pairs`` [K, K], the symmetric matrix of scaled weights. With ``observation="full"`` the first
    two are [5] and [K, 8], and ``announce=True`` adds a column to ``slots``. The env's
    ``features`` names the columns.
    """

    def __init__(self, env: gym.Env[Any, Any]):
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._core = _core(env)
        slots, features = self._core.slots, self._core.features
        shapes = {
            "market": (len(features.market_names),),
            "slots": (slots, len(features.slot_names)),
            "action_mask": (self._core._markets.actions,),
        } | ({"pairs": (slots, slots)} if self._core.pairs == "any" else {})
        boxes = {key: spaces.Box(0, 1, shape, np.float32) for key, shape in shapes.items()}
        self.observation_space = spaces.Dict(**boxes)  # type: ignore[arg-type]

    def observation(self, observation: Array) -> dict[str, Array]:
        mask = self._core.action_masks().astype(np.float32)
        return self._core.features.group(observation) | {"action_mask": mask}
