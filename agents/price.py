"""PRICE: match two participants once their weight exceeds what waiting is worth to them."""

import math

from fom_gym.kit import (
    GREEDY,
    Floats,
    Instance,
    Ints,
    PlanningAgent,
    Seen,
    WaitingValues,
    blank_search,
    solve_values,
    within,
)

from .common.prices import NO_EXTRAS, largest_surplus, prices, tuned_rule


class PRICE(PlanningAgent[tuple[WaitingValues, Floats]]):
    """Match any two whose weight exceeds the sum of their prices, the largest surplus first.

    A price is c times the participant's value of waiting at its age, plus a premium while it is
    unlikely to leave, times a factor for how scarce its type is. This is in the spirit of Aouad
    and Sarıtaç's vertex-additive policy.

    Parameters
    ----------
    scale
        c, for prices that are c times the value of waiting and nothing else. By default all the
        parts are tuned by simulating the instance, on traces of the agent's own.
    """

    pairs = "any"
    knows = "sojourn distributions"

    def __init__(self, scale: float | None = None):
        self.scale = None if scale is None else within("scale", scale, 0, math.inf, "[)")

    def _plan(self, instance: Instance) -> tuple[WaitingValues, Floats]:
        rule = tuned_rule(instance) if self.scale is None else GREEDY._replace(scale=self.scale)
        return solve_values(instance), prices(instance, rule)

    def _clear(self, rows: int, slots: int) -> None:
        super()._clear(rows, slots)
        self._search = blank_search(rows, len(self._instance.names), slots)

    def _play(
        self, plan: tuple[WaitingValues, Floats], seen: Seen, rows: Ints, actions: Ints
    ) -> None:
        largest_surplus(*plan, NO_EXTRAS, seen, rows, self._search, actions)
