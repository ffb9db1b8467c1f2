"""Measures of each hold's luck at the next step, and a description of the hold before that step.

Given the past, every measure has mean 0. It has one of three forms, where c and f depend on the
past alone:

    (it stayed - its chance) c
    (it stayed) (f[the next type] - Σ_y p[y] f[y])
    (the next gap in time / the mean gap - 1) c

Only ``_outcome`` looks past the step, and only the two ``_measure`` functions use what it saw.
They must take each mean over the very numbers that they pick the outcome from.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array, Floats, Ints
from ..._jit import inline, kernel, record_dtype
from .holds import Holds
from .outlook import Outlook, bin_of, fade_at
from .whatif import ROUNDS, Members, Talk, foresee, new_members, new_talk, vectorised

Record = Any  # a row of LUCK or CONTEXT, or a part of one


class Reading(NamedTuple):
    """One way to read the pool."""

    discount: float  # on all prices, as if everyone had aged
    floor: float  # the presence of one whom the whole panel has matched: the planner may not have


READINGS = (Reading(1.0, 0.05), Reading(0.65, 0.2), Reading(0.3, 0.05))
_LEVELS = (0.3, 0.7, 1.1, 1.6)  # of a member's price, above which a newcomer's offer is counted
_BLOCK = 1 << 15  # holds at a time, which bounds the memory


def _floats(*fields: str) -> list[tuple[str, type]]:
    return [(field, np.float64) for field in fields]


_POOLED_LUCK = record_dtype(
    [*_floats("stay", "stay_bid", "bid", "winning_bid"), ("gain", np.float64, ROUNDS + 1)]
)
LUCK = record_dtype(
    [
        *_floats("stay", "stay_priced", "gap"),
        ("offer", np.float64, len(_LEVELS)),
        ("pooled", _POOLED_LUCK, len(READINGS)),
    ]
)
_POOLED_CONTEXT = record_dtype(
    _floats("gain", "prospect", "focus", "partner_hazard", "partner_price", "partner_presence")
)
CONTEXT = record_dtype(
    [
        *_floats("one", "hazard", "small_hazard", "later_hazard", "price", "fresh_price"),
        *_floats("price_left", "share", "crowd", "fade", "ending"),
        ("pooled", _POOLED_CONTEXT, len(READINGS)),
    ]
)
MEASURES, DESCRIPTORS = LUCK.itemsize // 8, CONTEXT.itemsize // 8
ONE = list(CONTEXT.names or ()).index("one")


class Block(NamedTuple):
    """The holds of some steps."""

    numbers: Ints
    context: Array  # [holds, DESCRIPTORS] known before the next step
    luck: Array  # [holds, MEASURES]


class _Outcome(NamedTuple):
    """What the next step brought to one member."""

    newcomer: int  # its type
    gap: float  # the time until it came, in mean gaps, less 1
    stayed: float  # 1 or 0
    surprise: float  # that, less its chance


class _Desk(NamedTuple):
    """The pool at one step. ``pool`` shows it under one reading at a time."""

    who: Ints  # each member's place in the trace
    prices: Floats
    hazards: Floats
    shares: Floats  # of the panel that holds each
    pool: Members
    talk: Talk


def blocks_of(outlook: Outlook, holds: Holds, shares: Floats) -> Iterator[Block]:
    """Describe and measure every hold but those of the last step, after which nothing happens."""
    steps = len(holds.types)
    sizes = np.cumsum(1 - np.bincount(holds.last_steps + 1, minlength=steps + 1)[:steps])
    most, before = int(sizes.max()), np.cumsum(sizes) - sizes
    who, (prices, hazards, own_shares) = np.zeros(most, np.int64), np.zeros((3, most))
    talk = new_talk(most, len(outlook.probs))
    desk, start = _Desk(who, prices, hazards, own_shares, new_members(most), talk), 0
    while start < steps - 1:
        stop = min(int(np.searchsorted(before, before[start] + _BLOCK)), steps - 1)
        count = before[stop] - before[start]
        block = Block(np.empty(count, np.int64), np.zeros(count, CONTEXT), np.empty(count, LUCK))
        _fill(outlook, holds, shares, desk, block, (start, stop))
        context, luck = (table.view(np.float64).reshape(count, -1) for table in block[1:])
        yield Block(block.numbers, context, luck)
        start = stop


@kernel
def _fill(
    outlook: Outlook, holds: Holds, shares: Floats, desk: _Desk, block: Block, span: tuple[int, int]
) -> None:
    done = 0
    for step in range(span[0], span[1]):
        size = _gather(outlook, holds, shares, desk, step)
        context, luck = block.context[done:], block.luck[done:]
        for a in range(size):
            block.numbers[done + a] = holds.origins[desk.who[a]] + step
            _describe(outlook, holds, desk, a, step, context[a])
            outcome = _outcome(outlook, holds, desk.who[a], step)
            _measure_alone(outlook, desk.pool.types[a], desk.prices[a], outcome, luck[a])
        for index, reading in enumerate(READINGS):
            _read(outlook, holds, desk, step, reading)
            for a in range(size):
                outcome = _outcome(outlook, holds, desk.who[a], step)
                prospect = _measure_pooled(outlook, desk.talk, a, outcome, luck[a].pooled[index])
                _describe_pooled(desk, a, prospect, context[a].pooled[index])
        done += size


@inline
def _gather(outlook: Outlook, holds: Holds, shares: Floats, desk: _Desk, step: int) -> int:
    """Bring the pool from the step before to this one, and give its size."""
    stayers = 0
    for a in range(desk.pool.size[0]):
        desk.who[stayers] = desk.who[a]
        stayers += holds.last_steps[desk.who[a]] >= step
    desk.who[stayers], desk.pool.size[0] = step, stayers + 1
    for a in range(stayers + 1):
        who = desk.who[a]
        desk.pool.types[a] = x = holds.types[who]
        desk.prices[a] = outlook.prices[x, bin_of(outlook, holds, who, step, 1)]
        desk.hazards[a] = outlook.hazards[x, bin_of(outlook, holds, who, step, 0)]
        desk.shares[a] = shares[holds.origins[who] + step]
    return stayers + 1


@inline
def _read(outlook: Outlook, holds: Holds, desk: _Desk, step: int, reading: Reading) -> None:
    discount, floor = reading.discount * fade_at(outlook, holds, step + 1), reading.floor
    for a in range(desk.pool.size[0]):
        desk.pool.prices[a] = discount * desk.prices[a]
        desk.pool.presence[a] = floor + (1 - floor) * desk.shares[a]
    foresee(outlook, desk.pool, desk.talk, discount)


@inline
def _outcome(outlook: Outlook, holds: Holds, who: int, step: int) -> _Outcome:
    gap = (holds.clock[step + 1] - holds.clock[step]) * outlook.rate - 1
    stayed = 1.0 if holds.last_steps[who] > step else 0.0
    surprise = stayed - holds.chances[holds.origins[who] + step]
    return _Outcome(holds.types[step + 1], gap, stayed, surprise)


@vectorised
def _measure_alone(outlook: Outlook, x: int, price: float, outcome: _Outcome, out: Record) -> None:
    row, fresh, came = outlook.weights[x], outlook.fresh, outcome.newcomer
    out.stay, out.stay_priced = outcome.surprise, outcome.surprise * price
    out.gap = outcome.gap * price
    for index, share in enumerate(_LEVELS):
        level, mean = np.float32(share * price), 0.0
        for y in range(len(row)):
            mean += outlook.probs[y] * max(row[y] - fresh[y], level)
        out.offer[index] = outcome.stayed * (max(row[came] - fresh[came], level) - mean)


@vectorised
def _measure_pooled(outlook: Outlook, talk: Talk, a: int, outcome: _Outcome, out: Record) -> float:
    """Also give the mean amount by which a newcomer's bid exceeds the member's gain."""
    probs, came, bids = outlook.probs, outcome.newcomer, talk.bids[a]
    gain, mean_bid, mean_winning = np.float32(np.sqrt(talk.quiet[a])), 0.0, 0.0
    for y in range(len(probs)):
        mean_bid += probs[y] * bids[y]
        mean_winning += probs[y] * max(bids[y], gain)
    out.stay, out.stay_bid = outcome.surprise * gain, outcome.surprise * mean_bid
    out.bid = outcome.stayed * (bids[came] - mean_bid)
    out.winning_bid = outcome.stayed * (max(bids[came], gain) - mean_winning)
    for done in range(ROUNDS + 1):
        totals, mean = talk.totals[done, a], 0.0
        for y in range(len(probs)):
            mean += probs[y] * np.sqrt(totals[y])
        out.gain[done] = outcome.stayed * (np.sqrt(totals[came]) - mean)
    return max(mean_winning - float(gain), 0.0)


@inline
def _part(value: float, rest: float) -> float:
    return value / (value + rest + 1e-6)


@inline
def _describe(outlook: Outlook, holds: Holds, desk: _Desk, a: int, step: int, out: Record) -> None:
    x, price = desk.pool.types[a], desk.prices[a]
    out.one, out.hazard, out.small_hazard = 1.0, desk.hazards[a], _part(desk.hazards[a], 0.03)
    out.later_hazard = _part(outlook.hazards[x, bin_of(outlook, holds, desk.who[a], step, 4)], 0.1)
    out.price, out.fresh_price = _part(price, 1.0), _part(outlook.fresh[x], 1.0)
    out.price_left = _part(price, outlook.fresh[x])
    out.share, out.crowd = desk.shares[a], np.sqrt(desk.shares[: desk.pool.size[0]].sum())
    out.fade = fade_at(outlook, holds, step + 1)
    out.ending = _part(4 * outlook.fading, len(holds.types) - step)


@inline
def _describe_pooled(desk: _Desk, a: int, prospect: float, out: Record) -> None:
    """Describe a member's gain, and its partners in proportion to their offers."""
    talk, price = desk.talk, desk.prices[a]
    gain = np.sqrt(talk.quiet[a])
    out.gain, out.prospect = _part(gain, 0.5 * price + 0.05), _part(prospect, 0.05 * (price + gain))
    for place in range(talk.degrees[a]):
        b, part = talk.partners[a, place], talk.settled[a, place] / (talk.quiet[a] + 1e-4)
        out.focus += part * part
        out.partner_hazard += part * _part(desk.hazards[b], 0.05)
        out.partner_price += part * _part(desk.prices[b], price)
        out.partner_presence += part * desk.shares[b]
