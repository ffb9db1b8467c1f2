"""Numba's cache, with each kernel stamped by all the source that it is built from.

Numba looks at a kernel's own file alone, so it would keep a callee or a constant that another file
has since changed. Here a cached kernel's name holds a digest of its module and of every module that
this imports, directly or not, from its own package or ours.
"""

import hashlib
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from numba.core import caching, config

OUR_PACKAGES = ("fom_gym", "fom_agents")
_IMPORT = re.compile(r"^[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|.*)", re.MULTILINE)
_STAMPED = re.compile(r"\.([0-9a-f]{16})\.py\d+")


@cache
def _file_of(module: str) -> Path | None:
    """Find a module's source, without importing it."""
    top, *rest = module.split(".")
    if (root := getattr(sys.modules.get(top), "__file__", None)) is None:
        return None
    if not rest or not root.endswith("__init__.py"):
        return None if rest else Path(root)
    place = Path(root).parent.joinpath(*rest)
    return next(filter(Path.is_file, (place.with_suffix(".py"), place / "__init__.py")), None)


@cache
def _read(module: str) -> tuple[bytes, set[str]]:
    """Give a module's digest and imports. The first reading is kept: it is what Python loaded."""
    if (file := _file_of(module)) is None:
        raise FileNotFoundError(module)
    source = file.read_bytes()
    package = module if file.name == "__init__.py" else module.rpartition(".")[0]
    named = set()
    for origin, names in _IMPORT.findall(source.decode(errors="replace")):
        with suppress(ImportError):  # prose that reads like a relative import
            prefix = [resolve_name(origin, package)] if origin else []
            named |= {*prefix, *(".".join([*prefix, n]) for n in re.findall(r"[\w.]+", names))}
    followed = (module.partition(".")[0], *OUR_PACKAGES)
    imports = {name for name in named if name.partition(".")[0] in followed and _file_of(name)}
    return hashlib.sha256(source).digest(), imports


def sources_of(module: str) -> list[str]:
    """List the modules whose source decides what this one's kernels compile to."""
    found, waiting = set(), {module}
    while waiting:
        found |= waiting
        waiting = {name for each in waiting for name in _read(each)[1]} - found
    return sorted(found)


@cache
def _stamp(module: str) -> str:
    digests = b"".join(_read(name)[0] for name in sources_of(module))
    return hashlib.sha256(digests + bytes([bool(config.BOUNDSCHECK)])).hexdigest()[:16]


class _Naming(caching.CompileResultCacheImpl):  # type: ignore[misc]
    def __init__(self, function: Any):
        self._stamp = _stamp(function.__module__)
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        name, _, python = super().get_filename_base(fullname, abiflags).rpartition(".")
        return f"{name}.{self._stamp}.{python}"


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """One kernel's cache. Saving to it also clears out what no source can load any more."""

    _impl_class = _Naming

    def save_overload(self, signature: Any, result: Any) -> None:
        _delete_stale(self._py_func.__module__.partition(".")[0], self._impl.locator.__class__)
        super().save_overload(signature, result)


@cache
def _delete_stale(package: str, locator: type) -> None:
    """Delete a package's outdated kernels. Only in ours is a file with no stamp one of them."""
    for module, file in _cached_files(package, locator):
        stamp = _STAMPED.search(file.name)
        if stamp or package in OUR_PACKAGES:
            with suppress(OSError):
                if not (stamp and _file_of(module) and stamp[1] == _stamp(module)):
                    file.unlink()


def _cached_files(package: str, locator: type) -> Iterator[tuple[str, Path]]:
    """List the cache files of a package, each with the module that it is named after."""
    root = _file_of(package)
    if root is None or root.name != "__init__.py" or locator.__name__.startswith("Zip"):
        return
    anywhere = SimpleNamespace(__code__=SimpleNamespace(co_firstlineno=0))
    for folder in (root.parent, *root.parent.rglob("*/")):
        names = [package, *folder.relative_to(root.parent).parts]
        for file in Path(locator(anywhere, str(folder / "_")).get_cache_path()).glob("*.nb[ic]"):
            yield ".".join([*names, file.name.partition(".")[0]]).removesuffix(".__init__"), file
