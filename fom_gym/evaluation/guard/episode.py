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
    EARNED,
    ILLEGAL,
    OVERRULED,
    SHADOW_EARNED,
    STRAYED,
    Accounts,
    ArrivalNotes,
    GuardState,
    follow_env,
    play_in_shadow,
)
from .sojourns import survival_curves

_STREAM = 0x6A2D  # keeps the guard's draws apart from those of policies with the same seed
_NO_FLAGS = np.zeros((0, 0), np.bool_)
_ROOM = 64  # steps between two looks at whether the arrays are large enough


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
        flags, no_notes = np.zeros((3, self.rows), np.bool_), np.zeros((self.rows, 0))
        self._accounts = Accounts(np.zeros((self.rows, 2)), np.zeros((self.rows, 3), int), *flags)
        self._notes = ArrivalNotes(no_notes, no_notes, no_notes, no_notes.astype(np.int32))
        self._steps_of_room, self._has_warned = 0, False
        policy.markets.state.cursor[:, TIME] = -1

    def act(self, seen: Seen, info: Info) -> Ints:
        """Give the env's actions."""
        rule, accounts = self._rule, self._accounts
        self._make_room(seen)
        if not self._has_warned and np.count_nonzero(info.get("hidden", 0)):
            self._warn_of_hidden(seen)
        clocks = clocks_in(info, seen) if seen.waited.size else seen.time.astype(np.float64)
        news = clocks, leaving_in(info, seen, "the guard") if rule.is_announced else _NO_FLAGS
        limits = self._instance.horizon, rule.env_goes_on
        if self._follow.call(self._state, seen, news, limits) == STRAYED:
            raise ValueError(
                "the env did not take the guard's last action. A guarded policy must play an "
                "episode from its start, and act once at each step"
            )
        has_more = np.count_nonzero(accounts.reference_to_act) > 0
        while has_more:
            earned = accounts.totals[:, SHADOW_EARNED]
            matches = self._reference.actions(accounts.reference_to_act, earned)
            has_more = self._shadow.call(self._state, matches, self._reference.any_pair)
        proposed = actions = np.zeros(self.rows, np.int64)
        if np.count_nonzero(accounts.policy_to_act):
            proposed = self._policy.actions(accounts.policy_to_act, accounts.totals[:, EARNED])
        self._decide.call(self._state, rule, seen, proposed, actions)
        return actions

    def _make_room(self, seen: Seen) -> None:
        """Grow the arrays, so that no kernel can pass their ends, whatever ``info`` holds."""
        needed, length = int(seen.time.max()) + 1, self._notes.clocks.shape[1]
        if length and not seen.time.all():  # a new episode gets draws of its own
            for row in np.flatnonzero(seen.time == 0).tolist():
                self._notes.uniforms[row] = self._uniforms(row, length)
        self._steps_of_room -= 1
        if needed <= length and self._steps_of_room > 0:
            return
        if needed > length:
            longer = max(2 * length, needed, min(self._instance.horizon + 1, 2**14))
            self._notes = ArrivalNotes(*(grown(each, 0, longer) for each in self._notes))
            for row in range(self.rows):
                self._notes.uniforms[row, length:] = self._uniforms(row, longer - length)
            self._slot_by_age = np.full(longer, EMPTY, np.int32)
        real, shadow = self._policy.markets, self._reference.markets
        for markets in (real, shadow):  # a step adds one to a pool at most
            markets.make_room(self._notes.clocks, int(markets.state.cursor[:, SIZE].max()) + _ROOM)
        parts = self._notes, self._accounts, survival_curves(self._instance), self._slot_by_age
        self._state, self._steps_of_room = GuardState(real.state, shadow.state, *parts), _ROOM

    def _uniforms(self, row: int, count: int) -> Floats:
        return np.maximum(self._randoms[row].random(count), 2.0**-54)

    def _warn_of_hidden(self, seen: Seen) -> None:
        self._has_warned = True
        warnings.warn(
            f"participants wait outside the env's {seen.types.shape[1]} slots, so the guard's "
            "guarantee does not hold. Leave slots out: the policy inside still sees its own",
            RuntimeWarning,
            stacklevel=4,
        )

    def counts(self, reference: str) -> list[GuardCounts]:
        """Say what has happened in each row's latest episode."""
        counts, shadow = self._accounts.counts.T, self._accounts.totals[:, SHADOW_EARNED]
        floors = np.maximum(self._rule.rho * shadow - self._rule.allowance, 0)
        columns = (each.tolist() for each in (counts[OVERRULED], counts[ILLEGAL], shadow, floors))
        return [GuardCounts(reference, *row) for row in zip(*columns, strict=True)]

    def close(self) -> None:
        self._policy.close()
        self._reference.close()
