"""Reading a saved model as a policy."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

import torch
from stable_baselines3.common.save_util import load_from_zip_file

from ..._files import PathLike
from .normalization import statistics_beside, was_normalized
from .policy import ModelPolicy, Normalize, advice_for_unknown, fit_spaces, network_of
from .training_env import as_own_env, normalizes

# Saved as code, which another Python version may not read, and of no use in playing.
_SCHEDULES = ("learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "exploration_schedule")


def load_policy(
    path: PathLike, normalize: Normalize = None, *, env: Any = None, mask: bool | None = None
) -> ModelPolicy:
    """Read a file that ``model.save`` wrote, whichever algorithm made it.

    Such files hold pickles, which can run any code: load only files that you trust.

    Parameters
    ----------
    path
        The file, with or without its ``.zip``.
    normalize
        As for ``ModelPolicy``. By default, a model that needs statistics gets them from a file
        beside it. For ``NAME.zip`` that is the first of ``CheckpointCallback``'s name,
        ``NAME_vecnormalize.pkl``, ``NAME.vecnormalize.pkl``, ``NAME/vecnormalize.pkl``,
        ``NAME.pkl`` and ``vecnormalize.pkl``, also spelt ``vec_normalize``. The last could be
        another model's, so it gives a warning unless both were saved at the same step.
    env, mask
        As for ``ModelPolicy``. A file does not hold its env's wrappers. Nor does it record
        ``learn(use_masking=False)``, so load such a MaskablePPO with ``mask=False``.

    Examples
    --------
    >>> import tempfile
    >>> from stable_baselines3 import PPO
    >>> from fom_gym.sb3 import make_vec_env
    >>> model = PPO("MlpPolicy", make_vec_env("Tiny", slots=4), n_steps=64)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model.save(f"{folder}/ppo")
    ...     load_policy(f"{folder}/ppo").slots
    4
    """
    file = Path(path)
    if not file.is_file() and not (file := Path(f"{file}.zip")).is_file():
        raise FileNotFoundError(f"there is no model file {path}")
    model = _read_model(file)
    try:
        own = None if env is None else as_own_env(env)
        _, is_unscaled = fit_spaces(network_of(model), own)
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
    looks = normalize is None and not (own and normalizes(own()))
    if looks and was_normalized(model, is_unscaled) is not False:
        normalize = statistics_beside(file, getattr(model, "_last_obs", None))
    return ModelPolicy(model, normalize, env=own, mask=mask)


def _read_model(file: Path) -> SimpleNamespace:
    """Rebuild the network alone: an algorithm's ``load`` allocates buffers and reseeds globally."""
    try:
        with file.open("rb") as stream:
            data, weights, _ = load_from_zip_file(
                stream, custom_objects=dict.fromkeys(_SCHEDULES), device="cpu"
            )
        saved = SimpleNamespace(**data or {})
        kind = saved.policy_class
        if "policy" in weights:
            with torch.random.fork_rng(devices=[]):
                saved.policy = kind(
                    saved.observation_space,
                    saved.action_space,
                    lambda _: 0.0,
                    **saved.policy_kwargs,
                )
            saved.policy.load_state_dict(weights["policy"])
    except ModuleNotFoundError as error:
        raise ValueError(f"{file} needs the module {error.name}, which is not found") from error
    except OSError:
        raise
    except Exception as error:
        raise ValueError(f"cannot read {file} as a Stable-Baselines3 model: {error!r}") from error
    if "policy" not in weights:  # as with SBX, whose weights are JAX's
        raise ValueError(
            f"{file} holds no PyTorch weights, so load the model with the library that saved it. "
            f"fom-gym {advice_for_unknown(kind, saved)}"
        )
    return saved
