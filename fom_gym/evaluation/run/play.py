"""Playing one policy on given traces, through the ``obs`` and ``info`` that an env returns."""

import math
import numbers
import traceback
import zlib
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array, Ints
from ...envs.base import settings_of
from ...envs.own import Env, OwnEnv, follow, wrappers_of
from ...envs.single import as_action
from ...kit.policy import GuardCounts, Player
from ...model.instance import Instance
from ...model.trace import Trace
from ...sim.dynamics import INVALID, LENGTH, TIME
from ...sim.info import batch_info, single_info
from ...sim.markets import ActionError, Markets
from ...sim.observation import View
from ...sim.settings import EnvSettings
from ...sim.tally import TalliedMarkets
from ..report.record import moment_of
from .stopwatch import working_time

_PACKAGE = Path(__file__).parents[2]


class Played(NamedTuple):
    """One episode. The first fields are those of an ``Outcome``."""

    reward: float
    steps: int
    invalid_actions: int
    crowded_steps: int
    seconds: float
    setup_seconds: float
    missed: int  # arrivals that the env's step limit cut off
    matches: Array  # [T, 2]: the step of each arrival's match and its partner, or -1
    fallback: str | None = None  # why it was played alone, after its batch had failed
    guard: GuardCounts | None = None

    def checksum(self) -> int:
        """Sum up who was matched with whom and when. Two plays may differ and earn the same."""
        counts = self.steps, self.invalid_actions, self.crowded_steps
        return zlib.crc32(self.matches.data, zlib.crc32(repr(counts).encode()))


class PolicyError(Exception):
    """A policy raised or chose an impossible action. The cause is chained.

    ``episode`` is a place in the traces played, and ``step`` is the arrival's index, or None
    if ``reset`` raised.
    """

    def __init__(self, episode: int, step: int | None):
        super().__init__(episode, step)
        self.episode, self.step = episode, step


def play(
    player: Player,
    env: EnvSettings | OwnEnv,
    instance: Instance,
    traces: Sequence[Trace],
    seeds: Sequence[int],
) -> list[Played]:
    """Play each trace, resetting the policy with its seed, in bare markets or the user's env.

    A policy that is ``batched`` gets all the traces at once, if the env allows. If that fails but
    each episode can be played alone, they are, and say so in their ``fallback``.
    """
    with player.turn:
        player, env = player.placed_in(env, instance)
        batch_error = None
        if plays_batches(player, env) and len(traces) > 1:
            try:
                return _play_together(player, env, instance, traces, seeds)
            except PolicyError as error:
                batch_error = error  # play them one by one, to find the episode at fault
        fallback = _batch_failure(batch_error, len(traces)) if batch_error else None
        played = []
        for episode, (trace, seed) in enumerate(zip(traces, seeds, strict=True)):
            try:
                played += _play_together(player, env, instance, [trace], [seed])
            except PolicyError as error:
                is_same = batch_error and batch_error.step == error.step
                cause = (batch_error if batch_error and is_same else error).__cause__
                if cause and fallback and not is_same:
                    cause.add_note(f"It was played alone because {fallback}")
                raise PolicyError(episode, error.step) from cause
        return [each._replace(fallback=fallback) for each in played]


def plays_batches(player: Player, env: EnvSettings | OwnEnv | None) -> bool:
    """Tell whether a policy plays a bare batch of markets in this env's place."""
    return player.batched and (not isinstance(env, OwnEnv) or env.takes_batches)


def _batch_failure(error: PolicyError, size: int) -> str:
    cause = error.__cause__ or error
    frames = traceback.extract_tb(cause.__traceback__)
    theirs = [frame for frame in frames if not Path(frame.filename).is_relative_to(_PACKAGE)]
    place = f" ({Path(theirs[0].filename).name}, line {theirs[0].lineno})" if theirs else ""
    return (
        f"a batch of {size} failed {moment_of(error.step)}{place} with "
        f"{type(cause).__name__}: {str(cause).strip()}"
    )


