"""About how many matches of each weight an episode's optimum has, from the instance alone.

No trace is drawn, so a match that comes once in a million episodes counts too. Each type gets as
many matches as it has participants who meet a partner, and shares them among its meetings. A pair
of types gets the smaller of its two shares. That is right to within a factor of about two.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ..._jit import inline, kernel
from ...model.instance import Instance, distinct_sojourns
from ...model.schedule import periods_of

_BANDS = 64  # of weights, each half as heavy as the one before. The last has all the rest.
_MOST_PERIODS = 48  # of a schedule; more are merged
_LONGEST_TABLE = 1e5  # of a discrete sojourn in continuous time
# Cuts of a period, which are fine at its start: those left from the period before may go soon.
_CUTS = np.append(0.0, 2.0 ** np.arange(-20, 0.1, 0.5))


class WeightBand(NamedTuple):
    """The matches of one episode whose weights lie from 2 ** (exponent - 1) to 2 ** exponent."""

    exponent: int
    matches: float
    value: float


class _Cycle(NamedTuple):
    """A stretch of time that an episode repeats: a day, or else the episode itself."""

    edges: Floats  # of its periods, from 0
    arrivals: Floats  # [periods, types]
    repeats: float


class _Meetings(NamedTuple):
    """An x who waits meets an arriving y ``waiting[x] @ arriving[:, y]`` times an episode."""

    weights: Floats
    top: int  # the heaviest band's exponent
    waiting: Floats
    arriving: Floats
    row: Floats  # scratch, for one x


def expected_matches(instance: Instance, arrivals: int) -> list[WeightBand]:
    """Give the bands that have matches in an episode of so many arrivals, the heaviest first."""
    cycle, weights = _cycle(instance, arrivals), instance.weights
    ages, staying = _staying(instance, cycle.edges[-1] * cycle.repeats)
    waiting, arriving = _waiting(instance, cycle, ages, staying), cycle.arrivals * cycle.repeats
    counts, top = arriving.sum(axis=0), math.frexp(weights.max())[1]
    if (day := periods_of(instance.schedule)) is None or day.mixes is None:  # one mix for all
        waiting, arriving = waiting @ arriving.sum(axis=1)[:, None], instance.arrival_probs[None]
    meetings = _Meetings(weights, top, waiting, arriving.copy(), np.empty(len(weights)))
    later, earlier, shares = np.zeros((3, _BANDS, len(weights)))
    _count_meetings(meetings, later, earlier)
    used, staying = np.flatnonzero(later.any(axis=1)), staying[distinct_sojourns(instance)[1]]
    later, earlier = (np.cumsum(each, axis=0) / (counts + 1e-300) for each in (later, earlier))
    for band in used:  # by now with the heavier bands, whose partners compete with this one's
        met = _chance_to_meet(later[band], earlier[band], ages, staying, instance.arrival_rate)
        shares[band] = met / (later[band] + earlier[band] + 1e-300)
    matches, values = np.zeros((2, _BANDS))
    _count_matches(meetings, shares, matches, values)
    return [WeightBand(top - int(band), matches.item(band), values.item(band)) for band in used]


def _cycle(instance: Instance, arrivals: int) -> _Cycle:
    probs = instance.arrival_probs[None]
    if (day := periods_of(instance.schedule)) is None:
        return _Cycle(np.array([0, arrivals / (instance.arrival_rate or 1)]), arrivals * probs, 1)
    edges, repeats = day.edges, max(arrivals / day.totals[-1], 1)
    if repeats == 1:
        end = day.time_of(np.array([float(arrivals)]))[0].clip(max=edges[-1])
        edges = np.append(edges[edges < end], end)
    sizes = day.rates[: len(edges) - 1] * np.diff(edges)
    by_type = sizes[:, None] * (probs if day.mixes is None else day.mixes[: len(sizes)])
    firsts = np.arange(0, len(sizes), math.ceil(len(sizes) / _MOST_PERIODS))
    edges = np.append(edges[firsts], edges[-1]) - edges[0]
    return _Cycle(edges, np.add.reduceat(by_type, firsts), repeats)


def _staying(instance: Instance, duration: float) -> tuple[Floats, Floats]:
    """Give ages, and for each distinct sojourn the chance of being there between two of them."""
    laws = distinct_sojourns(instance)[0]
    if instance.arrival_rate is None:
        ages = np.append(0, np.unique(np.geomspace(1, duration, 60).round()))
        middles = np.ceil((ages[:-1] + ages[1:]) / 2)
        return ages, np.array([law.survival(middles) for law in laws])
    ages = np.append(0, np.geomspace(1e-8 / instance.arrival_rate, duration, 100))
    middles = (ages[:-1] + ages[1:]) / 2
    listed = np.minimum(middles, _LONGEST_TABLE)
    has_table = [law.is_discrete and law.support[1] == math.inf for law in laws]
    chances = [
        law.survival(listed if t else middles) for law, t in zip(laws, has_table, strict=True)
    ]
    return ages, np.minimum(chances, np.array([law.moments[:1] for law in laws]) / middles)


def _waiting(instance: Instance, cycle: _Cycle, ages: Floats, staying: Floats) -> Floats:
    """Give the mean number of each type (rows) who wait in each period, were nobody matched."""
    starts, lengths, law_of = cycle.edges[:-1], np.diff(cycle.edges), distinct_sojourns(instance)[1]
    waiting = np.empty(cycle.arrivals.T.shape)
    for period, (start, length) in enumerate(zip(starts, lengths, strict=True)):
        came_at = (start + length * (_CUTS[:-1] + _CUTS[1:]) / 2)[:, None, None] - ages[:, None]
        days, clock = np.divmod(came_at, cycle.edges[-1]) if cycle.repeats > 1 else (0, came_at)
        passed = days + np.clip((clock - starts) / lengths, 0, 1)  # of each period, by then
        by_age = np.einsum("m,map->ap", np.diff(_CUTS), -np.diff(passed, axis=1)).clip(min=0)
        still_there = np.einsum("la,ap->lp", staying, by_age)[law_of]
        waiting[:, period] = (still_there * cycle.arrivals.T).sum(axis=1)
    return waiting


def _chance_to_meet(
    later: Floats, earlier: Floats, ages: Floats, staying: Floats, rate: float | None
) -> Floats:
    """Give each type's chance of a partner, from its mean numbers of later and earlier ones."""
    partners = later / (staying @ np.diff(ages) + 1e-300)  # who arrive in a unit of time
    if rate is None:  # steps hold one arrival each, so meetings bunch less
        partners, finds = -np.log1p(-np.minimum(partners, 1 - 1e-12)), np.minimum(earlier, 1)
    else:
        finds = -np.expm1(-earlier)
    is_found = (staying * np.diff(-np.expm1(-partners[:, None] * ages))).sum(axis=1)
    return np.asarray(finds + (1 - finds) * is_found)


