"""The network that scores pairs, its file format, and the choice that follows from its scores."""

from typing import Any, NamedTuple

import numpy as np

from fom_gym.kit import (
    Array,
    Floats,
    Ints,
    PathLike,
    Seen,
    action_of,
    check_keys,
    finite_array,
    inline,
    kernel,
    read_document,
    write_document,
)

from .features import BASIC_FEATURES, FEATURES, head_start, write_features
from .focus import WHOLE_POOL
from .nodes import SLOT, Inputs, PoolGraph, make_pool
from .pool import hazard_of, is_candidate, read_pool
from .versions import LATEST, VERSIONS, WeightsVersion

WIDTH = 32
_SCORED = 10  # the most pairs that are scored at a decision, where work is limited
WAIT = -1  # stands in for an edge; waiting always scores 0


class Network(NamedTuple):
    """Two ReLU layers, whose last rows are biases, and a linear path beside them."""

    first: Array
    second: Array
    output: Array
    direct: Array


def _shapes(features: int) -> dict[str, tuple[int, ...]]:
    return {
        "first": (features + 1, WIDTH),
        "second": (WIDTH + 1, WIDTH),
        "output": (WIDTH + 1,),
        "direct": (features,),
    }


def version_of(network: Network) -> WeightsVersion:
    """Tell a network's version by the number of features that it reads."""
    return VERSIONS[1 if len(network.direct) == BASIC_FEATURES else 2]


class Workspace(NamedTuple):
    """What one decision needs. ``scores`` is by edge, and -inf for a pair not considered."""

    pool: PoolGraph
    features: Array
    hidden: Array
    scores: Floats


def make_workspace(network: Network, rows: int, slots: int, types: int) -> Workspace:
    nodes = min(slots, WHOLE_POOL) if version_of(network).limits_work else slots
    pairs = max(nodes * (nodes - 1) // 2, 1)
    features, hidden = np.zeros(FEATURES, np.float32), np.zeros((2, WIDTH), np.float32)
    return Workspace(make_pool(rows, slots, types, pairs), features, hidden, np.zeros(pairs))


def initial_network(random: np.random.Generator) -> Network:
    """Make a network that scores every pair 0, so that the agent plays as PRICE does."""
    network = Network(*(np.zeros(shape, np.float32) for shape in _shapes(FEATURES).values()))
    for layer in (network.first, network.second):
        layer[:-1] = (2 * random.random(layer[:-1].shape) - 1) * np.sqrt(6 / len(layer))
    return network


def to_lists(network: Network) -> dict[str, Any]:
    """Give the layers as JSON data, with the fewest digits that keep every bit."""
    shortest = np.vectorize(lambda number: float(str(np.float32(number))))
    return {name: shortest(layer).tolist() for name, layer in network._asdict().items()}


def from_lists(stored: Any) -> Network:
    check_keys(stored, Network._fields)
    is_version_1 = isinstance(stored["first"], list) and len(stored["first"]) == BASIC_FEATURES + 1
    layers = []
    for name, shape in _shapes(BASIC_FEATURES if is_version_1 else FEATURES).items():
        layers.append(finite_array(name, stored[name], len(shape), signed=True).astype(np.float32))
        if layers[-1].shape != shape:
            raise ValueError(f"{name} must have the shape {shape}, got {layers[-1].shape}")
    return Network(*layers)


def save_network(path: PathLike, network: Network, training: dict[str, Any]) -> None:
    """Write a weights file, with the record of how it was trained."""
    body = {"training": training} | to_lists(network)
    write_document(path, "weights", version_of(network).number, body)


def load_network(path: PathLike) -> tuple[Network, dict[str, Any]]:
    with read_document(path, "weights", LATEST.number, ["training", *Network._fields]) as body:
        training = body.pop("training")
        return from_lists(body), training


@kernel
def _layer(values: Array, layer: Array, outputs: Array) -> None:
    """Add whole rows, four at a time: that vectorises and still rounds alike on every processor."""
    for unit in range(WIDTH):
        outputs[unit] = layer[-1, unit]
    for i in range(0, len(values), 4):
        a, b, c, d = values[i], values[i + 1], values[i + 2], values[i + 3]
        rows = layer[i : i + 4]
        for unit in range(len(outputs)):
            outputs[unit] += (a * rows[0, unit] + b * rows[1, unit]) + (
                c * rows[2, unit] + d * rows[3, unit]
            )
    for unit in range(WIDTH):
        outputs[unit] = max(outputs[unit], np.float32(0))


@inline
def score(network: Network, features: Array, hidden: Array) -> float:
    _layer(features[: len(network.direct)], network.first, hidden[0])
    _layer(hidden[0], network.second, hidden[1])
    total = network.output[WIDTH]
    for unit in range(WIDTH):
        total += hidden[1, unit] * network.output[unit]
    for feature in range(len(network.direct)):
        total += features[feature] * network.direct[feature]
    return float(total)


@inline
def _shortlist(inputs: Inputs, pool: PoolGraph, scores: Floats) -> None:
    """Give the pairs to score their head starts, and all others -inf."""
    count = 0
    for edge in range(len(scores)):
        scores[edge] = (
            head_start(inputs, pool, edge) if is_candidate(inputs, pool, edge) else -np.inf
        )
        count += scores[edge] > -np.inf
    if count <= _SCORED or not inputs.version.limits_work:
        return
    cutoff = (np.inf, 0.0, 0)
    for _ in range(_SCORED):
        best = (-np.inf, 0.0, 0)
        for edge in range(len(scores)):
            if scores[edge] >= best[0] and best < _rank(pool, scores, edge) < cutoff:
                best = _rank(pool, scores, edge)
        cutoff = best
    for edge in range(len(scores)):
        if _rank(pool, scores, edge) < cutoff:
            scores[edge] = -np.inf


@inline
def _rank(pool: PoolGraph, scores: Floats, edge: int) -> tuple[float, float, int]:
    """Among equals, prefer the pair that is likelier to lose an end."""
    risk = hazard_of(pool, pool.ends[edge, 0]) + hazard_of(pool, pool.ends[edge, 1])
    return scores[edge], risk, -edge


@kernel
def choose(
    network: Network, inputs: Inputs, seen: Seen, row: int, space: Workspace
) -> tuple[int, int, int]:
    """Score one env's pairs. Return the best edge or WAIT, and the counts of nodes and edges."""
    nodes, edges = read_pool(inputs, seen, row, space.pool)
    is_last = seen.time[row] == inputs.values.horizon - 1  # then any match beats none
    best, best_score = WAIT, -np.inf if is_last else 0.0
    _shortlist(inputs, space.pool, space.scores[:edges])
    for edge in range(edges):
        if space.scores[edge] > -np.inf:
            write_features(inputs, space.pool, edge, nodes, space.features)
            space.scores[edge] += score(network, space.features, space.hidden)
            if space.scores[edge] > best_score:
                best, best_score = edge, space.scores[edge]
    return best, nodes, edges


@inline
def action_for(pool: PoolGraph, edge: int) -> int:
    if edge == WAIT:
        return 0
    first, second = pool.members[pool.ends[edge, 0], SLOT], pool.members[pool.ends[edge, 1], SLOT]
    return action_of(first, second, len(pool.members))


@kernel
def choose_actions(
    network: Network, inputs: Inputs, seen: Seen, rows: Ints, space: Workspace, actions: Ints
) -> None:
    for row in rows:
        actions[row] = action_for(space.pool, choose(network, inputs, seen, row, space)[0])
