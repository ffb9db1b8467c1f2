"""A base for agents, with one ``act`` for a single env and for a batch."""

import copy
import inspect
import secrets
from collections.abc import Sequence
from threading import get_ident
from typing import Any

import numpy as np

from .._arrays import Array, Floats, Info, Ints
from .._checks import whole
from .._jit import inline
from .._kernel_cache import OUR_PACKAGES
from ..model.instance import Instance, pristine
from ..sim.seen import Seen, check_any_pair, seen_in
from .policy import Policy, Reads, is_same

Seeds = int | Sequence[int] | None


@inline
def uniform(streams: Array, row: int) -> float:
    """Draw from [0, 1) on one ``row`` of the SplitMix64 ``streams``, leaving the others alone.

    >>> 0 <= uniform(np.zeros(1, np.uint64), 0) < 1
    True
    """
    streams[row] += np.uint64(0x9E3779B97F4A7C15)
    bits = streams[row]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


class Agent:
    """Base of the built-in agents: a batched ``Policy`` that reads the instance and ``info``.

    A subclass fills in ``_decide``, and ``_prepare`` and ``_clear`` if it needs them. They run on
    copies of the agent, so that each thread that calls ``reset`` has an episode of its own.

    >>> class Patient(Agent):
    ...     def _decide(self, instance, seen, info, actions):
    ...         actions[:] = seen.ages[:, 1] >= 2
    >>> agent = Patient()
    >>> agent.reset(Instance([[1]], [1], sojourns=4, horizon=9))
    >>> agent.act(None, {"types": [0, 0], "ages": [0, 2], "time": 2})
    1
    """

    pairs = "newcomer"
    announce = False
    knows = "weights"
    batched = True
    reads: Reads = "slots"
    _can_sit_out = False
    _instance: Instance
    _prepared: "Agent | None" = None
    _playing: "dict[int | None, Agent] | None" = None  # by thread, and under None the latest

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._can_sit_out = (
            cls.__module__.partition(".")[0] in OUR_PACKAGES
        )  # a test holds them to it
        if "act" in vars(cls):  # someone else's ``act``: assume nothing about it
            cls.batched = vars(cls).get("batched", False)
            cls.reads = vars(cls).get("reads", "everything")

    def __copy__(self) -> "Agent":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _playing=dict(self._playing or {}))
        return twin

    def _settings(self) -> dict[str, Any]:
        """Give the attributes that are named as the constructor's arguments."""
        names = inspect.signature(type(self)).parameters
        return {name: getattr(self, name) for name in names if hasattr(self, name)}

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._settings().items())
        return f"{type(self).__name__}({arguments})"

    def reset(self, instance: Instance, seed: Seeds = None) -> None:
        """Get ready for an episode. Work on the instance is done once and kept.

        In a batch, env i acts as a single agent would under ``seed + i``, or under ``seed[i]``.
        """
        instance, prepared = pristine(instance), self._prepared
        if (
            prepared is None
            or not is_same(prepared._instance, instance)
            or prepared._differs_from(self)
        ):
            prepared = copy.copy(self)
            prepared._instance, prepared._prepared, prepared._playing = instance, None, None
            prepared._prepare(instance)
            self._prepared = prepared
        episode = copy.copy(prepared)
        episode._start(secrets.randbits(63) if seed is None else seed)
        vars(self).setdefault("_playing", {}).update({get_ident(): episode, None: episode})

    def _differs_from(self, agent: "Agent") -> bool:
        shown = (name for name in vars(agent) if not name.startswith("_"))
        return any(vars(self).get(name) is not vars(agent)[name] for name in shown)

    def _start(self, seed: int | Sequence[int]) -> None:
        self._seeds = [whole("seed", each) for each in np.atleast_1d(np.array(seed, object))]
        self._counts_up = np.ndim(seed) == 0
        self._shape: tuple[int, ...] = ()  # of the batch that the agent's memory is for

    def act(self, obs: Any, info: Info) -> Any:
        """Choose an action, or an array of them for a vector env's batch."""
        if not self._playing:
            raise RuntimeError(f"call {type(self).__name__}.reset(instance) before act")
        episode = self._playing.get(get_ident()) or self._playing[None]
        seen = seen_in(info, episode._instance)
        if seen.types.shape != episode._shape:
            episode._begin(seen, info)
        actions = np.zeros(len(seen.time), np.int64)
        episode._decide(episode._instance, seen, info, actions)
        return actions if np.ndim(info["time"]) else int(actions[0])

    def _begin(self, seen: Seen, info: Info) -> None:
        rows, slots = seen.types.shape
        if self.pairs == "any":
            check_any_pair(info, slots, self)
        seeds = [self._seeds[0] + i for i in range(rows)] if self._counts_up else self._seeds
        if len(seeds) != rows:
            raise ValueError(f"reset was given {len(seeds)} seeds, but there are {rows} envs")
        states = [np.random.SeedSequence([seed, 0xA6E]).generate_state(1, "u8") for seed in seeds]
        self._streams, self._shape = np.concatenate(states), seen.types.shape
        self._clear(rows, slots)

    def _prepare(self, instance: Instance) -> None:
        """Do the work that depends on the instance alone."""

    def _clear(self, rows: int, slots: int) -> None:
        """Set up an empty memory for a batch."""

    def _decide(self, instance: Instance, seen: Seen, info: Info, actions: Ints) -> None:
        """Fill in ``actions``, which start as 0."""
        raise NotImplementedError

    def _why_no_match(self, instance: Instance) -> str | None:
        """Give a report the reason that the agent matched nobody, to follow its name and "'s"."""
        return None


