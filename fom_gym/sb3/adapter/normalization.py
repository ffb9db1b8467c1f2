"""VecNormalize's statistics: noticing that a model needs them, finding them and applying them."""

import os
import pickle
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import VecNormalize

from ..._arrays import Array
from ..._files import PathLike
from .spaces import PASS_THE_ENV, Observation, shapes_of

_SHARED_NAMES = ("vecnormalize.pkl", "vec_normalize.pkl")
_IF_A_WRAPPER = f"Otherwise a wrapper did it. {PASS_THE_ENV}"


class FrozenNormalizer:
    """A frozen copy of what a ``VecNormalize`` does to observations. None does nothing."""

    def __init__(self, source: VecNormalize | None):
        self.moments: dict[str, tuple[Array, Array]] = {}
        if source is not None and source.norm_obs:
            running = source.obs_rms if isinstance(source.obs_rms, dict) else {"": source.obs_rms}
            self.clip = source.clip_obs
            for key, each in running.items():
                self.moments[key] = each.mean.copy(), np.sqrt(each.var + source.epsilon)

    def apply(self, observation: Observation) -> Observation:
        if isinstance(observation, dict):
            return {key: self._scaled(key, part) for key, part in observation.items()}
        return self._scaled("", observation)

    def _scaled(self, key: str, values: Array) -> Array:
        if key not in self.moments:
            return values
        mean, deviation = self.moments[key]
        return np.asarray(np.clip((values - mean) / deviation, -self.clip, self.clip), np.float32)


def was_normalized(model: Any, is_unscaled: Callable[[Observation], bool]) -> bool | None:
    """Tell from the last observation that a model keeps whether it was trained on changed ones.

    None means that it was trained under a ``VecNormalize``, which may have scaled only rewards.
    """
    if (last := getattr(model, "_last_obs", None)) is not None:
        return not is_unscaled(last)
    # Loading with an env clears that. Only under VecNormalize does PPO keep an original one too.
    on_policy = hasattr(getattr(model, "policy", None), "get_distribution")
    return None if on_policy and getattr(model, "_last_original_obs", None) is not None else False


def statistics_for(
    model: Any, network: BasePolicy, needed: bool | None, given: Any
) -> FrozenNormalizer:
    """Choose the statistics that ``ModelPolicy``'s argument ``normalize`` asks for."""
    if given is False:
        return FrozenNormalizer(None)
    if isinstance(given, str | os.PathLike):
        given = read_statistics(given)
    elif not isinstance(given, VecNormalize | None):
        raise ValueError(
            f"normalize must be a VecNormalize, its file or False, got {given!r}. An env with "
            "Gymnasium's NormalizeObservation is passed as env= instead"
        )
    source = given or getattr(model, "_vec_normalize_env", None)
    if source is not None:
        _check_fit(source, network)
        if getattr(model, "num_timesteps", 0):
            check_has_statistics(source)
    advice = 'the VecNormalize or its file, as in ModelPolicy(model, normalize="vecnormalize.pkl")'
    if needed and (source is None or not source.norm_obs):
        raise ValueError(
            "the model was trained on changed observations. If a VecNormalize did that, its "
            f"statistics are missing: pass {advice}. {_IF_A_WRAPPER}"
        )
    if needed is None and source is None:
        raise ValueError(
            f"the model was trained under a VecNormalize whose statistics are missing: pass "
            f"{advice}, or normalize=False if it scaled only rewards (norm_obs=False)"
        )
    return FrozenNormalizer(source)


def _check_fit(source: VecNormalize, network: BasePolicy) -> None:
    found, needed = shapes_of(source.observation_space), shapes_of(network.observation_space)
    if found != needed:
        raise ValueError(
            f"the VecNormalize statistics are for observations of shape {found.get('', found)}, "
            f"but the model's have shape {needed.get('', needed)}"
        )


def check_has_statistics(source: VecNormalize) -> None:
    moments = source.obs_rms if source.norm_obs else {}
    if any(
        each.count < 1 for each in (moments.values() if isinstance(moments, dict) else [moments])
    ):
        raise ValueError(
            "the model's VecNormalize has seen no observation; "
            "load the saved statistics with VecNormalize.load"
        )


def read_statistics(path: PathLike) -> VecNormalize:
    """Read a file that ``VecNormalize.save`` wrote. It is a pickle, so it can run code."""
    data = Path(path).read_bytes()
    try:
        found = pickle.loads(data)
    except Exception as error:
        raise ValueError(f"{path} is not a saved VecNormalize: {error!r}") from error
    if not isinstance(found, VecNormalize):
        raise ValueError(f"{path} holds a {type(found).__name__}, not a VecNormalize")
    return found


def statistics_beside(path: Path, last_observation: Observation | None) -> VecNormalize:
    """Find the statistics of the model saved at ``path``, by the names that people give them."""
    stem = path.name.removesuffix(".zip")
    own = [f"{stem}{joint}{name}" for name in _SHARED_NAMES for joint in "_./"]
    if checkpoint := re.fullmatch(r"(.*)_(\d+_steps)", stem):  # as CheckpointCallback names them
        own.insert(0, f"{checkpoint[1]}_vecnormalize_{checkpoint[2]}.pkl")
    for name in [*own, f"{stem}.pkl", *_SHARED_NAMES]:
        if (file := path.parent / name).is_file():
            found = read_statistics(file)
            if name in _SHARED_NAMES and not _saved_together(found, last_observation):
                warnings.warn(
                    f"using {file} for {path}, though the two were not saved at the same step; "
                    f"if they belong together, rename it {own[0]}",
                    RuntimeWarning,
                    stacklevel=3,
                )
            return found
    raise ValueError(
        f"{path} was trained on changed observations. If a VecNormalize did that, its statistics "
        f"are missing: save them with VecNormalize.save as {path.parent / own[0]}, or name their "
        f"file with normalize= or --normalize. {_IF_A_WRAPPER}"
    )


def _saved_together(source: VecNormalize, last_observation: Observation | None) -> bool:
    if last_observation is None or "old_obs" not in vars(source):
        return False
    ours, theirs = source.normalize_obs(source.old_obs), last_observation
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return all(np.array_equal(part, theirs.get(key, ())) for key, part in ours.items())
    return np.array_equal(np.asarray(ours), np.asarray(theirs))
