"""LEARNED and its training. Read ``pool``, ``features`` and ``network``, then ``rollouts``."""

from .agent import LEARNED

__all__ = ["LEARNED"]
