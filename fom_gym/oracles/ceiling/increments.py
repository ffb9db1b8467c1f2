"""Each hold's martingale increments at the next step, and its description before that step.

Given the past, every increment has mean 0. It has one of three forms, where c and f depend on the
past alone:

    (it stayed - its chance) c
    (it stayed) (f[the next type] - Σ_y p[y] f[y])
    (the next gap in time / the mean gap - 1) c

Only ``_outcome`` looks past the step, and only the two ``_measure`` functions use what it saw.
They must take each mean over the very numbers that they pick the outcome from.

In continuous time a chance of staying is conditional on the gap to the next arrival. That makes it
a ratio of two values of the survival function, with no integral to approximate.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array, Floats, Ints
from ..._jit import inline, kernel, record_dtype
from ...pricing.values import WaitingValues, fading_steps, share_of_value_left
from .arrival_gains import (
    ROUNDS,
    Messages,
    PoolMembers,
    gains_by_arrival,
    new_members,
    new_messages,
    vectorised,
)
from .holds import Holds, bin_of

Record = Any  # a row of INCREMENTS or CONTEXT, or a part of one


class PoolWeighting(NamedTuple):
    """One way to weigh the pool's prices and members."""

    discount: float  # on all prices, as if everyone had aged
    floor: float  # the presence of one whom all references have matched: the planner may not have


WEIGHTINGS = (PoolWeighting(1.0, 0.05), PoolWeighting(0.65, 0.2), PoolWeighting(0.3, 0.05))
_LEVELS = (0.3, 0.7, 1.1, 1.6)  # of a member's price, above which a newcomer's offer is counted
_BLOCK = 1 << 15  # holds at a time, which bounds the memory


def _floats(*fields: str) -> list[tuple[str, type]]:
    return [(field, np.float64) for field in fields]


_POOLED_INCREMENTS = record_dtype(
    [*_floats("stay", "stay_bid", "bid", "winning_bid"), ("gain", np.float64, ROUNDS + 1)]
)
INCREMENTS = record_dtype(
    [
        *_floats("stay", "stay_priced", "gap"),
        ("offer", np.float64, len(_LEVELS)),
        ("pooled", _POOLED_INCREMENTS, len(WEIGHTINGS)),
    ]
)
_POOLED_CONTEXT = record_dtype(
    _floats("gain", "prospect", "focus", "partner_hazard", "partner_price", "partner_presence")
)
CONTEXT = record_dtype(
    [
        *_floats("one", "hazard", "small_hazard", "later_hazard", "price", "fresh_price"),
        *_floats("price_left", "share", "crowd", "fade", "ending"),
        ("pooled", _POOLED_CONTEXT, len(WEIGHTINGS)),
    ]
)
TERMS, DESCRIPTORS = INCREMENTS.itemsize // 8, CONTEXT.itemsize // 8
ONE = list(CONTEXT.names or ()).index("one")


class HoldBlock(NamedTuple):
    """The holds of some steps."""

    numbers: Ints
    context: Array  # [holds, DESCRIPTORS] known before the next step
    increments: Array  # [holds, TERMS]


class _NextStep(NamedTuple):
    """What the next step brought to one member."""

    newcomer: int  # its type
    gap: float  # the time until it came, in mean gaps, minus 1
    stayed: float  # 1 or 0
    surprise: float  # that, minus its chance


class _StepPool(NamedTuple):
    """The pool at one step. ``pool`` shows it under one weighting at a time."""

    who: Ints  # each member's place in the trace
    prices: Floats
    hazards: Floats
    shares: Floats  # of the reference policies that hold each
    pool: PoolMembers
    messages: Messages


def blocks_of(values: WaitingValues, holds: Holds, shares: Floats) -> Iterator[HoldBlock]:
    """Describe and measure every hold but those of the last step, after which nothing happens."""
    steps = len(holds.types)
    sizes = np.cumsum(1 - np.bincount(holds.last_steps + 1, minlength=steps + 1)[:steps])
    most, before = int(sizes.max()), np.cumsum(sizes) - sizes
    who, (prices, hazards, own_shares) = np.zeros(most, np.int64), np.zeros((3, most))
    messages = new_messages(most, len(values.probs))
    present, start = _StepPool(who, prices, hazards, own_shares, new_members(most), messages), 0
    while start < steps - 1:
        stop = min(int(np.searchsorted(before, before[start] + _BLOCK)), steps - 1)
        count = before[stop] - before[start]
        block = HoldBlock(
            np.empty(count, np.int64), np.zeros(count, CONTEXT), np.empty(count, INCREMENTS)
        )
        _fill(values, holds, shares, present, block, (start, stop))
        context, increments = (table.view(np.float64).reshape(count, -1) for table in block[1:])
        yield HoldBlock(block.numbers, context, increments)
        start = stop


@kernel
def _fill(
    values: WaitingValues,
    holds: Holds,
    shares: Floats,
    present: _StepPool,
    block: HoldBlock,
    span: tuple[int, int],
) -> None:
    done = 0
    for step in range(span[0], span[1]):
        size = _gather(values, holds, shares, present, step)
        context, increments = block.context[done:], block.increments[done:]
        for a in range(size):
            block.numbers[done + a] = holds.origins[present.who[a]] + step
            _describe(values, holds, present, a, step, context[a])
            outcome = _outcome(values, holds, present.who[a], step)
            _measure_alone(values, present.pool.types[a], present.prices[a], outcome, increments[a])
        for index, weighting in enumerate(WEIGHTINGS):
            _weigh(values, holds, present, step, weighting)
            for a in range(size):
                outcome = _outcome(values, holds, present.who[a], step)
                prospect = _measure_pooled(
                    values, present.messages, a, outcome, increments[a].pooled[index]
                )
                _describe_pooled(present, a, prospect, context[a].pooled[index])
        done += size


