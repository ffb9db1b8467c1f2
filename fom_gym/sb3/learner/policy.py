"""A policy for MaskablePPO that scores pairs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import MaskableDistribution
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from ..._arrays import Array, Ints
from ..._checks import whole
from ...feature_layout import FeatureLayout
from ..adapter.spaces import InputLayout, find_layout
from .graph import PairGraph, indices_in, owners, read_graph
from .network import Actor, Critic

NETWORK_VERSION = 2  # saved with the weights; those without one are version 1
_ADDED = (".stock", ".damping")  # in the names of what version 1 lacks, and plays with as zeros
_BARRED = -1e8  # the score of an action that a mask rules out
_NEVER = 30.0  # how far an illegal action's logit lies below every legal one's
_CHANGED = (
    "PairPolicy reads weights and legal pairs from the env's own observations, and these have been "
    "changed. Leave out the wrapper that does it, or make it VecNormalize(env, norm_obs=False)"
)


def full_layout(observation_space: Any, action_space: Any) -> FeatureLayout:
    """Read the features of the env with the full observation that has these spaces."""
    if isinstance(observation_space, spaces.Box) and observation_space.low.min() == 0:
        found = find_layout(observation_space, action_space)
        if found and found.features.observation == "full":
            return found.features
    raise ValueError(
        'PairPolicy needs a fom-gym env made with observation="full" and no wrapper of its '
        f"observations or actions, got the spaces {observation_space} and {action_space}"
    )


def check_unchanged(obs: Array, features: FeatureLayout) -> None:
    """Refuse a batch of observations that no env would give."""
    first, last = (features.index("age", slot) for slot in (0, features.slots - 1))
    ages = obs[:, np.linspace(first, last, features.slots, dtype=np.int64)]
    filled = np.rint(obs[:, features.index("filled")] * features.slots)
    if not InputLayout(features).is_raw(obs) or (np.count_nonzero(ages, axis=1) > filled).any():
        raise ValueError(_CHANGED)


def _is_exporting() -> bool:
    # Before torch had this function, its exporter failed by itself on NumPy's part.
    return torch.jit.is_tracing() or getattr(torch.compiler, "is_exporting", bool)()  # type: ignore[attr-defined,no-untyped-call]


def _list_every_parameter(optimizer: torch.optim.Optimizer, state: dict[str, Any]) -> Any:
    """Extend a version 1 optimizer's state to the stock layers, which start with no history."""
    first, *others = state["param_groups"]
    listed = list(range(len(optimizer.param_groups[0]["params"])))
    return state | {"param_groups": [first | {"params": listed}, *others]}


class _Choices(NamedTuple):
    """Each market's action 0, and then all the graph's pairs."""

    markets: Ints
    actions: Ints
    log_probs: Tensor


