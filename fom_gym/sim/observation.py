"""What a policy sees of a market. Only ``_write_leaving`` reads anything of the future."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, Bools, Floats, Ints
from .._jit import inline, kernel
from ..model.instance import Instance, once_per_instance
from .dynamics import (
    EMPTY,
    HAS_EDGE,
    HIDDEN,
    INDEX,
    INVALID,
    RULES,
    SIZE,
    TIME,
    TRACE,
    TYPE,
    State,
    is_leaving,
)
from .intrinsics import after
from .settings import ANNOUNCED, BASIC, BLOCKS, OFF, PAIRS

MARKET_FEATURES, SLOT_FEATURES = len(BLOCKS[BASIC].of_market), len(BLOCKS[BASIC].of_slot)
_USUAL_SOJOURN = 10.0  # steps

# Columns of Features.of_market and Features.of_type.
_HORIZON, _USUAL_WEIGHT = range(2)
_MEAN_WEIGHT, _SOJOURN, _AGE_SCALE = range(3)


class Features(NamedTuple):
    """What the observation needs beside the state.

    >>> from fom_gym import kit
    >>> tiny = kit.scenario("Tiny")
    >>> markets = kit.Markets.playing(tiny, [tiny.sample(0)], kit.EnvSettings(slots=4))
    >>> markets.features.of_type.shape
    (1, 3, 3)
    """

    of_market: Floats  # [instances, 2]
    of_type: Array  # [instances, m, 3]
    times: Floats  # [traces, T], with no columns in discrete time
    starts: tuple[int, ...]  # where each of ``BLOCKS`` begins in an observation, or OFF


class View(NamedTuple):
    """The arrays that one step returns. They start as zeros, and one not wanted has no columns.

    >>> from fom_gym import kit
    >>> tiny = kit.scenario("Tiny")
    >>> markets = kit.Markets.playing(tiny, [tiny.sample(0)], kit.EnvSettings(slots=4))
    >>> markets.observe().obs.shape
    (1, 18)
    """

    obs: Array  # [n, features]
    mask: Array  # [n, actions]
    types: Array  # [n, K]
    ages: Array  # [n, K]
    waited: Floats  # [n, K + 1] in continuous time: each slot's wait, then the clock
    counters: Ints  # [3, n]: time, hidden, invalid actions
    # The rest are flags, [n, K]. Each name is a feature in ``BLOCKS`` and a key of ``info``.
    leaving: Bools  # whose last step this is


FIRST_FLAG = View._fields.index("leaving")


def usual_weight(instance: Instance) -> float:
    """Give u, the mean positive weight between two random arrivals, or 1 if there is none."""
    probs = instance.arrival_probs
    overall = ((instance.weights * probs).sum(axis=1) * probs).sum()
    edge_chance = (((instance.weights > 0) * probs).sum(axis=1) * probs).sum()
    return float(overall / edge_chance) if overall > 0 else 1.0


@once_per_instance  # it takes several passes over the weights
def describe(instance: Instance) -> tuple[Floats, Floats]:
    """Give a pristine instance's rows of ``Features.of_market`` and ``Features.of_type``."""
    probs = instance.arrival_probs
    mean_weights = (instance.weights * probs).sum(axis=1)
    overall = (mean_weights * probs).sum()
    steps = instance.mean_sojourn_steps
    of_type = [
        mean_weights / (mean_weights + (overall or 1.0)),
        steps / (steps + _USUAL_SOJOURN),
        np.clip(instance.mean_sojourns, 1e-30, 1e30),
    ]
    return np.array([instance.horizon, usual_weight(instance)]), np.column_stack(of_type)


