"""An upper bound on every online policy's mean reward, by information relaxation.

Read ``holds``, ``planner`` and ``luck``, on which the bound's validity rests. The other modules
make it tight: ``reference`` and ``whatif`` read the pool, and ``descent`` tunes the ``mixer``.
"""

from .charges import Charges
from .descent import tune
from .effort import refusal
from .planner import Bill

__all__ = ["Bill", "Charges", "refusal", "tune"]
