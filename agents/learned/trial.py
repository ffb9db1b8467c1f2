"""Fitting an instance's value of the pool for play, and trying it against the generalist.

The value learns each type apart, so it is the better with few types or a stock to keep. The
generalist shares its weights among all pairs, so it is the better where many types pair off.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fom_gym.kit import Floats, Instance, Ints, kernel

from ..common.prices import MOST_TYPES
from ..common.simulation import (
    TuningMarkets,
    TuningTraces,
    is_over,
    look,
    play_all,
    race,
    refined,
    restart,
)
from .network import Network, Workspace, choose_actions, make_workspace, version_of
from .nodes import Inputs, ending_at, inputs_of
from .pool_value import PoolValue, ValuedPool, blank_pool, match_by_value
from .temporal_differences import learn_value, longest_stay


class Markup(NamedTuple):
    """A participant costs its loss of value times ``scale + premium exp(-hazard / safe_hazard)``.

    While two are unlikely to leave, matching them now or later is nearly a tie. Among many such
    ties the value's errors would always favour some early match, which the premium prevents.
    """

    scale: float
    premium: float
    safe_hazard: float


_MARKUPS = [
    *(Markup(scale, 0, 1) for scale in (1, 1.04, 0.96)),
    *(Markup(0.95, 0.15, 0.01), Markup(0.5, 0.8, 0.02), Markup(0.6, 1.5, 0.02)),
]
_ARRIVALS, _ARRIVALS_A_TYPE = 300_000, 75_000  # to train on: at least, and for each type
_FIRST_WORK, _FULL_WORK = 80_000_000, 450_000_000
_LONG_HORIZON = 12  # in mean sojourns; beyond it, the stock left at the end hardly matters
_DRAW, _PLAYS = 12_000, 32


class _Draw(NamedTuple):
    markets: TuningMarkets
    rows: Ints  # all of them
    actions: Ints


def marked_up(network: PoolValue, markup: Markup) -> PoolValue:
    patience = np.exp(-network.values.ages.hazards / markup.safe_hazard)
    return network._replace(markups=markup.scale - 1 + markup.premium * patience)


@kernel
def _play_by_value(network: PoolValue, pool: ValuedPool, draw: _Draw, totals: Floats) -> None:
    restart(draw.markets)
    while not is_over(draw.markets):
        match_by_value(network, look(draw.markets), draw.rows, pool, draw.actions)
        play_all(draw.markets, draw.actions, totals)


@kernel
def _play_by_pairs(
    network: Network, inputs: Inputs, space: Workspace, draw: _Draw, totals: Floats
) -> None:
    restart(draw.markets)
    while not is_over(draw.markets):
        choose_actions(network, inputs, look(draw.markets), draw.rows, space, draw.actions)
        play_all(draw.markets, draw.actions, totals)


class _Trial:
    """Plays networks of either kind on an instance's tuning traces."""

    def __init__(self, instance: Instance):
        self._instance, self._tuning = instance, TuningTraces(instance, _DRAW)

    def rewards(self, players: Sequence[Network | PoolValue]) -> Floats:
        """Give each player's reward (rows) on each of some new traces."""
        tuning, horizon = self._tuning, self._tuning.instance.horizon
        draw = _Draw(tuning.markets(), np.arange(tuning.count), np.zeros(tuning.count, np.int64))
        sizes = tuning.count, tuning.slots, len(self._instance.names)
        totals = np.zeros((len(players), tuning.count))
        for player, row in zip(players, totals, strict=True):
            if isinstance(player, Network):
                inputs = ending_at(inputs_of(self._instance, version_of(player)), horizon)
                _play_by_pairs(player, inputs, make_workspace(player, *sizes), draw, row)
            else:
                value = player._replace(values=player.values._replace(horizon=horizon))
                _play_by_value(value, blank_pool(*sizes), draw, row)
        return totals

    def best(self, networks: list[PoolValue]) -> PoolValue:
        return networks[race(networks, self.rewards, _PLAYS)]

    def best_marked_up(self, networks: list[PoolValue], plays: int) -> tuple[PoolValue, Markup]:
        """Choose a network and a markup, and then how to run its stock down at the horizon."""
        tried = [(marked_up(each, markup), markup) for each in networks for markup in _MARKUPS]
        network, markup = tried[race([each for each, _ in tried], self.rewards, plays)]
        if network.values.horizon < _LONG_HORIZON * (stay := longest_stay(network.values)):
            network = self.best([network._replace(ending=stay * c) for c in (0, 1 / 8, 1 / 2)])
        return network, markup

    def refine(self, network: PoolValue, markup: Markup) -> PoolValue:
        def rewards(markups: list[Markup]) -> Floats:
            return self.rewards([marked_up(network, each) for each in markups])

        return marked_up(network, refined(markup, np.array([0.2, 0.3, 0.7]), rewards))


def tried_value(instance: Instance, generalist: Network) -> tuple[PoolValue | None, dict[str, Any]]:
    """Give the value of the pool and its record, or None and the reason to play the generalist.

    The value trains briefly, and then in full only if it already earns more. With too many types
    for the time, training can do harm, so the untrained network is tried too.
    """
    arrivals = max(_ARRIVALS, _ARRIVALS_A_TYPE * len(instance.names))
    is_small = len(instance.names) <= MOST_TYPES
    if not is_small or not (trained := learn_value(instance, arrivals, _FIRST_WORK)):
        return None, {"pool_value": "not trained, since too many participants or types wait"}
    trial, start = _Trial(instance), trained.start
    value, markup = trial.best_marked_up(
        [trained.network, start][: 1 + trained.is_cut_short], _PLAYS
    )
    players: list[Network | PoolValue] = [generalist, value]
    if not race(players, trial.rewards, _PLAYS):
        return None, {"pool_value": "trained, but it earned no more on tuning traces"}
    if trained.is_cut_short:
        if value.layers is not start.layers:
            trained = learn_value(instance, arrivals, _FULL_WORK) or trained
            value, markup = trial.best_marked_up([trained.network], 3 * _PLAYS)
        if markup.premium:
            value = trial.best([value, trial.refine(value, markup)])
    method = "temporal differences on the value of the pool"
    rounds = 0 if value.layers is start.layers else trained.rounds
    return value, {"command": "LEARNED().reset(instance)", "method": method, "episodes": rounds}
