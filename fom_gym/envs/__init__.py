"""Gymnasium environments on the simulator. Importing this package registers their ids."""

import gymnasium as gym

from ..scenarios import RECIPES, env_id
from .single import FullyOnlineMatchingEnv
from .vector import FullyOnlineMatchingVectorEnv

__all__ = ["FullyOnlineMatchingEnv", "FullyOnlineMatchingVectorEnv"]

for _name in RECIPES:
    gym.register(
        env_id(_name),
        entry_point="fom_gym.envs:FullyOnlineMatchingEnv",
        vector_entry_point="fom_gym.envs:FullyOnlineMatchingVectorEnv",
        kwargs={"scenario": _name},
    )
