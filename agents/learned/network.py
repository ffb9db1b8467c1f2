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

from .features import (
    BASIC_FEATURES,
    FEATURES,
    OWN_FEATURES,
    RIVAL,
    RIVAL_FEATURES,
    RIVALS,
    head_start,
    write_features,
)
from .focus import WHOLE_POOL
from .nodes import SLOT, Knowledge, Pool, make_pool
from .pool import is_candidate, read_pool

FORMAT_VERSION = 2  # a change to the features or the layers needs a new version
WIDTH, MESSAGE = 32, 16
WAIT = -1  # stands in for an edge; waiting always scores 0


class Network(NamedTuple):
    """Two ReLU layers, whose last rows are biases, and a linear path beside them.

    One more layer makes a message of each other pair of an end's. Each end's messages are added
    up, and join the pair's own features. A network of version 1 has none.
    """

    first: Array
    second: Array
    output: Array
    direct: Array
    message: Array


def _shapes(version: int) -> dict[str, tuple[int, ...]]:
    own, messages = (BASIC_FEATURES, 0) if version == 1 else (OWN_FEATURES, 2 * MESSAGE)
    return {
        "first": (own + messages + 1, WIDTH),
        "second": (WIDTH + 1, WIDTH),
        "output": (WIDTH + 1,),
        "direct": (own,),
    } | ({"message": (RIVAL_FEATURES + 1, MESSAGE)} if messages else {})


def version_of(network: Network) -> int:
    """Give 1 for a network that reads no tuned prices, and looks at any pool whole."""
    return 2 if len(network.message) else 1


class Workspace(NamedTuple):
    """What one decision needs. ``scores`` is by edge, and -inf for a pair not considered."""

    pool: Pool
    features: Array
    hidden: Array  # [3, inputs]: the two layers' outputs, and the first one's inputs
    scores: Floats


def make_workspace(network: Network, rows: int, slots: int, types: int) -> Workspace:
    nodes = slots if version_of(network) == 1 else min(slots, WHOLE_POOL)
    pairs = max(nodes * (nodes - 1) // 2, 1)
    features, hidden = np.zeros(FEATURES, np.float32), np.zeros((3, len(network.first)), np.float32)
    return Workspace(make_pool(rows, slots, types, pairs), features, hidden, np.zeros(pairs))


def initial_network(random: np.random.Generator) -> Network:
    """Make a network that scores every pair 0, so that the agent plays as PRICE does."""
    network = Network(*(np.zeros(shape, np.float32) for shape in _shapes(FORMAT_VERSION).values()))
    for layer in (network.first, network.second, network.message):
        layer[:-1] = (2 * random.random(layer[:-1].shape) - 1) * np.sqrt(6 / len(layer))
    network.message[:] /= 2 * RIVALS
    return network


def to_lists(network: Network) -> dict[str, Any]:
    """Give the layers as JSON data, with the fewest digits that keep every bit."""
    shortest = np.vectorize(lambda number: float(str(np.float32(number))))
    return {
        name: shortest(layer).tolist() for name, layer in network._asdict().items() if len(layer)
    }


def from_lists(stored: Any) -> Network:
    shapes = _shapes(2 if "message" in stored else 1)
    check_keys(stored, shapes)
    layers = {"message": np.zeros((0, MESSAGE), np.float32)}
    for name, shape in shapes.items():
        layers[name] = finite_array(name, stored[name], len(shape), signed=True).astype(np.float32)
        if layers[name].shape != shape:
            raise ValueError(f"{name} must have the shape {shape}, got {layers[name].shape}")
    return Network(**layers)


def save_network(path: PathLike, network: Network, training: dict[str, Any]) -> None:
    """Write a weights file, with the record of how it was trained."""
    write_document(path, "weights", version_of(network), {"training": training} | to_lists(network))


def load_network(path: PathLike) -> tuple[Network, dict[str, Any]]:
    with read_document(
        path, "weights", FORMAT_VERSION, ["training", *_shapes(1)], ["message"]
    ) as body:
        training = body.pop("training")
        return from_lists(body), training


@kernel
def _layer(inputs: Array, layer: Array, outputs: Array) -> None:
    """Add whole rows, four at a time: that vectorises and still rounds alike on every processor."""
    for unit in range(len(outputs)):
        outputs[unit] = layer[-1, unit]
    for i in range(0, len(inputs), 4):
        a, b, c, d = inputs[i], inputs[i + 1], inputs[i + 2], inputs[i + 3]
        rows = layer[i : i + 4]
        for unit in range(len(outputs)):
            outputs[unit] += (a * rows[0, unit] + b * rows[1, unit]) + (
                c * rows[2, unit] + d * rows[3, unit]
            )
    for unit in range(len(outputs)):
        outputs[unit] = max(outputs[unit], np.float32(0))


@inline
def score(network: Network, features: Array, hidden: Array) -> float:
    own, inputs = len(network.direct), hidden[2, : len(network.first) - 1]
    for place in range(len(inputs)):
        inputs[place] = features[place] if place < own else 0
    for rival in range(2 * RIVALS if len(network.message) else 0):
        row = features[own + rival * RIVAL_FEATURES :][:RIVAL_FEATURES]
        if row[RIVAL.column]:
            _layer(row, network.message, hidden[0, :MESSAGE])
            for unit in range(MESSAGE):
                inputs[own + rival // RIVALS * MESSAGE + unit] += hidden[0, unit]
    _layer(inputs, network.first, hidden[0, :WIDTH])
    _layer(hidden[0, :WIDTH], network.second, hidden[1, :WIDTH])
    total = network.output[WIDTH]
    for unit in range(WIDTH):
        total += hidden[1, unit] * network.output[unit]
    for feature in range(own):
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
            write_features(known, space.pool, edge, (nodes, edges), space.features)
            learned = score(network, space.features, space.hidden)
            space.scores[edge] = head_start(known, space.pool, edge) + learned
            if space.scores[edge] > best_score:
                best, best_score = edge, space.scores[edge]
    return best, nodes, edges


@inline
def action_for(pool: Pool, edge: int) -> int:
    if edge == WAIT:
        return 0
    first, second = pool.members[pool.ends[edge, 0], SLOT], pool.members[pool.ends[edge, 1], SLOT]
    return action_of(first, second, len(pool.members))


@kernel
def choose_actions(
    network: Network, known: Knowledge, seen: Seen, rows: Ints, space: Workspace, actions: Ints
) -> None:
    for row in rows:
        actions[row] = action_for(space.pool, choose(network, known, seen, row, space)[0])
