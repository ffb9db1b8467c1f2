"""LEARNED and its training. Read ``nodes``, ``pool``, ``features``, ``network``, ``rollouts``."""

from .agent import LEARNED

__all__ = ["LEARNED"]
