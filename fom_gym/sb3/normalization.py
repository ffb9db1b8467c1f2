"""VecNormalize's statistics: noticing that a model needs them, finding them and applying them."""

import pickle
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import VecNormalize

from .._arrays import Array
from .._files import PathLike
from .spaces import Layout, Observation, shapes_of

_SHARED_NAMES = ("vecnormalize.pkl", "vec_normalize.pkl")


class Statistics:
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


def was_normalized(model: Any, network: BasePolicy, layout: Layout) -> bool:
    """Tell from the last observation that a model keeps whether it was trained on scaled ones."""
    if (last := getattr(model, "_last_obs", None)) is not None:
        return not layout.is_raw(last)
    # Loading with an env clears that. Only under VecNormalize does PPO keep an original one too.
    on_policy = hasattr(network, "get_distribution")
    return on_policy and getattr(model, "_last_original_obs", None) is not None


def statistics_for(model: Any, network: BasePolicy, layout: Layout, given: Any) -> Statistics:
    """Choose the statistics that ``ModelPolicy``'s argument ``normalize`` asks for."""
    if given is False:
        return Statistics(None)
    if isinstance(given, str | Path):
        given = read_statistics(given)
    elif not isinstance(given, VecNormalize | None):
        raise ValueError(f"normalize must be a VecNormalize, its file or False, got {given!r}")
    source = given or getattr(model, "_vec_normalize_env", None)
    if source is not None:
        _check_fit(source, network, getattr(model, "num_timesteps", 0))
    if (source is None or not source.norm_obs) and was_normalized(model, network, layout):
        certain = getattr(model, "_last_obs", None) is not None
        if certain or source is None:
            raise ValueError(
                "the model was trained on normalised observations, and their statistics are "
                "missing. Pass the VecNormalize or its file, as in "
                'fom_gym.sb3.ModelPolicy(model, normalize="vecnormalize.pkl"), or normalize=False '
                "to do without"
            )
    return Statistics(source)


def _check_fit(source: VecNormalize, network: BasePolicy, steps_trained: int) -> None:
    found, needed = shapes_of(source.observation_space), shapes_of(network.observation_space)
    if found != needed:
        raise ValueError(
            f"the VecNormalize statistics are for observations of shape {found.get('', found)}, "
            f"but the model's have shape {needed.get('', needed)}"
        )
    if source.norm_obs and steps_trained:
        running = source.obs_rms.values() if isinstance(source.obs_rms, dict) else [source.obs_rms]
        if any(each.count < 1 for each in running):
            raise ValueError(
                "the model is trained, but its VecNormalize has seen no observation; "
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
        f"{path} was trained on normalised observations, and their statistics are missing. "
        f"Save them with VecNormalize.save as {path.parent / own[0]}"
    )


def _saved_together(source: VecNormalize, last_observation: Observation | None) -> bool:
    if last_observation is None or "old_obs" not in vars(source):
        return False
    ours, theirs = source.normalize_obs(source.old_obs), last_observation
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return all(np.array_equal(part, theirs.get(key, ())) for key, part in ours.items())
    return np.array_equal(np.asarray(ours), np.asarray(theirs))
