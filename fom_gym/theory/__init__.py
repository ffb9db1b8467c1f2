"""The paper's guarantees for SAM, each with a check of its assumptions."""

from .sam_bounds import (
    SAM_GAMMA,
    Guarantee,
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
    "sam_guarantee",
    "theorem_4_6",
]
