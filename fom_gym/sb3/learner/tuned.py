"""MaskablePPO, set up for matching."""

import inspect
import warnings
from typing import Any, Self

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv

from ... import scenarios
from ..._arrays import Array, Info
from ..._checks import whole
from ...envs.source import InstanceOrGenerator
from ...kit.seeds import derive_seeds
from ...model.instance import pristine
from ...pricing.values import usual_stay
from ...sim.observation import usual_weight
from ..adapter.resuming import seed_next_stage, weights_digest
from ..adapter.spaces import check_same_settings
from ..adapter.vec_env import (
    FullyOnlineMatchingVecEnv,
    make_vec_env,
    pop_env_kwargs,
    registered_keywords,
)
from .buffer import ArrivalBuffer
from .control_variates import ControlVariates
from .policy import PairPolicy

_MOST_SLOTS = 64  # by default with pairs="any", where a step's work grows with their square


def _falling_entropy(progress_remaining: float) -> float:
    """Give ``ent_coef``: enough at first to try waiting, and little once the choices are close."""
    return 0.005 + 0.2 * max(progress_remaining, 0.0) ** 2


_SETTINGS: dict[str, Any] = {
    "learning_rate": LinearSchedule(3e-3, 1.5e-4, 1.0),
    "n_steps": 32,
    "batch_size": 512,
    "n_epochs": 2,
    "gae_lambda": 0.85,
    "ent_coef": _falling_entropy(1.0),
    "max_grad_norm": 5.0,
    "rollout_buffer_class": ArrivalBuffer,
    "device": "cpu",
}


class TunedPPO(MaskablePPO):
    """The MaskablePPO that ``tuned_ppo`` makes. Load a saved one by this class to train it on.

    It records what the control variates need, draws its traces from the training seeds, and learns
    on one thread, which makes a seed's result the same on any number of cores.

    Its arguments are MaskablePPO's. Each call of ``learn`` runs the learning rate and ``ent_coef``
    down to their ends: from the start, or with ``reset_num_timesteps=False`` from the share of all
    steps that is left. ``MaskablePPO.load`` reads the same files, but its model trains on without
    the control variates, and warns of that.

    Examples
    --------
    >>> import io
    >>> tuned_ppo("Tiny", n_envs=16).save(file := io.BytesIO())
    >>> TunedPPO.load(io.BytesIO(file.getvalue()), env=tuned_ppo("Tiny").get_env()).n_envs
    64
    """

    _scheduled_ent_coef: float | None = None  # ``ent_coef`` falls until someone else sets it

    def set_random_seed(self, seed: int | None = None) -> None:
        super().set_random_seed(seed)
        if seed is not None and self.env is not None:
            # Env i takes this seed + i, so plain seeds 0 and 1 would share nearly all their traces.
            self.env.seed(derive_seeds("training", seed, 1)[0])

    def _setup_model(self) -> None:
        super()._setup_model()
        self._untrained = weights_digest(self)  # ``load`` sets the saved weights after this

    def _excluded_save_params(self) -> list[str]:
        return [*super()._excluded_save_params(), "_untrained"]

    def learn(self, *args: Any, **kwargs: Any) -> Self:
        """Train as ``MaskablePPO.learn`` does. The tuned rates fall over the steps asked for."""
        if self.env is None:
            raise ValueError(
                "the model has no env to learn from; load it with env=tuned_ppo(...).get_env()"
            )
        check_same_settings(self, self.env)
        if weights_digest(self) != self._untrained:
            seed_next_stage(self, self.env)
        buffer = self.rollout_buffer
        if isinstance(buffer, ArrivalBuffer):
            buffer.control_variates = ControlVariates(self.env) if buffer.charges else None
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            return super().learn(*args, **kwargs)
        finally:
            torch.set_num_threads(threads)

    def train(self) -> None:
        if self.ent_coef == self._scheduled_ent_coef:
            self.ent_coef = _falling_entropy(self._current_progress_remaining)
            self._scheduled_ent_coef = self.ent_coef
        super().train()

    @property
    def _control_variates(self) -> ControlVariates | None:
        return getattr(self.rollout_buffer, "control_variates", None)

    def collect_rollouts(self, env: VecEnv, *args: Any, **kwargs: Any) -> bool:
        if self._control_variates:
            self._control_variates.begin()
        goes_on = super().collect_rollouts(env, *args, **kwargs)
        if isinstance(self.rollout_buffer, ArrivalBuffer):
            self.logger.record("rollout/hidden_share", self.rollout_buffer.hidden_share)
        return goes_on

    def _update_info_buffer(self, infos: list[Info], dones: Array | None = None) -> None:
        super()._update_info_buffer(infos, dones)
        if self._control_variates:
            self._control_variates.note(infos, np.asarray(dones))


