"""``Guarded``: any policy, held to a share of a reference agent's mean reward.

docs/guard.md has the proof. ``shadow`` keeps the reference's market, ``rule`` decides whether an
action goes through, and ``episode`` runs the two policies on them.
"""

from .guarded import Guarded

__all__ = ["Guarded"]
