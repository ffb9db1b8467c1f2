"""Wrappers for a single env: the episode's ratio, and observations as dictionaries."""

import math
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
    other wrappers do to rewards. The ratio is NaN where the optimum is 0.
    """

    def __init__(self, env: gym.Env[Any, Any]):
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._core = _core(env)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, Info]:
        obs, reward, terminated, truncated, info = self.env.step(action)
        if terminated:
            opt = hindsight_opt(self._core.instance, self._core.trace).value
            ratio = min(self._core._earned / opt, 1.0) if opt else math.nan  # min: for rounding
            info = info | {"opt": opt, "ratio": ratio}
        return obs, reward, terminated, truncated, info


class MaskedObservation(gym.ObservationWrapper[Any, Any, Array], RecordConstructorArgs):
    """Observe ``{"observations": ..., "action_mask": ...}``, as RLlib's masking expects."""

    def __init__(self, env: gym.Env[Any, Any]):
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._core = _core(env)
        mask = spaces.Box(0, 1, (self._core._markets.actions,), np.float32)
        self.observation_space = spaces.Dict(observations=env.observation_space, action_mask=mask)

    def observation(self, observation: Array) -> dict[str, Array]:
        mask = self._core.action_masks().astype(np.float32)
        return {"observations": observation, "action_mask": mask}


class StructuredObservation(gym.ObservationWrapper[Any, Any, Array], RecordConstructorArgs):
    """Observe the same features by their shape, for networks that share weights over slots.

    The keys are ``market`` [2], ``slots`` [K, 4], ``action_mask``, and with ``pairs="any"`` also
    ``pairs`` [K, K], the symmetric matrix of scaled weights. With ``observation="full"`` the first
    two are [4] and [K, 8]. The env's ``features`` names their columns.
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
