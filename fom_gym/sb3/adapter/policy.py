"""A Stable-Baselines3 model as a policy for ``evaluate``."""

import copy
import inspect
from collections.abc import Callable
from operator import itemgetter
from typing import Any, Literal

import numpy as np
import torch
from gymnasium.spaces import Discrete
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import VecNormalize

from ..._arrays import Array, Bools, Info
from ..._files import PathLike
from ...envs.own import OwnEnv
from ...model.instance import Instance
from ...sim.settings import keywords_of
from .normalization import FrozenNormalizer, statistics_for, was_normalized
from .spaces import (
    PASS_THE_ENV,
    InputLayout,
    Observation,
    check_same_settings,
    describe_settings,
    model_layout,
    shapes_of,
)
from .training_env import as_own_env, needs_only_statistics, normalizes, reproduce

Normalize = VecNormalize | PathLike | Literal[False] | None

_CLOSE = 1e-4  # relative to the scores; about a thousand times float32's rounding


class ModelPolicy:
    """Play a model as it was trained: the action that ``predict(deterministic=True)`` gives.

    It copies the model's weights, statistics and wrappers as they are now, so further training
    changes nothing here. It works for PPO, A2C, DQN and sb3-contrib's MaskablePPO, RecurrentPPO,
    TRPO and QRDQN.

    Where two actions are close enough for a batch's rounding to matter, that observation is scored
    again alone, so results do not depend on the batch size. A recurrent model plays episodes
    singly.

    Monitors and step limits are left out of the copied env. Observation or action wrappers in a
    ``SubprocVecEnv``, a closed one, and wrappers that cannot be copied are refused without ``env``.
    Other unknown wrappers there, or a ``VecEnv`` subclass of your own, are left out with a warning.

    A model's last observation shows whether it was trained on normalised ones. That check is blind
    to a bare ``model.policy``, and to a DQN or QRDQN loaded with a new env. A PPO loaded so is
    refused even if its ``VecNormalize`` scaled only rewards: pass ``normalize=False``.

    Parameters
    ----------
    model
        The model, or its ``policy``.
    normalize
        The ``VecNormalize`` of its training, or that one's file. By default it is the model's own.
        A model that needs one and has none is refused, unless this is False.
    env
        The env to play through, with the wrappers of its training: an id, an env or a ``VecEnv``,
        or a function that makes one. By default it is a copy of the model's own, if that has
        wrappers that matter. A model that needs one and has none is refused.
    mask
        Whether to choose among the legal actions only. By default a model that was trained with
        masks does, and any other may choose an illegal action, which waits as it did in training.

    Attributes
    ----------
    slots, pairs, ...
        Each setting of the env it was trained on, which ``evaluate`` plays it in.

    Examples
    --------
    >>> from stable_baselines3 import PPO
    >>> from fom_gym.sb3 import make_vec_env
    >>> model = PPO("MlpPolicy", make_vec_env("Tiny", slots=4), n_steps=64)
    >>> ModelPolicy(model, mask=True).slots
    4
    """

    batched = True
    _can_sit_out = True  # in a batch it has no memory

    def __init__(
        self, model: Any, normalize: Normalize = None, *, env: Any = None, mask: bool | None = None
    ):
        network = network_of(model)
        is_own = env is None and getattr(model, "env", None) is not None
        if is_own:
            env = reproduce(model.env, normalize is None)
            env = None if env is None or needs_only_statistics(env) else env
        self.plays_in = None if env is None else as_own_env(env)
        self._layout, is_unscaled = fit_spaces(network, self.plays_in)
        self._features = self._layout.features if self._layout else self.plays_in.core.features  # type: ignore[union-attr]
        vars(self).update(keywords_of(self._features))
        if self.plays_in and normalizes(self.plays_in()):
            if normalize is not None:
                raise ValueError("env has a VecNormalize of its own, so leave normalize out")
            self._statistics = FrozenNormalizer(None)
        else:
            needed = False if is_own and self.plays_in else was_normalized(model, is_unscaled)
            self._statistics = statistics_for(model, network, needed, normalize)
        self._masks = _was_masked(model, network) if mask is None else bool(mask)
        if self._masks and not isinstance(network.action_space, Discrete):
            raise ValueError(
                f"cannot mask the action space {network.action_space}; pass mask=False"
            )
        self._network, self._memory = _frozen_copy(network), None
        # A batch's rounding would stay in a recurrent network's memory.
        takes_batches = self.plays_in.takes_batches if self.plays_in else True
        self.batched = takes_batches and not hasattr(network, "lstm_actor")

    def __repr__(self) -> str:
        flags = ", normalised" * bool(self._statistics.moments) + ", masked" * self._masks
        kind, settings = type(self._network).__name__, describe_settings(self._features)
        return f"ModelPolicy({kind}, {settings}{flags})"

    def reset(self, instance: Instance | None = None, seed: Any = None) -> None:
        """Clear a recurrent model's memory. It has no use for ``instance`` or ``seed``."""
        self._memory = None

    def check_slots(self, slots: int) -> None:
        """Refuse a number of ``slots`` that ``evaluate`` was asked for, unless it is its own."""
        if slots != self._features.slots:
            raise ValueError(
                f"the model was trained with slots={self._features.slots}, but the env has "
                f"slots={slots}; leave slots out, and each model plays with its own"
            )

    def act(self, obs: Any, info: Info) -> Any:
        """Choose an action from ``obs`` and ``info``, or an array for a vector env's batch."""
        masks = np.atleast_2d(info["action_mask"]).astype(np.bool_)
        is_batch = np.ndim(info["action_mask"]) == 2
        rows = _each(obs, lambda part: np.asarray(part) if is_batch else np.asarray(part)[None])
        if self._layout and not isinstance(rows, dict):
            rows = self._layout.arrange(rows, masks)
        rows = self._statistics.apply(rows)
        if hasattr(self._network, "_check_unchanged"):  # a PairPolicy, which needs exact features
            self._network._check_unchanged(rows)
        threads = torch.get_num_threads()
        torch.set_num_threads(1)  # sums split over threads round differently
        try:
            actions = self._choose(rows, masks)
        finally:
            torch.set_num_threads(threads)
        return actions if is_batch else actions[0] if actions.ndim > 1 else actions.item(0)

    def _choose(self, obs: Observation, masks: Bools) -> Array:
        network = self._network
        if not isinstance(network.action_space, Discrete):
            actions, self._memory = network.predict(obs, self._memory, deterministic=True)
            return np.asarray(actions)
        actions = np.full(len(masks), network.action_space.start, np.int64)
        # Under masks, a model with no memory need not look where it can only wait.
        can_skip = self._masks and self.batched
        rows = np.flatnonzero(masks[:, 1:].any(axis=1) | (not can_skip))
        if not len(rows):
            return actions
        scores = self._scores(_each(obs, lambda part: part[rows]))
        margins = _CLOSE * (1 + np.abs(scores).max(axis=1))
        scores = np.where(masks[rows], scores, -np.inf) if self._masks else scores
        actions[rows] += scores.argmax(axis=1)
        # Matrix products round differently in batches of different sizes. Where that could
        # change the choice, the row is scored again alone, as it would be in a batch of one.
        rivals = (scores >= (scores.max(axis=1) - margins)[:, None]).sum(axis=1)
        for row in rows[rivals > 1] if len(rows) > 1 and self.batched else ():
            actions[row] = self._choose(_each(obs, itemgetter([row])), masks[[row]])[0]
        return actions

    def _scores(self, obs: Observation) -> Array:
        """Give each action's log-probability or Q-value."""
        network = self._network
        with torch.no_grad():
            tensor, _ = network.obs_to_tensor(obs)
            if hasattr(network, "q_net"):
                scores = network.q_net(tensor)
            elif hasattr(network, "quantile_net"):
                scores = network.quantile_net(tensor).mean(dim=1)
            else:
                scores = self._distribution(tensor).distribution.logits
                network.action_dist.distribution = None  # playing leaves no trace in the network
        if not torch.isfinite(scores).all():
            raise ValueError("the model's output is not finite; its training may have diverged")
        return np.asarray(scores.numpy())

    def _distribution(self, tensor: Any) -> Any:
        if not hasattr(self._network, "lstm_actor"):
            return self._network.get_distribution(tensor)
        count = len(next(iter(tensor.values())) if isinstance(tensor, dict) else tensor)
        layers, _, width = self._network.lstm_hidden_state_shape
        memory = self._memory or tuple(torch.zeros(2, layers, count, width))
        found, self._memory = self._network.get_distribution(tensor, memory, torch.zeros(count))
        return found


