"""Small instances as points in a unit cube, which the worst-case search ranges over.

A point for m types has a coordinate for each pair's weight, then m each for the arrival
probabilities, the mean sojourns and the sojourns' shapes.
"""

import json
import math
from collections.abc import Callable, Sequence
from importlib import resources

import numpy as np

from .._arrays import Floats
from .._files import read_document
from ..model.instance import Instance
from ..model.sojourn import Sojourn, empirical, fixed, named
from ..oracles.online.states import build_space
from ..theory import theorem_4_6

Point = list[float]
FORMAT_VERSION = 1  # of hard_instances.json
TYPE_COUNTS = (2, 3, 4, 5, 6)
_NO_EDGE = 0.3  # a lower coordinate is a weight of 0
_WEIGHT_DECADES, _RARITY_DECADES = 5, 2.5
_LONGEST_MEAN, _LONGEST = 30, 80  # far below the horizon, as the theorem assumes
_PATIENT_MEAN, _SEARCHED_MEAN = 1000, 300
_SEARCHED_STAY = math.sqrt(math.log(_SEARCHED_MEAN, _PATIENT_MEAN))  # that mean's coordinate
_STOCK = 30  # the most of one type that wait on average, since a large pool is slow to solve
_HORIZONS = (3000, 6000, 12_000, 24_000)
_SOLVED_AGES = 8  # online_opt's states grow exponentially with a sojourn that is not geometric
_STATE_STEPS = 1.5e7  # about a second of online_opt


def _all_or_nothing(mean: float, stayers: int) -> Sojourn:
    """Let one in ``stayers`` wait, that many times as long."""
    longest = max(_LONGEST, round(2 * mean))
    return empirical([0, min(round(mean * stayers), longest)], [stayers - 1, 1])


# Each has a mean of at least 1, and a variance that leaves Theorem 4.6's bound positive.
_SHAPES: dict[str, Callable[[float], Sojourn]] = {
    "fixed": lambda mean: fixed(round(mean)),
    "poisson": lambda mean: named("poisson", mu=mean),
    "geometric": lambda mean: named("geom", p=1 / mean),
    "one in two": lambda mean: _all_or_nothing(mean, 2),
    "one in four": lambda mean: _all_or_nothing(mean, 4),
}
_SHAPE_AT = {shape: (place + 0.5) / len(_SHAPES) for place, shape in enumerate(_SHAPES)}


def dimensions(types: int) -> int:
    """Count the coordinates of a point for so many ``types``.

    >>> dimensions(2)
    9
    """
    return types * (types + 1) // 2 + 3 * types


def _parts(point: Floats) -> list[Floats]:
    """Give views of a point's coordinates for the weights, rarities, stays and shapes."""
    types = next(count for count in TYPE_COUNTS if dimensions(count) == len(point))
    return np.split(point, len(point) - types * np.array([3, 2, 1]))


def instance_at(point: Sequence[float] | Floats, horizon: int, patient: bool = False) -> Instance:
    """Give the instance of a ``point``, at a ``horizon``.

    Its numbers have three digits, so that a reader can retype them. Mean sojourns are from 1 to 30,
    or with ``patient`` to 1,000. LEARNED's checkpoints name their training instances by points, so
    a point's instance never changes.

    >>> instance_at([0.5] * dimensions(2), horizon=100)
    <Instance of 2 types, 3 edges, horizon 100>
    """
    edges, rarities, stays, shapes = _parts(np.array(point))
    types = len(stays)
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
    sojourns = [list(_SHAPES.values())[kind](mean) for kind, mean in zip(kinds, means, strict=True)]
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


