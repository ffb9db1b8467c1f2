"""What the built-in agents share: one ``act`` for a single env and for a batch."""

import inspect
import secrets
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fom_gym import Instance
from fom_gym._arrays import Array, Floats, Info, Ints
from fom_gym._checks import whole
from fom_gym._jit import inline, kernel
from fom_gym.model.instance import pristine
from fom_gym.sim.observation import action_count

Seeds = int | Sequence[int] | None
_INT32, _INT64, _NO_WAITS = np.dtype(np.int32), np.dtype(np.int64), np.zeros((0, 0))


class Seen(NamedTuple):
    """The part of ``info`` that agents read, with a row for each env."""

    types: Array
    ages: Array
    time: Ints
    waited: Floats  # has no columns in discrete time


def seen_in(info: Info) -> Seen:
    """Take a single env's ``info`` as a batch of one."""
    waited = info.get("waited")
    return Seen(
        np.array(info["types"], _INT32, ndmin=2, order="C", copy=None),
        np.array(info["ages"], _INT32, ndmin=2, order="C", copy=None),
        np.ascontiguousarray(info["time"], _INT64),
        _NO_WAITS if waited is None else np.array(waited, np.float64, ndmin=2, order="C"),
    )


@kernel
def _largest(types: Array) -> int:
    largest = -1
    for kind in types.flat:
        largest = max(largest, kind)
    return largest


@inline
def uniform(streams: Array, row: int) -> float:
    """Draw from [0, 1) on the row's own SplitMix64 stream, so that rows never affect each other."""
    streams[row] += np.uint64(0x9E3779B97F4A7C15)
    bits = streams[row]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


class Agent:
    """Base of the built-in agents. Each sees only the instance and ``info``.

    Attributes
    ----------
    pairs
        The env mode that the agent needs.
    knows
        What it uses of the instance, for the leaderboard.
    batched
        Whether ``act`` takes a vector env's batch.
    """

    pairs = "newcomer"
    knows = "weights"
    batched = True
    _slots_only = True  # ``act`` reads neither the observation nor the mask
    _instance: Instance | None = None

    def __init_subclass__(cls) -> None:
        if "act" in vars(cls):  # someone else's ``act``: assume nothing about it
            cls.batched, cls._slots_only = vars(cls).get("batched", False), False

    def __repr__(self) -> str:
        names = [name for name in inspect.signature(type(self)).parameters if hasattr(self, name)]
        arguments = ", ".join(f"{name}={getattr(self, name)!r}" for name in names)
        return f"{type(self).__name__}({arguments})"

    def reset(self, instance: Instance, seed: Seeds = None) -> None:
        """Get ready for an episode. Work on the instance is done once and kept.

        In a batch, env i acts as a single agent would under ``seed + i``, or under ``seed[i]``.
        """
        instance = pristine(instance)
        if instance is not self._instance and instance != self._instance:
            self._instance = None
            self._prepare(instance)
        self._instance = instance
        seed = secrets.randbits(63) if seed is None else seed
        self._seeds = [whole("seed", each) for each in np.atleast_1d(np.array(seed, object))]
        self._counts_up = np.ndim(seed) == 0
        self._shape: tuple[int, ...] = ()  # of the batch that the agent's memory is for

    def act(self, obs: Any, info: Info) -> Any:
        """Choose an action, or an array of them for a vector env's batch."""
        if self._instance is None:
            raise RuntimeError(f"call {type(self).__name__}.reset(instance) before act")
        seen = seen_in(info)
        if seen.types.shape != self._shape:
            self._begin(self._instance, seen, info)
        if _largest(seen.types) >= len(self._instance.weights):
            raise ValueError(f"{self!r} was reset with another instance than the env's")
        actions = np.zeros(len(seen.time), np.int64)
        self._decide(self._instance, seen, info, actions)
        return actions if getattr(info["time"], "ndim", 0) else int(actions[0])

    def _begin(self, instance: Instance, seen: Seen, info: Info) -> None:
        rows, slots = seen.types.shape
        choices = np.shape(info["action_mask"])[-1]  # 0 where the mask is left out
        if self.pairs == "any" and choices not in (0, action_count(slots, True)):
            raise ValueError(f'{self!r} needs an env made with pairs="any", not pairs="newcomer"')
        if bool(seen.waited.shape[1]) != (instance.arrival_rate is not None):
            raise ValueError(f"{self!r} was reset with another instance than the env's")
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


class NoteTaker(Agent):
    """An agent that keeps a number for each participant, written when that participant arrives."""

    def _clear(self, rows: int, slots: int) -> None:
        self._notes = np.zeros((rows, 0))

    def _notes_for(self, seen: Seen) -> Floats:
        """Give the notes, indexed by env and by ``time - age``."""
        if (latest := int(seen.time.max())) >= self._notes.shape[1]:
            self._notes = np.pad(self._notes, [(0, 0), (0, latest + 256)])
        return self._notes
