"""Reading an env's settings from a model's spaces, and giving observations that model's form."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from ..._arrays import Array
from ...envs import FullyOnlineMatchingEnv
from ...envs.own import Env
from ...envs.recorded_settings import recorded_settings
from ...feature_layout import FeatureLayout
from ...sim.settings import action_count, keywords_of
from ...wrappers import MaskedObservation, StructuredObservation
from .released_models import released_settings

Observation = Array | dict[str, Array]
PASS_THE_ENV = (
    "Pass the env that it was trained on, or a function that makes it with the same wrappers, as "
    "in fom_gym.sb3.ModelPolicy(model, env=make_env) or load_policy(path, env=make_env)"
)


class InputLayout(NamedTuple):
    """What a model takes: an env's features, flat or under the ``keys`` of one of our wrappers."""

    features: FeatureLayout
    keys: tuple[str, ...] = ()

    def make_env(self) -> Env:
        env = FullyOnlineMatchingEnv(**keywords_of(self.features))
        if not self.keys:
            return env
        return (MaskedObservation if "observations" in self.keys else StructuredObservation)(env)

    def arrange(self, obs: Array, masks: Array) -> Observation:
        """Do to a batch of flat observations what the env's wrapper did to each in training."""
        size, actions = self.features.size, action_count(self.features)
        if (obs.shape[1:], masks.shape[1]) != ((size,), actions):
            raise ValueError(
                f"the model was trained with {describe_settings(self.features)}, which give "
                f"observations of shape {(size,)} and {actions} actions, but the env has "
                f"{obs.shape[1:]} and {masks.shape[1]}"
            )
        if not self.keys:
            return obs
        parts = {"observations": obs, "action_mask": masks.astype(np.float32)}
        if "observations" not in self.keys:
            parts |= self.features.group(obs)
        return {key: parts[key] for key in self.keys}

    def is_raw(self, observation: Observation) -> bool:
        """Tell whether a batch looks as the env gives it, and so was not normalised."""
        parts = observation if isinstance(observation, dict) else {"observations": observation}
        features = self.features
        if (flat := parts.get("observations")) is None:
            share = parts["market"][:, features.market_names.index("filled")]
            presence = parts["slots"][:, 0, features.slot_names.index("weight")]
        else:
            share, presence = (
                flat[:, features.index("filled")],
                flat[:, features.index("weight", 0)],
            )
        filled = share * np.float64(features.slots)
        bounded = all(part.min() >= 0 and part.max() <= 1 for part in parts.values())
        is_whole = bool((abs(filled - filled.round()) <= 1e-6 * filled).all())
        return bounded and is_whole and bool(((presence == 0) | (presence == 1)).all())


def describe_settings(holder: Any) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in keywords_of(holder).items())


def check_same_settings(model: Any, env: Any) -> None:
    """Refuse an env whose spaces equal a model's, though they record other settings."""
    ours, theirs = (recorded_settings(x.action_space, x.observation_space) for x in (model, env))
    if theirs and theirs not in ([ours] if ours else released_settings(action_count(theirs))):
        before = describe_settings(ours) if ours else "an earlier release's settings"
        raise ValueError(
            f"the model was trained with {before}, but the env has {describe_settings(theirs)}"
        )


def shapes_of(space: Any) -> dict[str, tuple[int, ...] | None]:
    """Give the shape of each part of an observation space. The flat one's key is empty."""
    parts = space.spaces if isinstance(space, spaces.Dict) else {"": space}
    return {key: part.shape for key, part in parts.items()}


def _possible_shapes(features: FeatureLayout) -> tuple[dict[str, Any], ...]:
    """Give an observation's shapes: flat, and behind each of our two wrappers."""
    flat, mask = (features.size,), {"action_mask": (action_count(features),)}
    grouped = {key: part.shape[1:] for key, part in features.group(np.empty((0, *flat))).items()}
    return {"": flat}, {"observations": flat, **mask}, grouped | mask


def find_layout(observation_space: Any, action_space: Any) -> InputLayout | None:
    """Read the layout of a model with these spaces, or give None if no env of ours has them."""
    if not isinstance(action_space, spaces.Discrete) or action_space.start != 0:
        return None
    shapes, actions = shapes_of(observation_space), int(action_space.n)
    recorded = recorded_settings(action_space, observation_space)
    for settings in [recorded] if recorded else released_settings(actions):
        features = FeatureLayout(**keywords_of(settings))
        if action_count(settings) == actions and shapes in _possible_shapes(features):
            return InputLayout(features, tuple(filter(None, shapes)))
    return None


def model_layout(observation_space: Any, action_space: Any) -> InputLayout:
    """Read a model's layout, or refuse the model."""
    if (layout := find_layout(observation_space, action_space)) is None:
        shapes = shapes_of(observation_space)
        raise ValueError(
            f"no setting of pairs and slots gives the model's observation shape "
            f"{shapes.get('', shapes)} and action space {action_space}. It was trained on another "
            f"env, or behind a wrapper that is not in fom_gym.wrappers. {PASS_THE_ENV}"
        )
    return layout