def searched_instance(point: Point | Floats, within: str | None = None) -> Instance:
    """Give the search's instance: scarce types wait up to 300, at a horizon with no warning.

    That horizon is the shortest of ``_HORIZONS`` at which Theorem 4.6's note has none.
    """
    scaled = np.array(point, float)
    _, rarities, stays, _ = _parts(scaled)
    masses = 10 ** (_RARITY_DECADES * rarities)
    most = [_stay_of(_STOCK / prob) for prob in masses / masses.sum()]
    stays[:] = _SEARCHED_STAY * np.minimum(stays, most)
    longest = instance_at(scaled, _HORIZONS[-1], patient=True)
    longest = longest if within is None else RESTRICTIONS[within](longest)
    unwarned, shorter = theorem_4_6(longest), (longest.replace(horizon=h) for h in _HORIZONS)
    return next(instance for instance in shorter if theorem_4_6(instance) == unwarned)


def solvable_instance(point: Point | Floats, within: str | None = None) -> Instance | None:
    """Give the nearest of the search's instances that ``online_opt`` solves quickly, if any.

    Poisson and long sojourns become geometric. Then the least patient types, one by one, wait a
    single step.
    """
    simpler = np.array(point, float)
    *_, stays, shapes = _parts(simpler)
    is_poisson = np.abs(shapes - _SHAPE_AT["poisson"]) <= 0.5 / len(_SHAPES)
    shapes[is_poisson | (stays > _stay_of(_SOLVED_AGES))] = _SHAPE_AT["geometric"]
    for shortened in (stays < _stay_of(1.2), *np.argsort(stays, kind="stable")):
        stays[shortened], shapes[shortened] = 0, _SHAPE_AT["fixed"]
        if _solves_quickly(instance := searched_instance(simpler, within)):
            return instance
    return None


def _solves_quickly(instance: Instance) -> bool:
    try:
        ages = build_space(instance).ages
    except ValueError:  # too many states
        return False
    steps = 100 + 15 * instance.mean_sojourns.max()  # roughly, until the values settle
    return bool(ages.sizes[-1] * ages.strides[-1] * steps <= _STATE_STEPS)


def _rounded(numbers: Floats) -> Floats:
    return np.array([float(f"{number:.3g}") for number in numbers])


def _stay_of(mean: float) -> float:
    return math.sqrt(math.log(mean, _SEARCHED_MEAN))


def random_point(types: int, random: np.random.Generator) -> Point:
    """Draw a point. In half of them, as in Reserve, one or two types wait long and no other."""
    point = random.random(dimensions(types))
    if random.random() < 0.5:
        *_, stays, _ = _parts(point)
        patient = random.integers(1, 3)
        stays[:patient], stays[patient:] = 0.6 + 0.4 * stays[:patient], 0.3 * stays[patient:]
    return list(point.tolist())


def hard_points() -> list[Point]:
    """Give the shipped hard instances. One that names no shapes of sojourn comes in each.

    An entry of hard_instances.json has ``edges`` as [x, y, weight] with x <= y, ``arrival_probs``
    within a factor of 300 of each other, ``means``, and optionally ``shapes``, which are keys of
    ``_SHAPES``. Weights are from 1e-5 to 1. A mean is from 1 to 300, and at most 30 over the type's
    probability.
    """
    stored = json.loads((resources.files(__package__) / "hard_instances.json").read_text())
    with read_document(stored, "hard instances", FORMAT_VERSION, ["instances"]) as body:
        entries = body["instances"]
    points = []
    for entry in entries:
        probs = np.array(entry["arrival_probs"])
        edges = np.zeros((len(probs), len(probs)))
        for x, y, weight in entry["edges"]:
            edges[x, y] = 1 - (1 - _NO_EDGE) * math.sqrt(-math.log10(weight) / _WEIGHT_DECADES)
        rarities = np.maximum(1 + np.log10(probs / probs.max()) / _RARITY_DECADES, 0)
        known = [*edges[np.triu_indices(len(probs))], *rarities, *map(_stay_of, entry["means"])]
        each_shape = [[shape] * len(probs) for shape in _SHAPES]
        for shapes in [entry["shapes"]] if "shapes" in entry else each_shape:
            points.append([*map(float, known), *(_SHAPE_AT[shape] for shape in shapes)])
    return points
