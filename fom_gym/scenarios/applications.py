"""Recipes for markets in which waiting pays. Each docstring's first line is its summary."""

import math
from statistics import NormalDist

import numpy as np

from .._arrays import Floats
from .._checks import positive, within
from ..model.instance import Instance, generator
from ..model.schedule import Schedule
from ..model.sojourn import Sojourn, empirical, named
from .arguments import geometric, normalised, poisson, type_count

# Saidman et al. (2006), "Increasing the opportunity of live kidney donation by matching for two-
# and three-way exchanges". Groups are O, A, B, AB, so a group's index is its set of antigens.
BLOOD_GROUP_SHARES = (0.4814, 0.3373, 0.1428, 0.0385)
SENSITISATION_SHARES = (0.7019, 0.20, 0.0981)
POSITIVE_CROSSMATCH_CHANCES = (0.05, 0.45, 0.90)
_RIDERS_A_DAY = 3000


def pooling_weights(pickups: Floats, dropoffs: Floats) -> Floats:
    """Give the Manhattan distance that each two routes save by sharing a cab.

    It is their solo distances minus the shortest route that picks both up before it drops either
    off, or 0 if that is below 1e-9. The arguments are [routes, 2] coordinates on a plane.
    """
    solo = np.abs(pickups - dropoffs).sum(axis=1)
    weights = np.empty((len(solo), len(solo)))
    for x, (pickup, dropoff) in enumerate(zip(pickups, dropoffs, strict=True)):
        ends = np.abs(pickups - pickup).sum(axis=1) + np.abs(dropoffs - dropoff).sum(axis=1)
        crossing = np.minimum(
            np.abs(dropoffs - pickup).sum(axis=1), np.abs(pickups - dropoff).sum(axis=1)
        )
        weights[x] = solo[x] + solo - (ends + np.minimum(crossing, np.minimum(solo[x], solo)))
    weights[weights < 1e-9] = 0
    return weights


def _ride_pooling(routes: int, sojourn: Sojourn, horizon: int, seed: int) -> Instance:
    draws = generator(seed).random((type_count("routes", routes), 5))
    weights = pooling_weights(draws[:, :2], draws[:, 2:4])
    return Instance(weights, normalised(1 - draws[:, 4]), sojourn, horizon)


def ride_pooling(
    routes: int = 100, mean_sojourn: float = 20, horizon: int = 3000, instance_seed: int = 0
) -> Instance:
    """Riders share cabs to save distance; Poisson patience."""
    return _ride_pooling(routes, poisson(mean_sojourn), horizon, instance_seed)


def ride_pooling_memoryless(
    routes: int = 100, mean_sojourn: float = 20, horizon: int = 3000, instance_seed: int = 0
) -> Instance:
    """The same routes, with geometric patience: age tells nothing."""
    return _ride_pooling(routes, geometric(mean_sojourn), horizon, instance_seed)


def city(
    routes: int = 1000, mean_sojourn: float = 500, horizon: int = 6000, instance_seed: int = 0
) -> Instance:
    """Ride pooling with hundreds of riders waiting at once."""
    return ride_pooling(routes, mean_sojourn, horizon, instance_seed)


def rush_hour(
    routes: int = 100,
    mean_patience: float = 5,
    surge: float = 6,
    horizon: int = 3000,
    instance_seed: int = 0,
) -> Instance:
    """Ride pooling over a day, with a morning rush into town and an evening rush out of it."""
    draws = generator(instance_seed).random((type_count("routes", routes), 5))
    weights = pooling_weights(draws[:, :2], draws[:, 2:4])
    inwards = np.abs(draws[:, :2] - 0.5).sum(axis=1) - np.abs(draws[:, 2:4] - 0.5).sum(axis=1)
    edges = 60.0 * np.array([0, 6, 7, 9, 17, 19, 23, 24])  # in minutes
    levels = np.array([0.15, 1, positive("surge", surge), 1, surge, 1, 0.15])
    tides = [0, 0, 1, 0, -1, 0, 0]
    mixes = [normalised((1 - draws[:, 4]) * (1 + tide * inwards) ** 4) for tide in tides]
    day = Schedule(edges, levels * _RIDERS_A_DAY / math.fsum(levels * np.diff(edges)), mixes)
    patience = named("gamma", a=10, scale=positive("mean_patience", mean_patience) / 10)
    return Instance(weights, None, patience, horizon, schedule=day)