class PairPolicy(MaskableActorCriticPolicy):
    """Score each legal pair with one small network, whatever the slots that it lies in.

    It needs ``observation="full"``, and takes either ``pairs`` mode and ``announce=True``. Its
    weights do not depend on the number of slots. It reads the legal actions off the observation,
    and honours a mask too. It refuses observations that a wrapper has normalised or otherwise
    changed, and it cannot be traced or exported.

    A wrapper that leaves the range, the share of slots filled and the newcomer's slot alone passes,
    as ``VecNormalize(env, norm_obs=False)`` does.

    Parameters
    ----------
    observation_space, action_space, lr_schedule
        The model passes these.
    width
        The units in each of the two layers that read a slot, in the actor and in the critic.
    pair_width
        The units in the layer that reads a pair.
    optimizer_class, optimizer_kwargs
        As for any Stable-Baselines3 policy.

    Examples
    --------
    >>> from sb3_contrib import MaskablePPO
    >>> from fom_gym.sb3 import make_vec_env
    >>> env = make_vec_env("Tiny", observation="full")
    >>> MaskablePPO(PairPolicy, env, policy_kwargs={"width": 16}).policy.width
    16
    """

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        *,
        width: int = 32,
        pair_width: int = 16,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
    ):
        self.features = full_layout(observation_space, action_space)
        self.width, self.pair_width = whole("width", width, 1), whole("pair_width", pair_width, 1)
        self._indices = indices_in(self.features)
        if optimizer_kwargs is None and optimizer_class is torch.optim.Adam:
            optimizer_kwargs = {"eps": 1e-5, "foreach": True}
        super().__init__(
            observation_space,
            action_space,
            lr_schedule,
            optimizer_class=optimizer_class,
            optimizer_kwargs=optimizer_kwargs,
        )

    def _build(self, lr_schedule: Schedule) -> None:
        self.actor, self.critic = Actor(self.width, self.pair_width), Critic(self.width)
        settings = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.register_buffer("network_version", torch.tensor(NETWORK_VERSION))
        # An optimizer's saved state goes by position, so the layers that version 1 lacks come last.
        ordered = sorted(self.named_parameters(), key=lambda named: ".stock" in named[0])
        self.optimizer = self.optimizer_class([weights for _, weights in ordered], **settings)
        self.optimizer.register_load_state_dict_pre_hook(_list_every_parameter)

    def load_state_dict(self, state_dict: Mapping[str, Any], *args: Any, **kwargs: Any) -> Any:
        """Load weights. Version 1 gets stock layers that add 0 until it is trained further."""
        version = int(state_dict.get("network_version", 1))
        if version > NETWORK_VERSION:
            raise ValueError(
                f"the model's network has version {version}, but this fom-gym reads up to "
                f"{NETWORK_VERSION}; upgrade fom-gym"
            )
        added = {
            name: torch.zeros_like(weights)
            for name, weights in self.state_dict().items()
            if version == 1 and any(part in name for part in _ADDED)
        }
        state = {**added, **state_dict, "network_version": torch.tensor(NETWORK_VERSION)}
        return super().load_state_dict(state, *args, **kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        names = ["observation_space", "action_space", "width", "pair_width"]
        names += ["optimizer_class", "optimizer_kwargs"]
        return {name: getattr(self, name) for name in names} | {"lr_schedule": self._dummy_schedule}

    def _check_unchanged(self, obs: Array) -> None:
        check_unchanged(obs, self.features)

    def _graph(self, obs: Any) -> PairGraph:
        if isinstance(obs, PairGraph):  # the rollout buffer has read it already
            return obs
        if _is_exporting():
            raise RuntimeError(
                "PairPolicy cannot be traced or exported: it reads observations outside PyTorch, "
                "so the export would ignore its input. Save the model, and play it with "
                "fom_gym.sb3.load_policy or the model's predict"
            )
        if obs.shape[1:] != self.observation_space.shape:
            raise ValueError(f"obs must be rows of {self.features.size}, got {tuple(obs.shape)}")
        rows = obs.detach().cpu().numpy()
        if rows.size and not 0 <= rows.min() <= rows.max() <= 1:
            raise ValueError(_CHANGED)
        return read_graph(rows, self._indices)

    def _choices(self, graph: PairGraph, masks: Any = None) -> _Choices:
        count, tensor = len(graph.markets), self.actor.tensor
        markets = np.concatenate([np.arange(count), owners(graph.pair_counts)])
        actions = np.concatenate([np.zeros(count, np.int64), graph.actions])
        scores = torch.nn.functional.pad(self.actor(graph), (count, 0))
        if masks is not None:
            allowed = np.asarray(masks.cpu() if isinstance(masks, Tensor) else masks)
            scores = scores.masked_fill(
                tensor(allowed.reshape(count, -1)[markets, actions] == 0), _BARRED
            )
        rows = tensor(markets)
        tops = scores.detach()[:count].scatter_reduce(0, rows, scores.detach(), "amax")
        scores = scores - tops.index_select(0, rows)
        totals = scores.new_zeros(count).index_add(0, rows, scores.clamp(min=-_NEVER).exp())
        return _Choices(markets, actions, scores - totals.log().index_select(0, rows))

    def forward(
        self, obs: Tensor, deterministic: bool = False, action_masks: Array | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Give actions, values and the actions' log-probabilities."""
        graph = self._graph(obs)
        choices, count = self._choices(graph, action_masks), len(graph.markets)
        keys, rows = choices.log_probs.detach(), self.actor.tensor(choices.markets)
        if not torch.isfinite(keys).all():
            raise ValueError("the model's output is not finite; its training may have diverged")
        if not deterministic:  # the largest key after Gumbel noise is a draw
            keys = keys - (-torch.rand_like(keys).clamp_(min=1e-20).log()).log()
        tops = keys[:count].scatter_reduce(0, rows, keys, "amax")
        best = np.flatnonzero((keys == tops[rows]).cpu().numpy())
        chosen = best[np.unique(choices.markets[best], return_index=True)[1]]
        actions = self.actor.tensor(choices.actions[chosen])
        values = self.critic(graph)[:, None]
        values.graph = graph  # which spares the rollout buffer a second reading
        return actions, values, choices.log_probs[self.actor.tensor(chosen)]

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Give values, the actions' log-probabilities and entropies."""
        graph = self._graph(obs)
        if graph is not obs:  # this is training, where no row is a mere sample of the space
            self._check_unchanged(obs.detach().cpu().numpy())
        choices, tensor = self._choices(graph, action_masks), self.actor.tensor
        taken = np.flatnonzero(choices.actions == actions.cpu().numpy().ravel()[choices.markets])
        values, log_probs = self.critic(graph), choices.log_probs
        of_taken = torch.full_like(values, _BARRED).index_copy(
            0, tensor(choices.markets[taken]), log_probs.index_select(0, tensor(taken))
        )
        log_probs = log_probs.clamp(min=-_NEVER)
        terms = -log_probs.exp() * log_probs
        entropy = torch.zeros_like(values).index_add(0, tensor(choices.markets), terms)
        return values[:, None], of_taken, entropy

    def predict_values(self, obs: Any) -> Tensor:
        values: Tensor = self.critic(self._graph(obs))
        return values[:, None]

    def get_distribution(self, obs: Any, action_masks: Array | None = None) -> MaskableDistribution:
        """Give a distribution over all actions. Masked or not, it shuns the illegal ones."""
        graph, tensor = self._graph(obs), self.actor.tensor
        scores, rows = self.actor(graph), tensor(owners(graph.pair_counts))
        lows = scores.new_zeros(len(graph.markets)).scatter_reduce(0, rows, scores.detach(), "amin")
        logits = (lows[:, None] - _NEVER).repeat(1, self.action_dist.action_dim)  # type: ignore[attr-defined]
        logits[:, 0], logits[rows, tensor(graph.actions)] = 0.0, scores
        distribution = self.action_dist.proba_distribution(logits)
        if action_masks is not None:
            distribution.apply_masking(action_masks)
        return distribution
