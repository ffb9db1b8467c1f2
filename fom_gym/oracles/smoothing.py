"""Newton's method on the smoothed dual of an ``EdgeLP``, which has one variable for each type.

At prices y, type i's offers are o[i] = Σ_j caps[i, j] (w[i, j] - y[i] - y[j])⁺. The optimum is the
least value, over all y, of

    Σ_i p[i] y[i] + o[i] + (-p[i] y[i])⁺       if the caps are fixed,
    Σ_i p[i] y[i] + (o[i] - p[i] y[i])⁺        if they need waiting.

Each hinge s⁺ becomes (s + √(s² + width²)) / 2, and the widths shrink as y settles. The hinges'
slopes are the primal solution: the share of each cap that is used, and of each type that waits.
These shares are also variables of their own, which enter only the curvature. So each step descends
the smooth function, yet stays long when many edges change sides. It costs a few passes over the
matrix and a Cholesky factor, however many edges are used or tied.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from .._jit import inline, kernel

_STEPS = 500
_NARROWEST = 1e-14  # an edge's width, as a share of its weight
_ROUNDING = 1e-14  # of the smooth function, as a share of it
_KEPT = 0.1  # a step leaves a share at least this much of its distance from 0, and from 1


class _Edges(NamedTuple):
    weights: Floats
    caps: Floats
    shares: Floats
    flows: Floats  # the caps times the hinges' slopes
    bends: Floats  # the caps times their curvatures


class _Value(NamedTuple):
    """The smooth function, and the argument, slope and curvature of each type's own hinge."""

    total: float
    excesses: Floats
    slopes: Floats
    bends: Floats


@inline
def _hinge(excess: float, width: float, share: float) -> tuple[float, float, float]:
    """Give a hinge's value and slope, and about the secant from that slope to ``share``."""
    root = math.sqrt(excess * excess + width * width)
    value = max(excess, 0.0) + width * width / (2 * (root + abs(excess)))  # nothing cancels
    slope = value / root
    above, below = slope * (1 - share), share * (1 - slope)
    return value, slope, (max(above, below) + math.sqrt(max(above * below, 0.0))) / root


@kernel
def _hinges(excesses: Floats, widths: Floats, shares: Floats, out: Floats) -> None:
    for i in range(len(excesses)):
        out[0, i], out[1, i], out[2, i] = _hinge(excesses[i], widths[i], shares[i])


@kernel
def _sum_offers(edges: _Edges, prices: Floats, width: float, is_kept: bool, offers: Floats) -> None:
    """Sum each type's smooth offers, and perhaps keep each edge's flow and bend."""
    for i in range(len(prices)):
        total = 0.0
        for j in range(len(prices)):
            cap, weight = edges.caps[i, j], edges.weights[i, j]
            if cap > 0:
                excess = weight - prices[i] - prices[j]
                if is_kept:
                    value, slope, bend = _hinge(excess, width * weight, edges.shares[i, j])
                    edges.flows[i, j], edges.bends[i, j] = cap * slope, cap * bend
                else:
                    value = _hinge(excess, width * weight, 0.0)[0]
                total += cap * value
        offers[i] = total


@kernel
def _follow(edges: _Edges, step: Floats) -> None:
    """Move each edge's share towards the slope that a full step predicts."""
    for i in range(len(step)):
        for j in range(len(step)):
            cap, least = edges.caps[i, j], _KEPT * edges.shares[i, j]
            if cap > 0:
                aim = (edges.flows[i, j] - edges.bends[i, j] * (step[i] + step[j])) / cap
                edges.shares[i, j] = min(max(aim, least), 1 - _KEPT + least)


def _solver(matrix: Floats) -> Callable[[Floats], Floats]:
    """Factor a positive definite matrix, adding to its diagonal the least that rounding needs."""
    from scipy.linalg import lapack

    diagonal = matrix.diagonal().copy()
    for shift in 10.0 ** np.arange(-14, 1, 2):
        np.fill_diagonal(matrix, diagonal * (1 + shift))
        factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False)
        if not failed:
            break
    else:
        raise RuntimeError("the LP solver failed: its Newton system is not positive definite")
    return lambda vector: np.asarray(lapack.dpotrs(factor, vector, lower=True)[0])


