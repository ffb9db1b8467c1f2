"""PRICE: match two participants once their weight exceeds what waiting is worth to them."""

import math

from fom_gym.kit import (
    GREEDY,
    Instance,
    Ints,
    PlanningAgent,
    Seen,
    WaitingValues,
    blank_search,
    solve_values,
    within,
)

from .common.prices import NO_EXTRAS, Prices, largest_surplus, prices, tuned_prices


class PRICE(PlanningAgent[tuple[WaitingValues, Prices]]):
    """Match any two whose weight exceeds the sum of their prices, the largest surplus first.

    A static price is c times the participant's value of waiting at its age, plus a premium while
    it is unlikely to leave, times a factor for how scarce its type is. This is in the spirit of
    Aouad and Sarıtaç's vertex-additive policy. A price by stock is the worth of one more unit in a
    queue of the participant's substitutes, so it falls as more of them wait. The agent plays the
    kind that earns more in simulation, or PRIORITY's values if those do. Past 2,000 types it has
    static prices only.

    Parameters
    ----------
    scale
        c, for prices that are c times the value of waiting and nothing else. By default the
        prices are tuned by simulating the instance, on traces of the agent's own.

    Examples
    --------
    >>> import fom_gym
    >>> round(fom_gym.evaluate(PRICE(), "Tiny", episodes=2)["PRICE"].ecr, 1)
    0.9
    """

    pairs = "any"
    knows = "sojourn distributions"

    def __init__(self, scale: float | None = None):
        self.scale = None if scale is None else within("scale", scale, 0, math.inf, "[)")

    @property
    def tunes(self) -> bool:
        """Whether it fits itself to each instance."""
        return self.scale is None

    def _plan(self, instance: Instance) -> tuple[WaitingValues, Prices]:
        if self.scale is None:
            return solve_values(instance), tuned_prices(instance)
        return solve_values(instance), Prices(prices(instance, GREEDY._replace(scale=self.scale)))

    def _clear(self, rows: int, slots: int) -> None:
        super()._clear(rows, slots)
        self._search = blank_search(rows, len(self._instance.names), slots)

    def _play(
        self, plan: tuple[WaitingValues, Prices], seen: Seen, rows: Ints, actions: Ints
    ) -> None:
        largest_surplus(*plan, NO_EXTRAS, seen, rows, self._search, actions)
