"""Charges for luck: terms whose mean is 0 under every policy, for who stayed and who arrived.

Each is what an arrival brought less what it could be expected to bring, given the instance and
the pool that was left waiting for it. Where departures are announced, who stays is known a step
ahead, so the luck lies in the next announcement.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, Bools, Floats, Ints
from .._jit import inline, jit, kernel
from ..model.instance import Instance, distinct_sojourns, pristine, steady_in
from ..model.schedule import periods_of
from ..model.sojourn import Sojourn
from ..pricing.ages import BINS, ageing
from ..pricing.values import solve_values
from ..sim.observation import usual_weight
from ..theory import priority_values
from .pair_graph import AMOUNTS, HIDDEN, LATER_OFFER, OFFER, VALUE, WAITING, Graph

_GRID = 4096  # ages at which survival is tabulated
_ASKS = 3  # sets of prices at which a newcomer's best surplus is charged
_NEWCOMER_ASKS = ((1, 1.0), (0, 1.0), (0, 0.6))  # in each: a row of Odds.fresh, and its share
_GAP, _FRESH, _MEETING = AMOUNTS, AMOUNTS + 1, AMOUNTS + 3  # where each kind of charge begins
CHARGES = _MEETING + _ASKS


class Odds(NamedTuple):
    """What the charges need of an instance. Amounts are in usual weights."""

    weights: Floats
    per_weight: float
    mixes: Floats  # [periods, m] arrival probabilities, in one row if they do not change
    fresh: Floats  # [2, m] PRIORITY's value, and a newcomer's value of waiting
    law_of: Ints
    alive: Floats  # [laws, _GRID] the chance of reaching each age
    per_time: Floats  # [laws] ages of that grid in a unit of time
    outlasts: Floats  # as ``alive``, the chance of reaching the next arrival after each age too


class Shown(NamedTuple):
    """What one env's ``info`` held before each step, and after the last."""

    types: Array  # [steps + 1, K]
    ages: Array
    waited: Floats  # the ages again in discrete time
    clock: Floats  # [steps + 1]
    leaving: Bools  # has no columns unless departures are announced


class Demand(NamedTuple):
    """What the instance led one to expect of each step's arrival."""

    due: Floats  # [steps] the mean number of arrivals in the time that passed
    mix: Ints  # [steps] the row of Odds.mixes that its type was drawn from


def demand_at(instance: Instance, clock: Floats) -> Demand:
    day, gaps = periods_of(instance.schedule), np.diff(clock)
    first_row = np.zeros(len(gaps), np.int64)
    if day is None:
        return Demand(gaps * (instance.arrival_rate or 1.0), first_row)
    mix = first_row if day.mixes is None else day.period_at(clock[1:])
    return Demand(np.diff(day.expected_by(clock)), mix)


def _outlasting(law: Sojourn, alive: Floats, per_time: float, rate: float) -> Floats:
    """Average the survival at each age plus the gap to the next arrival."""
    if not rate:
        return np.append(alive[1:], law.survival(np.array([float(_GRID)])))
    from scipy.signal import lfilter

    gaps = -np.log1p(-(np.arange(_GRID) + 0.5) / _GRID) / rate
    last = law.survival((_GRID - 1) / per_time + gaps).mean()
    # Backwards from there: an arrival comes within a cell, where survival is linear, or after it.
    quiet, mean_quiet = np.exp(-rate / per_time), -np.expm1(-rate / per_time) * per_time / rate
    within = alive[:-1] * (1 - mean_quiet) + alive[1:] * (mean_quiet - quiet)
    return np.asarray(lfilter([1.0], [1.0, -quiet], np.append(within, last)[::-1])[::-1])


def odds_of(instance: Instance, announce: bool) -> Odds:
    """Tabulate an instance. Prices may be anything, so on a schedule they are the mean day's.

    ``outlasts`` is left empty without ``announce``, and on a schedule, where it varies by the hour.
    """
    mixes = None if instance.schedule is None else instance.schedule.mixes
    foresees = announce and instance.schedule is None
    instance = steady_in(pristine(instance))
    (laws, law_of), rate = distinct_sojourns(instance), instance.arrival_rate or 0.0
    per_time = np.ones(len(laws))
    if rate:
        per_time[law_of] = ageing(instance).per_time * _GRID / BINS
    alive = [law.survival(np.arange(_GRID) / per) for law, per in zip(laws, per_time, strict=True)]
    unit = 1 / usual_weight(instance)
    fresh = np.array([priority_values(instance), solve_values(instance).waiting[:, 0]]) * unit
    mixes = instance.arrival_probs[None] if mixes is None else mixes
    tables = zip(laws, alive, per_time, strict=True) if foresees else ()
    outlasts = np.array([_outlasting(*each, rate) for each in tables]).reshape(-1, _GRID)
    return Odds(instance.weights, unit, mixes, fresh, law_of, np.array(alive), per_time, outlasts)


