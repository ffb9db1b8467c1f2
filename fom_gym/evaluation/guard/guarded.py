"""The public ``Guarded``, and its place in an evaluation."""

import secrets
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._arrays import Info
from ..._checks import whole, within
from ...envs.base import settings_of
from ...envs.own import OwnEnv
from ...kit.agent import Seeds
from ...kit.policy import GuardCounts, Player, describe
from ...model.instance import Instance, pristine
from ...model.needs import DISCRETE_TIME, Needs
from ...sim.seen import check_any_pair, seen_in
from ...sim.settings import EnvSettings
from ...sim.slots import default_slots
from ...theory import Guarantee
from ...theory.sam_bounds import least_mean_reward
from ..policies import agent_factory, as_player, name_of
from ..run.play import plays_batches
from ..run.policy_env import PolicyEnv
from .episode import GuardedEpisodes
from .relay_play import relay_play
from .rule import GuardRule

_PROVEN = ("SAM", "SAM0.5", "PRIORITY", "POSTPONED", "RANKING")
_WITHOUT_PROOF = "PRIORITY"  # the reference where no agent has a guarantee
_ANNOUNCED_REFERENCE = Needs(
    "a reference that is told who is leaving",
    DISCRETE_TIME,
    advice="there, who leaves the shadow market next depends on when the next arrival comes",
)
Placement = tuple[Player, EnvSettings | OwnEnv]


class Guarded:
    """A policy that acts freely while it stays ahead of a reference agent, and else follows that.

    Its mean reward is at least ``share`` of the reference's, whatever the policy does. So it has
    that share of the reference's guarantee.

    Parameters
    ----------
    policy
        Anything that ``evaluate`` takes. It sees just what it would unguarded: its own slots and
        observation, behind its own wrappers.
    by
        The reference, in the same forms. By default it is the built-in agent with the best
        guarantee on the instance, or PRIORITY if none has one.
    share
        From 0 to 1. The nearer to 1, the sooner the policy is overruled.

    Attributes
    ----------
    pairs, announce
        The env's keywords for a step loop of your own. Leave its slots at the default, so that the
        guard sees all who wait.

    Examples
    --------
    >>> from fom_gym import scenario
    >>> round(Guarded("GRD").guarantee(scenario("RidePooling")).value, 3)
    0.147
    """

    reads = "slots"

    def __init__(self, policy: Any, by: Any = None, share: float = 0.95):
        if by is policy and hasattr(by, "act") and not isinstance(by, type):
            raise ValueError("by is the policy itself; each needs its own memory, so pass a copy")
        self.policy, self.by, self.share = policy, by, within("share", share, 0, 1, "(]")
        self.__name__ = f"guarded {name_of(policy)}"
        self._placement: Placement | None = None
        self._episodes: GuardedEpisodes | None = None
        if not hasattr(policy, "predict"):  # a model may need the env that ``evaluate`` is given
            _ = self._player
        _ = self._references

    def __reduce__(self) -> tuple[Any, ...]:
        return Guarded, (self.policy, self.by, self.share)

    def __repr__(self) -> str:
        return f"Guarded({describe(self.policy)}, by={describe(self.by)}, share={self.share:g})"

    @cached_property
    def _player(self) -> Player:
        return as_player(self.policy)

    @cached_property
    def _references(self) -> dict[str, Player]:
        """The agents that the reference is chosen from."""
        if self.by is not None:
            return {name_of(self.by): as_player(self.by)}
        return {name: as_player(name) for name in _PROVEN}

    def _keywords(self, player: Player) -> dict[str, Any]:
        """Give the settings that one of the two plays with, as far as they need no instance."""
        if self._placement and player is self._placement[0]:
            env = self._placement[1]
            return vars(settings_of(env.core) if isinstance(env, OwnEnv) else env)
        return PolicyEnv(player).keywords

    @cached_property
    def announce(self) -> bool:
        players = [self._player, *(self._references.values() if self.by is not None else ())]
        return any(each.announce or self._keywords(each).get("announce") for each in players)

    @cached_property
    def _candidates(self) -> dict[str, Player]:
        return {
            n: each for n, each in self._references.items() if self.announce or not each.announce
        }

    @cached_property
    def pairs(self) -> str:
        players = self._player, *self._candidates.values()
        return "any" if any(map(self._needs_any_pair, players)) else "newcomer"

    def _needs_any_pair(self, player: Player) -> bool:
        return "any" in (self._keywords(player).get("pairs"), getattr(player.policy, "pairs", None))

    @cached_property
    def batched(self) -> bool:
        """Whether it plays batches, in which a row may hold a decision for only one of the two."""
        player, references = self._player, self._candidates.values()
        sits_out = player.pairs != "any" and any(map(self._needs_any_pair, references))
        if not all(plays_batches(each, self._env_of(each)) for each in (player, *references)):
            return False
        return all(each.can_sit_out for each in references) and (player.can_sit_out or not sits_out)

    def _env_of(self, player: Player) -> EnvSettings | OwnEnv | None:
        if self._placement and player is self._placement[0]:
            return self._placement[1]
        return PolicyEnv(player).own

    def _reference(self, instance: Instance) -> tuple[str, Player]:
        fitting = {
            name: each
            for name, each in self._candidates.items()
            if not (each.announce and _ANNOUNCED_REFERENCE.missing(instance))
        }
        if not fitting:
            _ANNOUNCED_REFERENCE.check(instance)
        if self.by is not None:
            return next(iter(fitting.items()))
        values = {name: each.guarantee(instance).value or 0.0 for name, each in fitting.items()}
        name = max(values, key=values.__getitem__) if any(values.values()) else _WITHOUT_PROOF
        return name, fitting[name]

    def check_instance(self, instance: Instance) -> None:
        """Refuse an ``instance`` that the reference cannot play."""
        _placed(self._reference(instance)[1], instance)

    def guarantee(self, instance: Instance) -> Guarantee:
        """Give ``share`` of the reference's bound on ``instance``, or else say what does hold."""
        name, reference = self._reference(instance)
        value, note = reference.guarantee(instance)
        if self._keywords(reference).get("slots", np.inf) < default_slots(instance):
            value, note = None, "its slots do not hold all who may wait"
        if value is not None:
            return Guarantee(
                self.share * value, f"{self.share:g} of {name}'s, which is from {note}"
            )
        holds = f"the guard keeps its mean reward at {self.share:g} of {name}'s or more"
        if self.by is None:
            return Guarantee(None, f"no agent has one on this instance, but {holds}")
        return Guarantee(None, f"{name} has none here, but {holds}")

    def reset(self, instance: Instance, seed: Seeds = None) -> None:
        """Get ready for an episode of ``instance``, with ``seed`` for its own randomness.

        In a batch, env i gets ``seed + i``, or ``seed[i]``.
        """
        seed = secrets.randbits(63) if seed is None else seed
        self._instance, self._counts_up = pristine(instance), np.ndim(seed) == 0
        self._seeds = [whole("seed", each) for each in np.atleast_1d(np.array(seed, object))]
        self._begin(self._seeds)

    def _begin(self, seeds: Sequence[int]) -> GuardedEpisodes:
        if len(seeds) > 1 and not self.batched:
            raise ValueError(f"{self!r} plays one env at a time: its batched is False")
        if self._episodes:
            self._episodes.close()
        instance, (self._by_name, by) = self._instance, self._reference(self._instance)
        policy = relay_play(*(self._placement or _placed(self._player, instance)), instance, seeds)
        reference = relay_play(*_placed(by, instance), instance, seeds)
        is_sam = type(by.policy) is agent_factory("SAM")
        sure = least_mean_reward(instance, by.policy.gamma) if is_sam else 0.0  # L in the proof
        rho, heaviest = 1.0 if sure else self.share, instance.weights.max(axis=1)
        modes = policy.markets.actions, policy.any_pair, self.pairs == "any", self.announce
        rule = GuardRule(rho, (rho - self.share) * sure, heaviest, *modes)
        self._episodes = GuardedEpisodes(policy, reference, rule, instance, seeds)
        return self._episodes

    def act(self, obs: Any, info: Info) -> Any:
        """Choose an action from ``obs`` and ``info``, or an array for a vector env's batch."""
        if (episodes := self._episodes) is None:
            raise RuntimeError("call Guarded.reset(instance) before act")
        seen = seen_in(info, self._instance)
        rows, slots = seen.types.shape
        if rows != episodes.rows:
            if not self._counts_up:
                raise ValueError(
                    f"reset was given {episodes.rows} seeds, but there are {rows} envs"
                )
            episodes = self._begin(range(self._seeds[0], self._seeds[0] + rows))
        if self.pairs == "any":
            check_any_pair(info, slots, self)
        actions = episodes.act(seen, info)
        return actions if np.ndim(info["time"]) else int(actions[0])

    def _guard_counts(self) -> list[GuardCounts]:
        return self._episodes.counts(self._by_name) if self._episodes else []

    def _policies_inside(self) -> tuple[Any, ...]:
        return self.policy, self.by, self.share

    def _as_player(self, env: OwnEnv | None) -> Player:
        by = self.by if isinstance(self.by, str | None) else as_player(self.by).policy
        policy = self.policy if isinstance(self.policy, str) else as_player(self.policy, env).policy
        return GuardedPlayer(Guarded(policy, by, self.share))


