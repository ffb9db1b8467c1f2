"""Whether a market is too thin for the policy to matter."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..._arrays import Floats, Ints
from ..._jit import kernel
from ...model.instance import Instance, pristine
from ...model.trace import Trace
from ..report.remarks import Remark, RemarkKind

_FEW_CHOOSERS = 0.05  # of the participants
_LITTLE_AT_STAKE = 1 / 3  # of the optimum. A few choices may be worth much.


@kernel
def _count_partners(weights: Floats, types: Ints, last_steps: Ints, partners: Ints) -> None:
    for first in range(len(types)):
        row, found = weights[types[first]], 0
        for second in range(first + 1, last_steps[first] + 1):
            fits = row[types[second]] > 0
            found += fits
            partners[second] += fits
        partners[first] += found


def choices(instance: Instance, trace: Trace, pairs: list[tuple[int, int]]) -> tuple[int, float]:
    """Count those who meet several possible partners, and weigh the ``pairs`` that hold one."""
    weights, partners = pristine(instance).weights, np.zeros(len(trace), np.int64)
    _count_partners(weights, trace.types, trace.last_steps, partners)
    ends = np.array(pairs, np.int64).reshape(-1, 2)
    first, second = trace.types[ends[(partners[ends] > 1).any(axis=1)]].T
    return int(np.count_nonzero(partners > 1)), float(weights[first, second].sum())


def thin_remarks(
    found: Sequence[Sequence[float]], arrivals: int, optimum: float
) -> Iterator[Remark]:
    """Judge the ``choices`` of all the episodes, given their total arrivals and optimum."""
    choosers, at_stake = map(math.fsum, zip(*found, strict=True))
    if choosers < _FEW_CHOOSERS * arrivals and at_stake <= _LITTLE_AT_STAKE * optimum:
        least = math.floor(100 * (1 - at_stake / (optimum or 1)))
        sure = f"matching whenever possible earns at least {least}% of OPT"
        yield Remark(
            f"{choosers:,.0f} of {arrivals:,} participants ever have a choice of partners, "
            f"and {sure if optimum else 'no pair can be matched'}. The market is too thin for a "
            "cleverer policy to gain much.",
            RemarkKind.THIN_MARKET,
        )
