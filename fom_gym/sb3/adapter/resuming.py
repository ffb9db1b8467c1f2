"""New traces for each stage of a training that is resumed.

Stable-Baselines3 gives a loaded model's env the model's first seed again, so every stage would
replay the traces of the first.
"""

import inspect
import zlib

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecEnv

from ...kit.seeds import derive_seeds

_SETUP_LEARN = BaseAlgorithm._setup_learn.__code__


def weights_digest(model: BaseAlgorithm) -> int:
    tensors = (each.detach().cpu().float() for each in model.policy.parameters())
    return zlib.crc32(b"".join(each.numpy().tobytes() for each in tensors))


def has_learned(model: BaseAlgorithm) -> bool:
    """Tell whether a model has been updated, or was given the parameters of one that has."""
    optimizer = getattr(model.policy, "optimizer", None)
    return bool(model._n_updates or getattr(optimizer, "state", None))


def seed_next_stage(model: BaseAlgorithm, env: VecEnv) -> None:
    """Replace the seed that the env would start from by one that depends on the training so far.

    An env that the model is already playing, and that has no new seed, just goes on.
    """
    seed = env.unwrapped._seeds[0]
    if seed is None and model._last_obs is None:
        seed = model.seed
    if seed is not None:
        stage = int(seed) << 96 | model._n_updates << 32 | weights_digest(model)
        env.seed(derive_seeds("training", stage, 1)[0])


def model_starting_on(env: VecEnv) -> BaseAlgorithm | None:
    """Find the model whose ``learn`` is resetting this env. Only the call stack tells an env."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not _SETUP_LEARN:
        frame = frame.f_back
    model: BaseAlgorithm | None = frame.f_locals["self"] if frame else None
    return model if model and model.env and model.env.unwrapped is env else None
