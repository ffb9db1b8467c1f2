"""Families of instances, over which a policy's worst ratio is reported."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from .._files import unknown
from ..model.instance import Instance
from . import DEFAULT, RECIPES, scenario
from .paper import FIGURE_1_PARAMETERS, paper_instance
from .random import mixed_instance

EPSILONS = (0.1, 0.01, 0.001)
_FIGURE_2_PARAMETERS: dict[str, Iterable[float]] = {
    "geometric": [tenths / 10 for tenths in range(1, 10)],
    "binomial": range(15, 51, 5),
    "poisson": range(2, 21, 2),
}


class Point(NamedTuple):
    """A setting of the paper's experiments."""

    sojourn: str
    parameter: float
    density: float

    @property
    def name(self) -> str:
        return f"{self.sojourn} {self.parameter:g}, density {self.density:g}"

    def seed(self, draw: int = 0) -> int:
        """Give each point a graph of its own: its place in ``POINTS``, and 100 more a draw."""
        return POINTS.index(self) + 100 * draw

    def instance(self, draw: int = 0, types: int = 100, horizon: int = 3000) -> Instance:
        return paper_instance(
            self.density,
            self.sojourn,
            self.parameter,
            self.seed(draw),
            types=types,
            horizon=horizon,
        )


TABLE_1 = Point("geometric", 0.5, 2.5)
FIGURE_1 = tuple(
    Point(sojourn, parameter, halves / 2)
    for sojourn, parameter in FIGURE_1_PARAMETERS.items()
    for halves in range(2, 11)
)
FIGURE_2 = tuple(
    Point(sojourn, parameter, 2.5)
    for sojourn, parameters in _FIGURE_2_PARAMETERS.items()
    for parameter in parameters
)
POINTS = tuple(dict.fromkeys([TABLE_1, *FIGURE_1, *FIGURE_2]))  # Table 1's is the default env's


def _hardness() -> dict[str, Instance]:
    two_thirds = {f"TwoThirds epsilon={e:g}": scenario("TwoThirds", epsilon=e) for e in EPSILONS}
    return two_thirds | {"OneThird": scenario("OneThird")}


FAMILIES: dict[str, Callable[[], dict[str, Instance]]] = {
    "figure1": lambda: {point.name: point.instance() for point in FIGURE_1},
    "figure2": lambda: {point.name: point.instance() for point in FIGURE_2},
    "hardness": _hardness,
    "random": lambda: {f"random {seed}": mixed_instance(seed) for seed in range(12)},
    "scenarios": lambda: {name: scenario(name) for name in RECIPES if name != DEFAULT},
}


def family_instances(name: str) -> dict[str, Instance]:
    """Give a family's instances by name."""
    if name not in FAMILIES:
        raise ValueError(unknown("family", name, FAMILIES))
    return FAMILIES[name]()
