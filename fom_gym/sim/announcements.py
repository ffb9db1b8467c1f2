"""What a market has announced at this arrival, and what that tells of the next arrival's time.

Flags of earlier arrivals tell nothing more: who has stayed since, and for how long, is known.
"""

import warnings
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Bools, Floats
from ..model.instance import Instance, distinct_sojourns
from ..model.schedule import periods_of
from ..model.sojourn import Sojourn
from .dynamics import EMPTY, LAST, MATCHED_LEAVING, SIZE, TIME, State

_TOP = 1 - 2.0**-53  # the largest uniform
_CUTS = np.arange(1, 16) / 16  # of a cell that is refined
_REFINED = 8  # cells in a round, at most
_ROUNDS, _PROPOSALS = 64, 32


class Announced(NamedTuple):
    """Flags for each place of a pool. Someone who found no slot has neither."""

    leaving: Bools
    staying: Bools


class Present(NamedTuple):
    """A pool in continuous time."""

    types: Array
    since: Floats  # each one's time of arrival
    now: float


def announced(state: State, announces: bool) -> Announced:
    """Give all that market 0 has said at this arrival, also of those who were then matched."""
    lasts = state.pool[0, : state.cursor[0, SIZE], LAST]
    shown = np.zeros(len(lasts), np.bool_)
    if not announces:
        return Announced(shown, shown)
    shown[state.slots[0, state.slots[0] != EMPTY]] = shown[lasts < 0] = True
    leaving = (lasts == state.cursor[0, TIME]) | (lasts == MATCHED_LEAVING)
    return Announced(shown & leaving, shown & ~leaving)


def chance_to_last(law: Sojourn, since: Floats, until: Floats) -> Floats:
    """Give the chance that someone who came at ``since`` is there at ``until``."""
    # Adding and then taking off a time can push an age just past a value of the law.
    ages = np.maximum(until - since - 2 * np.spacing(np.abs(until)), 0)
    return law.survival(ages.ravel()).reshape(ages.shape)


def time_after(instance: Instance, now: float, uniforms: Floats) -> Floats:
    """Give the time of the next arrival that each uniform would draw."""
    gaps = -np.log1p(-uniforms)
    if (day := periods_of(instance.schedule)) is None:
        return now + gaps / (instance.arrival_rate or 1.0)
    times, order = np.empty(len(gaps)), np.argsort(gaps)
    times[order] = day.time_of(day.expected_by(now) + gaps[order])[0]
    return np.maximum(times, now)


def _log_chances(instance: Instance, pool: Present, told: Announced, uniforms: Floats) -> Floats:
    """Give, for each uniform, the log chances that the stayers stay and that the leavers leave."""
    (laws, law_of), logs = distinct_sojourns(instance), np.zeros((2, len(uniforms)))
    until = np.append(pool.now, time_after(instance, pool.now, uniforms))
    which = np.where(told.leaving | told.staying, law_of[pool.types], -1)
    for index in np.unique(which[which >= 0]):
        theirs = which == index
        alive = chance_to_last(laws[index], pool.since[theirs, None], until)
        is_possible = alive[:, 0] > 0  # a replay may hold someone whom the instance rules out
        stays = np.minimum(alive[is_possible, 1:] / alive[is_possible, :1], 1)
        leaving = told.leaving[theirs][is_possible]
        with np.errstate(divide="ignore"):
            logs += np.log(stays[~leaving]).sum(axis=0), np.log1p(-stays[leaving]).sum(axis=0)
    return logs


def draw_next_arrival(
    instance: Instance, pool: Present, told: Announced, random: np.random.Generator
) -> float:
    """Draw the uniform behind the next arrival's time, given the flags, by rejection.

    The later it comes, the less likely the stayers' flags are and the more likely the leavers'. So
    within a cell, the former's chance at its start times the latter's at its end bounds the
    density. Cells are cut until that bound is close, and the draw is exact whatever they are.
    """
    points = np.concatenate([[0], _CUTS, [_TOP]])
    logs = _log_chances(instance, pool, told, points)
    for _ in range(_ROUNDS):
        tops, floors = logs[0, :-1] + logs[1, 1:], logs[0, 1:] + logs[1, :-1]
        if (scale := tops.max()) == -np.inf:
            break
        widths = np.diff(points)
        most, least = widths * np.exp(tops - scale), widths * np.exp(floors - scale)
        if least.sum() > 0.1 * most.sum():
            cells = np.searchsorted(
                most.cumsum() / most.cumsum()[-1], random.random(_PROPOSALS), "right"
            )
            proposed = points[cells] + widths[cells] * random.random(_PROPOSALS)
            chances = np.exp(_log_chances(instance, pool, told, proposed).sum(axis=0) - tops[cells])
            if len(accepted := proposed[random.random(_PROPOSALS) < chances]):
                return float(accepted[0])
        loose = np.argsort(least - most, kind="stable")[:_REFINED]
        cuts = (points[loose, None] + widths[loose, None] * _CUTS).ravel()
        points, kept = np.unique(np.append(points, cuts), return_index=True)
        logs = np.hstack([logs, _log_chances(instance, pool, told, cuts)])[:, kept]
    warnings.warn(
        "the instance gives the announced departures no chance, as can happen in a replay, so the "
        "fork keeps them but draws the next arrival's time without regard to them",
        RuntimeWarning,
        stacklevel=5,
    )
    return float(random.random())
