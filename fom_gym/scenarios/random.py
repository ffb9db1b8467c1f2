"""Random instances of many kinds, for training and testing generalisation."""

import math

import numpy as np

from .._arrays import Floats
from ..model.instance import Instance, generator
from ..model.sojourn import Sojourn, empirical, fixed, named
from .applications import pooling_weights


class Draws:
    """A few distributions, all from plain uniforms."""

    def __init__(self, seed: int):
        self.uniforms = generator(seed).random

    def between(self, low: float, high: float) -> float:
        """Draw log-uniformly."""
        return float(low * (high / low) ** self.uniforms())

    def below(self, count: int) -> int:
        return int(count * self.uniforms())

    def normals(self, *shape: int) -> Floats:
        radii = np.sqrt(-2 * np.log1p(-self.uniforms(shape)))
        return np.asarray(radii * np.cos(2 * np.pi * self.uniforms(shape)))


def _weights(draws: Draws, types: int) -> Floats:
    kind = draws.below(8)
    if kind < 3:  # routes in a square, or about a centre
        ends = draws.uniforms((types, 4)) if kind == 0 else draws.normals(types, 4)
        stretch = np.array([1, draws.between(1, 3)])
        return pooling_weights(ends[:, :2] * stretch, ends[:, 2:] * stretch)
    if kind == 3:  # closeness in one to three ratings
        ratings = draws.normals(types, 1 + draws.below(3))
        gaps = np.abs(ratings[:, None] - ratings).mean(axis=2)
        return np.asarray(np.exp(-gaps / draws.between(0.15, 1)))
    weights = np.exp(draws.between(0.3, 1.5) * draws.normals(types, types))
    if kind == 6:  # compatibility alone, with types that are easy and hard to match
        ease = draws.uniforms(types) ** 2
        weights = 1.0 * (draws.uniforms((types, types)) < np.outer(ease, ease) + 0.01)
    elif kind == 7:  # sparse and nearly equal, as in the paper
        weights = draws.uniforms((types, types))
        weights *= weights > 1 - draws.between(3, 12) / (types + 12)
    elif kind == 5:
        weights *= draws.uniforms((types, types)) < draws.between(0.1, 0.8)
    return np.asarray(np.triu(weights) + np.triu(weights, 1).T)


def _sojourn(kind: int, mean: float, timed: bool) -> Sojourn:
    if timed:
        shape = (1, 3, 10)[kind % 3]
        return named("gamma", a=shape, scale=mean / shape) if kind < 3 else fixed(mean)
    steps = round(mean)
    if kind < 2:
        return named("poisson", mu=mean)
    if kind == 2:
        return named("geom", p=1 / max(mean, 1))
    if kind == 3:
        return named("binom", n=math.ceil(1.5 * mean), p=2 / 3)
    return empirical(range(2 * steps + 1)) if kind == 4 else fixed(steps)


def random_instance(seed: int, *, continuous: bool = False, horizon: int = 3000) -> Instance:
    """Draw an instance of any of several kinds. It can be an env's ``instance`` generator.

    It has 4 to 150 types. Weights are savings on shared rides, closeness in rating, lognormal, or
    a sparse graph's. Sojourns are Poisson, geometric, binomial, uniform or fixed, or in continuous
    time gamma or fixed, and their usual mean is 2 to 50 arrivals.

    Parameters
    ----------
    seed
        Any whole number from 0.
    continuous
        Use continuous time, at an arrival rate of 1.
    horizon
        The number of arrivals in an episode.

    Examples
    --------
    >>> random_instance(seed=0, continuous=True).arrival_rate
    1.0
    """
    draws = Draws(seed)
    types = round(draws.between(4, 150) if draws.below(4) == 0 else draws.between(30, 150))
    weights = _weights(draws, types)
    masses = (1 - draws.uniforms(types)) ** draws.between(0.5, 4)
    usual = draws.between(2, 50) if draws.below(2) else draws.between(8, 50)
    kind, means = draws.below(6), [usual]
    if draws.below(2):
        means = [usual * (0.2 + 1.6 * draws.uniforms()) for _ in range(8)]
    laws = [_sojourn(kind, mean, continuous) for mean in means]
    sojourns = [laws[draws.below(len(laws))] for _ in range(types)]
    rate = 1.0 if continuous else None
    return Instance(weights, masses / math.fsum(masses), sojourns, horizon, arrival_rate=rate)


def mixed_instance(seed: int) -> Instance:
    """Draw a random instance, in continuous time for one ``seed`` in four.

    >>> mixed_instance(0).arrival_rate, mixed_instance(3).arrival_rate
    (None, 1.0)
    """
    return random_instance(seed, continuous=seed % 4 == 3)
