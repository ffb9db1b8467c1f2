"""Where code comes from: an installed package, or the user's own files."""

import hashlib
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import resources
from importlib.metadata import version
from importlib.resources.abc import Traversable
from pathlib import Path
from types import ModuleType

import cloudpickle

from .._kernel_cache import OUR_PACKAGES as OUR_PACKAGES

_registry_lock = threading.RLock()


def is_users(module_name: str | None) -> bool:
    """Tell whether a module is a script, a notebook or Python files that are not installed."""
    top = (module_name or "__main__").partition(".")[0]
    if top in OUR_PACKAGES:
        return False
    if top in ("__main__", "__mp_main__") or (module := sys.modules.get(module_name or "")) is None:
        return top not in sys.stdlib_module_names
    if (file := vars(module).get("__file__")) is not None and not file.endswith(".py"):
        return False  # compiled
    places = _places_of(sys.modules.get(top) or module)
    return bool(places) and not any(map(_is_installed, places))


@contextmanager
def users_code_by_value() -> Iterator[None]:
    """Make cloudpickle take the user's code itself: a worker may lack it, or have an older one."""
    with _registry_lock:
        taken = cloudpickle.list_registry_pickle_by_value()
        modules = [
            module
            for name, module in list(sys.modules.items())
            if type(module) is ModuleType and module.__name__ == name
            if name not in taken and is_users(name)
        ]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def _places_of(module: ModuleType) -> list[str]:
    """Give a package's folders, or a plain module's file."""
    names = vars(module)
    return [*names.get("__path__", ())] or [*filter(None, [names.get("__file__")])]


@cache
def _is_installed(place: str) -> bool:
    path = Path(place).resolve()
    standard = Path(sysconfig.get_path("stdlib")).resolve()
    return path.is_relative_to(standard) or bool({"site-packages", "dist-packages"} & {*path.parts})


@cache
def package_stamp(top: str) -> str:
    """Give text that changes with the code and data of one of our packages, zipped or not."""
    digest = hashlib.sha256()
    for name, file in _files_in(resources.files(top)):
        digest.update(name.encode() + file.read_bytes())
    return f"{top} {vars(sys.modules[top]).get('__version__', '')} ({digest.hexdigest()[:16]})"


def _files_in(folder: Traversable, prefix: str = "") -> Iterator[tuple[str, Traversable]]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.startswith(".") or entry.name == "__pycache__":
            continue  # an editor's lock, a file half written, or a cache
        if entry.is_dir():
            yield from _files_in(entry, f"{prefix}{entry.name}/")
        elif entry.name.endswith((".py", ".pyc", ".json")):
            yield prefix + entry.name, entry


@cache
def environment() -> tuple[str, ...]:
    """Name the code that every job's result depends on."""
    python = f"Python {sys.version_info.major}.{sys.version_info.minor}"
    libraries = (f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    return python, package_stamp("fom_gym"), *libraries
