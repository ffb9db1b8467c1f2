"""Seeds for each purpose. Those for evaluation come from a range that no other can meet.

Every seed has at most 15 digits, so it survives JSON readers and spreadsheets.
"""

import hashlib

_RANGES = {  # a user's own small training seeds lie below all of them
    "tuning": (10**12, 2 * 10**12),
    "search": (10**12, 2 * 10**12),
    "ceiling": (10**12, 2 * 10**12),
    "training": (2 * 10**12, 10**13),
    "policy": (10**13, 10**14),
    "evaluation": (10**14, 10**15),
}


def derive_seeds(purpose: str, seed: int, count: int) -> list[int]:
    """Give the first ``count`` seeds for a ``purpose``, such as "tuning", under a user's ``seed``.

    A policy's seeds are apart from its traces', so its random numbers tell nothing of the future.

    >>> [len(str(seed)) for seed in derive_seeds("tuning", seed=0, count=2)]
    [13, 13]
    """
    if purpose == "validation":  # agents that tune themselves use the streams from 0 up
        return derive_seeds("tuning", -1 - seed, count)
    low, high = _RANGES[purpose]
    digests = (hashlib.sha256(f"{purpose} {seed} {i}".encode()).digest() for i in range(count))
    return [low + int.from_bytes(digest[:16]) % (high - low) for digest in digests]