@inline
def _fill_row(meetings: _Meetings, x: int) -> None:
    row, arriving = meetings.row, meetings.arriving
    row.fill(0.0)
    for period in range(len(arriving)):
        waiting = meetings.waiting[x, period]
        for y in range(len(row) if waiting > 0 else 0):
            row[y] += waiting * arriving[period, y]


@inline
def _band_of(weight: float, top: int) -> int:
    _, exponent = math.frexp(weight)
    return min(top - exponent, _BANDS - 1)


@kernel
def _count_meetings(meetings: _Meetings, later: Floats, earlier: Floats) -> None:
    """Add up, by band and type, the meetings with partners who come later and who came earlier."""
    for x in range(len(meetings.row)):
        _fill_row(meetings, x)
        for y in range(len(meetings.row)):
            weight = meetings.weights[x, y]
            if weight > 0:
                band = _band_of(weight, meetings.top)
                later[band, x] += meetings.row[y]
                earlier[band, y] += meetings.row[y]


@kernel
def _count_matches(meetings: _Meetings, shares: Floats, matches: Floats, values: Floats) -> None:
    """``shares`` has, by band and type, the share of its meetings that a type can make matches."""
    for x in range(len(meetings.row)):
        _fill_row(meetings, x)
        for y in range(len(meetings.row)):
            weight = meetings.weights[x, y]
            if weight > 0:
                band = _band_of(weight, meetings.top)
                count = meetings.row[y] * min(shares[band, x], shares[band, y])
                matches[band] += count
                values[band] += count * weight