@inline
def _gather(
    values: WaitingValues, holds: Holds, shares: Floats, present: _StepPool, step: int
) -> int:
    """Bring the pool from the step before to this one, and give its size."""
    stayers = 0
    for a in range(present.pool.size[0]):
        present.who[stayers] = present.who[a]
        stayers += holds.last_steps[present.who[a]] >= step
    present.who[stayers], present.pool.size[0] = step, stayers + 1
    for a in range(stayers + 1):
        who = present.who[a]
        present.pool.types[a] = x = holds.types[who]
        present.prices[a] = values.waiting[x, bin_of(values, holds, who, step, 1)]
        present.hazards[a] = values.ages.hazards[x, bin_of(values, holds, who, step, 0)]
        present.shares[a] = shares[holds.origins[who] + step]
    return stayers + 1


@inline
def _weigh(
    values: WaitingValues, holds: Holds, present: _StepPool, step: int, weighting: PoolWeighting
) -> None:
    discount, floor = (
        weighting.discount * share_of_value_left(values, step + 1, len(holds.types)),
        weighting.floor,
    )
    for a in range(present.pool.size[0]):
        present.pool.prices[a] = discount * present.prices[a]
        present.pool.presence[a] = floor + (1 - floor) * present.shares[a]
    gains_by_arrival(values, present.pool, present.messages, discount)


@inline
def _outcome(values: WaitingValues, holds: Holds, who: int, step: int) -> _NextStep:
    gap = (holds.clock[step + 1] - holds.clock[step]) * values.rate - 1
    stayed = 1.0 if holds.last_steps[who] > step else 0.0
    surprise = stayed - holds.chances[holds.origins[who] + step]
    return _NextStep(holds.types[step + 1], gap, stayed, surprise)


@vectorised
def _measure_alone(
    values: WaitingValues, x: int, price: float, outcome: _NextStep, out: Record
) -> None:
    row, fresh, came = values.weights[x], values.fresh, outcome.newcomer
    out.stay, out.stay_priced = outcome.surprise, outcome.surprise * price
    out.gap = outcome.gap * price
    for index, share in enumerate(_LEVELS):
        level, mean = np.float32(share * price), 0.0
        for y in range(len(row)):
            mean += values.probs[y] * max(row[y] - fresh[y], level)
        out.offer[index] = outcome.stayed * (max(row[came] - fresh[came], level) - mean)


@vectorised
def _measure_pooled(
    values: WaitingValues, messages: Messages, a: int, outcome: _NextStep, out: Record
) -> float:
    """Also give the mean amount by which a newcomer's bid exceeds the member's gain."""
    probs, came, bids = values.probs, outcome.newcomer, messages.bids[a]
    gain, mean_bid, mean_winning = np.float32(np.sqrt(messages.quiet[a])), 0.0, 0.0
    for y in range(len(probs)):
        mean_bid += probs[y] * bids[y]
        mean_winning += probs[y] * max(bids[y], gain)
    out.stay, out.stay_bid = outcome.surprise * gain, outcome.surprise * mean_bid
    out.bid = outcome.stayed * (bids[came] - mean_bid)
    out.winning_bid = outcome.stayed * (max(bids[came], gain) - mean_winning)
    for done in range(ROUNDS + 1):
        totals, mean = messages.totals[done, a], 0.0
        for y in range(len(probs)):
            mean += probs[y] * np.sqrt(totals[y])
        out.gain[done] = outcome.stayed * (np.sqrt(totals[came]) - mean)
    return max(mean_winning - float(gain), 0.0)


@inline
def _part(value: float, rest: float) -> float:
    return value / (value + rest + 1e-6)


@inline
def _describe(
    values: WaitingValues, holds: Holds, present: _StepPool, a: int, step: int, out: Record
) -> None:
    x, price = present.pool.types[a], present.prices[a]
    out.one, out.hazard, out.small_hazard = 1.0, present.hazards[a], _part(present.hazards[a], 0.03)
    out.later_hazard = _part(
        values.ages.hazards[x, bin_of(values, holds, present.who[a], step, 4)], 0.1
    )
    out.price, out.fresh_price = _part(price, 1.0), _part(values.fresh[x], 1.0)
    out.price_left = _part(price, values.fresh[x])
    out.share, out.crowd = present.shares[a], np.sqrt(present.shares[: present.pool.size[0]].sum())
    out.fade = share_of_value_left(values, step + 1, len(holds.types))
    out.ending = _part(4 * fading_steps(values), len(holds.types) - step)


@inline
def _describe_pooled(present: _StepPool, a: int, prospect: float, out: Record) -> None:
    """Describe a member's gain, and its partners in proportion to their offers."""
    messages, price = present.messages, present.prices[a]
    gain = np.sqrt(messages.quiet[a])
    out.gain, out.prospect = _part(gain, 0.5 * price + 0.05), _part(prospect, 0.05 * (price + gain))
    for place in range(messages.degrees[a]):
        b, part = (
            messages.partners[a, place],
            messages.settled[a, place] / (messages.quiet[a] + 1e-4),
        )
        out.focus += part * part
        out.partner_hazard += part * _part(present.hazards[b], 0.05)
        out.partner_price += part * _part(present.prices[b], price)
        out.partner_presence += part * present.shares[b]
