"""LEARNED and its training.

For the value of the pool, read ``pool_value``, ``temporal_differences``, then ``trial``. For the
pair network, read ``versions``, ``nodes``, ``pool``, ``features``, ``network``, then ``rollouts``.
"""

from .agent import LEARNED

__all__ = ["LEARNED"]
