"""What a policy is. This is the one place that declares its members, and that reads them."""

import inspect
import threading
import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol
from weakref import WeakValueDictionary

import numpy as np

from .._arrays import Info
from ..model.instance import Instance, lent
from ..sim.settings import CHOICES, SETTING_NAMES, check_setting
from ..theory.guarantee import Guarantee, GuaranteeSource
from .estimates import Estimate

Reads = Literal["everything", "mask", "slots"]
NO_THEOREM = Guarantee(None, "no theorem here covers this policy").citing(GuaranteeSource.NONE)
FLAGS = tuple(name for name in SETTING_NAMES if name != "slots" and name not in CHOICES)
_locks: "WeakValueDictionary[int, Any]" = WeakValueDictionary()  # by the id of a policy
_locks_guard = threading.Lock()


class Policy(Protocol):
    """Anything with ``act``. A plain ``function(obs, info)`` does too, and may have the attributes.

    Every other member is optional, and a policy need not inherit from this class.

    Attributes
    ----------
    pairs, slots, observation
        The env's keywords that it needs. Otherwise ``evaluate``'s arguments and the defaults hold.
    announce
        True to be told who is leaving, as an env with ``announce=True`` does. A policy that does
        not ask is never told, and reports keep those that do apart. A wrapped env that disagrees
        with this attribute is refused. A ``plays_in`` env with ``announce=True`` counts as asking.
    plays_in
        An env of your own to play through, with its wrappers: an id, an env, or a function that
        makes one.
    batched
        True if ``act`` takes a vector env's batch, and ``reset`` a list of seeds.
    reads
        "mask" if ``act`` never looks at ``obs``, or "slots" if it needs no ``action_mask`` either.
        It then plays the bare market, and faster.
    episodes_per_job
        The most episodes in a job of a sweep. A slow policy sets it low.
    knows
        What it uses of the instance, in a few words, for the leaderboard.
    tunes
        True if it fits itself to each instance before it plays. A track's table marks it.

    Examples
    --------
    >>> import fom_gym
    >>> class Greedy:
    ...     batched = True
    ...     def act(self, obs, info):
    ...         return info["action_mask"][:, 1]
    >>> fom_gym.evaluate({"mine": Greedy(), "GRD": "GRD"}, "Tiny", 2).compare("mine", "GRD").value
    0.0
    """

    pairs: str | None = None
    slots: int | None = None
    observation: str | None = None
    announce: bool | None = None
    plays_in: Any = None
    batched: bool = False
    reads: Reads = "everything"
    episodes_per_job: int | None = None
    knows: str = ""
    tunes: bool = False

    def act(self, obs: Any, info: Info) -> Any:
        """Choose an action, given the ``obs`` and ``info`` that the env returned."""

    def reset(self, instance: Instance, seed: Any) -> None:
        """Get ready for an episode of ``instance``. ``seed`` is for the policy's own randomness.

        Arguments of other names get the two in this order, and either may be left out. But on a
        callable with no ``act``, such as a network, ``reset()`` or ``reset(rows=1, device=None)``
        may serve other ends. Such a method is not called, and a warning says so.
        """

    def check_instance(self, instance: Instance) -> None:
        """Raise ``ValueError`` for an ``instance`` that it cannot play, before any is played."""

    def check_slots(self, slots: int) -> None:
        """Raise ``ValueError`` for a number of ``slots`` that ``evaluate`` was asked for."""

    def guarantee(self, instance: Instance) -> Guarantee:
        """Give its proven bound on ``instance``, or the reason that it has none."""
        return NO_THEOREM


class Training(Protocol):
    """A run that ``fom-gym train`` drives, from the entry point group ``fom_gym.trainers``.

    It trains on ``instance``, or on random ones if that is None, for so many ``rounds`` from a
    ``seed``, in ``workers`` processes. Its files go in ``folder``.

    >>> from importlib.metadata import entry_points
    >>> entry_points(group="fom_gym.trainers").names
    {'LEARNED'}
    """

    rounds: int
    curve: list[Estimate]  # the validation ratio before the first round, and after each
    weights_path: Path

    def __init__(
        self, instance: Instance | None, folder: Path, rounds: int, seed: int, workers: int
    ):
        """Start, or resume from the folder."""

    @property
    def rounds_done(self) -> int: ...

    def run_round(self) -> None: ...

    def save_weights(self, command: str) -> None: ...


def describe(policy: Any) -> str:
    """Say what a policy is, in a line that holds no memory address."""
    text = repr(policy)
    if " at 0x" in text or "\n" in text:
        named = policy if hasattr(policy, "__qualname__") else type(policy)
        return f"{named.__module__}:{named.__qualname__}"
    return text


def is_same(first: Instance, second: Instance) -> bool:
    """Tell whether work on one serves the other. A subclass may be equal and draw otherwise."""
    return type(first) is type(second) and first == second


def _setting_of(policy: Any, name: str) -> Any:
    """Read the attribute named as an env's keyword, unless it is plainly used for other ends."""
    value = getattr(policy, name, None)
    if name in FLAGS:
        return bool(value) if isinstance(value, int | np.bool_ | np.integer) else None
    if name in CHOICES and name != "pairs" and not isinstance(value, str):
        return None
    return check_setting(name, value) if value else None


def _takes(method: Any, *arguments: Any, **keywords: Any) -> bool:
    try:
        inspect.signature(method).bind(*arguments, **keywords)
    except (TypeError, ValueError):
        return False
    return True


