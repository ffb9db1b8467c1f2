"""The decorators that every Numba kernel in the project goes through."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(function, cache=True, **options))
    except RuntimeError:  # Numba found no folder that it can write its cache to.
        return cast(F, numba.njit(function, **options))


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
