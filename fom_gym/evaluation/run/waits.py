"""Whom a policy serves: how many are matched, and how long they wait for it."""

import base64
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..._arrays import Array, Floats
from ...model.trace import Trace
from ..report.record import WaitRecord

# For the percentile, waits are counted after rounding to 10 significant bits: by less than 0.1%,
# and not at all for whole numbers up to 1,024. Such counts add up alike in any order.
_DROPPED_BITS = 43


def waits_of(trace: Trace, steps: Array) -> Floats:
    """Give the time from arrival to match of each who was matched. ``steps`` is -1 for others."""
    who = np.flatnonzero(steps >= 0)
    if trace.times is None:
        return np.asarray(steps[who] - who, np.float64)
    return np.asarray(trace.times[steps[who]] - trace.times[who] + 0.0)


def served(waits: Sequence[Floats]) -> dict[str, Any]:
    """Sum up the waits of a job's episodes, in a form that a piece can hold."""
    bits = np.concatenate(waits).view(np.int64)
    keys, counts = np.unique((bits + 2 ** (_DROPPED_BITS - 1)) >> _DROPPED_BITS, return_counts=True)
    table = np.stack([np.diff(keys, prepend=0), counts]).astype("<i8")
    return {
        "matched": list(map(len, waits)),
        "waited": [float(each.sum()) for each in waits],
        "counts": base64.b64encode(zlib.compress(table.tobytes(), 1)).decode(),
    }


def pooled(parts: Sequence[dict[str, Any]]) -> WaitRecord:
    """Join what ``served`` gave for each job into what a report holds."""
    matched, waited = ([each for part in parts for each in part[k]] for k in ("matched", "waited"))
    return WaitRecord(matched, waited, _ninetieth_percentile(part["counts"] for part in parts))


def _ninetieth_percentile(tables: Iterable[str]) -> float | None:
    """Give the least wait that nine in ten do not exceed."""
    total: Counter[int] = Counter()
    for text in tables:
        gaps, counts = np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i8").reshape(2, -1)
        total.update(dict(zip(np.cumsum(gaps).tolist(), counts.tolist(), strict=True)))
    if not total:
        return None
    keys, counts = np.array(sorted(total.items()), np.int64).T
    place = np.searchsorted(10 * np.cumsum(counts), 9 * counts.sum())
    return float((keys << _DROPPED_BITS).view(np.float64)[place])