def _reset_arguments(method: Any, instance: Instance, seed: Any) -> inspect.BoundArguments:
    """Give the two to the parameters that have their names, and what is left in order."""
    signature = inspect.signature(method)
    if _takes(method, instance, seed=seed):
        return signature.bind(instance, seed=seed)
    left, given = {"instance": instance, "seed": seed}, dict[str, Any]()
    given |= {name: left.pop(name) for name in signature.parameters if name in left}
    for name, parameter in signature.parameters.items():
        if parameter.kind is parameter.VAR_POSITIONAL:
            given[name], left = tuple(left.values()), {}
        elif parameter.kind is parameter.VAR_KEYWORD:
            given[name] = left
        elif left and name not in given:
            given[name] = left.pop(next(iter(left)))
    return inspect.BoundArguments(signature, given)


def _starts_episodes(bound: inspect.BoundArguments) -> bool:
    """Tell whether a ``reset`` names the instance or the seed, or else plainly takes both."""
    first = next(iter(bound.signature.parameters.values()), None)
    takes_both = len(bound.args) + len(bound.kwargs) == 2
    is_plain = (
        takes_both and first is not None and (first.default is None or first.default is first.empty)
    )
    return is_plain or not {"instance", "seed"}.isdisjoint(bound.arguments)


class GuardCounts(NamedTuple):
    """What a guard did in one episode."""

    reference: str
    overruled: int  # steps at which it changed the policy's action
    illegal: int  # actions of the policy's, which never reach the env
    shadow_reward: float  # what the reference earned in the shadow market
    floor: float  # the least that the guard then let the policy earn


class Player:
    """A policy with every member of ``Policy``: its own, or else the default.

    Its ``settings`` are those of the env's keywords that the policy asks for.
    """

    def __init__(self, policy: Any):
        if not (hasattr(policy, "act") or callable(policy)):
            raise ValueError(
                "a policy must be an agent, an agent's name, a function(obs, info) or a "
                f"Stable-Baselines3 model, got {policy!r}"
            )

        def text(name: str) -> str | None:  # an object may use these words for its own ends
            return found if isinstance(found := getattr(policy, name, None), str) else None

        self.policy = policy
        self.act: Callable[[Any, Info], Any] = getattr(policy, "act", policy)
        asked = {name: _setting_of(policy, name) for name in SETTING_NAMES}
        self.settings = {name: value for name, value in asked.items() if value is not None}
        self.knows = text("knows") or ""
        self.plays_in = getattr(policy, "plays_in", None)
        self.batched = getattr(policy, "batched", False) is True
        self.reads = text("reads") if text("reads") in ("mask", "slots") else Policy.reads
        self.episodes_per_job: int | None = getattr(policy, "episodes_per_job", None)
        self._lent: Instance | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Player, (self.policy,)

    def __str__(self) -> str:
        return describe(self.policy)

    @property
    def pairs(self) -> str | None:
        return self.settings.get("pairs")

    @property
    def announce(self) -> bool:
        return bool(self.settings.get("announce"))

    @property
    def knowledge(self) -> str:
        """What it knows of the instance, and what it is told."""
        return ", ".join(filter(None, [self.knows, "who is leaving" * self.announce]))

    @property
    def can_sit_out(self) -> bool:
        """Whether it plays batches, and is unaffected by a step at which its market looks empty."""
        return self.batched and getattr(self.policy, "_can_sit_out", False) is True

    @cached_property
    def turn(self) -> Any:
        """The lock to hold while playing, since a policy has one episode's memory."""
        with _locks_guard:
            owner = getattr(self.policy, "__self__", self.policy)
            return _locks.setdefault(id(owner), threading.RLock())

    def _hook(self, name: str, *arguments: Any) -> Any:
        """Call the policy's method. A function or a network may have another of that name."""
        method: Any = getattr(self.policy, name, None)
        is_ours = callable(method) and (hasattr(self.policy, "act") or _takes(method, *arguments))
        return method(*arguments) if is_ours else getattr(Policy, name)(self, *arguments)

    def _lend(self, instance: Instance) -> Instance:
        """Give a copy that no other policy sees."""
        if self._lent is None or not is_same(self._lent, instance):
            self._lent = lent(instance)
        return self._lent

    def reset(self, instance: Instance, seeds: Sequence[int]) -> None:
        if not callable(method := getattr(self.policy, "reset", None)):
            return
        instance, seed = self._lend(instance), list(seeds) if self.batched else seeds[0]
        try:
            bound = _reset_arguments(method, instance, seed)
        except ValueError:  # a compiled method need not have a signature
            if hasattr(self.policy, "act"):
                method(instance, seed=seed)
            return
        fits = _takes(method, *bound.args, **bound.kwargs) and _starts_episodes(bound)
        if fits or hasattr(self.policy, "act"):
            method(*bound.args, **bound.kwargs)
        else:
            warnings.warn(
                f"{self} has a reset{bound.signature} that may serve other ends, so it is not "
                "called. To have it called before each episode, let it take (instance, seed)",
                RuntimeWarning,
                stacklevel=2,
            )

    def check(self, instance: Instance, slots: int | None) -> None:
        """Let the policy refuse the instance, or a number of slots that was asked for."""
        if slots is not None:
            self._hook("check_slots", slots)
        self._hook("check_instance", self._lend(instance))

    def placed_in(self, env: Any, instance: Instance) -> tuple["Player", Any]:
        """Give who plays where, once its env is chosen. Only a guard changes them."""
        return self, env

    def guard_counts(self) -> list[GuardCounts]:
        """Give an entry for each of the episodes just played, if the policy is a guard."""
        return list(getattr(self.policy, "_guard_counts", list)())

    def guarantee(self, instance: Instance) -> Guarantee:
        given = self._hook("guarantee", self._lend(instance))
        return given if isinstance(given, Guarantee) else Guarantee(*given)