def matchmaking(
    bands: int = 40,
    spread: float = 2.5,
    tolerance: float = 0.3,
    mean_sojourn: float = 10,
    horizon: int = 3000,
) -> Instance:
    """Players want opponents of a near rating."""
    ratings = np.linspace(-1, 1, type_count("bands", bands)) * positive("spread", spread)
    weights = np.exp(-np.abs(ratings[:, None] - ratings) / positive("tolerance", tolerance))
    return Instance(weights, normalised(np.exp(-(ratings**2) / 2)), poisson(mean_sojourn), horizon)


def heavy_tail(
    types: int = 50,
    sigma: float = 1.0,
    shortest_mean: float = 5,
    longest_mean: float = 35,
    horizon: int = 3000,
    instance_seed: int = 0,
) -> Instance:
    """Lognormal weights: a few pairs are worth many ordinary ones."""
    random, types = generator(instance_seed), type_count("types", types)
    low = within("shortest_mean", shortest_mean, 0, math.inf, "[)")
    high = within("longest_mean", longest_mean, low, math.inf, "[)")
    normals = np.vectorize(NormalDist().inv_cdf)(random.random((types, types)).clip(2.0**-53))
    weights = np.triu(np.exp(within("sigma", sigma, 0, 20) * normals))
    probs = normalised(1 - random.random(types))
    sojourns = [poisson(low + (high - low) * uniform) for uniform in random.random(types)]
    return Instance(np.maximum(weights, weights.T), probs, sojourns, horizon)


def kidney_exchange(
    profiles: int = 300, mean_sojourn: float = 30, horizon: int = 3000, instance_seed: int = 0
) -> Instance:
    """Stylised two-way swaps between incompatible patient-donor pairs."""
    random, profiles = generator(instance_seed), type_count("profiles", profiles)

    def draw(shares: tuple[float, ...]) -> int:
        return int(np.searchsorted(np.cumsum(shares[:-1]), random.random(), side="right"))

    kept: list[tuple[int, int, int]] = []
    while len(kept) < profiles:
        patient, donor = draw(BLOOD_GROUP_SHARES), draw(BLOOD_GROUP_SHARES)
        level = draw(SENSITISATION_SHARES)
        if random.random() < POSITIVE_CROSSMATCH_CHANCES[level] or donor & ~patient:
            kept.append((patient, donor, level))
    patients, donors, levels = np.array(kept).T
    chances = np.array(POSITIVE_CROSSMATCH_CHANCES)[levels, None]
    accepts = (donors & ~patients[:, None] == 0) & (random.random((profiles, profiles)) >= chances)
    np.fill_diagonal(accepts, False)  # a profile's own donor is incompatible by construction
    groups, classes = ("O", "A", "B", "AB"), ("low", "medium", "high")
    names = [f"{groups[p]}/{groups[d]} {classes[s]} {x}" for x, (p, d, s) in enumerate(kept)]
    probs, transplants = np.full(profiles, 1 / profiles), 2.0 * (accepts & accepts.T)
    return Instance(transplants, probs, geometric(mean_sojourn), horizon, names=names)


def tiny(prize: float = 6, horizon: int = 3000) -> Instance:
    """Three types, few enough states for the exact best online policy."""
    prize = positive("prize", prize)
    weights = [[1, 1.5, prize], [1.5, 4, 2], [prize, 2, 0]]
    sojourns = [empirical([2, 3, 4, 5]), empirical([1, 2, 3, 4]), empirical([0, 1])]
    return Instance(
        weights, [0.45, 0.3, 0.25], sojourns, horizon, names=["common", "picky", "rare"]
    )
