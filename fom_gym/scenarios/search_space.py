"""Small instances as points in a unit cube, which the worst-case search ranges over.

A point for m types has a coordinate for each pair's weight, then m each for the arrival
probabilities, the mean sojourns and the sojourns' shapes.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._arrays import Floats
from ..model.instance import Instance
from ..model.sojourn import Sojourn, empirical, fixed, named

TYPE_COUNTS = (2, 3, 4, 5, 6)
_NO_EDGE = 0.3  # a lower coordinate is a weight of 0
_WEIGHT_DECADES, _RARITY_DECADES = 5, 2.5
_LONGEST_MEAN, _LONGEST = 30, 80  # far below the horizon, as the theorem assumes
_PATIENT_MEAN = 1000


def _all_or_nothing(mean: float, stayers: int) -> Sojourn:
    """Let one in ``stayers`` wait, that many times as long."""
    longest = max(_LONGEST, round(2 * mean))
    return empirical([0, min(round(mean * stayers), longest)], [stayers - 1, 1])


# Each has a mean of at least 1, and a variance that leaves Theorem 4.6's bound positive.
_SHAPES: list[Callable[[float], Sojourn]] = [
    lambda mean: fixed(round(mean)),
    lambda mean: named("poisson", mu=mean),
    lambda mean: named("geom", p=1 / mean),
    lambda mean: _all_or_nothing(mean, 2),
    lambda mean: _all_or_nothing(mean, 4),
]


def dimensions(types: int) -> int:
    return types * (types + 1) // 2 + 3 * types


def instance_at(point: Sequence[float] | Floats, horizon: int, patient: bool = False) -> Instance:
    """Give a point's instance. Its numbers have three digits, so that a reader can retype them.

    Mean sojourns are from 1 to 30, or with ``patient`` to 1,000.
    """
    types = next(count for count in TYPE_COUNTS if dimensions(count) == len(point))
    edges, (rarities, stays, shapes) = (
        np.array(point[: -3 * types]),
        np.split(np.array(point[-3 * types :]), 3),
    )
    lightness = ((1 - edges) / (1 - _NO_EDGE)) ** 2  # finest among the heavy edges
    weights = np.zeros((types, types))
    weights[np.triu_indices(types)] = _rounded(
        10 ** (-_WEIGHT_DECADES * lightness) * (edges >= _NO_EDGE)
    )
    masses = 10 ** (_RARITY_DECADES * rarities)
    probs = _rounded(masses / masses.sum())
    probs[probs.argmax()] += 1 - math.fsum(probs)
    kinds = np.minimum(shapes * len(_SHAPES), len(_SHAPES) - 1).astype(int)
    means = _rounded(_PATIENT_MEAN ** (stays**2) if patient else _LONGEST_MEAN**stays).tolist()
    sojourns = [_SHAPES[kind](mean) for kind, mean in zip(kinds, means, strict=True)]
    return Instance(np.maximum(weights, weights.T), probs.round(12), sojourns, horizon)


def _one_sojourn(instance: Instance) -> Instance:
    return instance.replace(sojourns=round(instance.mean_sojourns[0]))


def _equal_weights(instance: Instance) -> Instance:
    return instance.replace(weights=np.sign(instance.weights))


def _bipartite(instance: Instance) -> Instance:
    sides = np.arange(len(instance.names)) % 2
    return instance.replace(weights=np.sign(instance.weights) * (sides[:, None] != sides))


# Each makes an instance meet a further guarantee's assumptions.
RESTRICTIONS = {
    "one-sojourn": _one_sojourn,
    "equal-weights": _equal_weights,
    "bipartite": _bipartite,
}


def restricted(instance: Instance, within: str | None) -> Instance:
    return instance if within is None else RESTRICTIONS[within](instance)


def _rounded(numbers: Floats) -> Floats:
    return np.array([float(f"{number:.3g}") for number in numbers])


def _point(
    edges: dict[tuple[int, int], float], probs: list[float], means: list[float], shape: int
) -> list[float]:
    """Invert ``instance_at``, for weights up to 1 and one shape of sojourn."""
    weights = np.zeros((len(probs), len(probs)))
    for pair, weight in edges.items():
        weights[pair] = 1 - (1 - _NO_EDGE) * math.sqrt(-math.log10(weight) / _WEIGHT_DECADES)
    rarities = 1 + np.log10(np.array(probs) / max(probs)) / _RARITY_DECADES
    stays, shapes = (
        np.log(means) / math.log(_LONGEST_MEAN),
        [(shape + 0.5) / len(_SHAPES)] * len(probs),
    )
    return [
        *weights[np.triu_indices(len(probs))].tolist(),
        *rarities.tolist(),
        *stays.tolist(),
        *shapes,
    ]


def known_hard_points() -> list[list[float]]:
    """Give the known hard instances, with sojourns lengthened to a mean of 1, in every shape."""
    known: list[tuple[dict[tuple[int, int], float], list[float], list[float]]] = [
        # TwoThirds: a rare type pays much for the common one, which can also pair off.
        ({(0, 1): 1, (1, 1): 0.05}, [0.05, 0.95], [1, 1]),
        # OneThird: a patient type and an impatient one.
        ({(0, 1): 1}, [0.5, 0.5], [2, 1]),
        # OneHalf: a patient type must choose between a sure partner and a rare, rich one.
        ({(0, 1): 1, (0, 2): 0.2}, [0.02, 0.02, 0.96], [10, 1, 1]),
        # The trap for greed: each end of the one heavy edge finds a worthless partner waiting.
        ({(0, 1): 1, (0, 2): 1e-4, (1, 3): 1e-4}, [0.1, 0.1, 0.4, 0.4], [10, 10, 20, 20]),
        # A path, on which the middle edge blocks both others.
        ({(0, 1): 0.9, (1, 2): 1, (2, 3): 0.9}, [0.25] * 4, [4] * 4),
    ]
    return [_point(*each, shape) for each in known for shape in range(len(_SHAPES))]
