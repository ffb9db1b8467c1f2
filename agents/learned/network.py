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

from .features import FEATURES, SURPLUS, write_features
from .pool import Knowledge, Pool, is_candidate, make_pool, most_pairs, read_pool

FORMAT_VERSION = 1  # a change to the features or the layers needs a new version
WIDTH = 32
WAIT = -1  # stands in for an edge; waiting always scores 0


class Network(NamedTuple):
    """Two ReLU layers, whose last rows are biases, and a linear path beside them."""

    first: Array
    second: Array
    output: Array
    direct: Array


_SHAPES = {
    "first": (FEATURES + 1, WIDTH),
    "second": (WIDTH + 1, WIDTH),
    "output": (WIDTH + 1,),
    "direct": (FEATURES,),
}


class Workspace(NamedTuple):
    """What one decision needs. ``scores`` is by edge, and -inf for a pair not considered."""

    pool: Pool
    features: Array
    hidden: Array
    scores: Floats


def make_workspace(slots: int, types: int) -> Workspace:
    features, hidden = np.zeros(FEATURES, np.float32), np.zeros((2, WIDTH), np.float32)
    return Workspace(make_pool(slots, types), features, hidden, np.zeros(most_pairs(slots)))


def initial_network(random: np.random.Generator) -> Network:
    """Make a network that plays PRICE's rule, untuned: the largest positive surplus first."""
    network = Network(*(np.zeros(shape, np.float32) for shape in _SHAPES.values()))
    for layer in (network.first, network.second):
        layer[:-1] = (2 * random.random(layer[:-1].shape) - 1) * np.sqrt(6 / len(layer))
    network.direct[SURPLUS.column] = 1
    return network


def to_lists(network: Network) -> dict[str, Any]:
    """Give the layers as JSON data, with the fewest digits that keep every bit."""
    shortest = np.vectorize(lambda number: float(str(np.float32(number))))
    return {name: shortest(layer).tolist() for name, layer in network._asdict().items()}


def from_lists(stored: Any) -> Network:
    check_keys(stored, Network._fields)
    layers = []
    for name, shape in _SHAPES.items():
        layers.append(finite_array(name, stored[name], len(shape), signed=True).astype(np.float32))
        if layers[-1].shape != shape:
            raise ValueError(f"{name} must have the shape {shape}, got {layers[-1].shape}")
    return Network(*layers)


def save_network(path: PathLike, network: Network, training: dict[str, Any]) -> None:
    """Write a weights file, with the record of how it was trained."""
    write_document(path, "weights", FORMAT_VERSION, {"training": training} | to_lists(network))


def load_network(path: PathLike) -> tuple[Network, dict[str, Any]]:
    with read_document(path, "weights", FORMAT_VERSION, ["training", *Network._fields]) as body:
        training = body.pop("training")
        return from_lists(body), training


@kernel
def _layer(inputs: Array, layer: Array, outputs: Array) -> None:
    """Add whole rows, four at a time: that vectorises and still rounds alike on every processor."""
    for unit in range(WIDTH):
        outputs[unit] = layer[-1, unit]
    for i in range(0, len(inputs), 4):
        a, b, c, d = inputs[i], inputs[i + 1], inputs[i + 2], inputs[i + 3]
        rows = layer[i : i + 4]
        for unit in range(len(outputs)):
            outputs[unit] += (a * rows[0, unit] + b * rows[1, unit]) + (
                c * rows[2, unit] + d * rows[3, unit]
            )
    for unit in range(WIDTH):
        outputs[unit] = max(outputs[unit], np.float32(0))


@inline
def score(network: Network, features: Array, hidden: Array) -> float:
    _layer(features, network.first, hidden[0])
    _layer(hidden[0], network.second, hidden[1])
    total = network.output[WIDTH]
    for unit in range(WIDTH):
        total += hidden[1, unit] * network.output[unit]
    for feature in range(FEATURES):
        total += features[feature] * network.direct[feature]
    return float(total)


@kernel
def choose(
    network: Network, known: Knowledge, seen: Seen, row: int, space: Workspace
) -> tuple[int, int, int]:
    """Score one env's pairs. Return the best edge or WAIT, and the counts of nodes and edges."""
    nodes, edges = read_pool(known, seen, row, space.pool)
    is_last = seen.time[row] == known.horizon - 1  # then any match beats none
    best, best_score = WAIT, -np.inf if is_last else 0.0
    for edge in range(edges):
        space.scores[edge] = -np.inf
        if is_candidate(known, space.pool, edge):
            write_features(known, space.pool, edge, nodes, space.features)
            space.scores[edge] = score(network, space.features, space.hidden)
            if space.scores[edge] > best_score:
                best, best_score = edge, space.scores[edge]
    return best, nodes, edges


@inline
def action_for(pool: Pool, edge: int) -> int:
    if edge == WAIT:
        return 0
    first, second = pool.members[pool.ends[edge, 0], 0], pool.members[pool.ends[edge, 1], 0]
    return action_of(first, second, len(pool.members))


@kernel
def choose_actions(
    network: Network, known: Knowledge, seen: Seen, space: Workspace, actions: Ints
) -> None:
    for row in range(len(actions)):
        actions[row] = action_for(space.pool, choose(network, known, seen, row, space)[0])
