"""A disk cache for our own kernels, each stored under a digest of all that it is built from.

Numba's own cache looks at a kernel's file alone, so it keeps a callee or a constant that has since
changed elsewhere. Its index also lets two processes that save at once swap their code. Here a file
holds one compiled function, with no index, and its name holds two digests:

- the stamp, of the kernel's module and of every module of ours that this imports, directly or not;
- the key, of the argument types, the options, the processor, and the code and constants in memory.

A user's kernel is never cached, since its constants may come from anywhere. Numba's private classes
are used only inside ``_or_without_cache``.
"""

import hashlib
import logging
import os
import pickle
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, cached_property
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, ModuleType, SimpleNamespace
from typing import Any

import numba
import numpy as np

from ._files import atomic_path

OUR_PACKAGES = ("fom_gym", "fom_agents")
_IMPORT = re.compile(r"^[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|.*)", re.MULTILINE)
_STAMPED = re.compile(r"\.([0-9a-f]{16})\.py\d+")
_REPORTED = "FOM_GYM_CACHE_REPORTED"  # an environment variable, so that workers do not repeat it
_first_seen: dict[tuple[str, str], str] = {}  # each constant's value when a kernel first read it


def is_cacheable(function: Any) -> bool:
    """Tell whether a function stands at the top of one of our modules, and no factory made it."""
    module = getattr(function, "__globals__", {}).get("__name__", "")
    return module.partition(".")[0] in OUR_PACKAGES and "<" not in function.__code__.co_qualname


def _is_installed(function: Any) -> bool:
    return bool({"site-packages", "dist-packages"} & {*Path(function.__code__.co_filename).parts})


def attach_cache(compiled: Any, options: Mapping[str, Any]) -> None:
    """Give a Numba dispatcher its cache, if its function can be stamped."""
    if is_cacheable(compiled.py_func):
        with _or_without_cache():
            if not hasattr(compiled, "_cache"):
                raise AttributeError("this version of Numba keeps its cache elsewhere")
            compiled._cache = KernelCache(compiled.py_func, options)


