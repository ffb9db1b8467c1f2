"""The part of ``info`` that agents read, checked so that kernels can index by it."""

from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array, Bools, Floats, Info, Ints
from .._jit import Pinned, kernel
from ..limits import LIMITS
from ..model.instance import Instance

_BOOL, _INT32, _INT64, _FLOAT64 = map(np.dtype, ("?", "i4", "i8", "f8"))
_NO_WAITS = np.zeros((0, 0))
_LATEST = LIMITS["arrivals"]
_OTHER_INSTANCE = "the agent was reset with another instance than the env's"
_FAULTS = (
    "",
    f'info["time"] must be from 0 to {_LATEST:,}',
    'info["types"] must be -1 for an empty slot, and otherwise from 0',
    f'info["types"] names a type that the instance lacks: {_OTHER_INSTANCE}',
    'info["ages"] must count the arrivals since each participant\'s own, from 0 to info["time"]',
    'info["waited"] must be finite and not negative',
)
_FINE, _BAD_TIME, _BAD_TYPE, _FOREIGN_TYPE, _BAD_AGE, _BAD_WAIT = range(len(_FAULTS))


class Seen(NamedTuple):
    """A row for each env, and in all but ``time`` a column for each slot.

    >>> seen = Seen(np.array([[0, -1]]), np.array([[0, 0]]), np.array([3]), np.zeros((1, 0)))
    >>> rows, slots = seen.types.shape
    """

    types: Array  # -1 in an empty slot
    ages: Array  # in arrivals
    time: Ints  # the current arrival's index
    waited: Floats  # has no columns in discrete time


@kernel
def _fault(seen: Seen, types: int) -> int:
    for row in range(len(seen.time)):
        if not 0 <= seen.time[row] <= _LATEST:
            return _BAD_TIME
        for slot in range(seen.types.shape[1]):
            kind = seen.types[row, slot]
            if kind == -1:
                continue
            if not 0 <= kind < types:
                return _BAD_TYPE if kind < 0 else _FOREIGN_TYPE
            if not 0 <= seen.ages[row, slot] <= seen.time[row]:
                return _BAD_AGE
            if seen.waited.shape[1] and not 0 <= seen.waited[row, slot] < np.inf:
                return _BAD_WAIT
    return _FINE


_FAULT = Pinned(_fault)  # ``entry`` gives it the same types each time


def entry(info: Info, key: str, dtype: np.dtype[Any], ndim: int) -> Array:
    """Read ``info`` at ``key`` as a batch of a ``dtype`` with ``ndim`` axes.

    It is refused if that would change a number.

    >>> entry({"ages": [0, 2]}, "ages", np.dtype("i4"), ndim=2).tolist()
    [[0, 2]]
    """
    try:
        given = np.asarray(info[key])
        array = np.array(given, dtype, ndmin=ndim, order="C", copy=None)
        if array.ndim == ndim and (given.dtype == dtype or (array == given).all()):
            return array
    except (KeyError, IndexError, TypeError, ValueError, OverflowError):
        pass
    kind = {"f": "numbers", "b": "flags"}.get(dtype.kind, "integers")
    raise ValueError(f'info["{key}"] must hold {kind}, shaped as an env or a vector env gives them')


def seen_in(info: Info, instance: Instance) -> Seen:
    """Read ``info``, and check it against ``instance``. A single env's becomes a batch of one.

    >>> info = {"types": [0, -1], "ages": [0, 0], "time": 3}
    >>> seen_in(info, Instance([[1]], [1], sojourns=4, horizon=9)).types.tolist()
    [[0, -1]]
    """
    types, ages = entry(info, "types", _INT32, 2), entry(info, "ages", _INT32, 2)
    time, is_timed = entry(info, "time", _INT64, 1), info.get("waited") is not None
    waited = entry(info, "waited", _FLOAT64, 2) if is_timed else _NO_WAITS
    if is_timed != (instance.arrival_rate is not None):
        raise ValueError(f'info has "waited" in continuous time only, so {_OTHER_INSTANCE}')
    shape = len(time), types.shape[1]
    if not (
        types.size and types.shape == ages.shape == shape == (waited if is_timed else ages).shape
    ):
        keys = [key for key in ("types", "ages", "waited", "time") if key in info]
        shapes = ", ".join(f'"{key}" {np.shape(info[key])}' for key in keys)
        raise ValueError(f"info's entries disagree on the envs or the slots: {shapes}")
    seen = Seen(types, ages, time, waited)
    if fault := _FAULT.call(seen, len(instance.names)):
        raise ValueError(_FAULTS[fault])
    return seen


def clocks_in(info: Info, seen: Seen) -> Floats:
    """Read from ``info`` the time now in each env of ``seen``, in continuous time.

    >>> seen = Seen(np.array([[0, -1]]), np.array([[0, 0]]), np.array([3]), np.zeros((1, 0)))
    >>> clocks_in({"clock": 7.5}, seen).tolist()
    [7.5]
    """
    clocks = entry(info, "clock", _FLOAT64, 1)
    if clocks.shape != seen.time.shape or not np.isfinite(clocks).all():
        raise ValueError('info["clock"] must be a finite number for each env')
    return clocks


def leaving_in(info: Info, seen: Seen, agent: object) -> Bools:
    """Read from ``info`` whether each slot of ``seen`` is leaving. An error names ``agent``.

    >>> seen = Seen(np.array([[0, -1]]), np.array([[0, 0]]), np.array([3]), np.zeros((1, 0)))
    >>> leaving_in({"leaving": [True, False]}, seen, "my agent").tolist()
    [[True, False]]
    """
    if info.get("leaving") is None:
        raise ValueError(f"{agent!r} needs an env made with announce=True")
    leaving = entry(info, "leaving", _BOOL, 2)
    if leaving.shape != seen.types.shape:
        shapes = ", ".join(f'"{key}" {np.shape(info[key])}' for key in ("types", "leaving"))
        raise ValueError(f"info's entries disagree on the envs or the slots: {shapes}")
    if (leaving & (seen.types < 0)).any():
        raise ValueError('info["leaving"] must be False for an empty slot')
    return leaving


def check_any_pair(info: Info, slots: int, agent: object) -> None:
    """Refuse an env in which only the newcomer can be matched. A mask may have been left out."""
    if np.shape(info.get("action_mask", ()))[-1:] not in ((0,), (1 + slots * (slots - 1) // 2,)):
        raise ValueError(f'{agent!r} needs an env made with pairs="any", not pairs="newcomer"')
