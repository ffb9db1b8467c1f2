"""Numba dispatchers that compile our kernels in less time, to code that is as fast.

Numba optimises each function and makes machine code of it, and then does both again inside every
function above it. Here a kernel that another kernel calls stays unoptimised LLVM code, so that work
is done once, for the kernel that Python calls.

This extends Numba's private classes, so ``_jit`` uses it only with the versions that were tested.
"""

import gc
from functools import cached_property
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from ._kernel_cache import OUR_PACKAGES, attach_cache

_OURS = tuple(f"_ZN{len(package)}{package}" for package in OUR_PACKAGES)  # as Numba mangles them


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A kernel as Python calls it. Other kernels see a ``_Callee`` in its place."""

    is_compiling = False  # only changed under Numba's lock

    def __init__(self, py_func: Any, locals: Any, targetoptions: Any):
        super().__init__(py_func, locals, targetoptions, pipeline_class=_KernelCompiler)

    @cached_property
    def _callee(self) -> "_Callee":
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Callee(self.py_func, {}, options)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)

    @global_compiler_lock  # type: ignore[untyped-decorator]
    def compile(self, sig: Any) -> Any:
        """Compile with the garbage collector paused, since it would take a tenth of the time."""
        was_collecting, Kernel.is_compiling = gc.isenabled(), True
        gc.disable()
        try:
            return super().compile(sig)
        finally:
            Kernel.is_compiling = False
            if was_collecting:
                gc.enable()


class _Callee(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, py_func: Any, locals: Any, targetoptions: Any):
        super().__init__(py_func, locals, targetoptions, pipeline_class=_CalleeCompiler)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Compile once for all constants of a type. LLVM still folds them where it inlines."""
        if not Kernel.is_compiling:  # a user's kernel is not cached, so what it calls must be
            attach_cache(self, self.targetoptions)
        return super().get_call_template(tuple(map(_without_constants, args)), kws)


def _without_constants(kind: Any) -> Any:
    if isinstance(kind, types.BaseAnonymousTuple):
        return types.Tuple([_without_constants(each) for each in kind])
    return types.unliteral(kind)


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Optimises a kernel's code once, after all that it calls is linked in."""

    _final_module: Any
    _shared_module: Any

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
        """Make our callees private, so that LLVM may drop the many arguments that they ignore.

        An "internal" one would keep its symbol, and a user's kernel could then be bound to it.
        """
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and function.name.startswith(_OURS):
                function.linkage = "private"
        super()._optimize_final_module()


class _CalleeLibrary(_KernelLibrary):
    """Keeps its function for callers to link, and makes no machine code of it."""

    def finalize(self) -> None:
        """Give the engine only the global variable that Numba will look up there."""
        self._own, blank = self._final_module, self._codegen._create_empty_module(self.name)
        shared = [str(each) for each in self._own.global_variables if each.linkage.name == "common"]
        self._final_module = llvm.parse_assembly("\n".join([str(blank), *shared]))
        self._finalize_final_module()

    def _get_module_for_linking(self) -> Any:
        """Link the function with all below it, the first time that a whole is needed."""
        self._ensure_finalized()
        if self._shared_module is None:
            whole, below = self._own.clone(), self._libraries_below()
            for library in below:
                if isinstance(library, _CalleeLibrary):
                    whole.link_in(library._own, preserve=True)
            for library in below:  # last, since only the functions in use are taken from these
                if not isinstance(library, _CalleeLibrary):
                    whole.link_in(library._get_module_for_linking(), preserve=True)
            for function in whole.functions:
                if not function.is_declaration and function.linkage.name == "external":
                    function.linkage = "linkonce_odr"  # each caller has its own copy
            self._shared_module = whole
        return self._shared_module

    def _libraries_below(self) -> dict[Any, None]:
        """Give each once, in a fixed order."""
        found = dict.fromkeys(self._linking_libraries)
        for library in list(found):
            if isinstance(library, _CalleeLibrary):
                found |= library._libraries_below()
        return found


class _KernelCompiler(Compiler):  # type: ignore[misc]
    library_class = _KernelLibrary

    def __init__(self, typingctx: Any, targetctx: Any, library: Any, *others: Any):
        library = self.library_class(targetctx.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typingctx, targetctx, library, *others)


class _CalleeCompiler(_KernelCompiler):
    library_class = _CalleeLibrary