class KernelCache:
    """One kernel's files, behind the methods that Numba's dispatcher calls."""

    def __init__(self, function: Any, options: Mapping[str, Any]):
        self._function, self._options = function, options
        self._stamp = _stamp(function.__module__)

    @cached_property
    def _storage(self) -> Any:
        """Give Numba's object that chooses a folder, and turns compiled code into data and back.

        An installed copy prefers the user's cache folder. pip would leave our files in its own
        folder when it uninstalls, and that folder would then hide an editable install.
        """
        from numba.core.caching import CompileResultCacheImpl

        class Storage(CompileResultCacheImpl):  # type: ignore[misc]
            _locator_classes = sorted(
                CompileResultCacheImpl._locator_classes,
                key=lambda each: "InTree" in each.__name__ and _is_installed(self._function),
            )

        return Storage(self._function)

    @property
    def cache_path(self) -> str | None:
        with _or_without_cache():
            return str(self._storage.locator.get_cache_path())
        return None

    def _file(self, signature: Any, codegen: Any) -> Path:
        name, _, python = self._storage.filename_base.rpartition(".")
        parts = [signature, sorted(self._options.items()), codegen.magic_tuple(), self._function]
        key = hashlib.sha256(_describe(parts).encode()).hexdigest()[:24]
        return Path(
            self._storage.locator.get_cache_path(), f"{name}.{self._stamp}.{python}.{key}.nbc"
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        with _or_without_cache(), suppress(FileNotFoundError):
            context.refresh()
            file = self._file(signature, context.codegen())
            content = file.read_bytes()
            if content[:32] != hashlib.sha256(content[32:]).digest():  # LLVM would run it anyway
                raise ValueError(f"{file} is damaged")
            return self._storage.rebuild(context, pickle.loads(content[32:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store compiled code, and clear out what no source can load any more."""
        with _or_without_cache():
            from numba.core.serialize import dumps

            package = self._function.__module__.partition(".")[0]
            _delete_stale(package, self._storage.locator.__class__, _is_installed(self._function))
            if self._storage.check_cachable(result):
                content = dumps(self._storage.reduce(result))
                with atomic_path(self._file(signature, result.codegen)) as scratch:
                    scratch.write_bytes(hashlib.sha256(content).digest() + content)

    def flush(self) -> None:
        """Keep the files: ``recompile`` needs none gone, as a changed constant changes the key."""


@contextmanager
def _or_without_cache() -> Iterator[None]:
    """Carry on after any failure of the cache, and report the first.

    It is logged, because a warning can be turned into an error in the middle of a compilation.
    """
    try:
        yield
    except Exception as error:
        if _REPORTED not in os.environ:
            os.environ[_REPORTED] = "1"
            logging.getLogger("fom_gym").warning(
                "fom-gym compiles some kernels without its cache, which takes longer and gives "
                f"the same results. The cause is {type(error).__name__}: {error}"
            )


def _describe(value: Any) -> str:
    """Give text that differs between any two values that would compile to different code."""
    found: dict[Any, str] = {}  # each kernel in reach, described once

    def text(item: Any) -> str:
        item = getattr(item, "py_func", item) if callable(item) else item
        if isinstance(item, numba.types.BaseTuple):  # its own name leaves out the fields
            return f"{item.name}{getattr(item, 'fields', '')}{text(list(item))}"
        if isinstance(item, numba.types.Dispatcher):
            return text(item.dispatcher)
        if isinstance(item, tuple | list):
            return f"{getattr(item, '_fields', '')}({', '.join(map(text, item))})"
        if isinstance(item, set | frozenset):
            return text(sorted(map(text, item)))
        if isinstance(item, np.ndarray):
            return f"{item.dtype}{item.shape}{item.tobytes().hex()}"
        if isinstance(item, CodeType):
            return item.co_code.hex() + text([item.co_names, item.co_consts])
        if isinstance(item, ModuleType):
            return item.__name__
        if hasattr(item, "__code__") and item not in found:
            if not is_cacheable(item):
                raise ValueError(f"a kernel calls {item.__qualname__}, which cannot be stamped")
            found[item] = ""
            found[item] = text([item.__code__, item.__defaults__]) + "".join(read_by(item))
        return str(getattr(item, "__qualname__", None) or f"{type(item).__name__} {item!r}")

    def read_by(function: Any) -> Iterator[str]:
        for name in function.__code__.co_names:
            if name in function.__globals__:
                now = text(function.__globals__[name])
                if _first_seen.setdefault((function.__module__, name), now) != now:
                    # Some callees may already be compiled, with the old value.
                    raise ValueError(f"{function.__module__}.{name} changed after it was compiled")
                yield now

    return "\n".join([text(value), *found.values()])


@cache
def _file_of(module: str) -> Path | None:
    """Find a module's source, without importing it."""
    top, *rest = module.split(".")
    if (root := getattr(sys.modules.get(top), "__file__", None)) is None:
        return None
    place = Path(root).parent.joinpath(*rest)
    return next(filter(Path.is_file, (place / "__init__.py", place.with_suffix(".py"))), None)


@cache
def _read(module: str) -> tuple[bytes, set[str]]:
    """Give a module's digest and imports. The first reading is kept: it is what Python loaded."""
    if (file := _file_of(module)) is None:
        raise FileNotFoundError(f"{module} has no source file on disk, as in a zipped install")
    source = file.read_bytes()
    package = module if file.name == "__init__.py" else module.rpartition(".")[0]
    named = set()
    for origin, names in _IMPORT.findall(source.decode(errors="replace")):
        with suppress(ImportError):  # prose that reads like a relative import
            prefix = [resolve_name(origin, package)] if origin else []
            named |= {*prefix, *(".".join([*prefix, n]) for n in re.findall(r"[\w.]+", names))}
    imports = {name for name in named if name.partition(".")[0] in OUR_PACKAGES and _file_of(name)}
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
    compiler = f"{numba.__version__} {bool(numba.config.BOUNDSCHECK)}"
    return hashlib.sha256(digests + compiler.encode()).hexdigest()[:16]


@cache
def _delete_stale(package: str, locator: type, is_installed: bool) -> None:
    """Delete a package's outdated kernels, with any that a release left in an installed copy."""
    root = Path(sys.modules[package].__path__[0])
    anywhere = SimpleNamespace(__code__=SimpleNamespace(co_firstlineno=0))
    for folder in (root, *root.rglob("*/")):
        names = [package, *folder.relative_to(root).parts]
        places = [Path(locator(anywhere, str(folder / "_")).get_cache_path())]
        places += [folder / "__pycache__"] if is_installed else []
        for file in (file for place in places for file in place.glob("*.nb[ic]")):
            module = ".".join([*names, file.name.partition(".")[0]]).removesuffix(".__init__")
            stamp = _STAMPED.search(file.name)
            with suppress(OSError):
                if not (stamp and _file_of(module) and stamp[1] == _stamp(module)):
                    file.unlink()
