"""What the agents that are told who is leaving have in common."""

import numpy as np

from fom_gym.kit import Agent, Array, Bools, Floats, Ints, Seen, jit, kernel, uniform

from .pending import blank_pending


@jit
def oldest_first(seen: Seen, leaving: Bools, row: int) -> Ints:
    """List the slots that are leaving in order of arrival, which no random draw affects."""
    slots, count = np.empty(leaving.shape[1], np.int64), 0
    for slot in range(len(slots)):
        if leaving[row, slot]:  # an insertion sort, since there are few and NumPy's compiles slowly
            place = count
            while place and seen.ages[row, slots[place - 1]] < seen.ages[row, slot]:
                slots[place], place = slots[place - 1], place - 1
            slots[place], count = slot, count + 1
    return slots[:count]


@kernel
def _draw(streams: Array, draws: Floats) -> None:
    for row in range(len(draws)):
        draws[row] = uniform(streams, row)


class RandomizedAgent(Agent):
    """An agent whose only randomness is one uniform number for each arrival."""

    pairs = "any"
    announce = True

    def _clear(self, rows: int, slots: int) -> None:
        self._pending = blank_pending(rows, slots)

    def _draws(self, seen: Seen) -> Floats:
        """Give a number for each env's newcomer. It counts at the first action after an arrival."""
        draws = np.empty(len(seen.time))
        _draw(self._streams, draws)
        return draws
