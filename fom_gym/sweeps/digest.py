"""A digest of a value and of the code that it uses, which is the same in every process.

cloudpickle walks the value, and finds each function's globals and closure. Its own bytes will not
do: they hold addresses, line numbers and random ids, and miss edits to whatever is pickled by name.
So some objects are replaced on the way. The stream is never unpickled.
"""

import dis
import hashlib
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np

from .installed import OUR_PACKAGES, is_installed, is_users, package_stamp, users_code_by_value

_LARGEST_FILE = 2**28  # bytes; a larger file is known by its size and time
_HIDES_INPUTS = {"globals", "eval", "exec", "__import__", "import_module"}
_BOOKKEEPING = {  # what Python keeps in a class or a module, and no code acts on
    *("__dict__", "__weakref__", "__slotnames__", "_abc_impl", "__firstlineno__", "__doc__"),
    *("__dataclass_fields__", "__dataclass_params__", "__annotations__", "__builtins__"),
    *("__spec__", "__loader__", "__cached__", "__file__", "__path__", "__warningregistry__"),
}


def digests(values: Sequence[Any]) -> list[str | None]:
    """Digest each value, or give None where it or its code has inputs that cannot be read."""
    found: dict[int, str | None] = dict.fromkeys(map(id, values))
    with users_code_by_value():
        for key, value in {id(value): value for value in values}.items():
            with suppress(Exception):  # the user's objects may raise anything on being taken apart
                found[key] = _digest(value)
    return [found[id(value)] for value in values]


def _digest(value: Any) -> str:
    total = hashlib.sha256()
    _Digester(SimpleNamespace(write=total.update), protocol=5).dump(value)
    return total.hexdigest()


def _text(*parts: object) -> bytes:
    return ascii(parts).encode()


class _Digester(cloudpickle.Pickler):  # type: ignore[misc]
    def persistent_id(self, value: Any) -> Any:
        """Give what stands in for a value, or None to pickle it as usual."""
        kind, torch = type(value), sys.modules.get("torch")
        if kind is str or isinstance(value, Path):
            return _text(value, _file_stamp(value))
        if kind in (set, frozenset):
            return _text(sorted(map(_digest, value)))
        if kind is CodeType:
            names = value.co_names, value.co_varnames, value.co_freevars, _imports(value)
            return _text(value.co_code, value.co_exceptiontable, names), list(value.co_consts)
        if torch and isinstance(value, torch.Tensor):
            return [value.detach().cpu().numpy()]
        if value is np.random.mtrand._rand:  # every scipy distribution refers to it
            return _text("NumPy's global generator")
        return _installed(value) if isinstance(value, ModuleType | type | FunctionType) else None

    def reducer_override(self, value: Any) -> Any:
        """Open the user's classes and modules, and the wrappers that hide a function."""
        kind = type(value)
        if isinstance(value, ModuleType | type):
            members = sorted(item for item in vars(value).items() if item[0] not in _BOOKKEEPING)
            return object, (), (value.__name__, getattr(value, "__bases__", ()), members)
        if kind is cached_property:
            return object, (), value.func
        if kind.__name__ == "_lru_cache_wrapper":
            return object, (), vars(value)
        if kind.__module__.startswith("numba.") and hasattr(value, "py_func"):
            return object, (), (value.py_func, repr(value.targetoptions))
        return super().reducer_override(value)


def _installed(value: Any) -> Any:
    """Know a library's module, class or function by its name and the library's version."""
    if isinstance(value, FunctionType):
        home, name = value.__globals__.get("__name__", ""), value.__code__.co_qualname
    else:
        is_class = isinstance(value, type)
        home, name = (value.__module__, value.__qualname__) if is_class else (value.__name__, "")
    if is_users(home) or (isinstance(value, type) and "<locals>" in name):
        return None
    stamp = _text(package_stamp(home.partition(".")[0]), home, name)
    if not isinstance(value, FunctionType):
        return stamp
    # The library may have made this function for a caller, as a decorator does.
    cells = [cell.cell_contents for cell in value.__closure__ or ()] if "<" in name else []
    return stamp, [cell for cell in cells if cell is not value], vars(value)


def _imports(code: CodeType) -> list[str]:
    """Stamp the packages that code imports as it runs, and refuse code that hides its inputs."""
    stamps = []
    for step in dis.get_instructions(code):
        is_global = step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
        if (is_global and step.argval in _HIDES_INPUTS) or step.argval == "import_module":
            raise TypeError(f"{code.co_qualname} calls {step.argval}")
        top = step.argval.partition(".")[0] if step.opname == "IMPORT_NAME" else "sys"
        if top not in sys.stdlib_module_names:
            spec = find_spec(top) if top else None
            if top not in OUR_PACKAGES and not (spec and spec.origin and is_installed(spec.origin)):
                raise TypeError(f"{code.co_qualname} imports a module of the user's")
            stamps.append(package_stamp(__import__(top).__name__))
    return stamps


def _file_stamp(name: str | Path) -> object:
    """Digest the file that a path or text such as "weights.npy" names, if there is one."""
    if isinstance(name, str) and ("." not in name or name.endswith(".py")):
        return None  # code counts in the form that runs, whatever its file holds by now
    if not os.path.isfile(name):  # noqa: PTH113 - unlike Path.is_file, it takes text of any length
        return None
    if (status := Path(name).stat()).st_size > _LARGEST_FILE:
        return status.st_size, status.st_mtime_ns
    with Path(name).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
