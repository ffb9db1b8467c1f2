"""The control variates: terms whose mean is 0 under every policy, for who stayed and who arrived.

Each is what an arrival brought minus what it could be expected to bring, given the instance and
the pool that was left waiting for it. Where departures are announced, who stays is known a step
ahead, so the randomness lies in the next announcement.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Bools, Floats, Ints
from ..._jit import jit, kernel
from ...model.instance import Instance, pristine, steady_in
from ...model.needs import STEADY_DEMAND
from ...model.schedule import periods_of
from ...pricing.priority import priority_values
from ...pricing.survival import (
    OFF_GRID,
    SurvivalGrid,
    chance_to_meet_next,
    chance_to_stay,
    survival_grid,
)
from ...pricing.values import solve_values
from ...sim.observation import usual_weight
from .graph import AMOUNTS, HIDDEN, LATER_OFFER, OFFER, VALUE, WAITING, PairGraph

_ASKS = 4  # sets of prices at which a newcomer's best surplus is a term
_NEWCOMER_ASKS = ((1, 1.0), (0, 1.0), (0, 0.6), (0, 0.0))  # each a row of ``worths``, and a share
_GAP, _WORTH, _SURPLUS = AMOUNTS, AMOUNTS + 1, AMOUNTS + 3  # where each kind of term begins
_SCARCE_STAY = _SURPLUS + _ASKS  # these two divide a worth by the number waiting of its type
_SCARCE_ARRIVAL, TERMS = _SCARCE_STAY + 1, _SCARCE_STAY + 2


class TermTables(NamedTuple):
    """What the terms need of an instance."""

    weights: Floats
    per_weight: float  # usual weights in a unit of weight
    mixes: Floats  # [periods, m] arrival probabilities, in one row if they do not change
    worths: Floats  # [2, m] PRIORITY's value and a newcomer's value of waiting, in usual weights
    survival: SurvivalGrid


class InfoHistory(NamedTuple):
    """What one env's ``info`` held before each step, and after the last."""

    types: Array  # [steps + 1, K]
    ages: Array
    waited: Floats  # the ages again in discrete time
    clock: Floats  # [steps + 1]
    leaving: Bools  # has no columns unless departures are announced


class EnvSteps(NamedTuple):
    """Where one env's steps lie in a rollout's graph."""

    graph: PairGraph
    markets: Ints  # [steps]
    firsts: Ints  # each market's first row of slots


class _Pool(NamedTuple):
    """Those who were left waiting for an arrival."""

    places: Ints
    amounts: Array
    counts: Floats  # [m] of each type


class ExpectedArrivals(NamedTuple):
    """What the instance led one to expect of each step's arrival."""

    due: Floats  # [steps] the mean number of arrivals in the time that passed
    mix: Ints  # [steps] the row of TermTables.mixes that its type was drawn from


def expected_arrivals(instance: Instance, clock: Floats) -> ExpectedArrivals:
    day, gaps = periods_of(instance.schedule), np.diff(clock)
    first_row = np.zeros(len(gaps), np.int64)
    if day is None:
        return ExpectedArrivals(gaps * (instance.arrival_rate or 1.0), first_row)
    mix = first_row if day.mixes is None else day.period_at(clock[1:])
    return ExpectedArrivals(np.diff(day.expected_by(clock)), mix)


def term_tables(instance: Instance, announce: bool) -> TermTables:
    """Tabulate an instance. Prices may be anything, so on a schedule they are the mean day's.

    The chance of meeting the next arrival needs steady demand, or it would vary by the hour.
    """
    day, steady = periods_of(instance.schedule), steady_in(pristine(instance))
    mixes = steady.arrival_probs[None] if day is None or day.mixes is None else day.mixes
    unit = 1 / usual_weight(steady)
    worths = np.array([priority_values(steady), solve_values(steady).waiting[:, 0]]) * unit
    survival = survival_grid(steady, announce and STEADY_DEMAND.is_met(instance))
    return TermTables(steady.weights, unit, mixes, worths, survival)


