"""A batch of guarded episodes: at each step the reference acts, then the policy, then the rule."""

import warnings
from collections.abc import Sequence

import numpy as np

from ..._arrays import Floats, Info, Ints
from ..._jit import Pinned
from ...kit.policy import GuardCounts
from ...model.instance import Instance
from ...sim.dynamics import EMPTY, SIZE, TIME
from ...sim.markets import grown
from ...sim.seen import Seen, clocks_in, leaving_in
from .relay_play import RelayPlay
from .rule import GuardRule, decide
from .shadow import (
    ILLEGAL,
    NEEDS_ROOM,
    OVERRULED,
    RESTARTED,
    STRAYED,
    Accounts,
    ArrivalNotes,
    GuardState,
    follow_env,
    play_in_shadow,
)
from .sojourns import survival_curves

_STREAM = 0x6A2D  # keeps the guard's draws apart from those of policies with the same seed
_FIRST_LENGTH = 2**14  # arrivals that the arrays hold at first
_NO_CLOCKS, _NO_FLAGS = np.zeros(0), np.zeros((0, 0), np.bool_)


class GuardedEpisodes:
    """The guard's memory for a batch of envs."""

    def __init__(
        self,
        policy: RelayPlay,
        reference: RelayPlay,
        rule: GuardRule,
        instance: Instance,
        seeds: Sequence[int],
    ):
        self.rows, self._rule, self._instance = len(seeds), rule, instance
        self._policy, self._reference = policy, reference
        self._randoms = [np.random.default_rng([seed, _STREAM]) for seed in seeds]
        self._follow, self._shadow, self._decide = map(Pinned, (follow_env, play_in_shadow, decide))
        flags, counts = np.zeros((3, self.rows), np.bool_), np.zeros((self.rows, 3), np.int64)
        self._accounts = Accounts(policy.earned, reference.earned, counts, *flags)
        none = np.zeros((self.rows, 0))
        self._notes = ArrivalNotes(none, none, none, none.astype(np.int32))
        self._has_begun = self._has_warned = False
        policy.markets.state.cursor[:, TIME] = -1
        self._make_room(min(instance.horizon, _FIRST_LENGTH))

    def act(self, seen: Seen, info: Info) -> Ints:
        """Give the env's actions."""
        policy, reference, accounts = self._policy, self._reference, self._accounts
        policy_rows, reference_rows = self._catch_up(seen, info)
        while reference_rows:
            matches = reference.actions(accounts.reference_to_act, reference_rows)
            modes = reference.markets.actions, reference.any_pair
            if (reference_rows := self._shadow.call(self._state, matches, *modes)) < 0:
                raise reference.markets.refusal(matches[-1 - reference_rows], -1 - reference_rows)
        actions = np.zeros(self.rows, np.int64)
        proposed = policy.actions(accounts.policy_to_act, policy_rows) if policy_rows else actions
        if (fault := self._decide.call(self._state, self._rule, seen, proposed, actions)) < 0:
            raise policy.markets.refusal(proposed[-1 - fault], -1 - fault)
        return actions

    def _catch_up(self, seen: Seen, info: Info) -> list[int]:
        """Follow the envs, and count the rows in which the policy and the reference are to act."""
        if not self._has_warned and np.count_nonzero(info.get("hidden", 0)):
            self._warn_of_hidden(seen)
        clocks = clocks_in(info, seen) if seen.waited.size else _NO_CLOCKS
        leaving = leaving_in(info, seen, "the guard") if self._rule.is_announced else _NO_FLAGS
        rules = self._instance.horizon, self._rule.env_goes_on
        outcome, *rows = self._follow.call(self._state, seen, (clocks, leaving), rules)
        if outcome == NEEDS_ROOM:
            self._make_room(int(seen.time.max()))
            return self._catch_up(seen, info)
        if outcome == STRAYED:
            raise ValueError(
                "the env did not take the guard's last action. A guarded policy must play an "
                "episode from its start, and act once at each step"
            )
        if outcome == RESTARTED and self._has_begun:  # a new episode gets draws of its own
            for row in np.flatnonzero(seen.time == 0).tolist():
                self._notes.uniforms[row] = self._uniforms(row, self._notes.uniforms.shape[1])
        self._has_begun = True
        return list(rows)

    def _make_room(self, time: int) -> None:
        """Grow the arrays to hold an arrival at this time, and twice the largest pool."""
        if time >= (length := self._notes.clocks.shape[1]):
            longer = max(2 * length, time + 1)
            self._notes = ArrivalNotes(*(grown(each, 0, longer) for each in self._notes))
            for row in range(self.rows):
                self._notes.uniforms[row, length:] = self._uniforms(row, longer - length)
        real, shadow = self._policy.markets, self._reference.markets
        for markets in (real, shadow):
            largest = int(markets.state.cursor[:, SIZE].max())
            markets.make_room(self._notes.clocks, max(2 * largest, markets.slots) + 1)
        slot_by_age = np.full(self._notes.clocks.shape[1], EMPTY, np.int32)
        parts = self._notes, self._accounts, survival_curves(self._instance), slot_by_age
        self._state = GuardState(real.state, shadow.state, *parts)

    def _uniforms(self, row: int, count: int) -> Floats:
        return np.maximum(self._randoms[row].random(count), 2.0**-54)

    def _warn_of_hidden(self, seen: Seen) -> None:
        self._has_warned = True
        warnings.warn(
            f"participants wait outside the env's {seen.types.shape[1]} slots, so the guard's "
            "guarantee does not hold. Leave slots out: the policy inside still sees its own",
            RuntimeWarning,
            stacklevel=5,
        )

    def counts(self, reference: str) -> list[GuardCounts]:
        """Say what has happened in each row's latest episode."""
        counts, shadow = self._accounts.counts.T, self._accounts.shadow_earned
        floors = np.maximum(self._rule.rho * shadow - self._rule.allowance, 0)
        columns = (each.tolist() for each in (counts[OVERRULED], counts[ILLEGAL], shadow, floors))
        return [GuardCounts(reference, *row) for row in zip(*columns, strict=True)]

    def close(self) -> None:
        self._policy.close()
        self._reference.close()
