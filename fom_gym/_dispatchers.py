"""Numba dispatchers that compile our kernels in less time, to code that is as fast.

Numba optimises each function and makes machine code of it, and then does both again inside every
function above it. Here a kernel that another kernel calls stays unoptimised LLVM code, so that work
is done once, for the kernel that Python calls.

This extends Numba's private classes. Where they differ, importing this module fails, and ``_jit``
uses Numba's own dispatchers.
"""

import gc
from functools import cached_property
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core.codegen import CPUCodegen, JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

from ._kernel_cache import attach_cache

_USED = {
    JITCodeLibrary: ("_optimize_functions", "_optimize_final_module", "_get_module_for_linking"),
    CPUCodegen: ("_pass_builder",),
    CPUDispatcher: ("_numba_type_", "compile", "get_call_template"),
    getattr(llvm, "NewPassManager", None): ("add_sroa_pass",),
}
if not all(hasattr(base, name) for base, names in _USED.items() for name in names):
    raise ImportError("this version of Numba has other private classes")


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A kernel as Python calls it. Other kernels see a ``_Callee`` in its place."""

    @cached_property
    def _callee(self) -> "_Callee":
        options = self.targetoptions | {"no_cpython_wrapper": True}
        callee = _Callee(self.py_func, {}, options)
        attach_cache(callee, options)
        return callee

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)

    def compile(self, sig: Any) -> Any:
        """Compile with the garbage collector paused, since it would take a tenth of the time."""
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile(sig)
        finally:
            if was_collecting:
                gc.enable()


class _Callee(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, py_func: Any, locals: Any, targetoptions: Any):
        super().__init__(py_func, locals, targetoptions, pipeline_class=_CalleeCompiler)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Compile once for all constants of a type. LLVM still folds them where it inlines."""
        return super().get_call_template(tuple(map(_without_constants, args)), kws)


def _without_constants(kind: Any) -> Any:
    if isinstance(kind, types.BaseAnonymousTuple):
        return types.Tuple([_without_constants(each) for each in kind])
    return types.unliteral(kind)


class _CalleeCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, typingctx: Any, targetctx: Any, library: Any, *others: Any):
        library = _CalleeLibrary(targetctx.codegen(), "callee")
        library.enable_object_caching()
        super().__init__(typingctx, targetctx, library, *others)


class _CalleeLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Keeps its functions for callers to link, and makes no machine code of them."""

    def _optimize_functions(self, module: Any) -> None:
        """Only turn the variables into registers, and drop what is unused."""
        module.data_layout = self._final_module.data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_dead_code_elimination_pass()
        passes.add_simplify_cfg_pass()
        passes.add_global_dead_code_eliminate_pass()
        passes.run(module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        self._for_linking = self._final_module.clone()
        for function in self._for_linking.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"  # each caller has its own copy
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_linking
