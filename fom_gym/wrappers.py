"""Wrappers: the episode's ratio, and observations as dictionaries.

Each takes a single env or the native vector env, in any autoreset mode. ``evaluate`` keeps a
batched policy batched behind them.

Examples
--------
>>> envs = StructuredObservation(gym.make_vec("fom_gym/Tiny-v0", 8, slots=3))
>>> envs.reset(seed=0)[0]["slots"].shape
(8, 3, 4)
"""

import math
from collections.abc import Sequence
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from ._arrays import Array, Bools, Info
from .envs import FullyOnlineMatchingEnv, FullyOnlineMatchingVectorEnv
from .envs.own import single_core
from .model.instance import Instance
from .model.trace import Trace
from .oracles.hindsight import hindsight_opt

__all__ = ["HindsightRatio", "MaskedObservation", "StructuredObservation"]


def _core(env: gym.Env[Any, Any]) -> FullyOnlineMatchingEnv:
    core = getattr(env, "unwrapped", None)
    if not isinstance(core, FullyOnlineMatchingEnv):
        raise ValueError(f"this wrapper needs a single fom-gym env, got {env!r}")
    return core


def _score(instance: Instance, trace: Trace, earned: float) -> dict[str, float]:
    opt = hindsight_opt(instance, trace).value
    return {"opt": opt, "ratio": min(earned / opt, 1.0) if opt else math.nan}  # min: for rounding


class _WithVectorForm:
    """A wrapper with no memory. Its ``_on_batch(obs, info)`` gives what it shows of many envs."""

    def __new__(cls, env: Any = None, *arguments: Any, **keywords: Any) -> Any:
        if not isinstance(env, VectorEnv):
            return super().__new__(cls)
        if cls.__module__ != __name__:
            raise ValueError(f"{cls.__name__} is a subclass, which has no vector form")
        form = _VectorHindsightRatio if cls is HindsightRatio else _VectorForm
        return form(env, cls, arguments, keywords)


