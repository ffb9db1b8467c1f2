"""LEARNED: a trained network that scores pairs."""

from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from fom_gym.kit import Instance, Ints, PathLike, PlanningAgent, Seen, scenario, sojourns_of

from .network import Network, choose_actions, load_network, make_workspace, version_of
from .nodes import Inputs, inputs_of
from .shrinkage import tune_scale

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


class LEARNED(PlanningAgent[tuple[Network, Inputs]]):
    """Score each promising pair with a small network, and match the best if it beats waiting.

    The network's weights are shared by all pairs, so it takes any number of slots and types. It
    knows what PRICE knows, and runs on Numba alone.

    Parameters
    ----------
    weights
        A file from ``fom-gym train``, or the name of shipped weights: a scenario or "generalist".
        By default it is the scenario's specialist where one ships, and else the generalist.
    """

    pairs = "any"
    knows = "sojourn distributions"

    def __init__(self, weights: PathLike | None = None):
        self.weights = weights
        self._loaded = {} if weights is None else {weights: _load(weights)}

    def _chosen(self, instance: Instance) -> PathLike:
        return _shipped_for(instance) if self.weights is None else self.weights

    def _read(self, weights: PathLike) -> tuple[Network, dict[str, Any]]:
        return self._loaded.get(weights) or _load(weights)

    def training_record(self, instance: Instance) -> dict[str, Any]:
        """Tell how the weights used on this instance were trained, with the command."""
        return dict(self._read(self._chosen(instance))[1])

    def _prepare(self, instance: Instance) -> None:
        chosen = self._chosen(instance)
        self._network, self._is_generalist = self._read(chosen)[0], chosen == GENERALIST
        super()._prepare(instance)

    def _plan(self, instance: Instance) -> tuple[Network, Inputs]:
        network = self._network
        inputs = inputs_of(instance, version_of(network))
        return tune_scale(network, inputs, instance) if self._is_generalist else network, inputs

    def _clear(self, rows: int, slots: int) -> None:
        super()._clear(rows, slots)
        self._space = make_workspace(self._network, rows, slots, len(self._instance.names))

    def _play(self, plan: tuple[Network, Inputs], seen: Seen, rows: Ints, actions: Ints) -> None:
        choose_actions(*plan, seen, rows, self._space, actions)
