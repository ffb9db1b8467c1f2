"""What the pool would add to each member's price, if each type were the next to arrive.

A member's *offer* from a partner is their weight minus both prices, minus what the partner gains
elsewhere. Its *gain* is the root of the sum of its offers' squares: a soft maximum with no scale
of its own. Each round of messages carries an arrival's effect one partner further. Nothing here
reads a trace. Unlike ``pricing.messages``, these are soft and cover every newcomer at once.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Floats, Ints
from ..._jit import F, _compile, inline
from ...pricing.values import WaitingValues

PARTNERS = 6  # that each member listens to
ROUNDS = 2  # after an arrival
_SETTLING = 4  # rounds before it
_ELSEWHERE = np.float32(
    0.75
)  # the part of a gain elsewhere that counts: a soft maximum overstates it
_ZERO = np.float32(0)


def vectorised(function: F) -> F:
    """Compile a ``kernel`` on finite numbers, whose sums may be taken in any order."""
    flags = {"reassoc", "nnan", "nsz"}
    return _compile(function, _nrt=False, fastmath=flags, no_cpython_wrapper=True)


class PoolMembers(NamedTuple):
    """Those who would be present at a step had nobody been matched."""

    size: Ints  # [1]
    types: Ints
    prices: Floats  # at the next step
    presence: Floats  # from 0 to 1: how much each one's offers count


class Messages(NamedTuple):
    """Working space. Offers are squared and weighted by their partner's presence."""

    degrees: Ints  # [n] the number of partners
    partners: Ints  # [n, PARTNERS], the best first
    surpluses: Floats  # [n, PARTNERS] weight less both prices
    backs: Ints  # [n, PARTNERS] the member's place in its partner's list, or PARTNERS
    settled: Floats  # [n, PARTNERS + 1] the offers before the arrival; the last is 0
    quiet: Floats  # [n] their sum
    rivals: Array  # [m] the sum of the offers to a newcomer of each type
    bids: Array  # [n, m] the newcomer's offer, not squared
    offers: Array  # [2, n, PARTNERS + 1, m] in even and odd rounds
    totals: Array  # [ROUNDS + 1, n, m] the sum of the offers after each round


def new_members(most: int) -> PoolMembers:
    """Make room for a pool."""
    return PoolMembers(
        np.zeros(1, np.int64), np.zeros(most, np.int64), np.zeros(most), np.zeros(most)
    )


def new_messages(most: int, types: int) -> Messages:
    """Make room for a pool's messages."""
    return Messages(
        degrees=np.zeros(most, np.int64),
        partners=np.zeros((most, PARTNERS), np.int64),
        surpluses=np.zeros((most, PARTNERS)),
        backs=np.zeros((most, PARTNERS), np.int64),
        settled=np.zeros((most, PARTNERS + 1)),
        quiet=np.zeros(most),
        rivals=np.zeros(types, np.float32),
        bids=np.zeros((most, types), np.float32),
        offers=np.zeros((2, most, PARTNERS + 1, types), np.float32),
        totals=np.zeros((ROUNDS + 1, most, types), np.float32),
    )


@inline
def _choose_partners(values: WaitingValues, pool: PoolMembers, messages: Messages, a: int) -> None:
    """Keep a member's best partners, by their offers if they had no others."""
    row, offers, degree = values.weights[pool.types[a]], messages.settled[a], 0
    for place in range(PARTNERS):
        offers[place] = 0.0
    for b in range(pool.size[0]):
        surplus = row[np.uintp(pool.types[b])] - pool.prices[a] - pool.prices[b]
        offer = pool.presence[b] * surplus * abs(surplus)
        if offer > offers[PARTNERS - 1] and b != a:
            place, degree = min(degree, PARTNERS - 1), min(degree + 1, PARTNERS)
            while place and offer > offers[place - 1]:
                offers[place] = offers[place - 1]
                messages.partners[a, place] = messages.partners[a, place - 1]
                messages.surpluses[a, place] = messages.surpluses[a, place - 1]
                place -= 1
            offers[place], messages.partners[a, place], messages.surpluses[a, place] = (
                offer,
                b,
                surplus,
            )
    messages.degrees[a], messages.quiet[a] = degree, offers.sum()


