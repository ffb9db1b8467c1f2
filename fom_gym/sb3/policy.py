"""A Stable-Baselines3 model as a policy for ``evaluate``."""

import copy
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Literal

import numpy as np
import torch
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.utils import obs_as_tensor
from stable_baselines3.common.vec_env import VecNormalize

from .._arrays import Array, Bools, Info, Ints
from .._files import PathLike
from .normalization import statistics_beside, statistics_for, was_normalized
from .spaces import layout_of, model_layout

Normalize = VecNormalize | PathLike | Literal[False] | None

_CLOSE = 1e-4  # relative to the scores; about a thousand times float32's rounding
# Saved as code, which another Python version may not read, and of no use in playing.
_SCHEDULES = ("learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "exploration_schedule")


class ModelPolicy:
    """Play the legal action that a model rates highest.

    It copies the model's weights and statistics as they are now, so further training changes
    nothing here. It works for PPO, A2C, DQN and sb3-contrib's MaskablePPO, TRPO and QRDQN, trained
    on a plain env or behind ``MaskedObservation`` or ``StructuredObservation``.

    Parameters
    ----------
    model
        The model, or its ``policy``.
    normalize
        The ``VecNormalize`` of its training, or that one's file. By default it is the model's own.
        A model that needs one and has none is refused, unless this is False.

    Attributes
    ----------
    pairs, slots
        The settings of the env it was trained on, which ``evaluate`` plays it in.
    """

    batched = True

    def __init__(self, model: Any, normalize: Normalize = None):
        network = _network_of(model)
        self._layout = model_layout(network.observation_space, network.action_space)
        self.pairs, self.slots = self._layout.pairs, self._layout.slots
        self._statistics = statistics_for(model, network, self._layout, normalize)
        self._network = _frozen_copy(network)

    def __repr__(self) -> str:
        normalized = ", normalised" if self._statistics.moments else ""
        settings = f"pairs={self.pairs!r}, slots={self.slots}{normalized}"
        return f"ModelPolicy({type(self._network).__name__}, {settings})"

    def act(self, obs: Any, info: Info) -> Any:
        """Choose an action, or an array of them for a vector env's batch."""
        if isinstance(obs, dict):
            raise ValueError("act takes the flat observation of an env with no Dict wrapper")
        rows, masks = np.atleast_2d(obs), np.atleast_2d(info["action_mask"]).astype(np.bool_)
        self._check_env(rows.shape[1], masks.shape[1])
        threads = torch.get_num_threads()
        torch.set_num_threads(1)  # sums split over threads round differently
        try:
            actions = self._choose(rows, masks)
        finally:
            torch.set_num_threads(threads)
        return actions if np.ndim(obs) == 2 else int(actions[0])

    def _check_env(self, features: int, actions: int) -> None:
        env = layout_of({"": (features,)}, actions)
        if env is None:
            raise ValueError(f"no fom-gym env has {features} features and {actions} actions")
        if env.slots != self.slots or (env.pairs != self.pairs and self.slots > 1):
            raise ValueError(self._layout.differences(env))

    def _check_slots(self, slots: int) -> None:
        """Refuse a number of slots that the user asked ``evaluate`` for."""
        if slots != self.slots:
            differences = self._layout.differences(self._layout._replace(slots=slots))
            raise ValueError(f"{differences}; leave slots out, and each model plays with its own")

    def _choose(self, obs: Array, masks: Bools) -> Ints:
        actions = np.zeros(len(obs), np.int64)
        rows = np.flatnonzero(masks[:, 1:].any(axis=1))  # the others can only wait
        if not len(rows):
            return actions
        scores = self._scores(obs[rows], masks[rows])
        margins = _CLOSE * (1 + np.abs(scores).max(axis=1))
        scores = np.where(masks[rows], scores, -np.inf)
        actions[rows] = scores.argmax(axis=1)
        # Matrix products round differently in batches of different sizes. Where that could
        # change the choice, the row is scored again alone, as it would be in a batch of one.
        rivals = (scores >= (scores.max(axis=1) - margins)[:, None]).sum(axis=1)
        for row in rows[rivals > 1] if len(rows) > 1 else ():
            actions[row] = self._choose(obs[[row]], masks[[row]])[0]
        return actions

    def _scores(self, obs: Array, masks: Bools) -> Array:
        """Give each action's log-probability or Q-value."""
        network = self._network
        observation = self._statistics.apply(self._layout.arrange(obs, masks))
        with torch.no_grad():
            tensor = obs_as_tensor(observation, torch.device("cpu"))
            if hasattr(network, "q_net"):
                scores = network.q_net(tensor)
            elif hasattr(network, "quantile_net"):
                scores = network.quantile_net(tensor).mean(dim=1)
            else:
                scores = network.get_distribution(tensor).distribution.logits
                network.action_dist.distribution = None  # playing leaves no trace in the network
        if not torch.isfinite(scores).all():
            raise ValueError("the model's output is not finite; its training may have diverged")
        return np.asarray(scores.numpy())


def _network_of(model: Any) -> Any:
    network = getattr(model, "policy", model)
    if not isinstance(network, BasePolicy):
        raise ValueError(f"model must be a Stable-Baselines3 model, got {model!r}")
    known = any(hasattr(network, name) for name in ("get_distribution", "q_net", "quantile_net"))
    if not known or hasattr(network, "lstm_actor"):
        raise ValueError(
            f"cannot mask the actions of a {type(network).__name__}; evaluate it as an object "
            "with reset(instance, seed) and act(obs, info)"
        )
    return network


def _frozen_copy(network: Any) -> Any:
    """Copy a network to the CPU, without its optimiser and its last batch."""
    last_batch = getattr(getattr(network, "action_dist", None), "distribution", None)
    left_out = {id(part): None for part in (getattr(network, "optimizer", None), last_batch)}
    copied = copy.deepcopy(network, left_out).to("cpu")
    copied.set_training_mode(False)
    if hasattr(copied, "action_dist"):
        copied.action_dist.distribution = None
    return copied


def load_policy(path: PathLike, normalize: Normalize = None) -> ModelPolicy:
    """Read a file that ``model.save`` wrote, whichever algorithm made it.

    Such files hold pickles, which can run any code: load only files that you trust.

    Parameters
    ----------
    path
        The file, with or without its ``.zip``.
    normalize
        As for ``ModelPolicy``. By default, a model that needs statistics gets them from a file
        beside it, such as ``NAME_vecnormalize.pkl`` for ``NAME.zip``.
    """
    file = Path(path)
    if not file.is_file() and not (file := Path(f"{file}.zip")).is_file():
        raise FileNotFoundError(f"there is no model file {path}")
    model = _read_model(file)
    try:
        network = _network_of(model)
        layout = model_layout(network.observation_space, network.action_space)
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
    if normalize is None and was_normalized(model, network, layout):
        normalize = statistics_beside(file, getattr(model, "_last_obs", None))
    return ModelPolicy(model, normalize)


def _read_model(file: Path) -> SimpleNamespace:
    """Rebuild the network alone: an algorithm's ``load`` allocates buffers and reseeds globally."""
    try:
        with file.open("rb") as stream:
            data, weights, _ = load_from_zip_file(
                stream, custom_objects=dict.fromkeys(_SCHEDULES), device="cpu"
            )
        saved = SimpleNamespace(**data or {})
        with torch.random.fork_rng(devices=[]):
            saved.policy = saved.policy_class(
                saved.observation_space, saved.action_space, lambda _: 0.0, **saved.policy_kwargs
            )
        saved.policy.load_state_dict(weights["policy"])
    except ModuleNotFoundError as error:
        raise ValueError(f"{file} needs the module {error.name}, which is not found") from error
    except OSError:
        raise
    except Exception as error:
        raise ValueError(f"cannot read {file} as a Stable-Baselines3 model: {error}") from error
    return saved
