"""Varied markets that are small enough for ``online_opt``: the track ``unseen``.

Each kind of market is built around one thing that a good policy must attend to. The published
results depend on every draw here, so a seed's instance never changes.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._checks import whole
from ..model.instance import Instance
from ..model.sojourn import Sojourn, empirical, fixed, named
from .random import Draws

_HORIZON = 1000
_TESTED = 6  # markets of each kind


class _Market(NamedTuple):
    """Each type's share of the arrivals, up to a factor, and its sojourn; and the edges."""

    masses: list[float]
    sojourns: list[Sojourn]
    edges: dict[tuple[int, int], float]


def _patient(mean: float) -> Sojourn:
    return named("geom", p=round(1 / mean, 4))


def _deadline(draws: Draws, longest: int) -> Sojourn:
    """Give a sojourn that is fixed, nearly fixed, or cut short for one in four."""
    stays = ([longest], [longest - 1, longest], [1, longest, longest, longest])[draws.below(3)]
    return empirical(stays)


def _stock(draws: Draws) -> _Market:
    """Scarce, patient supply, of which a few should be kept for a rare order."""
    supply, rarity = draws.between(0.12, 0.25), draws.between(0.08, 0.3)
    masses = [supply, supply * rarity, draws.between(0.3, 0.6), supply * draws.between(0.2, 1)]
    masses = [*masses[:2], *((1 - sum(masses[:2])) * m / sum(masses[2:]) for m in masses[2:])]
    orders = [fixed(1 + draws.below(2)) for _ in range(3)]
    pays = [draws.between(1, 2) / rarity, 1, draws.between(0.5, 2)]
    edges = {(0, order): pay for order, pay in enumerate(pays, 1)}
    return _Market(masses, [_patient(draws.between(3, 6) / supply), *orders], edges)


def _age(draws: Draws) -> _Market:
    """Two types that should hope for a rich partner, and settle just before their deadlines."""
    masses = [draws.between(0.1, 0.25), draws.between(0.1, 0.25), draws.between(0.08, 0.16), 0.5]
    sojourns = [_deadline(draws, 4 + draws.below(4)) for _ in range(2)]
    edges = {(x, 2): draws.between(2, 4.5) for x in range(2)}
    edges |= {(x, 3): draws.between(0.7, 1.4) for x in range(2)}
    edges |= {(0, 1): draws.between(1, 2.5)} if draws.below(2) else {}
    return _Market(masses, [*sojourns, fixed(draws.below(2)), fixed(draws.below(2))], edges)


def _rivalry(draws: Draws) -> _Market:
    """Kinds of supply compete for one rich order, so any of them can go while another waits."""
    size = 2 + draws.below(2)
    supplies = [draws.between(0.14, 0.3) / size for _ in range(size)]
    rarity = draws.between(0.08, 0.2)
    rest, split = 1 - sum(supplies) * (1 + rarity), draws.between(0.35, 0.65)
    masses = [*supplies, sum(supplies) * rarity, rest * split, rest * (1 - split)]
    sojourns = [_patient(draws.between(1.5, 3.5) / size / supply) for supply in supplies]
    prize = draws.between(1.2, 2) / rarity
    edges = {(x, size): prize * draws.between(0.9, 1.1) for x in range(size)}
    edges |= {(x, size + 1 + x % 2): draws.between(0.8, 1.25) for x in range(size)}
    return _Market(masses, [*sojourns, *(fixed(draws.below(2)) for _ in range(3))], edges)


def _cycle(draws: Draws) -> _Market:
    """A ring of three or five types, and a passing one that pays some of them more."""
    size = 3 + 2 * draws.below(2)
    masses = [*(draws.between(0.6, 1.6) for _ in range(size)), draws.between(0.2, 0.6)]
    sojourns = [_deadline(draws, (3 if size == 3 else 2) + draws.below(3)) for _ in range(size)]
    edges = {(x, (x + 1) % size): draws.between(0.7, 2) for x in range(size)}
    edges |= {(x, size): draws.between(2, 6) for x in range(1 + draws.below(size - 1))}
    return _Market(masses, [*sojourns, fixed(draws.below(2))], edges)


KINDS = {"stock": _stock, "age": _age, "rivalry": _rivalry, "cycle": _cycle}


def _instance(seed: int, is_tested: bool) -> Instance:
    """Draw a market of the seed's kind, add a few light edges, and shuffle its types.

    The numbers are rounded, so that every platform draws the same instance.
    """
    draws = Draws(2 * seed + is_tested)  # so training and test markets never share a stream
    masses, sojourns, edges = list(KINDS.values())[seed % len(KINDS)](draws)
    weights = np.zeros((len(masses), len(masses)))
    for pair in combinations(range(len(masses)), 2):
        weights[pair] = draws.between(0.05, 0.3) * (draws.below(4) == 0)
    for pair, weight in edges.items():
        weights[min(pair), max(pair)] = weight
    probs = np.round(np.divide(masses, math.fsum(masses)), 4)
    probs[probs.argmax()] += 1 - math.fsum(probs)
    order = np.argsort(draws.uniforms(len(masses)))
    weights = (weights + weights.T).round(2)[np.ix_(order, order)]
    return Instance(weights, probs.round(4)[order], [sojourns[x] for x in order], _HORIZON)


def small_instance(seed: int) -> Instance:
    """Draw a training market of the track ``unseen``. It can be an env's ``instance`` generator.

    It has 4 to 6 types and 1,000 arrivals, and ``online_opt`` can solve it. It is built around
    stock, age, rivalry or an odd cycle, which successive seeds take in turn.

    Parameters
    ----------
    seed
        Any whole number from 0. No seed gives one of the track's test markets.

    Examples
    --------
    >>> small_instance(0).horizon
    1000
    """
    return _instance(whole("seed", seed), is_tested=False)


def unseen_markets() -> dict[str, Instance]:
    """Give the track's test markets by name, equally many of each kind."""
    return {
        f"{kind} {number + 1}": _instance(len(KINDS) * number + place, is_tested=True)
        for place, kind in enumerate(KINDS)
        for number in range(_TESTED)
    }
