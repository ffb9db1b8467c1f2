"""Operations that Numba has no words for, each beside its meaning in plain Python.

They are written in LLVM's portable instructions, so they compile on any processor.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from .._arrays import Array

LANES = 32
_WORD = ir.IntType(32)
_OPTIONS = {"jit_options": {"_nrt": False, "forceinline": True}}


def count_above(codes: Array, start: int, code: int) -> int:
    """Count those of ``LANES`` contiguous int32, from ``start`` on, that exceed ``code``."""
    return int((codes[start : start + LANES] > code).sum())


def prefetch(array: Array, place: int) -> None:
    """Start to bring an item of a contiguous array into the cache. It may lie out of bounds."""


def after(place: np.uintp) -> np.uintp:
    """Add 1 where the compiler cannot see it, so that it leaves a loop over places as written.

    Unrolled, a loop of a few turns that vary at random mispredicts several branches and not one.
    """
    return place + np.uintp(1)


def _item(context: Any, builder: Any, kind: Any, array: Any, place: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [place])


@intrinsic  # type: ignore[untyped-decorator]
def _count_above(_: Any, codes: Any, start: Any, code: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = ir.VectorType(_WORD, LANES)
        first = _item(context, builder, signature.args[0], *arguments[:2])
        block = builder.load(builder.bitcast(first, lanes.as_pointer()), align=4)
        alone = builder.insert_element(lanes(None), arguments[2], _WORD(0))
        above = builder.icmp_signed(">", block, builder.shuffle_vector(alone, alone, lanes(None)))
        return builder.ctpop(builder.bitcast(above, ir.IntType(LANES)))

    return types.int32(codes, types.intp, types.int32), write


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_: Any, array: Any, place: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        item = _item(context, builder, signature.args[0], *arguments)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _WORD, _WORD, _WORD])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, to_keep, as_data = _WORD(0), _WORD(3), _WORD(1)
        builder.call(
            function, [builder.bitcast(item, cgutils.voidptr_t), for_reading, to_keep, as_data]
        )

    return types.void(array, types.intp), write


@intrinsic  # type: ignore[untyped-decorator]
def _after(_: Any, place: Any) -> Any:
    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        following = builder.add(arguments[0], kind(1))
        return builder.asm(ir.FunctionType(kind, [kind]), "", "=r,0", [following], False)

    return types.uintp(types.uintp), write


@overload(after, **_OPTIONS)
def _compile_after(place):  # type: ignore[no-untyped-def]
    return lambda place: _after(place)


@overload(count_above, **_OPTIONS)
def _compile_count_above(codes, start, code):  # type: ignore[no-untyped-def]
    return lambda codes, start, code: _count_above(codes, start, code)


@overload(prefetch, **_OPTIONS)
def _compile_prefetch(array, place):  # type: ignore[no-untyped-def]
    return lambda array, place: _prefetch(array, place)
