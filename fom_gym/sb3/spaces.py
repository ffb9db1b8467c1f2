"""Reading an env's settings from a model's spaces, and giving observations that model's form."""

import math
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from .._arrays import Array
from ..envs import FullyOnlineMatchingEnv
from ..envs.own import Env
from ..feature_layout import FeatureLayout
from ..sim.observation import MARKET_FEATURES
from ..sim.settings import CHOICES
from ..wrappers import MaskedObservation, StructuredObservation

Observation = Array | dict[str, Array]
PASS_THE_ENV = (
    "Pass the env that it was trained on, or a function that makes it with the same wrappers, as "
    "in fom_gym.sb3.ModelPolicy(model, env=make_env) or load_policy(path, env=make_env)"
)


class Layout(NamedTuple):
    """The settings that decide an env's spaces. ``keys`` is empty for the flat observation."""

    pairs: str
    slots: int
    observation: str
    announce: bool
    keys: tuple[str, ...] = ()

    def make_env(self) -> Env:
        env = FullyOnlineMatchingEnv(
            pairs=self.pairs, slots=self.slots, observation=self.observation, announce=self.announce
        )
        if not self.keys:
            return env
        return (MaskedObservation if "observations" in self.keys else StructuredObservation)(env)

    def arrange(self, obs: Array, masks: Array) -> Observation:
        """Do to a batch of flat observations what the env's wrapper did to each in training."""
        if not self.keys:
            return obs
        parts = {"observations": obs, "action_mask": masks.astype(np.float32)}
        if "observations" not in self.keys:
            parts |= FeatureLayout(self.slots, self.pairs, self.observation, self.announce).group(
                obs
            )
        return {key: parts[key] for key in self.keys}

    def is_raw(self, observation: Observation) -> bool:
        """Tell whether a batch looks as the env gives it, and so was not normalised."""
        parts = observation if isinstance(observation, dict) else {"observations": observation}
        flat = parts.get("observations")
        presence = parts["slots"][:, 0, 0] if flat is None else flat[:, MARKET_FEATURES]
        filled = (parts["market"] if flat is None else flat)[:, 1] * np.float64(self.slots)
        bounded = all(part.min() >= 0 and part.max() <= 1 for part in parts.values())
        is_whole = bool((abs(filled - filled.round()) <= 1e-6 * filled).all())
        return bounded and is_whole and bool(((presence == 0) | (presence == 1)).all())

    def differences(self, env: "Layout") -> str:
        """Say which settings differ between this model's env and another."""
        settings = ("pairs", "slots", "observation", "announce")
        names = [name for name in settings if getattr(self, name) != getattr(env, name)]
        ours, theirs = (
            ", ".join(f"{name}={getattr(layout, name)!r}" for name in names)
            for layout in (self, env)
        )
        return f"the model was trained with {ours}, but the env has {theirs}"


def shapes_of(space: Any) -> dict[str, tuple[int, ...] | None]:
    """Give the shape of each part of an observation space. The flat one's key is empty."""
    parts = space.spaces if isinstance(space, spaces.Dict) else {"": space}
    return {key: part.shape for key, part in parts.items()}


@lru_cache(maxsize=16)
def flat_layout(shape: tuple[int, ...], actions: int) -> Layout | None:
    return layout_of({"": shape}, actions)


def layout_of(shapes: dict[str, Any], actions: int) -> Layout | None:
    """Find the settings that give these observation shapes and this many actions."""
    modes = ("newcomer", actions), ("any", (1 + math.isqrt(8 * actions - 7)) // 2)
    for (pairs, slots), observation, announce in product(
        modes, CHOICES["observation"], (False, True)
    ):
        if pairs == "any" and 1 + slots * (slots - 1) // 2 != actions:
            continue
        features = FeatureLayout(slots, pairs, observation, announce)
        flat, mask = (features.size,), {"action_mask": (actions,)}
        structured = {
            "market": (len(features.market_names),),
            "slots": (slots, len(features.slot_names)),
        } | ({"pairs": (slots, slots)} if pairs == "any" else {})
        if shapes in ({"": flat}, {"observations": flat, **mask}, {**structured, **mask}):
            return Layout(pairs, slots, observation, announce, tuple(filter(None, shapes)))
    return None


def model_layout(observation_space: Any, action_space: Any) -> Layout:
    """Find the settings of the env that a model was trained on, or refuse the model."""
    layout = None
    if isinstance(action_space, spaces.Discrete) and action_space.start == 0:
        layout = layout_of(shapes_of(observation_space), int(action_space.n))
    if layout is None:
        shapes = shapes_of(observation_space)
        raise ValueError(
            f"no setting of pairs and slots gives the model's observation shape "
            f"{shapes.get('', shapes)} and action space {action_space}. It was trained on another "
            f"env, or behind a wrapper that is not in fom_gym.wrappers. {PASS_THE_ENV}"
        )
    return layout
