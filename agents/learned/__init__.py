"""LEARNED and its training.

Read ``versions``, ``nodes``, ``pool``, ``features``, ``network``, then ``rollouts``.
"""

from .agent import LEARNED

__all__ = ["LEARNED"]
