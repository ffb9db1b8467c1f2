"""Simple online policies, whose pools tell the charges who is likely to be still unmatched.

Each matches any two whose weight exceeds their asks, the largest surplus first. They play the
trace on their own, so no action of the policy that is charged changes them. Each multiplies each
participant's ask by a *quirk*, so that they disagree wherever a decision is close.
"""

import itertools
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ..._jit import inline, jit
from .holds import Holds
from .outlook import Outlook, bin_of, fade_at

_BEST_RULES = 8
_PANEL = 16  # policies, which take the rules in turn
_LOG_QUIRK = NormalDist(-0.2, 0.45)
_PERIOD = 251  # arrivals, after which the quirks repeat


class Rule(NamedTuple):
    """How a policy turns prices into asks."""

    scale: float  # on the price
    premium: float  # added while a participant is unlikely to leave
    safe_hazard: float  # the hazard at which the premium has fallen to 1/e


_PREMIUMS = ((0.0, 1.0), (0.2, 0.05), (0.5, 0.05), (1.0, 0.015), (1.0, 0.05), (0.5, 0.2))
RULES = [Rule(s, *p) for s, p in itertools.product((0.2, 0.5, 0.7, 0.85, 1.0, 1.15), _PREMIUMS)]


def _quirks() -> Floats:
    """Deal one set of factors out to the panel, in another order for each participant."""
    logs = [_LOG_QUIRK.inv_cdf((rank + 0.5) / _PANEL) for rank in range(_PANEL)]
    draws = np.random.default_rng([1, 2, 3]).random((_PANEL, _PERIOD))  # unlike any trace's seed
    return np.asarray(np.exp(logs)[draws.argsort(axis=0)])


class Player(NamedTuple):
    """One policy."""

    asks: Floats  # [m, BINS]
    quirks: Floats  # [_PERIOD]


class _Waiting(NamedTuple):
    """One policy's pool."""

    members: Ints
    types: Ints
    asks: Floats


def _asks(outlook: Outlook, rule: Rule) -> Floats:
    patience = np.exp(-outlook.hazards / rule.safe_hazard)
    return rule.scale * outlook.prices + rule.premium * outlook.prices[:, :1] * patience


def best_rules(outlook: Outlook, traces: list[Holds]) -> tuple[Rule, ...]:
    """Pick the rules that earn most on some traces."""

    def reward(rule: Rule) -> float:
        player = Player(_asks(outlook, rule), np.ones(_PERIOD))
        return sum(_play(outlook, player, holds, np.zeros(len(holds.chances))) for holds in traces)

    return tuple(sorted(RULES, key=reward, reverse=True)[:_BEST_RULES])


def panel_of(outlook: Outlook, rules: tuple[Rule, ...]) -> list[Player]:
    """Make the policies that follow some rules."""
    asks = itertools.cycle([_asks(outlook, rule) for rule in rules])
    return [Player(*pair) for pair in zip(asks, _quirks(), strict=False)]


def shares_held(outlook: Outlook, panel: list[Player], holds: Holds) -> Floats:
    """Give, for each hold, the share of a panel's policies that make it."""
    counts = np.zeros(len(holds.chances))
    for player in panel:
        _play(outlook, player, holds, counts)
    return counts / max(len(panel), 1)


@jit
def _play(outlook: Outlook, player: Player, holds: Holds, counts: Floats) -> float:
    """Play a trace, add 1 to ``counts`` for each hold made, and give the reward."""
    steps, size, reward = len(holds.types), 0, 0.0
    pool = _Waiting(np.empty(steps, np.int64), np.empty(steps, np.int64), np.empty(steps))
    for step in range(steps):
        pool.members[size], size = step, size + 1
        for place in range(size):
            who = pool.members[place]
            ask = player.asks[holds.types[who], bin_of(outlook, holds, who, step, 0)]
            pool.types[place] = holds.types[who]
            pool.asks[place] = ask * player.quirks[who % _PERIOD] * fade_at(outlook, holds, step)
        weight = np.inf
        while weight > 0:
            weight = _match_best(outlook, pool, size)
            reward += weight
        kept = 0
        for place in range(size):
            who = pool.members[place]
            if pool.asks[place] < np.inf:
                counts[holds.origins[who] + step] += 1
                pool.members[kept] = who
                kept += holds.last_steps[who] > step
        size = kept
    return reward


@inline
def _match_best(outlook: Outlook, pool: _Waiting, size: int) -> float:
    """Give the weight of the pair of largest positive surplus, or 0. Its asks become infinite."""
    most, first, second = 0.0, 0, 0
    for a in range(size):
        row = outlook.weights[pool.types[a]]
        for b in range(a):
            surplus = row[np.uintp(pool.types[b])] - pool.asks[a] - pool.asks[b]
            if surplus > most:
                most, first, second = surplus, a, b
    if most == 0:
        return 0.0
    pool.asks[first] = pool.asks[second] = np.inf
    return float(outlook.weights[pool.types[first], pool.types[second]])