def _placed(player: Player, instance: Instance) -> Placement:
    """Give the env in which ``evaluate`` would play a policy on this instance."""
    settings = (env := PolicyEnv(player)).settings(instance)
    return player, env.own or settings


class GuardedPlayer(Player):
    """A guard in an evaluation, which chooses an env for it as if for the policy inside."""

    def __init__(self, guarded: Guarded):
        super().__init__(guarded)
        self._inner = inner = guarded._player
        self.settings, self.plays_in, self.reads = inner.settings, inner.plays_in, inner.reads
        self.knows, self.episodes_per_job = inner.knows, inner.episodes_per_job

    def __reduce__(self) -> tuple[Any, ...]:
        return GuardedPlayer, (self.policy,)

    @property
    def announce(self) -> bool:
        return bool(self.policy.announce)

    @cached_property
    def turn(self) -> Any:
        return self._inner.turn

    def check(self, instance: Instance, slots: int | None) -> None:
        self._inner.check(instance, slots)
        super().check(instance, None)

    def placed_in(self, env: EnvSettings | OwnEnv, instance: Instance) -> Placement:
        """Put the policy in that env, and the guard in a bare one that shows all who wait."""
        guarded = object.__new__(Guarded)
        kept = {k: v for k, v in vars(self.policy).items() if k not in ("pairs", "batched")}
        vars(guarded).update(kept, _placement=(self._inner, env), _episodes=None)
        settings = EnvSettings(default_slots(instance), guarded.pairs, announce=guarded.announce)
        return Player(guarded), settings
