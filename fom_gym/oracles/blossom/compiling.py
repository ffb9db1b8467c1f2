"""Ways to compile that together halve the solver's cold start.

Numba optimises a callee's machine code again inside each compiled function above it, so a deep
chain of calls pays for the whole search many times over.
"""

from typing import cast

import numba
import numpy as np

from ..._jit import F, _compile


def constant(value: int) -> int:
    """Return an int64: Numba compiles a function anew for each Python constant passed to it."""
    return cast(int, np.int64(value))


ZERO = constant(0)  # Adding it widens a narrower integer, for the same reason.


def spliced(function: F) -> F:
    """Compile a function only as a part of its caller, so that it adds no link to the chain."""
    return cast(F, numba.njit(function, inline="always"))


def internal(function: F) -> F:
    """Compile a ``kernel`` that has several callers, none of them in Python."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
