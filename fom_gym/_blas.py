"""Keeping BLAS on one thread for small products, where more threads only wait for each other."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController

_lock, _limit = threading.Lock(), ExitStack()
_users = 0  # the setting is the whole process's, so the last to finish restores it


@lru_cache(maxsize=1)
def _controller(modules_loaded: int) -> ThreadpoolController:
    """Find the loaded libraries, which takes a millisecond. An import may have loaded another."""
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit each BLAS that is loaded by now, and restore the user's setting afterwards.

    >>> import numpy as np
    >>> with one_blas_thread():
    ...     product = np.eye(3) @ np.eye(3)
    """
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_controller(len(sys.modules)).limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()
