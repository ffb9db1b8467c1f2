"""What the full observation adds to the basic one: worth, and the chance of leaving.

All of it is tabulated from the instance by type and age, so nothing here reads the future. A
schedule has tables for each of its rates and mixes, as if that demand were to last.

``waiting_value`` and the hazards are tabulated on 128 equal spans of age that cover 99.9% of each
sojourn, and the last span stands for all later ages. A hazard is exact where a span is one step,
and otherwise approximate. The tables are solved once for each instance, so an instance generator
pays for them at every reset. The basic features use the day's means.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Floats, Ints
from .._jit import inline, kernel
from .._terminal import progress_bar
from ..limits import check_limit
from ..model.instance import Instance, steady_in
from ..model.periods import period_at
from ..model.schedule import periods_of
from ..pricing.ages import BINS, age_of, even_age_bin
from ..pricing.priority import priority_values
from ..pricing.values import solve_values
from .dynamics import EMPTY, HIDDEN, RULES, SIZE, TIME, State
from .observation import Features, View, usual_weight, write_rest
from .settings import BLOCKS, FULL

_MARKET, _SLOT = len(BLOCKS[FULL].of_market), len(BLOCKS[FULL].of_slot)
_HORIZON, _PERIODS = range(2)  # columns of FullTables.of_market
_STAY, _RATE = range(2)  # columns of FullTables.of_demand
_SOON = 0.25  # of a type's mean sojourn


class FullTables(NamedTuple):
    """The full observation's tables. A demand is a rate and a mix; a steady instance has one."""

    of_market: Floats  # [instances, 2]
    edges: Floats  # [instances, periods + 1] the schedule's
    demand_of: Ints  # [instances, periods]
    of_demand: Floats  # [instances, demands, 2]
    per_time: Floats  # [instances, demands, m] spans of age in a unit of time
    of_age: Array  # [instances, demands, m, BINS, 4] each slot's features


def blank_tables(instances: int) -> FullTables:
    return FullTables(
        of_market=np.zeros((instances, 2)),
        edges=np.zeros((instances, 0)),
        demand_of=np.zeros((instances, 0), np.int64),
        of_demand=np.zeros((instances, 0, 2)),
        per_time=np.zeros((instances, 0, 0)),
        of_age=np.zeros((instances, 0, 0, BINS, _SLOT), np.float32),
    )


@lru_cache(maxsize=2)
def tabulate(instance: Instance) -> tuple[Array, ...]:
    """Work out an instance's row of each of the ``FullTables``."""
    usual = usual_weight(instance)
    if (day := periods_of(instance.schedule)) is None:
        of_day = np.array([instance.horizon, 1]), np.arange(2.0), np.zeros(1, np.int64)
        return *of_day, *(table[None] for table in _of_demand(instance, 1.0, usual))
    periods, demand_of = day.demands
    entries = len(periods) * len(instance.names) * BINS * _SLOT
    check_limit("entries in a schedule's tables", entries, 'observation="full"')
    levels = day.rates / day.mean_rate
    tables = []
    with progress_bar("Tabulating the schedule's periods", len(periods)) as advance:
        for period in periods:
            tables.append(_of_demand(steady_in(instance, period), levels[period], usual))
            advance(1)
    of_market = np.array([instance.horizon, len(levels)])
    return of_market, day.edges, demand_of, *map(np.stack, zip(*tables, strict=True))


def _of_demand(steady: Instance, level: float, usual: float) -> tuple[Floats, Floats, Array]:
    solved = solve_values(steady)
    ages, waiting = solved.ages, solved.waiting
    values = np.broadcast_to(priority_values(steady).clip(0)[:, None], waiting.shape)
    ahead = np.rint(_SOON * steady.mean_sojourns * ages.per_time).clip(1, BINS).astype(np.int64)
    later = np.minimum(np.arange(BINS) + ahead[:, None], BINS - 1)
    of_age = [
        values / (values + usual),
        waiting / (waiting + usual),
        ages.hazards,
        np.take_along_axis(ages.hazards, later, axis=1),
    ]
    of_demand = np.array([1 + solved.usual_stay, level / (level + 1)])
    return of_demand, ages.per_time, np.stack(of_age, axis=2).clip(0, 1).astype(np.float32)


@inline
def _demand_now(tables: FullTables, rules: np.uintp, view: View, i: int) -> np.uintp:
    """Find the demand of the period that ``Schedule.rate_at`` puts the clock in."""
    periods = int(tables.of_market[rules, _PERIODS])
    now = period_at(tables.edges[rules, : periods + 1], view.waited[i, -1]) if periods > 1 else 0
    return np.uintp(tables.demand_of[rules, np.uintp(now)])


@inline
def _write_full(state: State, tables: FullTables, view: View, i: int, start: int) -> None:
    rules, slots = np.uintp(state.cursor[i, RULES]), state.slots.shape[1]
    demand, obs = _demand_now(tables, rules, view, i), view.obs[i]
    per_time, of_age = tables.per_time[rules, demand], tables.of_age[rules, demand]
    left = tables.of_market[rules, _HORIZON] - 1 - state.cursor[i, TIME]
    size, hidden = state.cursor[i, SIZE], state.cursor[i, HIDDEN]
    if left >= 0:
        obs[np.uintp(start)] = left / (left + tables.of_demand[rules, demand, _STAY])
    else:  # a trace that outlasts the horizon has no known end
        obs[np.uintp(start)] = size > 0
    if hidden:
        obs[np.uintp(start + 1)] = hidden / size
    obs[np.uintp(start + 2)] = tables.of_demand[rules, demand, _RATE] * (size > 0)
    for slot in range(np.uintp(min(size, slots))):
        if view.types[i, slot] == EMPTY:
            continue
        x, at = np.uintp(view.types[i, slot]), start + _MARKET + _SLOT * np.intp(slot)
        age = age_of(view.ages, view.waited, i, slot)
        row = of_age[x, np.uintp(even_age_bin(per_time[x], age))]
        for column in range(_SLOT):
            obs[np.uintp(at + column)] = row[column]


@kernel
def write_full_rest(state: State, features: Features, view: View, tables: FullTables) -> None:
    """Do as ``write_rest`` does, and write the full observation's columns too."""
    write_rest(state, features, view)
    for i in range(len(state.cursor)):
        _write_full(state, tables, view, i, features.starts[FULL])
