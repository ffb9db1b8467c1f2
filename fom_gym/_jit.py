"""The decorators that every Numba kernel in the project goes through."""

import importlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from ._kernel_cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **options: Any) -> F:
    compiled = numba.njit(function, nogil=True, error_model="numpy", **options)
    with suppress(RuntimeError, OSError):  # no folder to write to, or no source to stamp it with
        compiled._cache = KernelCache(function)
    return cast(F, compiled)


def jit(function: F) -> F:
    """Compile a kernel that may allocate arrays."""
    return _compile(function, _nrt=True)


def kernel(function: F) -> F:
    """Compile a kernel that allocates nothing and returns no array.

    It skips reference counting, which otherwise costs two atomic operations for each array of a
    named tuple at each call.
    """
    return _compile(function, _nrt=False)


def inline(function: F) -> F:
    """Compile a small ``kernel`` that only other kernels call, into its callers."""
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


class Pinned:
    """A kernel whose argument types are worked out at its first call only.

    Typing a few named tuples takes Numba ten times as long as a small step itself. The owner must
    always pass the same types. A copy or a pickle works them out anew.
    """

    def __init__(self, function: Any):
        self._function = function
        self.call: Callable[..., Any] = self._first_call

    def _first_call(self, *arguments: Any) -> Any:
        if hasattr(self._function, "compile"):  # NUMBA_DISABLE_JIT leaves a plain function
            self.call = self._function.compile(tuple(map(numba.typeof, arguments)))
        else:
            self.call = self._function
        return self.call(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return _pinned_by_name, (self._function.__module__, self._function.__name__)


def _pinned_by_name(module: str, name: str) -> Pinned:
    return Pinned(getattr(importlib.import_module(module), name))
