"""Reproducing what stood between a model and the market in training."""

import copy
import warnings
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import wrappers as stock
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnv,
    VecEnvWrapper,
    VecNormalize,
)

from ..._arrays import Info
from ...envs import FullyOnlineMatchingEnv
from ...envs.own import Env, OwnEnv, copy_env, wrappers_of
from ...wrappers import HindsightRatio, MaskedObservation, StructuredObservation
from .normalization import check_has_statistics
from .spaces import PASS_THE_ENV, model_layout
from .vec_env import FullyOnlineMatchingVecEnv

# These only watch or end episodes, so a copy leaves them out, with their files.
_OBSERVERS = (
    *(Monitor, HindsightRatio, stock.RecordEpisodeStatistics, stock.RecordVideo, stock.TimeLimit),
    *(stock.OrderEnforcing, stock.PassiveEnvChecker, stock.RenderCollection, stock.HumanRendering),
)
_VEC_OBSERVERS = (vec_env.VecMonitor, vec_env.VecVideoRecorder, vec_env.VecCheckNan)
# A model's spaces show the first two, and the others change only rewards.
_HARMLESS = (
    *(MaskedObservation, StructuredObservation, stock.NormalizeReward, stock.TransformReward),
    *(stock.ClipReward, *_OBSERVERS),
)


class _ByEffect(type):
    def __instancecheck__(cls, env: Any) -> bool:
        return type(env) not in _HARMLESS or type(env.unwrapped) is not FullyOnlineMatchingEnv


class _UnknownWrapper(gym.Wrapper[Any, Any, Any, Any], metaclass=_ByEffect):
    """Stands for every wrapper that is not known to be harmless, or that holds an unknown env.

    ``env_is_wrapped`` is the one question about wrappers that reaches another process without
    pickling them, and it takes a class.
    """


def _is_bare(base: VecEnv) -> bool:
    """Tell whether the first env gives a policy just what a bare one would."""
    if base.env_is_wrapped(gym.Wrapper, 0)[0]:
        return not base.env_is_wrapped(_UnknownWrapper, 0)[0]
    return bool(base.get_attr("__module__", 0)[0] == FullyOnlineMatchingEnv.__module__)


def _layers(venv: VecEnv) -> tuple[list[VecEnvWrapper], VecEnv]:
    """Give the wrappers that change anything, the innermost first, and the VecEnv inside them."""
    if not isinstance(venv, VecEnvWrapper):
        return [], venv
    inner, base = _layers(venv.venv)
    is_idle = type(venv) in _VEC_OBSERVERS or (type(venv) is VecNormalize and not venv.norm_obs)
    return inner + ([] if is_idle else [venv]), base


def _single_env(base: VecEnv) -> Env | None:
    """Copy the first env with its wrappers, or give None if a bare env would do the same."""
    if type(base) not in (FullyOnlineMatchingVecEnv, DummyVecEnv, SubprocVecEnv):
        warnings.warn(
            f"playing without what {type(base).__name__} itself does to observations and actions. "
            f"{PASS_THE_ENV}",
            RuntimeWarning,
            stacklevel=2,
        )
    if isinstance(base, FullyOnlineMatchingVecEnv):
        return None
    if isinstance(base, SubprocVecEnv) and not all(each.is_alive() for each in base.processes):
        raise ValueError(
            "the model's SubprocVecEnv has been closed, so its wrappers can no longer be seen. "
            f"{PASS_THE_ENV}"
        )
    if _is_bare(base):
        return None
    try:
        if isinstance(base, DummyVecEnv):
            return copy_env(base.envs[0], _OBSERVERS)
        reason = "it runs in another process"
    except ValueError as error:
        reason = f"it cannot be copied ({error.__cause__})"
    shown = base.env_method("__str__", indices=0)[0]
    problem = f"the model was trained in {shown}, and {reason}. {PASS_THE_ENV}"
    changers = (gym.ObservationWrapper, gym.ActionWrapper, stock.FrameStackObservation)
    if any(base.env_is_wrapped(kind)[0] for kind in changers):
        raise ValueError(problem)
    warnings.warn(f"playing on the bare env, though {problem}", RuntimeWarning, stacklevel=2)
    return None


