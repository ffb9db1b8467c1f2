"""The decorators that every Numba kernel in the project goes through.

Our own kernels are cached on disk. A user's are compiled anew in each process, so that they never
keep an old constant.
"""

import importlib
import logging
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np

from ._kernel_cache import attach_cache, is_cacheable

F = TypeVar("F", bound=Callable[..., Any])
QUICK_NUMBAS = (0, 62), (0, 68)  # the first and last that ``_dispatchers`` was tested with


@cache
def _quick_dispatcher() -> Any:
    first, last = QUICK_NUMBAS
    if not first <= numba.version_info.short <= last:
        message = "fom-gym compiles more slowly with Numba %s than with %d.%d to %d.%d"
        logging.getLogger("fom_gym").info(message, numba.__version__, *first, *last)
        return None
    from ._dispatchers import Kernel

    return Kernel


def _compile(function: F, **options: Any) -> F:
    if numba.config.DISABLE_JIT:  # compiled arithmetic wraps and divides by zero with no warning
        return np.errstate(all="ignore")(function)
    options |= {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    options.setdefault("forceinline", False)  # or it is inherited from an ``inline`` caller
    if is_cacheable(function) and (dispatcher := _quick_dispatcher()):
        compiled = dispatcher(function, {}, options)
    else:
        compiled = numba.jit(function, **options)
    attach_cache(compiled, options)
    return cast(F, compiled)


def jit(function: F) -> F:
    """Compile a ``function`` as a kernel that may allocate arrays.

    >>> jit(lambda size: size * [0])(2)
    [0, 0]
    """
    return _compile(function, _nrt=True)


def kernel(function: F) -> F:
    """Compile a ``function`` as a kernel that allocates nothing and returns no array.

    It skips reference counting, which otherwise costs two atomic operations for each array of a
    named tuple at each call.

    >>> kernel(lambda x: 2 * x)(3)
    6
    """
    return _compile(function, _nrt=False)


def inline(function: F) -> F:
    """Compile a small ``function`` as a ``kernel`` does, into the kernels that call it.

    >>> double = inline(lambda x: 2 * x)
    >>> kernel(lambda x: double(x) + 1)(3)
    7
    """
    return _compile(function, _nrt=False, forceinline=True)


def as_in_kernels(function: Callable[..., Any], compiled: Any) -> None:
    """Let kernels call a Python function by its name, and run ``compiled`` in its place."""
    if not numba.config.DISABLE_JIT:
        function._numba_type_ = numba.typeof(compiled)  # type: ignore[attr-defined]


def record_dtype(fields: Sequence[Any]) -> np.dtype[np.void]:
    """Make a dtype whose ``fields`` a kernel reads as attributes, compiled or not.

    >>> record_dtype([("age", "i8"), ("price", "f8")]).names
    ('age', 'price')
    """
    dtype = np.dtype(list(fields), align=True)
    return np.dtype((_PlainRecord, dtype)) if numba.config.DISABLE_JIT else dtype


class _PlainRecord(np.void):  # type: ignore[misc]
    """A record under NUMBA_DISABLE_JIT. Unlike ``np.record``, it allows a field named ``size``."""

    def __getattribute__(self, name: str) -> Any:
        is_field = name in np.void.__getattribute__(self, "dtype").fields
        return self[name] if is_field else np.void.__getattribute__(self, name)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


class Pinned:
    """Call a compiled ``function``, and work out its argument types at the first call only.

    Typing a few named tuples takes Numba ten times as long as a small step itself. The owner must
    always pass the same types. A copy or a pickle works them out anew.

    >>> double = Pinned(kernel(lambda x: 2 * x))
    >>> double.call(3)
    6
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