class SmoothDual:
    """The method's state. Every type has a positive cap, and the largest weight is 1."""

    def __init__(self, weights: Floats, probs: Floats, caps: Floats, needs_waiting: bool):
        self._probs, self._needs_waiting = probs, needs_waiting
        blanks = np.full(caps.shape, 0.5), np.zeros(caps.shape), np.zeros(caps.shape)
        self._edges = _Edges(weights, caps, *blanks)
        self._waiting, self._width = np.full(len(probs), 0.5), 1.0
        self.prices = _at_ends(caps * weights) / _at_ends(caps) / 2
        self._rescale()

    def widths(self) -> Iterator[float]:
        """Settle at ever narrower widths, and yield each on reaching it."""
        streak, length = 0, 1.0
        for _ in range(_STEPS):
            width = self._width
            length = self._step(0.1 if streak > 1 else 0.25, is_steady=length == 1)
            streak = streak + 1 if self._width < width else 0
            if streak:
                yield self._width
                if self._width < _NARROWEST:
                    return
                self._rescale()

    def rates(self) -> Floats:
        """Give the nearly feasible rates, with 0 for each that is on its way there."""
        edges, probs, prices = self._edges, self._probs, self.prices
        rates = edges.caps * edges.shares * self._active()[:, None]
        # Of a rate and its shortfall in price, each on its own scale, one tends to 0.
        if self._needs_waiting:
            shortfalls = -self._evaluate(prices).excesses / self._scales
            rates[rates.sum(axis=1) < shortfalls * probs] = 0
        most = np.minimum(edges.caps, np.minimum(probs[:, None], probs))
        rates[rates * edges.weights < most * (prices[:, None] + prices - edges.weights)] = 0
        return rates

    def _active(self) -> Floats:
        """Give the factor on each type's caps."""
        return self._waiting if self._needs_waiting else np.ones(len(self._probs))

    def _rescale(self) -> None:
        """Size each type's own hinge by the value that passes through the type."""
        flows, active = self._edges.caps * self._edges.shares, self._active()
        worth, loads = flows * self._edges.weights, _at_ends(flows, active) / self._probs
        self._scales = _at_ends(worth, active) / np.maximum(loads, 1) + 1e-100
        if self._needs_waiting:
            self._scales += worth.sum(axis=1)

    def _evaluate(self, prices: Floats, is_kept: bool = False) -> _Value:
        offers, hinges = np.empty(len(prices)), np.empty((3, len(prices)))
        _sum_offers(self._edges, prices, self._width, is_kept, offers)
        costs = self._probs * prices
        excesses, rest = (offers - costs, 0.0) if self._needs_waiting else (-costs, offers)
        _hinges(excesses, self._width * self._scales / 10, self._waiting, hinges)
        return _Value(float((costs + rest + hinges[0]).sum()), excesses, hinges[1], hinges[2])

    def _hessian(self, here: _Value) -> Floats:
        edges, each = self._edges, np.diag_indices(len(self._probs))
        hessian = edges.bends * self._waiting[:, None] if self._needs_waiting else edges.bends
        hessian = hessian + hessian.T
        hessian[each] += hessian.sum(axis=1)
        if self._needs_waiting:
            roots = edges.flows * np.sqrt(here.bends)[:, None]
            roots[each] += (self._probs + edges.flows.sum(axis=1)) * np.sqrt(here.bends)
            hessian += roots.T @ roots
        else:
            hessian[each] += here.bends * self._probs**2
        return hessian

    def _step(self, narrowing: float, is_steady: bool) -> float:
        """Take a Newton step, to a narrower width if this one is settled, and give its length."""
        edges, probs = self._edges, self._probs
        here = self._evaluate(self.prices, is_kept=True)
        waiting, value = here.slopes, here.total
        gradient = probs - self._uses(waiting)
        if not self._needs_waiting:
            gradient -= _at_ends(edges.flows)
        solve = _solver(self._hessian(here))
        step = -solve(gradient)
        descent, shortest, extra = -float(gradient @ step), 1e-9, None
        if descent < value * max(0.05 * self._width * is_steady, _ROUNDING):
            # A hinge is homogeneous in its argument and width, so that shrinking the width moves
            # its slope as stretching the argument does.
            surpluses = edges.weights - self.prices[:, None] - self.prices
            offers = np.einsum("ij,ij->i", edges.flows, surpluses) * self._needs_waiting
            pull = (1 - narrowing) * here.bends * (offers - probs * self.prices)
            extra = (1 - narrowing) * edges.bends * surpluses
            step += solve(self._uses(pull) + _at_ends(extra, self._active()))
            self._width *= narrowing
            waiting, value = waiting + pull, self._evaluate(self.prices).total
            descent, shortest = 0.0, 0.1
        length = 1.0
        while length > shortest and not (
            self._evaluate(self.prices + length * step).total
            <= value * (1 + _ROUNDING) - 1e-4 * length * descent
        ):
            length /= 2
        falls = probs * step  # of each type's excess
        if self._needs_waiting:
            falls += edges.flows.sum(axis=1) * step + edges.flows @ step
        least = _KEPT * self._waiting
        self._waiting = np.clip(waiting - here.bends * falls, least, 1 - _KEPT + least)
        if extra is not None:
            np.add(edges.flows, extra, out=edges.flows)
        _follow(edges, step)
        self.prices = self.prices + length * step
        return length

    def _uses(self, waiting: Floats) -> Floats:
        """Give the use of each type by some shares that wait, and by any matches that need them."""
        uses = self._probs * waiting
        return uses + _at_ends(self._edges.flows, waiting) if self._needs_waiting else uses


def _at_ends(matrix: Floats, factors: Floats | None = None) -> Floats:
    """Add up each edge's entry, times a factor for its row, at both of its types."""
    factors = np.ones(len(matrix)) if factors is None else factors
    return np.asarray(factors * matrix.sum(axis=1) + factors @ matrix)