@inline
def _between(table: Floats, place: float) -> float:
    cell = int(place)
    return float(table[cell] + (place - cell) * (table[cell + 1] - table[cell]))


@inline
def _alive(odds: Odds, law: int, age: float) -> float:
    return _between(odds.alive[law], age * odds.per_time[law])


@kernel
def _charge_stays(
    odds: Odds, shown: Shown, step: int, pool: tuple[Ints, Array], out: Floats
) -> None:
    """Charge for who stayed, given the time that passed."""
    (places, amounts), gap = pool, shown.clock[step + 1] - shown.clock[step]
    for row, slot in enumerate(places):
        law, age = odds.law_of[shown.types[step, slot]], shown.waited[step, slot]
        if (age + gap) * odds.per_time[law] >= _GRID - 1 or not _alive(odds, law, age) > 0:
            continue
        stayed = False
        for other in range(len(places) + 1):  # those who stayed lie behind the newcomer
            stayed |= shown.ages[step + 1, other] == shown.ages[step, slot] + 1
        surprise = stayed - _alive(odds, law, age + gap) / _alive(odds, law, age)
        for column in range(AMOUNTS):
            out[column] += surprise * amounts[row, column]


@kernel
def _charge_flags(
    odds: Odds, shown: Shown, step: int, pool: tuple[Ints, Array], out: Floats
) -> None:
    """Charge for who is announced to stay again, among a pool that was announced to stay."""
    (places, amounts), gap = pool, shown.clock[step + 1] - shown.clock[step]
    for row, slot in enumerate(places):
        law, age = odds.law_of[shown.types[step, slot]], shown.waited[step, slot] + gap
        if age * odds.per_time[law] >= _GRID - 1 or not _alive(odds, law, age) > 0:
            continue
        stays = False
        for other in range(len(places) + 1):
            is_same = shown.ages[step + 1, other] == shown.ages[step, slot] + 1
            stays |= is_same and not shown.leaving[step + 1, other]
        chance = _between(odds.outlasts[law], age * odds.per_time[law]) / _alive(odds, law, age)
        for column in range(AMOUNTS):
            out[column] += (stays - chance) * amounts[row, column]


@kernel
def _charge_arrival(
    odds: Odds,
    shown: Shown,
    arrival: tuple[int, Floats],
    pool: tuple[Ints, Array],
    gains: Floats,
    out: Floats,
) -> None:
    """Charge for the newcomer's worth, and for its best surplus under a few sets of prices."""
    (places, amounts), (step, probs) = pool, arrival
    newcomer = shown.types[step + 1, 0]
    gains[:] = 0.0
    for row, slot in enumerate(places):
        weights, held = odds.weights[shown.types[step, slot]], amounts[row]
        asks = (
            1.0 * held[WAITING] + held[OFFER],
            0.5 * held[WAITING] + held[LATER_OFFER],
            0.3 * (held[WAITING] + held[VALUE]) + 0.5 * held[LATER_OFFER],
        )
        for level, (measure, share) in enumerate(_NEWCOMER_ASKS):
            best, fresh, ask = gains[level], odds.fresh[measure], asks[level]
            for y in range(len(weights)):
                best[y] = max(best[y], weights[y] * odds.per_weight - share * fresh[y] - ask)
    for column in range(2 + _ASKS):
        brings, mean = odds.fresh[column] if column < 2 else gains[column - 2], 0.0
        for y in range(len(brings)):
            mean += probs[y] * brings[y]
        out[_FRESH + column] = brings[newcomer] - mean


@jit
def charges(
    odds: Odds, shown: Shown, demand: Demand, graph: Graph, actions: Ints, moved: Bools
) -> Floats:
    """Give the charges of one env's steps on one instance, 0 but where a newcomer came."""
    out, gains = np.zeros((len(moved), CHARGES)), np.empty((_ASKS, len(odds.weights)))
    first, is_announced = 0, shown.leaving.shape[1] > 0
    for step in range(len(moved)):
        end = first + graph.slot_counts[step]
        if moved[step]:
            places, amounts = graph.places[first:end], graph.amounts[first:end]
            if actions[step]:  # time moved on after a match, so it was the newcomer's
                unmatched = (places != 0) & (places != actions[step])
                places, amounts = places[unmatched], amounts[unmatched]
            if is_announced:
                staying = ~shown.leaving[step][places]
                places, amounts = places[staying], amounts[staying]
            pool = places, amounts
            _charge_arrival(
                odds, shown, (step, odds.mixes[demand.mix[step]]), pool, gains, out[step]
            )
            # Only if all will find a slot does a missing participant mean a departure.
            all_show = len(places) < shown.types.shape[1] and graph.markets[step, HIDDEN] == 0
            if all_show and not is_announced:  # flags hint at the gap, so its mean is not 1
                _charge_stays(odds, shown, step, pool, out[step])
                out[step, _GAP] = demand.due[step] - 1
            elif all_show and len(odds.outlasts):
                _charge_flags(odds, shown, step, pool, out[step])
        first = end
    return out