def _each(obs: Any, change: Callable[[Any], Array]) -> Observation:
    return (
        {key: change(part) for key, part in obs.items()} if isinstance(obs, dict) else change(obs)
    )


def network_of(model: Any) -> Any:
    network = getattr(model, "policy", model)
    if not isinstance(network, BasePolicy):
        raise ValueError(f"model must be a Stable-Baselines3 model, got {model!r}")
    known = any(hasattr(network, name) for name in ("get_distribution", "q_net", "quantile_net"))
    if isinstance(network.action_space, Discrete) and not known:
        raise ValueError(advice_for_unknown(type(network), network))
    return network


def advice_for_unknown(kind: type, holder: Any) -> str:
    """Say how to evaluate a model whose network cannot be read. ``holder`` has its spaces."""
    try:
        found = keywords_of(model_layout(holder.observation_space, holder.action_space).features)
        attributes = ", ".join(f"act.{name} = {value!r}" for name, value in found.items())
    except ValueError:
        attributes = "act.plays_in to a function that makes its training env"
    return (
        f"cannot read the scores of a {kind.__name__}. Evaluate a function in the model's place, "
        "act = lambda obs, info: model.predict(obs, deterministic=True)[0], after setting "
        f"{attributes}"
    )


def fit_spaces(
    network: Any, own: OwnEnv | None
) -> tuple[InputLayout | None, Callable[[Observation], bool]]:
    """Check a network's spaces, and give its layout and a test for unscaled observations."""
    if own is None:
        layout = model_layout(network.observation_space, network.action_space)
        return layout, layout.is_raw
    env = own()
    ours, theirs = ((shapes_of(e.observation_space), e.action_space) for e in (network, env))
    if ours != theirs:
        raise ValueError(
            f"the model takes observations of shape {ours[0].get('', ours[0])} and has the actions "
            f"{ours[1]}, but the env has {theirs[0].get('', theirs[0])} and {theirs[1]}. "
            f"{PASS_THE_ENV}"
        )
    if own.is_plain:
        check_same_settings(network, env)
    if own.is_plain and own.limit is None:
        return fit_spaces(network, None)
    return None, lambda last: env.observation_space.contains(_each(last, itemgetter(0)))


def _was_masked(model: Any, network: Any) -> bool:
    """A maskable model was, unless its last rollout shows ``learn(use_masking=False)``."""
    buffer = getattr(model, "rollout_buffer", None)
    is_unused = getattr(buffer, "full", False) and np.all(getattr(buffer, "action_masks", False))
    return "action_masks" in inspect.signature(network.predict).parameters and not is_unused


def _frozen_copy(network: Any) -> Any:
    """Copy a network to the CPU, without its optimiser and its last batch."""
    last_batch = getattr(getattr(network, "action_dist", None), "distribution", None)
    left_out = {id(part): None for part in (getattr(network, "optimizer", None), last_batch)}
    copied = copy.deepcopy(network, left_out).to("cpu")
    copied.set_training_mode(False)
    if hasattr(copied, "action_dist"):
        copied.action_dist.distribution = None
    return copied
