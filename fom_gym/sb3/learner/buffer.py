"""A rollout buffer that counts time in arrivals."""

import warnings
from collections.abc import Generator
from typing import Any

import numpy as np
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer, MaskableRolloutBufferSamples
from torch import Tensor

from ..._arrays import Array, Bools, Floats
from .control_variates import ControlVariates
from .graph import HIDDEN, TO_END, PairGraph, indices_in, owners, read_graph
from .policy import check_unchanged, full_layout


class ArrivalBuffer(MaskableRolloutBuffer):
    """Work out advantages for a ``PairPolicy``. It keeps graphs in place of ``observations``.

    ``gamma`` and ``gae_lambda`` apply when a newcomer arrives, and not between two matches. Rewards
    are counted in usual weights, minus their mean at each arrival. With ``charges``, the noise that
    ``control_variates`` explain is taken off too.
    """

    def __init__(self, *args: Any, charges: bool = True, **kwargs: Any):
        super().__init__(*args, **kwargs)
        self._features = features = full_layout(self.observation_space, self.action_space)
        self._indices, self._any_pair = indices_in(features), features.pairs == "any"
        self.charges = charges
        self.control_variates: ControlVariates | None = None
        self.hidden_share = 0.0  # of the last rollout's steps, at which someone waited unseen

    def reset(self) -> None:
        shape = (self.buffer_size, self.n_envs)
        self.actions, self.episode_starts = np.zeros(shape, np.int64), np.zeros(shape, np.bool_)
        self.rewards, self.values, self.log_probs = np.zeros((3, *shape), np.float32)
        self.action_masks = np.ones((*shape, self.action_space.n), np.bool_)  # type: ignore[attr-defined]
        self._graphs: list[PairGraph] = []
        self.pos, self.full = 0, False

    def add(  # type: ignore[override]
        self,
        obs: Array,
        action: Array,
        reward: Array,
        episode_start: Array,
        value: Tensor,
        log_prob: Tensor,
        action_masks: Array | None = None,
    ) -> None:
        step = self.pos
        if step in (0, self.buffer_size - 1):
            check_unchanged(obs, self._features)
        self._graphs.append(getattr(value, "graph", None) or read_graph(obs, self._indices))
        self.actions[step], self.rewards[step] = action.ravel(), reward
        self.episode_starts[step], self.values[step] = episode_start, value.cpu().numpy().ravel()
        self.log_probs[step] = log_prob.cpu().numpy()
        if action_masks is not None:
            self.action_masks[step] = action_masks
        self.pos, self.full = step + 1, step + 1 == self.buffer_size

    def _earnings(self, counted: Bools) -> Floats:
        """Give the rewards in usual weights: each episode's, scaled to the weights it showed."""
        graph, rewards = self._graph, self.rewards.astype(np.float64) * counted
        rows = owners(graph.pair_counts)
        taken = (graph.actions == self.actions.ravel()[rows]) & counted.ravel()[rows]
        episodes = self.episode_starts.cumsum(axis=0) * self.n_envs + np.arange(self.n_envs)
        paid = np.bincount(episodes.ravel(), np.abs(rewards).ravel())
        shown = np.bincount(episodes.ravel()[rows[taken]], graph.weights[taken], len(paid))
        return np.asarray(rewards * (shown / np.where(paid > 0, paid, 1.0))[episodes])

    def _without_noise(self, errors: Floats, moved: Bools) -> Floats:
        """Take off what no action changes: the mean at an arrival, and the control variates."""

        def centred(errors: Floats) -> Floats:
            return np.asarray(errors - moved * errors.sum() / max(moved.sum(), 1))

        errors = centred(errors)
        if self.charges and self.control_variates is not None:
            return centred(
                errors - self.control_variates.explain(errors, self._graph, self.actions, moved)
            )
        if self.charges:
            warnings.warn(
                "training without the control variates, which is much noisier: only "
                "fom_gym.sb3.TunedPPO records them, so load this model with TunedPPO.load",
                RuntimeWarning,
                stacklevel=2,
            )
        return errors

    def _discounts(self, moved: Bools) -> tuple[Floats, Floats]:
        """Give each step's γ and λ."""
        return np.where(moved, self.gamma, 1.0), np.where(moved, self.gae_lambda, 1.0)

    def compute_returns_and_advantage(self, last_values: Tensor, dones: Array) -> None:
        self._graph = PairGraph.joined(self._graphs)
        markets = self._graph.markets.reshape(*self.actions.shape, -1)
        self.hidden_share = float((markets[..., HIDDEN] > 0).mean())
        moved = (self.actions == 0) | (not self._any_pair)
        ended = np.vstack([self.episode_starts[1:], dones]).astype(np.bool_)
        # An episode that stops short of its horizon tells nothing of what its last step was worth.
        counted = ~ended | (moved & (markets[..., TO_END] == 0))
        gammas, lambdas = self._discounts(moved)
        following = np.vstack([self.values[1:], last_values.cpu().numpy().ravel()]) * ~ended
        errors = (self._earnings(counted) + gammas * following - self.values) * counted
        errors = self._without_noise(errors, moved & counted)
        carried, later = gammas * lambdas * ~ended, np.zeros(self.n_envs)
        self.advantages = np.empty_like(self.values)
        for step in reversed(range(self.buffer_size)):
            self.advantages[step] = later = errors[step] + carried[step] * later
        self.returns = self.advantages + self.values

    def get(self, batch_size: int | None = None) -> Generator[Any, None, None]:
        order = np.random.permutation(self.actions.size)  # noqa: NPY002 - the model seeds this one
        size = batch_size or len(order)
        columns = (self.actions, self.values, self.log_probs, self.advantages, self.returns)
        for rows in np.split(order, range(size, len(order) - 1, size)):  # no batch of one
            parts: list[Any] = [self.to_torch(column.ravel()[rows]) for column in columns]
            masks = self.action_masks.reshape(len(order), -1)[rows]
            yield MaskableRolloutBufferSamples._make([self._graph.take(rows), *parts, masks])
