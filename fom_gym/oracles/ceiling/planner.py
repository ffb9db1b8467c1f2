"""The planner, who sees the whole trace but pays a charge for each hold.

Matching two participants earns their weight and spares all their later charges. Each pair takes the
step at which that sum is greatest, and the blossom solver finds the best matching on those sums.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ..._checks import refuse_any
from ..._jit import inline, jit
from ..blossom import match_edges
from .holds import Holds, holders


class _Pairs(NamedTuple):
    """The pairs that it pays to match."""

    ends: Ints  # [pairs, 2]
    steps: Ints  # the best step for the match
    gains: Floats  # its weight, plus the charges that it spares the two


class ChargedTrace:
    """The charges on one trace.

    A play pays for each of its holds, and is credited with ``shares`` of every hold's charge: what
    the reference policies pay on average. That has mean 0 too, and cancels the trace's own noise.
    """

    def __init__(self, weights: Floats, holds: Holds, charges: Floats, shares: Floats):
        self._weights, self._holds = weights, holds
        self._spared = _sums_to_the_end(holds, charges)
        self._if_nobody_matches = float(((1 - shares) * charges).sum())

    @cached_property
    def _plan(self) -> tuple[float, Ints]:
        holds = self._holds
        pairs = _worthwhile_pairs(self._weights, holds, self._spared)
        mate, _ = match_edges(len(holds.types), pairs.ends, pairs.gains)
        chosen = mate[pairs.ends[:, 0]] == pairs.ends[:, 1]
        matched_at = np.full(len(mate), -1)
        matched_at[pairs.ends[chosen]] = pairs.steps[chosen, None]
        return math.fsum(pairs.gains[chosen].tolist()) - self._if_nobody_matches, matched_at

    @property
    def bound(self) -> float:
        """The greatest reward less charges of any play of the trace."""
        return self._plan[0]

    @property
    def matched_at(self) -> Ints:
        """The play that reaches ``bound``, in the form that ``paid`` takes."""
        return self._plan[1]

    def paid(self, matched_at: Ints) -> float:
        """Total a play's charges, from the step at which it matched each arrival, or -1."""
        steps, last_steps = np.asarray(matched_at), self._holds.last_steps
        if steps.shape != last_steps.shape or steps.dtype.kind != "i":
            raise ValueError(
                f"matched_at must be {len(last_steps)} integers, "
                f"got shape {steps.shape} of {steps.dtype}"
            )
        matched = steps != -1
        absent = (steps < np.arange(len(steps))) | (steps > last_steps)
        refuse_any("matched_at", steps, matched & absent, "must be -1 or a step of the sojourn")
        spared = self._spared[(self._holds.origins + steps)[matched]]
        return self._if_nobody_matches - float(spared.sum())


def held_by(holds: Holds, matched_at: Ints) -> Floats:
    """Give 1 for each hold that a play makes, and 0 for the others."""
    who, steps = holders(holds)
    return (steps < np.where(matched_at < 0, len(matched_at), matched_at)[who]).astype(np.float64)


@jit
def _sums_to_the_end(holds: Holds, charges: Floats) -> Floats:
    """Add to each hold's charge those of the same participant's later holds."""
    sums = charges.copy()
    for who, origin in enumerate(holds.origins):
        for step in range(holds.last_steps[who] - 1, who - 1, -1):
            sums[origin + step] += sums[origin + step + 1]
    return sums


@inline
def _best_step(holds: Holds, spared: Floats, earlier: int, later: int) -> tuple[int, float]:
    best, most = later, -np.inf
    for step in range(later, min(holds.last_steps[earlier], holds.last_steps[later]) + 1):
        both = spared[holds.origins[earlier] + step] + spared[holds.origins[later] + step]
        if both > most:
            best, most = step, both
    return best, most


@jit
def _worthwhile_pairs(weights: Floats, holds: Holds, spared: Floats) -> _Pairs:
    room, count = len(spared), 0  # each pair meets at a different hold of its earlier end
    pairs = _Pairs(np.empty((room, 2), np.int64), np.empty(room, np.int64), np.empty(room))
    for earlier, kind in enumerate(holds.types):
        for later in range(earlier + 1, holds.last_steps[earlier] + 1):
            weight = weights[kind, holds.types[later]]
            if weight > 0:
                step, saving = _best_step(holds, spared, earlier, later)
                pairs.ends[count, 0], pairs.ends[count, 1] = earlier, later
                pairs.steps[count], pairs.gains[count] = step, weight + saving
                count += weight + saving > 0
    return _Pairs(pairs.ends[:count], pairs.steps[:count], pairs.gains[:count])
