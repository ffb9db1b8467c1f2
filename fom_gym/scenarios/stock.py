"""Recipes for markets in which the stock matters: scarce, patient supply and rare, rich demand.

Supply waits a geometric time of mean ``mean_sojourn``, but at most ``shelf_life``. Demand waits
``demand_sojourn`` steps, or in Freight until its ``deadline``. Each docstring's first line is its
summary.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from .._arrays import Floats
from .._checks import positive, whole, within
from ..limits import check_limit
from ..model.instance import Instance, generator
from ..model.sojourn import Sojourn, fixed
from .arguments import geometric, normalised

# Shares of the US population, from the Stanford Blood Center.
BLOOD_GROUPS = {
    "O+": 0.374, "A+": 0.357, "B+": 0.085, "AB+": 0.034,
    "O-": 0.066, "A-": 0.063, "B-": 0.015, "AB-": 0.006,
}  # fmt: skip


def _share(field: str, value: float) -> float:
    return within(field, value, 0, 1)


def _two_sides(
    names: tuple[Sequence[str], Sequence[str]],
    fits: Floats,
    shares: tuple[Floats, Floats],
    tiers: Mapping[str, tuple[float, float]],
    supply_share: float,
    sojourns: tuple[Sojourn, int],
    horizon: int,
) -> Instance:
    """Make a market in which each kind of demand comes in tiers, each with a share and a pay.

    ``fits`` has the share of that pay that each kind of supply earns from each kind of demand. The
    pairs are for the supply and then the demand.
    """
    (supply, demand), (chances, pays) = names, np.array(list(tiers.values())).T
    weights = np.zeros((size := len(supply) + len(demand) * len(tiers), size))
    weights[: len(supply), len(supply) :] = np.kron(pays, fits)
    supply_share = _share("supply_share", supply_share)
    probs = np.append(supply_share * shares[0], (1 - supply_share) * np.kron(chances, shares[1]))
    stays = [sojourns[0], fixed(whole("demand_sojourn", sojourns[1]))]
    labels = [*supply, *(f"{tier} {kind}" for tier in tiers for kind in demand)]
    each = [stays[x >= len(supply)] for x in range(size)]
    return Instance(weights + weights.T, probs, each, horizon, names=labels)


def _tiers(usual: str, rare: str, share: float, prize: float) -> dict[str, tuple[float, float]]:
    return {usual: (1 - _share("rare_share", share), 1), rare: (share, positive("prize", prize))}


def reserve(
    supply_share: float = 0.13,
    mean_sojourn: float = 100,
    rare_share: float = 0.01,
    prize: float = 20,
    shelf_life: int | None = None,
    demand_sojourn: int = 1,
    horizon: int = 5000,
) -> Instance:
    """One kind of scarce supply, of which a few should be kept for a rare, rich order."""
    one, tiers = np.ones(1), _tiers("usual", "rare", rare_share, prize)
    sojourns = geometric(mean_sojourn, shelf_life), demand_sojourn
    names = ["supply"], ["order"]
    return _two_sides(names, np.eye(1), (one, one), tiers, supply_share, sojourns, horizon)


def blood_bank(
    supply_share: float = 0.2,
    mean_sojourn: float = 150,
    rare_share: float = 0.02,
    prize: float = 20,
    shelf_life: int | None = None,
    demand_sojourn: int = 1,
    horizon: int = 5000,
) -> Instance:
    """Units of eight blood groups, for routine and urgent requests. No guide to practice."""
    antigens = [set(group) & set("AB+") for group in BLOOD_GROUPS]
    fits = np.array([[unit <= patient for patient in antigens] for unit in antigens], float)
    shares = normalised(np.array(list(BLOOD_GROUPS.values())))
    names = [f"unit {group}" for group in BLOOD_GROUPS], list(BLOOD_GROUPS)
    tiers = _tiers("routine", "urgent", rare_share, prize)
    sojourns = geometric(mean_sojourn, shelf_life), demand_sojourn
    return _two_sides(names, fits, (shares, shares), tiers, supply_share, sojourns, horizon)


def dispatch(
    width: int = 3,
    supply_share: float = 0.25,
    mean_sojourn: float = 150,
    rare_share: float = 0.02,
    prize: float = 20,
    shelf_life: int | None = None,
    demand_sojourn: int = 1,
    horizon: int = 5000,
    instance_seed: int = 0,
) -> Instance:
    """Scarce drivers on a grid of zones, for short, long and rare premium rides."""
    check_limit("types", 4 * (width := whole("width", width, 1)) ** 2, "width")
    rows, columns = np.divmod(np.arange(width**2), width)
    apart = np.abs(rows[:, None] - rows) + np.abs(columns[:, None] - columns)
    fits = (apart == 0) + 0.7 * (apart == 1)
    drivers, riders = map(normalised, 0.3 + generator(instance_seed).random((2, width**2)))
    zones = [f"{row},{column}" for row, column in zip(rows, columns, strict=True)]
    names = [f"driver {zone}" for zone in zones], [f"ride {zone}" for zone in zones]
    premium = within("rare_share", rare_share, 0, 0.94), positive("prize", prize)
    tiers = {"short": (0.94 - premium[0], 1), "long": (0.06, 4), "premium": premium}
    sojourns = geometric(mean_sojourn, shelf_life), demand_sojourn
    return _two_sides(names, fits, (drivers, riders), tiers, supply_share, sojourns, horizon)


def freight(
    lanes: int = 8,
    supply_share: float = 0.17,
    mean_sojourn: float = 150,
    rare_share: float = 0.015,
    prize: float = 20,
    shelf_life: int | None = None,
    deadline: int = 4,
    horizon: int = 5000,
) -> Instance:
    """Loads that can share a truck before their deadline, or take a scarce, empty one."""
    check_limit("types", 3 * (lanes := whole("lanes", lanes, 1)), "lanes")
    apart = np.abs(np.arange(lanes)[:, None] - np.arange(lanes))
    fits = (apart == 0) + 0.5 * (apart == 1)
    names = [f"truck {lane}" for lane in range(lanes)], [f"load {lane}" for lane in range(lanes)]
    shares = normalised(np.ones(lanes)), normalised(np.linspace(3, 1, lanes))
    tiers, stay = _tiers("usual", "urgent", rare_share, prize), geometric(mean_sojourn, shelf_life)
    market = _two_sides(names, fits, shares, tiers, supply_share, (stay, 1), horizon)
    stays = stay, fixed(whole("deadline", deadline, 1)), fixed(1)
    return market.replace(
        weights=market.weights + np.diag(np.repeat([0, 1, 0], lanes)),  # usual loads can share
        sojourns=[each for each in stays for _ in range(lanes)],
    )
