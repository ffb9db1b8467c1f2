"""Whether the traces are too few for the rare matches that carry an instance's value.

An interval comes from the spread between episodes, which says nothing of a prize that they lack.
So each weight's matches are estimated from the instance, to within a factor of about two. This
covers rare types, rare long sojourns, and types that meet only where a schedule changes.

On TwoThirds with ``epsilon=0.002`` and ``horizon=100`` the warning asks for 210 episodes. In 4,000
samples from 20,000 episodes, GRD's interval held the truth in 94% of those of 210 episodes, and in
91% of those of 50.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..report.remarks import Remark, RemarkKind
from .expected_matches import expected_matches
from .plan import EvaluationPlan

_MUCH_VALUE = 0.03  # the share of the optimum that the heaviest matches must carry
_LIKE_BANDS = 2  # matches down to about a quarter of their weight count with them
_ENOUGH = 40  # of those, in all the traces
_RARE_IN_EPISODES, _RARE_IN_ARRIVALS = 3, 100  # they are rare at under one in either


def rare_remarks(plan: EvaluationPlan) -> Iterator[Remark]:
    """Judge by the instance, since the traces may hold none of those matches."""
    found = []
    for instance, run in plan.runs:
        length = round(sum(episode.arrivals for episode in run) / len(run))
        bands = expected_matches(instance, length)
        found += [(band.exponent, band.matches * len(run), band.value * len(run)) for band in bands]
    exponents, matches, values = np.array(sorted(found, reverse=True)).reshape(-1, 3).T
    if not (total := values.sum()) > 0:
        return
    last = exponents[np.searchsorted(np.cumsum(values), _MUCH_VALUE * total)]
    heavy = exponents >= last - _LIKE_BANDS
    count, episodes = matches[heavy].sum(), len(plan.episodes)
    arrivals = sum(episode.arrivals for episode in plan.episodes)
    if 0 < count < min(_ENOUGH, max(episodes / _RARE_IN_EPISODES, arrivals / _RARE_IN_ARRIVALS)):
        needed = _rounded_up(_ENOUGH * episodes / count)
        yield Remark(
            f"about {values[heavy].sum() / total:.0%} of the instance's value lies in matches so "
            f"rare that {episodes:,} episode{'s hold' if episodes > 1 else ' holds'} about "
            f"{count:.2g} of them. Ratios and ceilings may be far from the truth, whatever their "
            f"intervals say. About {needed:,} episodes are needed.",
            RemarkKind.RARE_MATCHES,
        )


def _rounded_up(number: float) -> int:
    """Keep two significant digits."""
    unit: int = 10 ** max(math.floor(math.log10(number)) - 1, 0)
    return math.ceil(number / unit) * unit
