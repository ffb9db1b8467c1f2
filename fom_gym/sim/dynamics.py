"""The market's dynamics. They exist here only, as kernels over a batch of markets."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, Floats, Ints
from .._jit import inline, kernel
from .intrinsics import after, prefetch
from .ranking import Scratch, rank_falling

# Columns of State.cursor.
TIME, LENGTH, SIZE, HIDDEN, INVALID, RULES, TRACE, HAS_EDGE = range(8)
CURSOR_COLUMNS = 8
# Columns of State.arrivals (the first two) and State.pool.
TYPE, LAST, INDEX = range(3)
_AHEAD = 16  # entries of State.arrivals: a batch reads more traces than a processor follows
EMPTY = -1
MATCHED, MATCHED_LEAVING = -1, -2  # a LAST; the second if it was that participant's last step


class State(NamedTuple):
    """A batch of n markets with K slots each. Row i of ``cursor``, ``pool`` and ``slots`` is one.

    Invariant: ``pool[i, :SIZE]`` is in order of arrival and ends with the newcomer. It holds all
    who are present and, with a negative LAST, those matched since the newcomer came.
    Invariant: a filled slot gives the place in the pool of someone unmatched.
    Invariant: if HAS_EDGE is 0, nobody who waits has an edge to the newcomer.
    Invariant: a finished market has TIME == LENGTH and is empty.

    >>> from fom_gym import kit
    >>> tiny = kit.scenario("Tiny")
    >>> markets = kit.Markets.playing(tiny, [tiny.sample(0)], kit.EnvSettings(slots=4))
    >>> markets.state.slots.tolist()
    [[0, -1, -1, -1]]
    """

    cursor: Ints  # [n, CURSOR_COLUMNS]; RULES and TRACE name rows of the next two arrays
    weights: Floats  # [instances, m, m]
    arrivals: Array  # [traces, T, 2]; the future, which only this file reads
    pool: Array  # [n, capacity, 3]
    slots: Array  # [n, K]
    scratch: Scratch  # working space for ordering the slots


@inline
def is_finished(state: State, i: int) -> bool:
    """Tell whether market ``i`` of ``state`` is past its last arrival.

    >>> from fom_gym import kit
    >>> tiny = kit.scenario("Tiny")
    >>> markets = kit.Markets.playing(tiny, [tiny.sample(0)], kit.EnvSettings(slots=4))
    >>> is_finished(markets.state, 0)
    False
    """
    return state.cursor[i, TIME] >= state.cursor[i, LENGTH]  # type: ignore[no-any-return]


@inline
def is_leaving(state: State, i: int, slot: int) -> bool:
    """Tell whether a slot holds someone who cannot be matched after this step."""
    place = state.slots[i, slot]
    return bool(place != EMPTY and state.pool[i, np.uintp(place), LAST] == state.cursor[i, TIME])


@inline
def _drop_departed(state: State, i: int, time: int, newcomer: int) -> tuple[int, bool]:
    """Close up the pool and note each stayer's weight to the newcomer.

    Return the number of stayers, and whether any of them has an edge to it.
    """
    pool, keys, kept, has_edge = state.pool[i], state.scratch.keys, 0, False
    to_newcomer = state.weights[np.uintp(state.cursor[i, RULES]), np.uintp(newcomer)]
    place, size = np.uintp(0), np.uintp(state.cursor[i, SIZE])
    while place < size:
        to, kind, last = np.uintp(kept), pool[place, TYPE], pool[place, LAST]
        pool[to, TYPE], pool[to, LAST], pool[to, INDEX] = kind, last, pool[place, INDEX]
        keys[to] = key = to_newcomer[np.uintp(kind)]
        kept += last >= time
        has_edge |= (key > 0) & (last >= time)
        place = after(place)
    return kept, has_edge


@inline
def advance(state: State, i: int) -> None:
    """Move market i on: those whose time is up leave, and the next participant arrives.

    The newcomer takes slot 0, and the others follow by falling weight to it, the oldest first.
    """
    cursor, slots = state.cursor[i], state.slots[i]
    time = cursor[TIME] = cursor[TIME] + 1
    if time == cursor[LENGTH]:
        cursor[SIZE] = cursor[HIDDEN] = 0
        slots[:] = EMPTY
        return
    arrival = state.arrivals[np.uintp(cursor[TRACE]), np.uintp(time)]
    prefetch(arrival, _AHEAD)
    waiting, has_edge = _drop_departed(state, i, time, arrival[TYPE])
    entry = state.pool[i, np.uintp(waiting)]
    entry[TYPE], entry[LAST], entry[INDEX] = arrival[TYPE], arrival[LAST], time
    slots[0], cursor[HAS_EDGE] = waiting, has_edge
    if has_edge:
        rank_falling(state.scratch, waiting)
        for rank in range(len(slots) - 1):  # with no branch: EMPTY has every bit set
            slots[rank + 1] = state.scratch.order[rank] | EMPTY * (rank >= waiting)
    else:
        for rank in range(len(slots) - 1):
            slots[rank + 1] = rank if rank < waiting else EMPTY
    cursor[SIZE], cursor[HIDDEN] = waiting + 1, max(waiting + 1 - len(slots), 0)


@kernel
def start(state: State, i: int, trace: int, length: int) -> None:
    """Put market i at the first arrival of a trace."""
    cursor = state.cursor[i]
    cursor[TIME], cursor[LENGTH], cursor[INVALID], cursor[TRACE] = -1, length, 0, trace
    cursor[SIZE] = 0
    advance(state, i)


@inline
def pair_weight(state: State, i: int, first: int, second: int) -> float:
    """Give the weight between two slots, or 0 if either is empty or they are the same."""
    a, b = state.slots[i, np.uintp(first)], state.slots[i, np.uintp(second)]
    may_pay = (a != b) & (min(a, b) != EMPTY) & ((state.cursor[i, HAS_EDGE] | first) != 0)
    # Otherwise any weight will do, and the first is in the cache. A branch would cost more.
    x, y = state.pool[i, np.uintp(max(a, 0)), TYPE], state.pool[i, np.uintp(max(b, 0)), TYPE]
    weights = state.weights[np.uintp(state.cursor[i, RULES])]
    return weights[np.uintp(x * may_pay), np.uintp(y * may_pay)] * may_pay  # type: ignore[no-any-return]


@inline
def match(state: State, i: int, first: int, second: int) -> float:
    """Match two slots and return their weight. An illegal pair gives 0 and changes nothing."""
    weight = pair_weight(state, i, first, second)
    if weight > 0:
        for slot in (np.intp(first), np.intp(second)):
            entry = state.pool[i, np.uintp(state.slots[i, slot])]
            entry[LAST] = MATCHED_LEAVING if entry[LAST] == state.cursor[i, TIME] else MATCHED
            state.slots[i, slot] = EMPTY
    return weight


@inline
def slots_of(action: int, slots: int) -> tuple[int, int]:
    """Give the two slots of an action, in the order of ``np.triu_indices``. Waiting is (0, 0)."""
    first = 0
    while action >= slots - first:
        action -= slots - first - 1
        first += 1
    return first, first + action


@inline
def action_of(first: int, second: int, slots: int) -> int:
    """Give the action that matches ``first`` and ``second``, in either order, of ``slots`` slots.

    >>> action_of(1, 2, 4)
    4
    """
    low, high = min(first, second), max(first, second)
    return low * (2 * slots - low - 1) // 2 + high - low


@inline
def is_legal(state: State, i: int, action: int) -> bool:
    if action == 0:
        return True
    first, second = slots_of(action, state.slots.shape[1])
    return pair_weight(state, i, first, second) > 0


@inline
def play(state: State, i: int, action: int, any_pair: bool) -> float:
    """Apply an ``action`` of the action space to the unfinished market ``i`` of ``state``.

    Return the reward. With ``any_pair``, a match does not move time on.

    >>> from fom_gym import kit
    >>> tiny = kit.scenario("Tiny")
    >>> markets = kit.Markets.playing(tiny, [tiny.sample(0)], kit.EnvSettings(slots=4))
    >>> play(markets.state, 0, 0, False)
    0.0
    """
    first, second = slots_of(action, state.slots.shape[1])
    reward = match(state, i, first, second)
    state.cursor[i, INVALID] += (reward == 0) & (action != 0)
    if reward == 0 or not any_pair:
        advance(state, i)
    return reward


@inline
def copy_market(source: State, target: State, i: int) -> None:
    """Put market ``i`` of ``target`` where that of ``source`` is. Both must hold the same trace.

    >>> from fom_gym import kit
    >>> tiny = kit.scenario("Tiny")
    >>> markets = kit.Markets.playing(tiny, [tiny.sample(0)], kit.EnvSettings(slots=4))
    >>> twin = kit.Markets.playing(tiny, [tiny.sample(0)], markets.settings)
    >>> copy_market(markets.state, twin.state, 0)
    """
    for column in range(CURSOR_COLUMNS):
        target.cursor[i, column] = source.cursor[i, column]
    for place in range(source.cursor[i, SIZE]):
        for column in range(source.pool.shape[2]):
            target.pool[i, place, column] = source.pool[i, place, column]
    for slot in range(source.slots.shape[1]):
        target.slots[i, slot] = source.slots[i, slot]
