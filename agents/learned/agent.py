"""LEARNED: a trained network that scores pairs."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fom_gym import Instance, scenario
from fom_gym._arrays import Info, Ints
from fom_gym._files import PathLike

from ..base import Agent, Seen
from .network import Network, choose_actions, load_network, make_workspace
from .pool import knowledge

if TYPE_CHECKING:
    from .training import Training

GENERALIST = "generalist"
_SHIPPED = Path(__file__).parent / "weights"


@cache
def _shipped() -> dict[str, tuple[Network, dict[str, Any]]]:
    return {path.stem: load_network(path) for path in sorted(_SHIPPED.glob("*.json"))}


def _shipped_for(instance: Instance) -> str:
    """Name the specialist whose scenario this is, at any horizon, or else the generalist."""
    for name in sorted(_shipped().keys() - {GENERALIST}):
        home = scenario(name)
        if (
            (home.arrival_rate, home._laws) == (instance.arrival_rate, instance._laws)
            and np.allclose(home.arrival_probs, instance.arrival_probs, rtol=1e-9, atol=0)
            and np.allclose(home.weights, instance.weights, rtol=1e-9, atol=0)
        ):
            return name
    return GENERALIST


class LEARNED(Agent):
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
        if weights is not None:
            is_name = isinstance(weights, str) and weights in _shipped()
            self._given = _shipped()[str(weights)] if is_name else load_network(weights)

    def _chosen(self, instance: Instance) -> tuple[Network, dict[str, Any]]:
        return _shipped()[_shipped_for(instance)] if self.weights is None else self._given

    def training_record(self, instance: Instance) -> dict[str, Any]:
        """Tell how the weights used on this instance were trained, with the command."""
        return dict(self._chosen(instance)[1])

    def _prepare(self, instance: Instance) -> None:
        self._network, self._known = self._chosen(instance)[0], knowledge(instance)

    def _clear(self, rows: int, slots: int) -> None:
        self._space = make_workspace(slots, len(self._known.probs))

    def _decide(self, instance: Instance, seen: Seen, info: Info, actions: Ints) -> None:
        choose_actions(self._network, self._known, seen, self._space, actions)

    @staticmethod
    def _training(*arguments: Any, **options: Any) -> "Training":
        """The way in for ``fom-gym train``, which knows agents only by their entry points."""
        try:
            from .training import Training
        except ModuleNotFoundError as error:
            if error.name != "torch":
                raise
            raise ImportError('training needs PyTorch: pip install "fom-gym[rl]"') from None
        return Training(*arguments, **options)
