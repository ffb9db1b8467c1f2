"""Asking a policy for one action at a time, in a market that the guard moves on."""

from collections.abc import Sequence
from contextlib import closing

import numpy as np
from greenlet import getcurrent, greenlet

from ..._arrays import Bools, Ints
from ...envs.base import settings_of
from ...envs.own import OwnEnv, follow
from ...kit.agent import random_streams
from ...kit.policy import Player
from ...model.instance import Instance
from ...sim.dynamics import TIME
from ...sim.relay import RelayMarkets
from ...sim.settings import EnvSettings
from ..run.play import ask, play_through, plays_batches


class RelayPlay:
    """A policy in a bare batch of markets, with the settings that it would have unguarded."""

    def __init__(
        self, player: Player, env: EnvSettings | OwnEnv, instance: Instance, seeds: Sequence[int]
    ):
        settings, own = (settings_of(env.core), env) if isinstance(env, OwnEnv) else (env, None)
        self.player, self.any_pair, self._own = player, settings.pairs == "any", own
        slots_only = player.reads == "slots" and not own
        self.markets = RelayMarkets(len(seeds), instance, settings, slots_only)
        self._steps = np.zeros(len(seeds), np.int64)  # counted only under a step limit
        self.earned = np.zeros(len(seeds))  # the guard adds each match's weight
        player.reset(instance, seeds)

    def actions(self, rows: Bools, count: int) -> Ints:
        """Give its actions. Only those of ``rows``, which marks ``count`` rows, have a meaning."""
        actions = self._ask(rows, count)
        if self._own and self._own.limit:  # past it, the policy only waits
            self._steps = self._steps * (self.markets.state.cursor[:, TIME] > 0) + rows
            return actions * (self._steps <= self._own.limit)
        return actions

    def _ask(self, rows: Bools, count: int) -> Ints:
        if count == len(rows):
            return ask(self.player, self.markets, self.markets.observe(), self._own)
        streams = random_streams(self.player.policy)
        before = None if streams is None else streams.copy()
        actions = ask(self.player, self.markets, self.markets.observe_only(rows), self._own)
        if streams is not None and before is not None:  # so that no row depends on the others
            np.copyto(before, streams, where=rows)
            streams[:] = before
        return actions

    def close(self) -> None:
        """Let go of the episode."""


class WrappedRelayPlay(RelayPlay):
    """A policy behind the wrappers of the user's env, for one episode at a time.

    The wrappers' ``step`` cannot return until the guard has seen the next arrival. So the usual
    loop runs as a coroutine, which pauses when an action reaches the market inside them.
    """

    _own: OwnEnv

    def __init__(self, player: Player, own: OwnEnv, instance: Instance, seeds: Sequence[int]):
        super().__init__(player, own, instance, seeds)
        self.markets.strict = own.is_strict
        self._instance, self._seed = instance, seeds[0]
        self._loop, self._reported = greenlet(self._play), 0.0
        self.markets.hand_over = lambda actions: self._loop.parent.switch(actions.copy())

    def _play(self, _: float) -> None:
        with closing(self._own()) as env:
            follow(env, self._instance, self.markets)
            play_through(env, self.player, self.markets, self._seed)

    def actions(self, rows: Bools, count: int) -> Ints:
        if self.markets.state.cursor[0, TIME] == 0:  # a new episode
            self.close()
            self._loop = greenlet(self._play)
        if self._loop.dead:  # the env's step limit has ended its play
            return np.zeros(1, np.int64)
        reward, self._reported = self.earned.item() - self._reported, self.earned.item()
        self._loop.parent = getcurrent()
        actions = self._loop.switch(reward)
        return np.zeros(1, np.int64) if actions is None else actions

    def close(self) -> None:
        if self._loop:
            self._loop.parent = getcurrent()
            self._loop.throw()


def relay_play(
    player: Player, env: EnvSettings | OwnEnv, instance: Instance, seeds: Sequence[int]
) -> RelayPlay:
    """Reset a policy for an episode in each row."""
    player, env = player.placed_in(env, instance)
    if isinstance(env, OwnEnv) and not plays_batches(player, env):
        return WrappedRelayPlay(player, env, instance, seeds)
    return RelayPlay(player, env, instance, seeds)
