"""The instances that the generalist trains on. Each is tuned once, and played several times."""

import json
from functools import cache
from importlib import resources

import numpy as np

from fom_gym.kit import (
    TYPE_COUNTS,
    Instance,
    derive_seeds,
    dimensions,
    instance_at,
    mixed_instance,
)

BANK = 800
_HORIZON = 3000


@cache
def found_points() -> list[list[float]]:
    """Give the points at which a worst-case search found an earlier generalist far behind."""
    return json.loads((resources.files(__package__) / "found.json").read_text())  # type: ignore[no-any-return]


def training_instance(number: int) -> Instance:
    """Give one of ``BANK`` instances.

    Of every ten, six are ``random_instance``'s and one is the same with a large pool. Two are
    random points of the worst-case search, and one is near a point that it found.
    """
    seed = derive_seeds("training", 0, BANK)[number]
    random, kind = np.random.default_rng(seed), number % 10
    if kind in (0, 1, 2, 3, 7, 8):
        return mixed_instance(seed)
    if kind == 4:
        usual = mixed_instance(seed - seed % 4 + 3)  # in continuous time, so the rate can rise
        return usual.replace(arrival_rate=2 + 8 * random.random())
    point = random.random(dimensions(TYPE_COUNTS[number // 10 % len(TYPE_COUNTS)]))
    if kind == 9:
        found = np.array(found_points()[number // 10 % len(found_points())])
        point = np.clip(found + 0.06 * (random.random(len(found)) - 0.5), 0, 1)
    return instance_at(point, _HORIZON, patient=True)
