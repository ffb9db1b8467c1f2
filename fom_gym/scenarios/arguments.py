"""Turning a recipe's keywords into the parts of an instance, with errors that name them."""

import math

import numpy as np

from .._arrays import Floats
from .._checks import whole, within
from ..limits import check_limit
from ..model.sojourn import Sojourn, empirical, named

_MEANS_OF_TAIL = 42  # a geometric sojourn lasts so many times its mean with a chance below 1e-18


def type_count(field: str, value: int) -> int:
    count = whole(field, value, 1)
    check_limit("types", count, field)
    return count


def normalised(masses: Floats) -> Floats:
    return masses / math.fsum(masses)


def poisson(mean: float) -> Sojourn:
    return named("poisson", mu=within("mean_sojourn", mean, 0, math.inf, "[)"))


def geometric(mean: float, shelf_life: int | None = None) -> Sojourn:
    """Give a geometric sojourn of this mean, cut off at ``shelf_life`` if that is given."""
    chance = 1 / within("mean_sojourn", mean, 1, math.inf, "[)")
    if shelf_life is None or whole("shelf_life", shelf_life, 1) > _MEANS_OF_TAIL * mean:
        return named("geom", p=chance)
    check_limit("sojourn table entries", shelf_life, "shelf_life")
    reaching = (1 - chance) ** np.arange(shelf_life)
    return empirical(np.arange(1, shelf_life + 1), np.append(reaching[:-1] * chance, reaching[-1]))