@kernel
def _stay_terms(
    survival: SurvivalGrid, shown: InfoHistory, step: int, pool: _Pool, out: Floats
) -> None:
    """Add the terms for who stayed, or with announcements for who is announced to stay again."""
    (places, amounts, counts), gap = pool, shown.clock[step + 1] - shown.clock[step]
    is_announced = shown.leaving.shape[1] > 0
    for row, slot in enumerate(places):
        x, age = shown.types[step, slot], shown.waited[step, slot]
        if is_announced:
            chance = chance_to_meet_next(survival, x, age + gap)
        else:
            chance = chance_to_stay(survival, x, age, gap)
        if chance == OFF_GRID:
            continue
        stays = False
        for other in range(len(places) + 1):  # those who stayed lie behind the newcomer
            is_same = shown.ages[step + 1, other] == shown.ages[step, slot] + 1
            stays |= is_same and not (is_announced and shown.leaving[step + 1, other])
        for column in range(AMOUNTS):
            out[column] += (stays - chance) * amounts[row, column]
        out[_SCARCE_STAY] += (stays - chance) * amounts[row, WAITING] / counts[x]


@kernel
def _arrival_terms(
    tables: TermTables,
    shown: InfoHistory,
    arrival: tuple[int, Floats],
    pool: _Pool,
    gains: Floats,
    out: Floats,
) -> None:
    """Write the terms for the newcomer's worth, and its best surplus at a few sets of prices."""
    (places, amounts, counts), (step, probs) = pool, arrival
    newcomer = shown.types[step + 1, 0]
    gains[:] = 0.0
    for row, slot in enumerate(places):
        weights, held = tables.weights[shown.types[step, slot]], amounts[row]
        asks = (
            1.0 * held[WAITING] + held[OFFER],
            0.5 * held[WAITING] + held[LATER_OFFER],
            0.3 * (held[WAITING] + held[VALUE]) + 0.5 * held[LATER_OFFER],
            0.0,
        )
        for level, (measure, share) in enumerate(_NEWCOMER_ASKS):
            best, fresh, ask = gains[level], tables.worths[measure], asks[level]
            for y in range(len(weights)):
                best[y] = max(best[y], weights[y] * tables.per_weight - share * fresh[y] - ask)
    for column in range(2 + _ASKS):
        brings, mean = tables.worths[column] if column < 2 else gains[column - 2], 0.0
        for y in range(len(brings)):
            mean += probs[y] * brings[y]
        out[_WORTH + column] = brings[newcomer] - mean
    for y in range(len(probs)):
        out[_SCARCE_ARRIVAL] += ((y == newcomer) - probs[y]) * tables.worths[1, y] / (1 + counts[y])


@jit
def control_terms(
    tables: TermTables,
    shown: InfoHistory,
    expected: ExpectedArrivals,
    steps: EnvSteps,
    actions: Ints,
    moved: Bools,
) -> Floats:
    """Give the terms of one env's steps on one instance, 0 but where a newcomer came."""
    out, gains = np.zeros((len(moved), TERMS)), np.empty((_ASKS, len(tables.weights)))
    graph, is_announced = steps.graph, shown.leaving.shape[1] > 0
    for step, market in enumerate(steps.markets):
        if moved[step]:
            first = steps.firsts[market]
            end = first + graph.slot_counts[market]
            places, amounts = graph.places[first:end], graph.amounts[first:end]
            if actions[step]:  # time moved on after a match, so it was the newcomer's
                unmatched = (places != 0) & (places != actions[step])
                places, amounts = places[unmatched], amounts[unmatched]
            if is_announced:
                staying = ~shown.leaving[step][places]
                places, amounts = places[staying], amounts[staying]
            pool = _Pool(places, amounts, np.zeros(len(tables.weights)))
            for slot in places:
                pool.counts[shown.types[step, slot]] += 1
            _arrival_terms(
                tables, shown, (step, tables.mixes[expected.mix[step]]), pool, gains, out[step]
            )
            # Only if all will find a slot does a missing participant mean a departure.
            all_show = len(places) < shown.types.shape[1] and graph.markets[market, HIDDEN] == 0
            if all_show and (not is_announced or len(tables.survival.outlasts)):
                _stay_terms(tables.survival, shown, step, pool, out[step])
            if all_show and not is_announced:  # the flags reveal part of the gap
                out[step, _GAP] = expected.due[step] - 1
    return out