def tuned_ppo(
    instance: InstanceOrGenerator | str, seed: int | None = 0, *, n_envs: int = 64, **keywords: Any
) -> TunedPPO:
    """Make an untrained MaskablePPO with its env, ready for ``.learn(n)``.

    It has a ``PairPolicy``, and plays with ``pairs="any"`` and ``observation="full"``. It
    learns from rewards, but it is not model-free: that observation holds values and hazards solved
    from the instance, and its control variates use the instance's weights and distributions. It
    sees no future arrival and no hidden sojourn. docs/tuned-ppo.md says how it learns.

    Rewards are float32, so a usual weight outside 1e-30 to 1e30 is refused. Within that range the
    scale of the weights does not matter. ``rollout_buffer_kwargs={"charges": False}`` turns the
    control variates off, and an ``ent_coef`` that you set stays fixed.

    Parameters
    ----------
    instance
        An ``Instance``, a function from an integer seed to one, a scenario's name or an env id.
        An id's own keywords hold.
    seed
        It decides the first weights, the traces and the exploration.
    n_envs
        The number of markets.
    **keywords
        Any of MaskablePPO's arguments, in place of the tuned ones. The rest go to
        ``make_vec_env``: ``slots``, ``pairs``, ``announce``, a scenario's keywords and so on. With
        ``pairs="any"`` there are at most 64 slots by default, and a warning says if participants
        may then wait unseen.

    Examples
    --------
    >>> tuned_ppo("Tiny", seed=0, n_envs=16).learn(512).num_timesteps
    512
    """
    for name in ("policy", "env"):
        if name in keywords:
            raise TypeError(f"tuned_ppo makes its own {name}; to choose it, use MaskablePPO")
    seed = None if seed is None else whole("seed", seed)
    of_model = inspect.signature(MaskablePPO.__init__).parameters
    settings = {name: keywords.pop(name) for name in list(keywords) if name in of_model}
    env = _make_env(instance, n_envs, keywords)
    first = pristine(env.get_attr("instance", 0)[0])
    if not 1e-30 <= usual_weight(first) <= 1e30:
        raise ValueError(
            f"weights of about {usual_weight(first):.0e} do not fit Stable-Baselines3's float32 "
            "rewards; scale them to between 1e-30 and 1e30"
        )
    settings.setdefault("gamma", 1 - 0.02 / max(usual_stay(first), 20))  # at most 2% a sojourn
    model = TunedPPO(PairPolicy, env, seed=seed, **_SETTINGS | settings)
    model._scheduled_ent_coef = None if "ent_coef" in settings else model.ent_coef
    return model


def _make_env(
    instance: InstanceOrGenerator | str, n_envs: int, keywords: dict[str, Any]
) -> FullyOnlineMatchingVecEnv:
    nested = pop_env_kwargs(keywords)
    if instance is None:
        raise ValueError("instance must be an Instance, a generator or an env id, got None")
    name, given = (
        (instance, {}) if isinstance(instance, str) else (scenarios.DEFAULT, {"instance": instance})
    )
    chosen: dict[str, Any] = (
        {"pairs": "any", "observation": "full"}
        | registered_keywords(name)
        | given
        | nested
        | keywords
    )
    if chosen["observation"] != "full":
        raise ValueError(
            f'tuned_ppo needs observation="full", got observation={chosen["observation"]!r}'
        )
    if chosen.get("slots") is None and chosen["pairs"] == "any":
        cheapest: dict[str, Any] = {"pairs": "newcomer", "observation": "basic"}
        needed = make_vec_env(name, **chosen | cheapest).features.slots
        chosen["slots"] = min(needed, _MOST_SLOTS)
        if needed > _MOST_SLOTS:
            warnings.warn(
                f"tuned_ppo shows {_MOST_SLOTS} slots, but the pool can reach {needed}, so "
                "participants may wait unseen; the log's rollout/hidden_share says how often. "
                'It cannot learn to keep more waiting than it sees. Pass pairs="newcomer" to see '
                "the whole pool, or more slots, which make training much slower",
                RuntimeWarning,
                stacklevel=3,
            )
    return make_vec_env(name, n_envs, **chosen)
