"""Upper bounds on every online policy's mean reward. ``computed`` chooses among them.

``decomposition`` is proven, and ``queue_prices`` makes it tight. The charges are an information
relaxation, whose validity rests on ``holds``, ``planner`` and ``increments``. The other modules
make it tight: ``reference`` and ``arrival_gains`` read the pool, and ``descent`` tunes the
``network``.

The manual calls a charge a penalty. Charges on single participants cannot tell a policy from one
that matches fractions of participants, so the bound may stay above the best online policy however
well it is tuned. Tuning repeats exactly on one machine. Another processor may round differently and
end at other charges, which are equally valid. BLAS is kept on one thread meanwhile.
"""

from .charges import Charges
from .computed import ComputedBound, is_solvable, lowest_ceiling, why_no_ceiling
from .descent import tune
from .effort import refusal
from .planner import ChargedTrace

__all__ = [
    "ChargedTrace",
    "Charges",
    "ComputedBound",
    "is_solvable",
    "lowest_ceiling",
    "refusal",
    "tune",
    "why_no_ceiling",
]
