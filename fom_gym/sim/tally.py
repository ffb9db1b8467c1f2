"""Markets that keep a record of what is played in them, out of any policy's or wrapper's reach."""

from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array, Bools, Floats, Ints
from .._jit import Pinned, kernel
from .dynamics import EMPTY, HIDDEN, INDEX, TIME, State, is_finished, is_legal, slots_of
from .markets import Markets, grown
from .observation import View


class Tally(NamedTuple):
    """A row for each market, since its episode began."""

    steps: Ints
    crowded_steps: Ints  # at which someone waited unseen
    matches: Array  # [n, T, 2]: the step of each arrival's match and its partner, or -1


@kernel
def _note(state: State, actions: Ints, choices: int, tally: Tally) -> None:
    """Note what ``actions`` are about to do."""
    for i in range(len(actions)):
        if is_finished(state, i):
            continue
        tally.steps[i] += 1
        tally.crowded_steps[i] += state.cursor[i, HIDDEN] > 0
        if 0 < actions[i] < choices and is_legal(state, i, actions[i]):
            first, second = slots_of(actions[i], state.slots.shape[1])
            a = state.pool[i, state.slots[i, first], INDEX]
            b = state.pool[i, state.slots[i, second], INDEX]
            tally.matches[i, a, 0] = tally.matches[i, b, 0] = state.cursor[i, TIME]
            tally.matches[i, a, 1], tally.matches[i, b, 1] = b, a


class TalliedMarkets(Markets):
    """Markets with a ``tally``, and the reward that each has ``earned``."""

    def __init__(self, count: int, *arguments: Any, **options: Any):
        super().__init__(count, *arguments, **options)
        steps, crowded = np.zeros((2, count), np.int64)
        self.tally = Tally(steps, crowded, np.zeros((count, 0, 2), np.int32))
        self.earned, self._note = np.zeros(count), Pinned(_note)

    def _begin(self, i: int, length: int, capacity: int) -> None:
        super()._begin(i, length, capacity)
        self.tally = self.tally._replace(matches=grown(self.tally.matches, 0, length))
        self.tally.matches[i], self.tally.steps[i], self.tally.crowded_steps[i] = EMPTY, 0, 0
        self.earned[i] = 0.0

    def step(self, actions: Ints) -> tuple[View, Floats, Bools, int]:
        self._note.call(self.state, actions, self.actions, self.tally)
        result = super().step(actions)
        self.earned += result[1]
        return result
