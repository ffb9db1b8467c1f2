"""An upper bound on every online policy's mean reward, by information relaxation.

Read ``holds``, ``planner`` and ``increments``, on which the bound's validity rests. The other
modules make it tight: ``reference`` and ``arrival_gains`` read the pool, and ``descent`` tunes the
``network``.
"""

from .charges import Charges
from .descent import tune
from .effort import refusal
from .planner import ChargedTrace

__all__ = ["ChargedTrace", "Charges", "refusal", "tune"]
