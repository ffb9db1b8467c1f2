"""What the pool would add to each member's price, if each type were the next to arrive.

A member's *offer* from a partner is their weight, less both prices, less what the partner gains
elsewhere. Its *gain* is the root of the sum of its offers' squares: a soft maximum with no scale
of its own. Each round of messages carries an arrival's effect one partner further. Nothing here
reads a trace.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Floats, Ints
from ..._jit import F, _compile, inline
from .outlook import Outlook

PARTNERS = 6  # that each member listens to
ROUNDS = 2  # after an arrival
_SETTLING = 4  # rounds before it
_HEED = np.float32(0.75)  # the part of a gain elsewhere that counts: a soft maximum overstates it
_ZERO = np.float32(0)


def vectorised(function: F) -> F:
    """Compile a ``kernel`` on finite numbers, whose sums may be taken in any order."""
    flags = {"reassoc", "nnan", "nsz"}
    return _compile(function, _nrt=False, fastmath=flags, no_cpython_wrapper=True)


class Members(NamedTuple):
    """Those who would be present at a step had nobody been matched."""

    size: Ints  # [1]
    types: Ints
    prices: Floats  # at the next step
    presence: Floats  # from 0 to 1: how much each one's offers count


class Talk(NamedTuple):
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


def new_members(most: int) -> Members:
    """Make room for a pool."""
    return Members(np.zeros(1, np.int64), np.zeros(most, np.int64), np.zeros(most), np.zeros(most))


def new_talk(most: int, types: int) -> Talk:
    """Make room for a pool's messages."""
    return Talk(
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
def _choose_partners(outlook: Outlook, pool: Members, talk: Talk, a: int) -> None:
    """Keep a member's best partners, by their offers if they had no others."""
    row, offers, degree = outlook.weights[pool.types[a]], talk.settled[a], 0
    for place in range(PARTNERS):
        offers[place] = 0.0
    for b in range(pool.size[0]):
        surplus = row[np.uintp(pool.types[b])] - pool.prices[a] - pool.prices[b]
        offer = pool.presence[b] * surplus * abs(surplus)
        if offer > offers[PARTNERS - 1] and b != a:
            place, degree = min(degree, PARTNERS - 1), min(degree + 1, PARTNERS)
            while place and offer > offers[place - 1]:
                offers[place] = offers[place - 1]
                talk.partners[a, place] = talk.partners[a, place - 1]
                talk.surpluses[a, place] = talk.surpluses[a, place - 1]
                place -= 1
            offers[place], talk.partners[a, place], talk.surpluses[a, place] = offer, b, surplus
    talk.degrees[a], talk.quiet[a] = degree, offers.sum()


@inline
def _place_in_list(talk: Talk, owner: int, member: int) -> int:
    for place in range(talk.degrees[owner]):
        if talk.partners[owner, place] == member:
            return place
    return PARTNERS


@vectorised
def _settle(outlook: Outlook, pool: Members, talk: Talk) -> None:
    """Find the offers among the members before the arrival."""
    for a in range(pool.size[0]):
        _choose_partners(outlook, pool, talk, a)
    for a in range(pool.size[0]):
        for place in range(talk.degrees[a]):
            talk.backs[a, place] = _place_in_list(talk, talk.partners[a, place], a)
    for _ in range(_SETTLING):
        for a in range(pool.size[0]):
            total = 0.0
            for place in range(talk.degrees[a]):
                b = talk.partners[a, place]
                rest = np.sqrt(max(talk.quiet[b] - talk.settled[b, talk.backs[a, place]], 0.0))
                offer = pool.presence[b] * max(talk.surpluses[a, place] - _HEED * rest, 0.0) ** 2
                talk.settled[a, place] = offer
                total += offer
            talk.quiet[a] = total


@inline
def _terms(pool: Members, talk: Talk, a: int) -> tuple[np.float32, np.float32, np.float32]:
    """Give a member's price, gain and presence, as narrow as the arrays that they meet."""
    gain = np.sqrt(talk.quiet[a])
    return np.float32(pool.prices[a]), np.float32(gain), np.float32(pool.presence[a])


@vectorised
def _take_bids(outlook: Outlook, pool: Members, talk: Talk, discount: np.float32) -> None:
    """Find what each newcomer would offer each member, given what the others offer it."""
    fresh, rivals = outlook.fresh, talk.rivals
    for y in range(len(rivals)):
        rivals[y] = _ZERO
    for a in range(pool.size[0]):
        row, surpluses = outlook.weights[pool.types[a]], talk.bids[a]
        price, gain, presence = _terms(pool, talk, a)
        for y in range(len(rivals)):
            surpluses[y] = surplus = row[y] - discount * fresh[y] - price
            offer = max(surplus - _HEED * gain, _ZERO)
            rivals[y] += presence * offer * offer
    for a in range(pool.size[0]):
        bids, totals = talk.bids[a], talk.totals[0, a]
        _, gain, presence = _terms(pool, talk, a)
        for y in range(len(rivals)):
            offer = max(bids[y] - _HEED * gain, _ZERO)
            rest = np.sqrt(max(rivals[y] - presence * offer * offer, _ZERO))
            bids[y] = bid = max(bids[y] - _HEED * rest, _ZERO)
            totals[y] = gain * gain + bid * bid
        for place in range(talk.degrees[a]):
            offers, settled = talk.offers[0, a, place], np.float32(talk.settled[a, place])
            for y in range(len(rivals)):
                offers[y] = settled


@vectorised
def _pass_on(pool: Members, talk: Talk, done: int) -> None:
    """Work out the round after ``done``."""
    before, after = talk.offers[done % 2], talk.offers[(done + 1) % 2]
    for a in range(pool.size[0]):
        bids, totals = talk.bids[a], talk.totals[done + 1, a]
        for y in range(len(totals)):
            totals[y] = bids[y] * bids[y]
        for place in range(talk.degrees[a]):
            b, offers = talk.partners[a, place], after[a, place]
            theirs, ours = talk.totals[done, b], before[b, talk.backs[a, place]]
            surplus, presence = np.float32(talk.surpluses[a, place]), np.float32(pool.presence[b])
            for y in range(len(totals)):
                rest = np.sqrt(max(theirs[y] - ours[y], _ZERO))
                offer = max(surplus - _HEED * rest, _ZERO)
                offers[y] = presence * offer * offer
                totals[y] += presence * offer * offer


@inline
def foresee(outlook: Outlook, pool: Members, talk: Talk, discount: float) -> None:
    """Fill ``talk``, with a newcomer's price multiplied by ``discount``."""
    _settle(outlook, pool, talk)
    _take_bids(outlook, pool, talk, np.float32(discount))
    for done in range(ROUNDS):
        _pass_on(pool, talk, done)
