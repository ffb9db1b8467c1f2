"""What is proven about the agents, each bound with a check of its assumptions."""

from ..pricing.priority import priority_values
from .deadline_bounds import postponed_bound, ranking_bound
from .guarantee import Guarantee
from .half_bound import priority_bound
from .sam_bounds import (
    SAM_GAMMA,
    best_gamma,
    corollary_4_7,
    corollary_4_8,
    corollary_4_9,
    corollary_4_10,
    journal_bound,
    sam_guarantee,
    theorem_4_6,
)

__all__ = [
    "SAM_GAMMA",
    "Guarantee",
    "best_gamma",
    "corollary_4_7",
    "corollary_4_8",
    "corollary_4_9",
    "corollary_4_10",
    "journal_bound",
    "postponed_bound",
    "priority_bound",
    "priority_values",
    "ranking_bound",
    "sam_guarantee",
    "theorem_4_6",
]