@inline
def _write_slots(
    state: State, features: Features, view: View, i: int, wanted: tuple[bool, bool, bool]
) -> int:
    """Write all that is one number a slot, in one pass, and count the filled slots."""
    is_timed, has_obs, has_edge = wanted
    pool, slots, cursor, obs = state.pool[i], state.slots[i], state.cursor[i], view.obs[i]
    time, reach, filled = cursor[TIME], np.uintp(min(cursor[SIZE], len(slots))), 0
    rules, times = np.uintp(cursor[RULES]), features.times[np.uintp(cursor[TRACE])]
    usual, of_type = features.of_market[rules, _USUAL_WEIGHT], features.of_type[rules]
    to_newcomer = state.weights[rules, np.uintp(pool[np.uintp(max(slots[0], 0)), TYPE])]
    following = np.uintp(0)
    while following < reach:
        slot, following = following, after(following)
        if slots[slot] == EMPTY:
            continue
        x, index = np.uintp(pool[np.uintp(slots[slot]), TYPE]), pool[np.uintp(slots[slot]), INDEX]
        view.types[i, slot], view.ages[i, slot] = x, time - index
        age = np.float32(time - index)
        if is_timed:
            view.waited[i, slot] = times[time] - times[index]
            age = np.float32(view.waited[i, slot])
        if has_obs:
            at = MARKET_FEATURES + np.intp(slot) * SLOT_FEATURES
            if has_edge:
                weight = to_newcomer[x]
                obs[np.uintp(at)], view.mask[i, slot] = weight / (weight + usual), weight > 0
            obs[np.uintp(at + 1)] = of_type[x, _MEAN_WEIGHT]
            obs[np.uintp(at + 2)] = age / (age + of_type[x, _AGE_SCALE])
            obs[np.uintp(at + 3)] = of_type[x, _SOJOURN]
        filled += 1
    if is_timed:
        view.waited[i, -1] = times[time if reach else time - 1]
    return filled


@inline
def write_market(state: State, features: Features, view: View, i: int) -> None:
    """Write a market's counters, its slots and its own features. ``empty_slots`` comes first."""
    cursor, obs, has_newcomer = state.cursor[i], view.obs[i], state.slots[i, 0] != EMPTY
    time, is_timed = cursor[TIME], features.times.shape[1] > 0
    has_edge = has_newcomer & (cursor[HAS_EDGE] != 0)
    view.counters[0, i], view.counters[1, i] = time, cursor[HIDDEN]
    view.counters[2, i] = cursor[INVALID]
    if is_timed or not len(obs):
        filled = _write_slots(state, features, view, i, (is_timed, len(obs) > 0, has_edge))
    elif has_edge:  # constants, which give the usual cases loops of their own with no tests
        filled = _write_slots(state, features, view, i, (False, True, True))
    else:
        filled = _write_slots(state, features, view, i, (False, True, False))
    if len(obs):
        horizon = features.of_market[np.uintp(cursor[RULES]), _HORIZON]
        obs[0], obs[1] = max(horizon - 1 - time, 0.0) / horizon, filled / state.slots.shape[1]
        obs[MARKET_FEATURES] = has_newcomer  # slot 0 has no weight to itself: it shows presence
        view.mask[i, 0] = 1


@kernel
def _write_pairs(state: State, features: Features, view: View, i: int, reach: int) -> None:
    rules, types = state.cursor[i, RULES], view.types[i]
    usual, slots = features.of_market[rules, _USUAL_WEIGHT], len(types)
    pairs = view.obs[i, features.starts[PAIRS] - 1 :]  # indexed by action
    base = 0  # invariant: the action that matches ``first`` with ``second`` is base + second
    for first in range(reach):
        if types[first] != EMPTY:
            weights = state.weights[rules, types[first]]
            for second in range(first + 1, reach):
                weight = weights[types[second]] if types[second] != EMPTY else 0.0
                pairs[base + second] = weight / (weight + usual)
                view.mask[i, base + second] = weight > 0
        base += slots - first - 2


@inline
def empty_slots(view: View) -> None:
    for place in range(view.types.size):
        view.types.flat[place] = EMPTY


@inline
def _write_leaving(state: State, view: View, start: int) -> None:
    """Announce who is leaving, in the view's flags and in the observation."""
    slots = view.leaving.shape[1]
    for i in range(len(state.cursor) if slots else 0):
        for slot in range(slots):
            view.leaving[i, slot] = is_leaving(state, i, slot)
        for slot in range(slots if start != OFF else 0):
            view.obs[i, np.uintp(start + slot)] = view.leaving[i, slot]


@kernel
def write_rest(state: State, features: Features, view: View) -> None:
    """Write the pairs' weights and the announcements, if they are on."""
    if features.starts[PAIRS] != OFF:
        for i in range(len(state.cursor)):
            _write_pairs(state, features, view, i, min(state.cursor[i, SIZE], state.slots.shape[1]))
    _write_leaving(state, view, features.starts[ANNOUNCED])


@kernel
def observe(state: State, features: Features, view: View) -> None:
    """Write every market of ``state`` into its row of ``view``, scaled by ``features``.

    >>> from fom_gym import kit
    >>> tiny = kit.scenario("Tiny")
    >>> markets = kit.Markets.playing(tiny, [tiny.sample(0)], kit.EnvSettings(slots=4))
    >>> observe(markets.state, markets.features, markets.observe())
    """
    empty_slots(view)
    for i in range(len(state.cursor)):
        write_market(state, features, view, i)
    write_rest(state, features, view)
