"""A digest of all that decides what a policy does, which is the same in every process.

A pickle will not do: it names most functions and classes without their code, and its bytes vary
from one process to the next.
"""

import copyreg
import dis
import hashlib
import inspect
import os
import sys
from collections.abc import Iterable, Iterator
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from ..model.instance import Instance
from ..model.trace import Trace
from .origins import OUR_PACKAGES, is_installed, is_users, package_stamp

_PLAIN = (type(None), bool, int, float, complex, type(Ellipsis), type(NotImplemented))
_LARGEST_FILE = 2**28  # bytes; a larger file is known by its size and time
_HEAP_TYPE = 1 << 9  # set on every class that is not written in C
_OPAQUE_CALLS = {"globals", "eval", "exec", "__import__", "import_module"}
_BOOKKEEPING = {  # what Python keeps in a class, a module or a function, and no policy acts on
    *("__dict__", "__weakref__", "__slotnames__", "_abc_impl", "__firstlineno__", "__doc__"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "__orig_bases__"),
    *("__dataclass_fields__", "__dataclass_params__", "__parameters__", "__builtins__"),
    *("__spec__", "__loader__", "__cached__", "__file__", "__path__", "__warningregistry__"),
}


def identify(value: Any) -> str | None:
    """Digest a value with the code it uses, or give None if some of that cannot be read."""
    walk = _Walk({})
    try:
        walk.add(value)
    except Exception:  # the user's objects may raise anything on being taken apart
        return None
    return walk.digest.hexdigest()


