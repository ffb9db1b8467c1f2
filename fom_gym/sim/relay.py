"""Markets with no trace, which are told of each arrival and departure as it happens."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array, Bools, Floats, Ints
from .._jit import Pinned, inline, kernel
from ..model.instance import Instance, pristine
from ..model.trace import Trace
from .dynamics import (
    EMPTY,
    INDEX,
    INVALID,
    LAST,
    LENGTH,
    MATCHED,
    MATCHED_LEAVING,
    SIZE,
    TIME,
    TRACE,
    TYPE,
    State,
    advance,
)
from .markets import Markets, grown
from .observation import View
from .ranking import make_scratch
from .settings import EnvSettings

STAYING = 2**31 - 1  # the LAST of someone who is not known to be leaving, and a market's LENGTH


@inline
def restart(state: State, i: int) -> None:
    """Empty market i, and put it before its first arrival."""
    cursor = state.cursor[i]
    cursor[TIME], cursor[LENGTH], cursor[TRACE], cursor[SIZE], cursor[INVALID] = (
        -1,
        STAYING,
        i,
        0,
        0,
    )


@inline
def admit(state: State, i: int, kind: int, last: int) -> None:
    """Move market i on to a newcomer of this type. Whoever has left has an earlier LAST by now."""
    arrival = state.arrivals[i, state.cursor[i, TIME] + 1]
    arrival[TYPE], arrival[LAST] = kind, last
    advance(state, i)


@inline
def place_of(state: State, i: int, index: int) -> int:
    """Find an arrival in the pool, which must hold it."""
    place = state.cursor[i, SIZE] - 1
    while state.pool[i, place, INDEX] > index:
        place -= 1
    return place  # type: ignore[no-any-return]


@inline
def take_out(state: State, i: int, index: int) -> None:
    """Mark an arrival as matched, whether it has a slot or not."""
    place = place_of(state, i, index)
    entry = state.pool[i, place]
    entry[LAST] = MATCHED_LEAVING if entry[LAST] == state.cursor[i, TIME] else MATCHED
    for slot in range(min(state.slots.shape[1], state.cursor[i, SIZE])):
        if state.slots[i, slot] == place:
            state.slots[i, slot] = EMPTY


@inline
def first_outside(actions: Ints, rows: Bools, choices: int) -> int:
    """Find one of these rows whose action is outside the space, or give EMPTY."""
    for i in range(len(rows)):
        if rows[i] and not 0 <= actions[i] < choices:
            return i
    return EMPTY


@kernel
def _blank_others(view: View, rows: Bools) -> None:
    for i in range(len(rows)):
        if not rows[i]:
            view.obs[i], view.types[i], view.ages[i], view.leaving[i] = 0, EMPTY, 0, False
            view.mask[i, 1:], view.waited[i, :-1] = 0, 0


class RelayMarkets(Markets):
    """A batch that its owner moves on with ``admit``, and in which it makes the matches.

    An env can stand on a batch of one. Its ``step`` then passes the action to ``hand_over``, which
    returns the reward once the market has moved on.
    """

    hand_over: Callable[[Ints], float]

    def __init__(self, count: int, instance: Instance, settings: EnvSettings, slots_only: bool):
        super().__init__(count, instance, settings, slots_only=slots_only)
        self._load_rules(0, pristine(instance))
        self._blank_others = Pinned(_blank_others)

    def make_room(self, clocks: Array, capacity: int) -> None:
        """Hold a pool of ``capacity``, and the arrivals whose times ``clocks`` has room for."""
        arrivals = grown(self.state.arrivals, 0, clocks.shape[1])
        pool, scratch = grown(self.state.pool, 0, capacity), make_scratch(max(capacity, self.slots))
        self.state = self.state._replace(arrivals=arrivals, pool=pool, scratch=scratch)
        if self.timed:
            self.features = self.features._replace(times=clocks)

    def observe_only(self, rows: Bools) -> View:
        """Show some of the markets. The others look empty, as those that have finished do."""
        self._blank_others.call(view := self.observe(), rows)
        return view

    def load(self, i: int, instance: Instance, trace: Trace | None) -> None:
        """Leave the market as it is: an env's ``reset`` finds it at its first arrival."""

    def step(self, actions: Ints) -> tuple[View, Floats, Bools, int]:
        is_known = 0 <= actions[0] < self.actions
        if not is_known or (self.strict and not self.observe().mask[0, actions[0]]):
            raise self.refusal(actions[0], 0)
        reward = self.hand_over(actions)
        return self.observe(), np.array([reward]), np.zeros(1, np.bool_), 0