def reproduce(venv: VecEnv, normalize: bool = True) -> Env | None:
    """Make a single env that shows and takes what ``venv`` does, or give None if a bare one would.

    A ``VecNormalize`` is left out unless ``normalize``.
    """
    layers, base = _layers(venv)
    layers = [layer for layer in layers if normalize or not isinstance(layer, VecNormalize)]
    env = _single_env(base)
    if not layers:
        return env
    inner = env or model_layout(base.observation_space, base.action_space).make_env()
    return VecWrappers(inner, layers, venv)


def needs_only_statistics(env: Env) -> bool:
    """Tell whether an env from ``reproduce`` is a bare one behind a ``VecNormalize``."""
    if not isinstance(env, VecWrappers) or [kind for kind, _ in env.states] != [VecNormalize]:
        return False
    return all(type(each) in _HARMLESS for each in wrappers_of(env.env))


def as_own_env(given: Any) -> OwnEnv:
    """Read ``ModelPolicy``'s argument ``env``, which may also be or make a ``VecEnv``."""
    if isinstance(given, OwnEnv):
        return given
    made = given() if callable(given) else given
    if not isinstance(made, VecEnv):
        return OwnEnv(given)
    return OwnEnv(
        reproduce(made) or model_layout(made.observation_space, made.action_space).make_env()
    )


def normalizes(env: Env) -> bool:
    """Tell whether an env from this module has a ``VecNormalize`` in it."""
    adapters = (each for each in wrappers_of(env) if isinstance(each, VecWrappers))
    return any(issubclass(kind, VecNormalize) for each in adapters for kind, _ in each.states)


class _RepeatedEnv(DummyVecEnv):
    """One env, shown ``count`` times to wrappers whose memory has a row for each env."""

    def __init__(self, env: Env, count: int):
        super().__init__([lambda: env])
        self.num_envs, self.last = count, (False, False, Info())

    def _repeated(self, obs: Any) -> Any:
        if isinstance(obs, dict):
            return {key: self._repeated(part) for key, part in obs.items()}
        return np.stack([obs] * self.num_envs)

    def reset(self) -> Any:
        obs, info = self.envs[0].reset(seed=self._seeds[0])
        self.last = False, False, info
        return self._repeated(obs)

    def step_wait(self) -> Any:
        obs, reward, *self.last = self.envs[0].step(self.actions[0])  # type: ignore[assignment]
        count = self.num_envs  # nobody is told of the end, or they would start again
        return self._repeated(obs), self._repeated(reward), np.zeros(count, bool), [{}] * count


class VecWrappers(gym.Wrapper[Any, Any, Any, Any]):
    """A single env behind copies of ``VecEnv`` wrappers, which are built anew at each reset."""

    def __init__(self, env: Env, layers: list[VecEnvWrapper], top: VecEnv):
        super().__init__(env)
        self.observation_space, self.action_space = top.observation_space, top.action_space
        self._count, self.states = top.num_envs, []
        for layer in layers:
            if isinstance(layer, VecNormalize):
                check_has_statistics(layer)
            state = {k: v for k, v in vars(layer).items() if k not in ("venv", "class_attributes")}
            frozen = {"training": False} if isinstance(layer, VecNormalize) else {}
            self.states.append((type(layer), state | frozen))

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, Info]:
        self._top: Any = _RepeatedEnv(self.env, self._count)
        self._repeated_env = self._top
        self._repeated_env.seed(seed)
        for kind, state in self.states:
            layer = object.__new__(kind)
            vars(layer).update(copy.deepcopy(state), venv=self._top, class_attributes={})
            self._top = layer
        return _first_row(self._top.reset()), self._repeated_env.last[2]

    def step(self, action: Any) -> Any:
        obs, rewards, _, _ = self._top.step(np.stack([action] * self._count))
        return _first_row(obs), rewards[0], *self._repeated_env.last


def _first_row(obs: Any) -> Any:
    return {key: part[0] for key, part in obs.items()} if isinstance(obs, dict) else obs[0]