class _Walk:
    """Feeds a value, and everything it refers to, to a hash."""

    def __init__(self, seen: dict[int, tuple[int, Any]]):
        self.digest = hashlib.sha256()
        self._seen = seen  # holds each object, so that no id is used twice

    def _note(self, *parts: object) -> None:
        self.digest.update(repr(parts).encode(errors="backslashreplace"))

    def add(self, value: Any) -> None:
        kind = type(value)
        if kind in _PLAIN or kind is bytes:
            self._note(value)
        elif kind is str or isinstance(value, Path):
            self._note(value, _file_stamp(value))
        elif kind is tuple:
            self._add_all("tuple", value)
        elif kind in (set, frozenset):
            self._note("set", sorted(map(self._apart, value)))
        elif id(value) in self._seen:
            self._note("again", self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value
            self._add_new(value)

    def _add_all(self, label: str, values: Iterable[Any]) -> None:
        self._note(label)
        for value in values:
            self.add(value)
        self._note("end")

    def _apart(self, value: Any) -> str:
        walk = _Walk(dict(self._seen))
        walk.add(value)
        return walk.digest.hexdigest()

    def _add_new(self, value: Any) -> None:
        kind, torch = type(value), sys.modules.get("torch")
        if kind is list:
            self._add_all("list", value)
        elif kind in (dict, MappingProxyType):
            self._add_all("dict", value.items())
        elif kind in (np.ndarray, np.memmap) and not value.dtype.hasobject:
            self._note("array", str(value.dtype), value.shape)
            self.digest.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
        elif torch and isinstance(value, torch.Tensor):
            self._add_all("tensor", [value.detach().cpu().numpy()])
        elif value is np.random.mtrand._rand:  # every scipy distribution refers to it
            self._note("NumPy's global generator")
        elif kind is Instance:
            self._note("instance", value.fingerprint)
        elif kind is Trace:
            self._add_all("trace", [value.types, value.sojourns, value.times])
        elif isinstance(value, ModuleType):
            self._add_module(value)
        elif isinstance(value, type):
            self._add_class(value)
        elif kind is FunctionType:
            self._add_function(value)
        elif kind is CodeType:
            self._add_code(value)
        elif (inner := _functions_inside(value)) is not None:
            self._add_all(kind.__name__, inner)
        else:
            self._add_object(value)

    def _add_installed(self, module: str, name: str) -> None:
        self._note(package_stamp(module.partition(".")[0]), module, name)

    def _add_module(self, module: ModuleType) -> None:
        if is_users(module.__name__):
            self._add_all("module", _members(module))
        else:
            self._add_installed(module.__name__, "")

    def _add_class(self, kind: type) -> None:
        if is_users(kind.__module__) or not _has_its_name(kind):
            self._add_all("class", [kind.__qualname__, kind.__bases__, *_members(kind)])
        else:
            self._add_installed(kind.__module__, kind.__qualname__)

    def _add_function(self, function: FunctionType) -> None:
        home = function.__globals__.get("__name__")  # functools.wraps changes ``__module__``
        if is_users(home):
            self._add_all("globals", _globals_read(function))
        else:
            self._add_installed(str(home), function.__code__.co_qualname)
            if function.__module__ == home and _has_its_name(function):
                self._add_all("attributes", _members(function))
                return
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        defaults = function.__defaults__, function.__kwdefaults__
        self._add_all("function", [function.__code__, defaults, cells, *_members(function)])

    def _add_code(self, code: CodeType) -> None:
        """Take the compiled form, which is what runs, whatever the file holds by now."""
        counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags
        names = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
        self._note(code.co_code, code.co_exceptiontable, counts, names)
        self.add(code.co_consts)

    def _add_object(self, value: Any) -> None:
        if (settings := _settings_of_our_agent(value)) is not None:
            self._add_all("agent", [type(value), *settings])
            return
        reducer = copyreg.dispatch_table.get(type(value))
        recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(recipe, str):  # a compiled function or a singleton, known by its name
            module = getattr(value, "__module__", None) or type(value).__module__
            if is_users(module):
                raise TypeError(f"{value!r} does not show its content")
            self._add_installed(module, recipe)
        else:
            parts = (list(part) if isinstance(part, Iterator) else part for part in recipe)
            self._add_all("object", [type(value), *parts])


def _members(owner: Any) -> list[tuple[str, Any]]:
    return sorted(item for item in vars(owner).items() if item[0] not in _BOOKKEEPING)


def _has_its_name(value: Any) -> bool:
    """Tell a library's own class or function from one that it made for a caller."""
    found = sys.modules.get(value.__module__)
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is value or (isinstance(value, type) and not value.__flags__ & _HEAP_TYPE)


def _functions_inside(value: Any) -> list[Any] | None:
    """Open the wrappers that pickle by name, or not at all."""
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if type(value).__name__ == "_lru_cache_wrapper":
        return [value.__wrapped__, *(item for item in _members(value) if item[0][0] != "_")]
    if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
        return [value.py_func, repr(value.targetoptions)]
    return None


def _settings_of_our_agent(agent: Any) -> list[tuple[str, Any]] | None:
    """Give a built-in agent's public attributes. The rest it works out from them in ``reset``."""
    if type(agent).__module__.partition(".")[0] not in OUR_PACKAGES or not hasattr(agent, "knows"):
        return None
    if not inspect.signature(type(agent)).parameters.keys() <= vars(agent).keys():
        return None
    return [item for item in _members(agent) if not item[0].startswith("_")]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _globals_read(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """Give the globals that a function of the user's names, and refuse one that hides some."""
    for instruction in _instructions(function.__code__):
        name, is_global = instruction.argval, instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME")
        if instruction.opname == "IMPORT_NAME":
            yield name, _imported_later(name)
        elif (is_global and name in _OPAQUE_CALLS) or name == "import_module":
            raise TypeError(f"{function.__qualname__} calls {name}")
        elif is_global and name in function.__globals__:
            yield name, function.__globals__[name]


def _imported_later(name: str) -> str:
    """Stamp an installed package that a function imports as it runs."""
    top = name.partition(".")[0]
    if top in sys.stdlib_module_names:
        return top
    spec = find_spec(top) if top else None
    if top not in OUR_PACKAGES and not (spec and spec.origin and is_installed(spec.origin)):
        raise TypeError(f"{name} is imported inside a function")
    __import__(top)
    return package_stamp(top)


def _file_stamp(name: str | Path) -> object:
    """Digest the file that a path or text such as "weights.npy" names, if there is one."""
    if (isinstance(name, str) and "." not in name) or not os.path.isfile(name):  # noqa: PTH113
        return None  # unlike Path.is_file, that takes text of any length
    path = Path(name)
    if (status := path.stat()).st_size > _LARGEST_FILE:
        return status.st_size, status.st_mtime_ns
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
