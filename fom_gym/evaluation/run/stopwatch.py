"""A clock that stands still while Numba compiles a kernel or loads one from its cache."""

import threading
from time import perf_counter

from numba.core import event


class _Paused(threading.local):
    """One thread's time with Numba's compiler lock, or waiting for it. The lock is re-entrant."""

    depth = 0
    since = 0.0
    total = 0.0


class _Listener(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        if not _paused.depth:
            _paused.since = perf_counter()
        _paused.depth += 1

    def on_end(self, _: object) -> None:
        if _paused.depth == 1:
            _paused.total += perf_counter() - _paused.since
        _paused.depth = max(_paused.depth - 1, 0)  # a compilation may have begun before the import


def working_time() -> float:
    """Read the clock, in seconds. Only differences within one thread have a meaning."""
    return (_paused.since if _paused.depth else perf_counter()) - _paused.total


_paused = _Paused()
event.register("numba:compiler_lock", _Listener())
