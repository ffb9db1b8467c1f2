"""A digest of a value and of the code that it uses, which is the same in every process.

cloudpickle walks the value, and finds each function's globals and closure. Its own bytes will not
do: they hold addresses, line numbers and random ids, and miss edits to whatever is pickled by name.
So some objects are replaced on the way. The stream is never unpickled.

Files and other packages' code are left out. ``spot_checks`` finds the changes that those make.
"""

import hashlib
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np
from numba.extending import is_jitted

from .installed import OUR_PACKAGES, is_users, package_stamp, users_code_by_value

_BOOKKEEPING = {  # what Python keeps in a class or a module, and no code acts on
    *("__dict__", "__weakref__", "__slotnames__", "_abc_impl", "__firstlineno__", "__doc__"),
    *("__dataclass_fields__", "__dataclass_params__", "__annotations__", "__builtins__"),
    *("__spec__", "__loader__", "__cached__", "__file__", "__path__", "__warningregistry__"),
}


def digests(values: Sequence[Any]) -> list[str | None]:
    """Digest each value, or give None where it cannot be taken apart."""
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
        if kind is str:  # pickle would tell one text that is used twice from two equal ones
            return _text(value)
        if kind in (set, frozenset):
            return _text(sorted(map(_digest, value)))
        if kind is CodeType:
            names = value.co_names, value.co_varnames, value.co_freevars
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
        if is_jitted(value):
            return object, (), (value.py_func, repr(value.targetoptions))
        return super().reducer_override(value)


def _installed(value: Any) -> Any:
    """Know a library's module, class or function by its name, and ours by its code too."""
    if isinstance(value, FunctionType):
        home, name = value.__globals__.get("__name__", ""), value.__code__.co_qualname
    else:
        is_class = isinstance(value, type)
        home, name = (value.__module__, value.__qualname__) if is_class else (value.__name__, "")
    if is_users(home) or (isinstance(value, type) and "<locals>" in name):
        return None
    top = home.partition(".")[0]
    stamp = _text(package_stamp(top) if top in OUR_PACKAGES else "", home, name)
    if not isinstance(value, FunctionType):
        return stamp
    # The library may have made this function for a caller, as a decorator does.
    cells = [cell.cell_contents for cell in value.__closure__ or ()] if "<" in name else []
    return stamp, [cell for cell in cells if cell is not value], vars(value)
