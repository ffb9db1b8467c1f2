"""Named instances and their recipes."""

import inspect
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from .._files import unknown
from ..model.instance import Instance, lent
from . import applications, paper, stock

DEFAULT = "FullyOnlineMatching"
RECIPES: dict[str, Callable[..., Instance]] = {
    DEFAULT: paper.table_1,
    "RidePooling": applications.ride_pooling,
    "RidePoolingMemoryless": applications.ride_pooling_memoryless,
    "Matchmaking": applications.matchmaking,
    "HeavyTail": applications.heavy_tail,
    "KidneyExchange": applications.kidney_exchange,
    "Tiny": applications.tiny,
    "PaperGeometric": paper.geometric,
    "PaperBinomial": paper.binomial,
    "PaperPoisson": paper.poisson,
    "TwoThirds": paper.two_thirds,
    "OneThird": paper.one_third,
    "OneHalf": paper.one_half,
    "RushHour": applications.rush_hour,
    "City": applications.city,
    "Reserve": stock.reserve,
    "BloodBank": stock.blood_bank,
    "Dispatch": stock.dispatch,
    "Freight": stock.freight,
}
# Those whose default slots are too many to train on with pairs="any". A native VecEnv refuses that
# for them, and only warns for other large pools, on which released programs may train.
LARGE_POOLS = (applications.city,)


def env_id(name: str) -> str:
    return f"fom_gym/{name}-v0"


def short_name(name: str) -> str:
    """Turn a scenario's name, or any spelling of its env id, into its name."""
    module, _, bare = str(name).rpartition(":")
    for known in RECIPES if module.partition(".")[0] in ("", "fom_gym", "fom_agents") else ():
        if bare in (known, f"{known}-v0", f"fom_gym/{known}", env_id(known)):
            return known
    raise ValueError(unknown("scenario", name, RECIPES))


def scenario(name: str, /, **keywords: Any) -> Instance:
    """Give the instance of a scenario, from its name or env id and its recipe's keywords.

    Parameters
    ----------
    name
        Such as "RidePooling" or "fom_gym/RidePooling-v0".
    **keywords
        Its parameters. ``fom-gym list`` shows them with their defaults.

    Examples
    --------
    >>> scenario("Matchmaking", bands=10)
    <Instance of 10 types, 55 edges, horizon 3000>
    """
    name = short_name(name)
    known = inspect.signature(RECIPES[name]).parameters
    for keyword, value in keywords.items():
        if keyword not in known:
            raise TypeError(f"{name} got {keyword}={value!r}: {unknown('keyword', keyword, known)}")
    return RECIPES[name](**keywords) if keywords else lent(_fixed(name))


@lru_cache
def _fixed(name: str) -> Instance:
    return RECIPES[name]()
