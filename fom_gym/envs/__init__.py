"""Gymnasium environments on the simulator. Importing this package registers their ids."""

from .ids import register_all
from .single import FullyOnlineMatchingEnv
from .vector import FullyOnlineMatchingVectorEnv

__all__ = ["FullyOnlineMatchingEnv", "FullyOnlineMatchingVectorEnv"]

register_all()