class HindsightRatio(_WithVectorForm, gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Put ``opt`` and ``ratio`` into each episode's last ``info``.

    ``opt`` is the hindsight optimum and ``ratio`` is the env's own total reward over it, whatever
    other wrappers do to rewards. The ratio is NaN where the optimum is 0.

    On a vector env each is an array, with NaN where Gymnasium's ``_opt`` and ``_ratio`` are False.
    Under ``autoreset_mode="SameStep"`` the last ``info`` is ``info["final_info"]``.

    Parameters
    ----------
    env
        A single env, or the native vector env.
    every_step
        Put both keys, as NaN, into each earlier ``info`` too. Recorders such as Minari need that.

    Examples
    --------
    >>> env = HindsightRatio(gym.make("fom_gym/Tiny-v0", horizon=10))
    >>> obs, info = env.reset(seed=0)
    >>> for step in range(10):
    ...     obs, reward, terminated, truncated, info = env.step(0)
    >>> info["ratio"]
    0.0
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
            info = info | _score(self._core.instance, self._core.trace, self._core._earned)
        return obs, reward, terminated, truncated, info

    def _on_batch(self, obs: Any, info: Info) -> tuple[Any, Info]:
        return obs, info | {key: np.full(len(info["time"]), math.nan) for key in self._unknown}


class MaskedObservation(
    _WithVectorForm, gym.ObservationWrapper[Any, Any, Array], RecordConstructorArgs
):
    """Observe a dictionary of the observation and the action mask.

    Parameters
    ----------
    env
        A single env, or the native vector env.
    keys
        The names of the two. The default is RLlib's, and Tianshou's are ``("obs", "mask")``.

    Examples
    --------
    >>> obs, info = MaskedObservation(gym.make("fom_gym/Tiny-v0")).reset(seed=0)
    >>> sorted(obs)
    ['action_mask', 'observations']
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
        return self._on_batch(observation, {"action_mask": self._core.action_masks()})[0]

    def _on_batch(self, obs: Array, info: Info) -> tuple[dict[str, Array], Info]:
        return {self._keys[0]: obs, self._keys[1]: info["action_mask"].astype(np.float32)}, info


class StructuredObservation(
    _WithVectorForm, gym.ObservationWrapper[Any, Any, Array], RecordConstructorArgs
):
    """Observe the same features by their shape, for networks that share weights over slots.

    The keys are ``market`` [2], ``slots`` [K, 4], ``action_mask``, and with ``pairs="any"`` also
    ``pairs`` [K, K], the symmetric matrix of scaled weights. With ``observation="full"`` the first
    two are [5] and [K, 8], and ``announce=True`` adds a column to ``slots``. The env's
    ``features`` names the columns.

    Parameters
    ----------
    env
        A single env, or the native vector env.

    Examples
    --------
    >>> obs, info = StructuredObservation(gym.make("fom_gym/Tiny-v0", slots=3)).reset(seed=0)
    >>> obs["market"].shape, obs["slots"].shape
    ((2,), (3, 4))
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
        return self._on_batch(observation, {"action_mask": self._core.action_masks()})[0]

    def _on_batch(self, obs: Array, info: Info) -> tuple[dict[str, Array], Info]:
        mask = info["action_mask"].astype(np.float32)
        return self._core.features.group(obs) | {"action_mask": mask}, info


class _VectorForm(VectorWrapper):
    """Does to each sub-env what a wrapper of this ``kind`` does to a single env."""

    def __init__(self, env: Any, kind: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]):
        super().__init__(env)
        if not isinstance(env.unwrapped, FullyOnlineMatchingVectorEnv):
            raise ValueError(
                f"{kind.__name__} needs the native vector env, got {env}. For another, wrap each "
                f"env in it, as gym.make_vec(..., wrappers=[{kind.__name__}]) does"
            )
        self._core, self._recipe = env.unwrapped, (kind, arguments, keywords)
        stand_in = single_core(self._core)
        stand_in.observation_space = env.single_observation_space
        self._single = self._wrap_single(stand_in)
        if (space := self._single.observation_space) is not env.single_observation_space:
            self.single_observation_space = space
            self.observation_space = batch_space(space, self.num_envs)

    def __repr__(self) -> str:
        return f"<{self._recipe[0].__name__}, {self.env!r}>"

    __str__ = __repr__

    def _wrap_single(self, env: gym.Env[Any, Any]) -> Any:
        kind, arguments, keywords = self._recipe
        return kind(env, *arguments, **keywords)

    def _shown(self, obs: Any, info: Info) -> tuple[Any, Info]:
        if not (isinstance(info, dict) and isinstance(info.get("action_mask"), np.ndarray)):
            raise ValueError(f"{self} needs the env's own info; put it inside the other wrappers")
        obs, shown = self._single._on_batch(obs, info)
        return obs, shown | {f"_{key}": info["_time"].copy() for key in shown if key not in info}

    def reset(self, **keywords: Any) -> tuple[Any, Info]:
        return self._shown(*self.env.reset(**keywords))

    def step(self, actions: Any) -> tuple[Any, Any, Bools, Bools, Info]:
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        obs, info = self._shown(obs, info)
        if "final_obs" in info:
            self._show_endings(info)
        return obs, rewards, terminated, truncated, info

    def _show_endings(self, info: Info) -> None:
        finals, masks = info["final_obs"], info["final_info"]["action_mask"]
        for i in np.flatnonzero(info["_final_obs"]):
            finals[i] = self._single._on_batch(finals[i], {"action_mask": masks[i]})[0]


class _VectorHindsightRatio(_VectorForm):
    def __init__(self, *arguments: Any):
        super().__init__(*arguments)
        self._core._keep_episodes()

    def step(self, actions: Any) -> tuple[Any, Any, Bools, Bools, Info]:
        if len(self._core._traces or ()) < self.num_envs:
            raise gym.error.ResetNeeded("HindsightRatio needs whole episodes; call its reset")
        obs, rewards, terminated, truncated, info = super().step(actions)
        last = info.get("final_info", info)
        for i in np.flatnonzero(terminated).tolist():
            for key, value in _score(*self._core._ended[i]).items():
                last.setdefault(key, np.full(self.num_envs, math.nan))[i] = value
                last.setdefault(f"_{key}", np.zeros(self.num_envs, np.bool_))[i] = True
        return obs, rewards, terminated, truncated, info

    def _show_endings(self, info: Info) -> None:
        info["final_info"] = self._shown(None, info["final_info"])[1]
