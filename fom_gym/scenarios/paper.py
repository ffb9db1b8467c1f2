"""Recipes for the paper's instances. Each docstring's first line is its summary."""

from .._checks import within
from ..model.instance import Instance
from ..model.paper import paper_instance


def table_1(horizon: int = 3000) -> Instance:
    """Any instance you pass; by default the paper's Table 1 setting."""
    return paper_instance(horizon=horizon)


def geometric(
    density: float = 2.5,
    parameter: float = 0.5,
    types: int = 100,
    horizon: int = 3000,
    instance_seed: int = 0,
) -> Instance:
    """The paper's sparse graph, geometric sojourns."""
    return paper_instance(
        density, "geometric", parameter, instance_seed, types=types, horizon=horizon
    )


def binomial(
    density: float = 2.5,
    parameter: int = 30,
    types: int = 100,
    horizon: int = 3000,
    instance_seed: int = 0,
) -> Instance:
    """The paper's sparse graph, binomial sojourns."""
    return paper_instance(
        density, "binomial", parameter, instance_seed, types=types, horizon=horizon
    )


def poisson(
    density: float = 2.5,
    parameter: float = 10,
    types: int = 100,
    horizon: int = 3000,
    instance_seed: int = 0,
) -> Instance:
    """The paper's sparse graph, Poisson sojourns."""
    return paper_instance(
        density, "poisson", parameter, instance_seed, types=types, horizon=horizon
    )


def two_thirds(epsilon: float = 0.01, horizon: int = 3000) -> Instance:
    """Theorem 5.1: no online policy gets much past 2/3 of the optimum."""
    epsilon = within("epsilon", epsilon, 0, 1, "()")
    prize = 1 / (epsilon * (1 - epsilon))
    return Instance([[0, prize], [prize, 1]], [epsilon, 1 - epsilon], [0, 1], horizon)


def one_third() -> Instance:
    """Theorem 5.2: even the hindsight optimum is 1/3 of the LP."""
    return Instance([[0, 1], [1, 0]], [0.5, 0.5], [2, 0], horizon=3)
