"""The native vector environment behind Stable-Baselines3's ``VecEnv`` interface."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from ..._arrays import Array, Bools
from ..._checks import whole
from ...envs import FullyOnlineMatchingEnv, FullyOnlineMatchingVectorEnv
from ...envs.ids import find_spec
from ...envs.source import check_options, too_many_actions
from ...scenarios import LARGE_POOLS, RECIPES
from ...sim.info import split_info
from ...sim.settings import SETTING_NAMES, keywords_of
from .resuming import has_learned, model_starting_on, seed_next_stage
from .spaces import check_same_settings

_SHARED_ATTRIBUTES = ("render_mode", "features", "metadata", *SETTING_NAMES)
_METHODS = ("action_masks", "render")
_USE_THEIRS = "use Stable-Baselines3's own make_vec_env"
_NEED_SINGLE_ENVS = dict.fromkeys(
    ("wrapper_class", "wrapper_kwargs", "vec_env_cls", "vec_env_kwargs", "start_index"), _USE_THEIRS
) | dict.fromkeys(("monitor_dir", "monitor_kwargs"), "wrap it in VecMonitor(env, filename)")


def make_vec_env(
    env_id: str, n_envs: int = 1, seed: int | None = None, **kwargs: Any
) -> "FullyOnlineMatchingVecEnv":
    """Make a native ``VecEnv``, in place of Stable-Baselines3's function of this name.

    Parameters
    ----------
    env_id
        An env id or a scenario's name.
    n_envs
        The number of markets.
    seed
        The first reset plays seed + i in market i. A model's own ``seed`` replaces it, and a
        model that resumes its training gets new traces.
    **kwargs
        As for ``gym.make``, directly or in ``env_kwargs``: the env's keywords, the scenario's and
        ``max_episode_steps``. The other arguments of Stable-Baselines3's function need single
        envs, and are refused.

    Examples
    --------
    >>> make_vec_env("Tiny", n_envs=8, slots=4).reset().shape
    (8, 18)
    """
    for name, instead in _NEED_SINGLE_ENVS.items():
        if kwargs.pop(name, None):
            raise ValueError(
                f"a native VecEnv holds no single envs, so it takes no {name}; {instead}"
            )
    nested = pop_env_kwargs(kwargs)
    keywords = registered_keywords(env_id) | nested | kwargs
    keywords.pop("disable_env_checker", None)  # there is none to disable
    env = FullyOnlineMatchingVecEnv(n_envs, **keywords)
    if seed is not None:
        env.seed(whole("seed", seed))
    return env


def pop_env_kwargs(keywords: dict[str, Any]) -> dict[str, Any]:
    """Take out ``env_kwargs``, and refuse a keyword that also stands beside it."""
    nested = keywords.pop("env_kwargs", None) or {}
    if twice := sorted(keywords.keys() & nested.keys()):
        raise ValueError(f"{twice[0]} is given both by itself and in env_kwargs")
    return nested


def registered_keywords(env_id: str) -> dict[str, Any]:
    """Give the keywords that an id stands for, or refuse one that is more than a plain env."""
    if not isinstance(env_id, str):
        raise ValueError(
            f"env_id must be an env id, got {env_id!r}; pass an instance as instance=, and for a "
            f"function that makes an env, {_USE_THEIRS}"
        )
    spec = find_spec(env_id)
    maker: Any = spec.entry_point
    maker = gym.envs.registration.load_env_creator(maker) if isinstance(maker, str) else maker
    if maker is not FullyOnlineMatchingEnv or spec.additional_wrappers:
        raise ValueError(f"{env_id} is not a plain fom-gym env; {_USE_THEIRS}")
    return {**spec.kwargs, "max_episode_steps": spec.max_episode_steps}


class FullyOnlineMatchingVecEnv(VecEnv):
    """Many markets stepped in one call, as a Stable-Baselines3 ``VecEnv``.

    It returns what a ``DummyVecEnv`` of ``Monitor``-wrapped single envs returns. It holds no single
    envs, so Gymnasium wrappers and ``set_attr`` do not apply.

    Parameters
    ----------
    n_envs
        The number of markets.
    **kwargs
        As for ``FullyOnlineMatchingEnv``.

    Examples
    --------
    >>> FullyOnlineMatchingVecEnv(8, scenario="Tiny", slots=4).reset().shape
    (8, 18)
    """

    def __init__(self, n_envs: int = 1, **kwargs: Any):
        count = whole("n_envs", n_envs, 1)
        core = FullyOnlineMatchingVectorEnv(count, autoreset_mode=AutoresetMode.DISABLED, **kwargs)
        is_large = RECIPES.get(kwargs.get("scenario", "")) in LARGE_POOLS
        if is_large and kwargs.get("slots") is None and (advice := too_many_actions(core._markets)):
            raise ValueError(advice)
        self._core, self.features = core, core.features
        vars(self).update(keywords_of(core))
        self._masks: Bools | None = None
        self._earned, self._steps = np.zeros(count), np.zeros(count, np.int64)
        self._began = time.time()
        super().__init__(count, core.single_observation_space, core.single_action_space)

    def reset(self) -> Array:
        if model := model_starting_on(self):
            check_same_settings(model, self)
            if has_learned(model):
                seed_next_stage(model, self)
        traces = [check_options(options, "trace").get("trace") for options in self._options]
        obs = self._restart(np.ones(self.num_envs, np.bool_), self._seeds, traces)
        self._reset_seeds()
        self._reset_options()
        return obs

    def _restart(self, rows: Bools, seeds: Any = None, traces: Any = None) -> Array:
        obs, info = self._core.reset(seed=seeds, options={"reset_mask": rows, "trace": traces})
        self._masks = info["action_mask"].astype(np.bool_)
        self._earned[rows], self._steps[rows] = 0.0, 0
        for i, entry in zip(np.flatnonzero(rows), split_info(info, rows), strict=True):
            self.reset_infos[i] = entry
        return obs

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        obs, rewards, terminated, truncated, info = self._core.step(self._actions)
        ended = terminated | truncated
        self._masks = info["action_mask"].astype(np.bool_)
        self._earned += rewards
        self._steps += 1
        infos = split_info(info, slice(None), {"TimeLimit.truncated": False})
        if ended.any():
            seconds = round(time.time() - self._began, 6)
            for i in np.flatnonzero(ended):
                earned, steps = round(self._earned.item(i), 6), self._steps.item(i)
                infos[i]["episode"] = {"r": earned, "l": steps, "t": seconds}
                infos[i]["terminal_observation"] = obs[i].copy()
                infos[i]["TimeLimit.truncated"] = not terminated[i]
            obs = self._restart(ended)
        return obs, rewards.astype(np.float32), ended, infos

    def action_masks(self) -> Bools:
        """Tell which actions are legal now, a row for each market."""
        if self._masks is None:
            raise gym.error.ResetNeeded("action_masks was called before reset")
        return self._masks.copy()

    def get_images(self) -> Sequence[Any]:
        return list(self._core.render() or [None] * self.num_envs)

    def close(self) -> None:
        self._core.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        rows = list(self._get_indices(indices))
        if attr_name == "instance":
            instances = self._core.instances
            return [instances[i] for i in rows]
        if attr_name in _METHODS:
            return [lambda i=i: self.env_method(attr_name, indices=i)[0] for i in rows]
        if attr_name in ("observation_space", "action_space"):
            return [getattr(self, attr_name)] * len(rows)
        if attr_name in _SHARED_ATTRIBUTES:
            return [getattr(self._core, attr_name)] * len(rows)
        raise AttributeError(f"the markets of a native VecEnv have no attribute {attr_name!r}")

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name!r}: a native VecEnv's settings are fixed")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name not in _METHODS:
            raise AttributeError(
                f"the markets of a native VecEnv offer {' and '.join(_METHODS)}, "
                f"not {method_name!r}"
            )
        method = self.action_masks if method_name == "action_masks" else self.get_images
        results = list(method(*args, **kwargs))
        return results if indices is None else [results[i] for i in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        # Stable-Baselines3 asks this to learn whether ``info["episode"]`` is there.
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]
