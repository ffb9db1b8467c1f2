"""A small network that reads a hold's description, and weighs its increments by it.

A charge is linear in the increments, so it has mean 0 whatever the network's parameters are.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Floats
from .increments import DESCRIPTORS, ONE, TERMS, HoldBlock

HIDDEN = 32
_FIRST_RATE, _SECOND_RATE = 0.03, 0.01  # Adam's, for each layer
_MOMENTUM, _MEMORY = 0.9, 0.99


class ChargeNetwork(NamedTuple):
    """The network's two layers."""

    first: Array  # [DESCRIPTORS, HIDDEN]
    second: Array  # [HIDDEN, TERMS]


class Activations(NamedTuple):
    """A block's way through the network, in the block's precision."""

    gates: Array  # [holds, HIDDEN] from the context
    blends: Array  # [holds, HIDDEN] from the increments
    charges: Array  # [holds]


def apply(network: ChargeNetwork, block: HoldBlock) -> Activations:
    """Work out a block's charges, in ``Charges.unit``."""
    gates = block.context @ network.first.astype(block.context.dtype)
    np.maximum(gates, 0, out=gates)
    blends = block.increments @ network.second.T.astype(block.increments.dtype)
    return Activations(gates, blends, np.einsum("ij,ij->i", gates, blends))


def gradient(block: HoldBlock, passed: Activations, slopes: Floats) -> ChargeNetwork:
    """Differentiate the sum of ``slopes`` times the charges."""
    rows = np.flatnonzero(slopes)
    factors, gates = slopes[rows, None].astype(np.float32), passed.gates[rows]
    to_gates = passed.blends[rows] * factors * (gates > 0)
    return ChargeNetwork(
        block.context[rows].T @ to_gates, (gates * factors).T @ block.increments[rows]
    )


def _standardiser(context: Floats) -> Floats:
    """Give the matrix that centres and scales each descriptor but the constant one."""
    scales = 1 / (context.std(axis=0) + 0.05)
    matrix = np.diag(scales)
    matrix[ONE] = -context.mean(axis=0) * scales
    matrix[ONE, ONE] = 1.0
    return matrix


def _whitener(increments: Floats) -> Floats:
    """Give the matrix that makes the increments, many of them alike, nearly uncorrelated."""
    sizes = np.sqrt((increments**2).mean(axis=0))
    scales = np.divide(1, sizes, out=np.zeros(TERMS), where=sizes > 1e-6)
    values, vectors = np.linalg.eigh(
        (increments * scales).T @ (increments * scales) / len(increments)
    )
    return np.asarray(0.1 * (vectors / np.sqrt(values.clip(0) + 0.01)) @ vectors.T * scales)


class Adam:
    """Adam, in coordinates that are fitted to a sample of holds. It starts from no charges."""

    def __init__(self, sample: list[HoldBlock], random: np.random.Generator):
        self._standardiser = _standardiser(np.vstack([b.context for b in sample], dtype=float))
        self._whitener = _whitener(np.vstack([b.increments for b in sample], dtype=float))
        first = (random.random((DESCRIPTORS, HIDDEN)) - 0.5) * np.sqrt(12 / DESCRIPTORS)
        first[:, 0] = np.arange(DESCRIPTORS) == ONE  # one gate starts always open
        self._layers = ChargeNetwork(first, np.zeros((HIDDEN, TERMS)))
        self._means = [np.zeros_like(layer) for layer in self._layers]
        self._squares = [np.zeros_like(layer) for layer in self._layers]
        self._steps = 0

    def network(self) -> ChargeNetwork:
        """Give the network as it is now."""
        return ChargeNetwork(
            self._standardiser @ self._layers.first, self._layers.second @ self._whitener
        )

    def descend(self, slope: ChargeNetwork, pace: float) -> None:
        """Step against a gradient, at ``pace`` times the full rate."""
        self._steps += 1
        slopes = self._standardiser.T @ slope.first, slope.second @ self._whitener.T
        parts = self._layers, slopes, self._means, self._squares, (_FIRST_RATE, _SECOND_RATE)
        for layer, own, mean, square, rate in zip(*parts, strict=True):
            mean += (1 - _MOMENTUM) * (own - mean)
            square += (1 - _MEMORY) * (own**2 - square)
            size = np.sqrt(square / (1 - _MEMORY**self._steps)) + 1e-8
            layer -= pace * rate * mean / (1 - _MOMENTUM**self._steps) / size