def _play_together(
    player: Player,
    env: EnvSettings | OwnEnv,
    instance: Instance,
    traces: Sequence[Trace],
    seeds: Sequence[int],
) -> list[Played]:
    began = working_time()
    try:
        player.reset(instance, seeds)
    except Exception as error:
        raise PolicyError(0, None) from error
    ready = working_time()
    if isinstance(env, OwnEnv) and not plays_batches(player, env):
        markets = _in_own_env(player, env, instance, traces[0], seeds[0])
    else:
        markets = _in_bare_markets(player, env, instance, traces)
    times = (working_time() - ready) / len(traces), (ready - began) / len(traces)
    tally, guards = markets.tally, player.guard_counts()
    return [
        Played(
            markets.earned.item(i),
            tally.steps.item(i),
            guards[i].illegal if guards else cursor[INVALID],
            tally.crowded_steps.item(i),
            *times,
            cursor[LENGTH] - cursor[TIME],
            tally.matches[i, : cursor[LENGTH]],
            guard=guards[i] if guards else None,
        )
        for i, cursor in enumerate(markets.state.cursor.tolist())
    ]


def _in_bare_markets(
    player: Player, env: EnvSettings | OwnEnv, instance: Instance, traces: Sequence[Trace]
) -> TalliedMarkets:
    """Play a batch. A market that has finished stays empty until the others finish."""
    settings, own = (settings_of(env.core), env) if isinstance(env, OwnEnv) else (env, None)
    slots_only = player.reads == "slots" and not own
    markets = TalliedMarkets.playing(instance, traces, settings, slots_only=slots_only)
    view, live, left = markets.observe(), np.ones(len(traces), np.bool_), len(traces)
    steps_left = (own and own.limit) or math.inf
    while left and steps_left:
        steps_left -= 1
        try:
            view, _, ended, endings = markets.step(ask(player, markets, view, own) * live)
        except Exception as error:
            row = error.row if isinstance(error, ActionError) else 0
            raise PolicyError(row, markets.state.cursor.item(row, TIME)) from error
        if endings:
            live[ended], left = False, left - endings
    return markets


def ask(player: Player, markets: Markets, view: View, own: OwnEnv | None = None) -> Ints:
    """Give a policy's action in each market.

    One that is ``batched`` sees them behind the wrappers of ``own``. Another has a single market.
    """
    if player.batched:
        shown = view.obs, batch_info(view)
        return markets.as_actions(player.act(*(own.show(*shown) if own else shown)))
    return np.array([as_action(player.act(view.obs[0], single_info(view)))], np.int64)


def _in_own_env(
    player: Player, own: OwnEnv, instance: Instance, trace: Trace, seed: int
) -> TalliedMarkets:
    markets = TalliedMarkets(1, instance, settings_of(own.core), strict=own.is_strict)
    with closing(own()) as env:
        follow(env, instance, markets, trace)
        try:
            play_through(env, player, markets, seed)
        except Exception as error:
            raise PolicyError(0, markets.state.cursor.item(0, TIME)) from error
    return markets


def play_through(env: Env, player: Player, markets: Markets, seed: int) -> None:
    """Play an episode through the wrappers of an env that follows ``markets``."""
    masker = _masker(env)
    obs, info = env.reset(seed=seed + 1)  # for wrappers that draw; it is not the trace's
    while markets.state.cursor.item(0, TIME) < markets.state.cursor.item(0, LENGTH):
        info = info | ({"action_mask": masker.action_masks()} if masker else {})
        if player.batched:
            action = np.asarray(player.act(_as_batch(obs), _as_batch(info)))[0]
        else:
            action = player.act(obs, info)
        obs, _, terminated, truncated, info = env.step(action)
        if terminated or truncated:
            break


def _masker(env: Env) -> Any:
    """Find the outermost wrapper with masks of its own, which are those that training used."""
    return next((each for each in wrappers_of(env) if hasattr(each, "action_masks")), None)


def _as_batch(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_batch(part) for key, part in value.items()}
    if isinstance(value, tuple):
        return tuple(map(_as_batch, value))
    return np.asarray(value)[None] if isinstance(value, np.ndarray | numbers.Number) else [value]