class NoteTaker(Agent):
    """An agent that keeps a number for each participant, written when that participant arrives.

    >>> class Counter(NoteTaker):
    ...     def _decide(self, instance, seen, info, actions):
    ...         self._notes_for(seen)[0, seen.time[0]] = (seen.types[0] >= 0).sum()
    >>> agent = Counter()
    >>> agent.reset(Instance([[1]], [1], sojourns=4, horizon=9))
    >>> agent.act(None, {"types": [0, 0], "ages": [0, 2], "time": 2})
    0
    """

    def _clear(self, rows: int, slots: int) -> None:
        self._notes = np.zeros((rows, 0))

    def _notes_for(self, seen: Seen) -> Floats:
        """Give the notes, indexed by env and by ``time - age``."""
        if (latest := int(seen.time.max())) >= self._notes.shape[1]:
            self._notes = np.pad(self._notes, [(0, 0), (0, latest + 256)])
        return self._notes


def why_no_match(policy: Any, instance: Instance) -> str | None:
    """Ask an agent why it matches nobody on the instance."""
    return policy._why_no_match(instance) if isinstance(policy, Agent) else None


def random_streams(policy: Any) -> Array | None:
    """Give the state of an agent's draws in this thread's episode, once it has acted there."""
    playing = policy._playing if isinstance(policy, Agent) else None
    return getattr(playing and (playing.get(get_ident()) or playing[None]), "_streams", None)


def identity_of(policy: Any) -> Any:
    """Give what decides a policy's play. A built-in agent's last episode has no part in that."""
    if parts := getattr(policy, "_policies_inside", None):
        return type(policy), list(map(identity_of, parts()))
    return policy if (kept := _built_in_state(policy)) is None else (type(policy), kept)


def is_self_contained(policy: Any) -> bool:
    """Tell whether it is a built-in agent that holds only numbers: no path, and no user's code."""
    if (kept := _built_in_state(policy)) is None:
        return False
    held = (value for name, value in kept.items() if not hasattr(Policy, name))
    plain = int | float | np.ndarray | None
    return all(isinstance(value, plain) or (type(value) is dict and not value) for value in held)


def _built_in_state(policy: Any) -> dict[str, Any] | None:
    if isinstance(policy, Agent) and type(policy).__module__.partition(".")[0] in OUR_PACKAGES:
        return {k: v for k, v in vars(policy).items() if k not in ("_prepared", "_playing")}
    return None
