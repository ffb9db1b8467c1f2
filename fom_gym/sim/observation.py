"""What a policy sees of a market. Only ``_write_leaving`` reads anything of the future."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, Bools, Floats, Ints
from .._files import unknown
from .._jit import inline, kernel
from ..model.instance import Instance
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

OBSERVATIONS = ("basic", "full")
# An observation is BASIC_MARKET, BASIC_SLOT for each slot, and under pairs="any" each pair's
# weight. The full one goes on with OUTLOOK_MARKET, and OUTLOOK_SLOT for each slot. With
# announce=True, either ends with ANNOUNCED_SLOT for each slot.
BASIC_MARKET = ("time_left", "filled")
BASIC_SLOT = ("weight", "mean_weight", "age", "mean_sojourn")
OUTLOOK_MARKET = ("time_to_end", "hidden", "rate")
OUTLOOK_SLOT = ("value", "waiting_value", "hazard", "later_hazard")
ANNOUNCED_SLOT = ("leaving",)
MARKET_FEATURES, SLOT_FEATURES = len(BASIC_MARKET), len(BASIC_SLOT)
_USUAL_SOJOURN = 10.0  # steps

# Columns of Features.of_market and Features.of_type.
_HORIZON, _USUAL_WEIGHT = range(2)
_MEAN_WEIGHT, _SOJOURN, _AGE_SCALE = range(3)


class Features(NamedTuple):
    """What the observation needs beside the state."""

    of_market: Floats  # [instances, 2]
    of_type: Array  # [instances, m, 3]
    times: Floats  # [traces, T], with no columns in discrete time


class View(NamedTuple):
    """The arrays that one step returns. They start as zeros, and one not wanted has no columns."""

    obs: Array
    mask: Array
    types: Array
    ages: Array
    waited: Floats  # [n, K + 1] in continuous time: each slot's wait, then the clock
    counters: Ints  # [3, n]: time, hidden, invalid actions
    leaving: Bools  # [n, K] if departures are announced


def action_count(slots: int, any_pair: bool) -> int:
    return 1 + slots * (slots - 1) // 2 if any_pair else slots


def check_observation(observation: str) -> str:
    if observation not in OBSERVATIONS:
        raise ValueError(unknown("observation", observation, OBSERVATIONS))
    return observation


def check_announce(announce: bool) -> bool:
    if not isinstance(announce, bool | np.bool_):
        raise ValueError(f"announce must be True or False, got {announce!r}")
    return bool(announce)


def observation_size(
    slots: int, any_pair: bool, observation: str = "basic", announce: bool = False
) -> int:
    pairs = action_count(slots, True) - 1 if any_pair else 0
    is_full = check_observation(observation) == "full"
    outlook = len(OUTLOOK_MARKET) + len(OUTLOOK_SLOT) * slots if is_full else 0
    return MARKET_FEATURES + SLOT_FEATURES * slots + pairs + outlook + slots * announce


def usual_weight(instance: Instance) -> float:
    """Give u, the mean positive weight between two random arrivals, or 1 if there is none."""
    probs = instance.arrival_probs
    overall = ((instance.weights * probs).sum(axis=1) * probs).sum()
    edge_chance = (((instance.weights > 0) * probs).sum(axis=1) * probs).sum()
    return float(overall / edge_chance) if overall > 0 else 1.0


def describe(instance: Instance) -> tuple[Floats, Floats]:
    """Give a pristine instance's rows of ``Features.of_market`` and ``Features.of_type``."""
    if "_described" not in vars(instance):  # it takes several passes over the weights
        vars(instance)["_described"] = _describe(instance)
    return vars(instance)["_described"]  # type: ignore[no-any-return]


def _describe(instance: Instance) -> tuple[Floats, Floats]:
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
    pairs = view.obs[i, MARKET_FEATURES + SLOT_FEATURES * slots - 1 :]  # indexed by action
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
def _write_leaving(state: State, view: View) -> None:
    """Announce who is leaving, in the view's flags and in the observation's last columns."""
    slots = view.leaving.shape[1]
    start = view.obs.shape[1] - slots
    for i in range(len(state.cursor) if slots else 0):
        for slot in range(slots):
            view.leaving[i, slot] = is_leaving(state, i, slot)
        for slot in range(slots if start > 0 else 0):
            view.obs[i, np.uintp(start + slot)] = view.leaving[i, slot]


@kernel
def write_rest(state: State, features: Features, view: View, outlook_width: int) -> None:
    """Write the pairs' weights and the announcements, where the view has room for them."""
    slots = state.slots.shape[1]
    basic_width = view.obs.shape[1] - outlook_width - view.leaving.shape[1]
    if basic_width > MARKET_FEATURES + SLOT_FEATURES * slots:
        for i in range(len(state.cursor)):
            _write_pairs(state, features, view, i, min(state.cursor[i, SIZE], slots))
    _write_leaving(state, view)


@kernel
def observe(state: State, features: Features, view: View) -> None:
    """Write every market into its row of the view."""
    empty_slots(view)
    for i in range(len(state.cursor)):
        write_market(state, features, view, i)
    write_rest(state, features, view, 0)
