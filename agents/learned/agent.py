"""LEARNED: a learned value of the pool, or a trained network that scores pairs."""

from functools import cache, lru_cache
from importlib import resources
from typing import Any

import numpy as np

from fom_gym.kit import Instance, Ints, PathLike, PlanningAgent, Seen, scenario, sojourns_of

from ..common.simulation import with_horizon
from .network import Network, choose_actions, load_network, make_workspace, version_of
from .nodes import Inputs, inputs_of
from .pool_value import PoolValue, blank_pool, match_by_value
from .trial import tried_value

GENERALIST = "generalist"


@cache
def _shipped() -> dict[str, tuple[Network, dict[str, Any]]]:
    networks = {}
    for entry in sorted((resources.files(__package__) / "weights").iterdir(), key=str):
        if entry.name.endswith(".json"):
            with resources.as_file(entry) as path:  # a copy, if the package is zipped
                networks[entry.name.removesuffix(".json")] = load_network(path)
    return networks


def _load(weights: PathLike) -> tuple[Network, dict[str, Any]]:
    is_name = isinstance(weights, str) and weights in _shipped()
    return _shipped()[str(weights)] if is_name else load_network(weights)


def _shipped_for(instance: Instance) -> str:
    """Name the specialist whose scenario this is, at any horizon, or else the generalist."""
    for name in sorted(_shipped().keys() - {GENERALIST}):
        home = scenario(name)
        if (
            (home.arrival_rate, sojourns_of(home)) == (instance.arrival_rate, sojourns_of(instance))
            and np.allclose(home.arrival_probs, instance.arrival_probs, rtol=1e-9, atol=0)
            and np.allclose(home.weights, instance.weights, rtol=1e-9, atol=0)
        ):
            return name
    return GENERALIST


def _mean_demand(instance: Instance) -> Instance:
    return instance if instance.schedule is None else with_horizon(instance, instance.horizon)


@lru_cache(maxsize=16)
def _tried_value(instance: Instance) -> tuple[PoolValue | None, dict[str, Any]]:
    return tried_value(instance, _shipped()[GENERALIST][0])


class LEARNED(PlanningAgent[PoolValue | Inputs]):
    """Match by a learned value of the pool, or by a trained network that scores pairs.

    It knows what PRICE knows, and runs on Numba alone. By default it learns the value of the pool
    on the instance, in seconds, and plays by it if that earns more than the generalist's pair
    network. On a scenario for which a specialist ships, it plays that network.

    Its training is limited by a count of operations and not by the clock, so a busy machine gives
    the same result. Another processor may round differently, and give another value of the same
    quality.

    Parameters
    ----------
    weights
        A pair network to play instead: a file from ``fom-gym train``, or the name of shipped
        weights, which is a scenario or "generalist".

    Examples
    --------
    >>> import fom_gym
    >>> round(fom_gym.evaluate(LEARNED(), "Tiny", episodes=2)["LEARNED"].ecr, 1)
    0.9
    """

    pairs = "any"
    knows = "sojourn distributions"
    tunes = True

    def __init__(self, weights: PathLike | None = None):
        self.weights = weights
        self._loaded = {} if weights is None else {weights: _load(weights)}

    def _chosen_for(self, instance: Instance) -> tuple[Network, dict[str, Any], bool]:
        """Give the pair network, the record, and whether a value of the pool plays instead."""
        chosen = _shipped_for(instance) if self.weights is None else self.weights
        network, record = self._loaded.get(chosen) or _load(chosen)
        if self.weights is not None or chosen != GENERALIST:
            return network, record, False
        value, outcome = _tried_value(_mean_demand(instance))
        return network, outcome if value else record | outcome, value is not None

    def training_record(self, instance: Instance) -> dict[str, Any]:
        """Tell how the network that plays ``instance`` was trained, with the command.

        Where the generalist plays by default, "pool_value" says why. On a schedule this is for the
        day's mean demand. If the value wins there, it has a trial for each period too.
        """
        return dict(self._chosen_for(instance)[1])

    def _prepare(self, instance: Instance) -> None:
        self._network, _, self._may_learn = self._chosen_for(instance)
        super()._prepare(instance)

    def _plan(self, instance: Instance) -> PoolValue | Inputs:
        value = _tried_value(instance)[0] if self._may_learn else None
        return value or inputs_of(instance, version_of(self._network))

    def _clear(self, rows: int, slots: int) -> None:
        super()._clear(rows, slots)
        self._space = make_workspace(self._network, rows, slots, len(self._instance.names))
        self._pool = blank_pool(rows, slots, len(self._instance.names))

    def _play(self, plan: PoolValue | Inputs, seen: Seen, rows: Ints, actions: Ints) -> None:
        if isinstance(plan, PoolValue):
            match_by_value(plan, seen, rows, self._pool, actions)
        else:
            choose_actions(self._network, plan, seen, rows, self._space, actions)