@inline
def _place_in_list(messages: Messages, owner: int, member: int) -> int:
    for place in range(messages.degrees[owner]):
        if messages.partners[owner, place] == member:
            return place
    return PARTNERS


@vectorised
def _settle(values: WaitingValues, pool: PoolMembers, messages: Messages) -> None:
    """Find the offers among the members before the arrival."""
    for a in range(pool.size[0]):
        _choose_partners(values, pool, messages, a)
    for a in range(pool.size[0]):
        for place in range(messages.degrees[a]):
            messages.backs[a, place] = _place_in_list(messages, messages.partners[a, place], a)
    for _ in range(_SETTLING):
        for a in range(pool.size[0]):
            total = 0.0
            for place in range(messages.degrees[a]):
                b = messages.partners[a, place]
                rest = np.sqrt(
                    max(messages.quiet[b] - messages.settled[b, messages.backs[a, place]], 0.0)
                )
                offer = (
                    pool.presence[b]
                    * max(messages.surpluses[a, place] - _ELSEWHERE * rest, 0.0) ** 2
                )
                messages.settled[a, place] = offer
                total += offer
            messages.quiet[a] = total


@inline
def _terms(
    pool: PoolMembers, messages: Messages, a: int
) -> tuple[np.float32, np.float32, np.float32]:
    """Give a member's price, gain and presence, as narrow as the arrays that they meet."""
    gain = np.sqrt(messages.quiet[a])
    return np.float32(pool.prices[a]), np.float32(gain), np.float32(pool.presence[a])


@vectorised
def _take_bids(
    values: WaitingValues, pool: PoolMembers, messages: Messages, discount: np.float32
) -> None:
    """Find what each newcomer would offer each member, given what the others offer it."""
    fresh, rivals = values.fresh, messages.rivals
    for y in range(len(rivals)):
        rivals[y] = _ZERO
    for a in range(pool.size[0]):
        row, surpluses = values.weights[pool.types[a]], messages.bids[a]
        price, gain, presence = _terms(pool, messages, a)
        for y in range(len(rivals)):
            surpluses[y] = surplus = row[y] - discount * fresh[y] - price
            offer = max(surplus - _ELSEWHERE * gain, _ZERO)
            rivals[y] += presence * offer * offer
    for a in range(pool.size[0]):
        bids, totals = messages.bids[a], messages.totals[0, a]
        _, gain, presence = _terms(pool, messages, a)
        for y in range(len(rivals)):
            offer = max(bids[y] - _ELSEWHERE * gain, _ZERO)
            rest = np.sqrt(max(rivals[y] - presence * offer * offer, _ZERO))
            bids[y] = bid = max(bids[y] - _ELSEWHERE * rest, _ZERO)
            totals[y] = gain * gain + bid * bid
        for place in range(messages.degrees[a]):
            offers, settled = messages.offers[0, a, place], np.float32(messages.settled[a, place])
            for y in range(len(rivals)):
                offers[y] = settled


@vectorised
def _pass_on(pool: PoolMembers, messages: Messages, done: int) -> None:
    """Work out the round after ``done``."""
    before, after = messages.offers[done % 2], messages.offers[(done + 1) % 2]
    for a in range(pool.size[0]):
        bids, totals = messages.bids[a], messages.totals[done + 1, a]
        for y in range(len(totals)):
            totals[y] = bids[y] * bids[y]
        for place in range(messages.degrees[a]):
            b, offers = messages.partners[a, place], after[a, place]
            theirs, ours = messages.totals[done, b], before[b, messages.backs[a, place]]
            surplus, presence = (
                np.float32(messages.surpluses[a, place]),
                np.float32(pool.presence[b]),
            )
            for y in range(len(totals)):
                rest = np.sqrt(max(theirs[y] - ours[y], _ZERO))
                offer = max(surplus - _ELSEWHERE * rest, _ZERO)
                offers[y] = presence * offer * offer
                totals[y] += presence * offer * offer


@inline
def gains_by_arrival(
    values: WaitingValues, pool: PoolMembers, messages: Messages, discount: float
) -> None:
    """Fill ``messages``, with a newcomer's price multiplied by ``discount``."""
    _settle(values, pool, messages)
    _take_bids(values, pool, messages, np.float32(discount))
    for done in range(ROUNDS):
        _pass_on(pool, messages, done)
