"""A cached kernel is compiled anew when any of its sources changes, and only then."""

import errno
import gc
import importlib
import os
import shutil
import subprocess
import sys
from collections import namedtuple
from types import ModuleType

import numba
import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher
from support import ROOT

from fom_gym import _jit, _kernel_cache
from fom_gym._kernel_cache import sources_of

STEP = """
import fom_gym
from fom_agents import GRD
from fom_gym.sim import markets

instance = fom_gym.Instance([[3.0]], [1.0], 1, 4)
env, agent = fom_gym.FullyOnlineMatchingEnv(instance), GRD()
agent.reset(instance)
env.reset(seed=0)
obs, _, _, _, info = env.step(0)
print(env.step(agent.act(obs, info))[1], bool(markets._step.stats.cache_misses))
"""


def run(code, folder, cache):
    variables = {"PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": str(cache)}
    line = [sys.executable, "-c", code]
    return subprocess.check_output(line, cwd=folder, env=os.environ | variables, text=True).split()


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def test_an_upgrade_recompiles_the_simulator_and_leaves_no_old_files(tmp_path):
    for source, package in (("fom_gym", "fom_gym"), ("agents", "fom_agents")):
        shutil.copytree(ROOT / source, tmp_path / package, ignore=shutil.ignore_patterns("__pyc*"))
    left_by_a_release = [
        tmp_path / "fom_gym/sim/__pycache__/markets._step-43.py311.nbi",
        tmp_path / "fom_gym/plots/__pycache__/removed._tally-76.py311.1.nbc",
    ]
    for file in left_by_a_release:
        file.parent.mkdir()
        file.touch()
    assert run(STEP, tmp_path, "") == ["3.0", "True"]
    assert not any(file.exists() for file in left_by_a_release)
    count = len(list(tmp_path.rglob("*.nb[ic]")))
    edit(tmp_path / "fom_gym/sim/dynamics.py", "    return reward\n", "    return 2 * reward\n")
    assert run(STEP, tmp_path, "") == ["6.0", "True"]
    assert len(list(tmp_path.rglob("*.nb[ic]"))) == count
    edit(tmp_path / "fom_gym/cli/fit.py", "Wrote", "Saved")
    assert run(STEP, tmp_path, "") == ["6.0", "False"]


def test_a_users_kernel_never_keeps_an_old_constant(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import os\nfrom fom_gym.kit import kernel\nSIZE = int(os.environ['SIZE'])\n"
        "@kernel\ndef size(): return SIZE"
    )
    code = "import os; os.environ['SIZE'] = '{}'; import mine; print(mine.size())"
    assert [run(code.format(size), tmp_path, "") for size in (1, 2)] == [["1"], ["2"]]


SOURCE = """
from fom_gym._jit import kernel
SIZE = 1
@kernel
def inner(x): return x[0] + x[1] + SIZE - 1
@kernel
def outer(x): return inner(x)
@kernel
def doubled(x): return 2 * inner(x)
@kernel
def first(pair): return pair.a
def make(table):
    def size(): return table[0]
    return kernel(size)
"""
INTS, FLOATS = np.array([1, 2]), np.array([1.0, 2.0])
with_quick_compiling = pytest.mark.skipif(
    not _jit._quick_dispatcher(), reason="this version of Numba uses its own dispatchers"
)


@pytest.fixture
def load(tmp_path, monkeypatch, request):
    """Give a function that runs a small module of ours afresh, as a new process would."""
    package, home = ModuleType("ours"), tmp_path / getattr(request, "param", "")
    package.__file__, package.__path__ = str(home / "__init__.py"), [str(home)]
    home.mkdir(parents=True, exist_ok=True)
    (home / "kernels.py").write_text(SOURCE)
    monkeypatch.setitem(sys.modules, "ours", package)
    monkeypatch.setattr(_kernel_cache, "OUR_PACKAGES", ("ours",))
    monkeypatch.setattr(os, "environ", {"HOME": str(tmp_path)})
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    _kernel_cache._file_of.cache_clear()

    def load():
        monkeypatch.setattr(_kernel_cache, "_first_seen", {})
        module = ModuleType("ours.kernels")
        exec(compile(SOURCE, home / "kernels.py", "exec"), vars(module))
        return module

    return load


def test_kernels_saved_at_once_are_all_loaded_rightly(load, monkeypatch):
    one, other, write = load(), load(), _kernel_cache.atomic_path

    def interrupted(path):  # the other process saves after this one has chosen its file
        monkeypatch.setattr(_kernel_cache, "atomic_path", write)
        other.inner(FLOATS)
        return write(path)

    monkeypatch.setattr(_kernel_cache, "atomic_path", interrupted)
    one.inner(INTS)
    inner = load().inner
    assert [repr(inner(x)) for x in (INTS, FLOATS)] == ["3", "3.0"]
    assert len(inner.stats.cache_hits) == 2


def test_a_constant_set_from_outside_is_honoured_and_spoils_no_later_run(load):
    for size in (5, 1, 7, 5):
        module = load()
        module.SIZE = size
        assert module.outer(INTS) == size + 2
    assert module.outer.stats.cache_hits
    module = load()
    module.doubled(FLOATS)
    module.SIZE = 7  # too late for ``inner``, so this ``outer`` must not be stored
    assert module.outer(FLOATS) == 3
    module = load()
    module.SIZE = 7
    assert module.outer(FLOATS) == 9


@with_quick_compiling
def test_a_callee_is_compiled_once_and_python_can_still_call_it(load):
    module = load()
    assert (module.outer(INTS), module.doubled(INTS)) == (3, 6) and gc.isenabled()
    assert len(module.inner._callee.signatures) == 1 and not module.inner.signatures
    assert module.inner(INTS) == 3


@with_quick_compiling
def test_what_a_users_kernel_calls_is_cached(load):
    def theirs_on(outer):
        return _jit.kernel(lambda values: outer(values) + 1)

    first, second = load(), load()
    assert [theirs_on(module.outer)(INTS) for module in (first, second)] == [4, 4]
    assert second.outer._callee.stats.cache_hits and not second.inner._callee.signatures


@with_quick_compiling
def test_a_kernel_is_not_inlined_for_having_an_inline_caller(load):
    inner = load().inner
    assert _jit.inline(lambda values: inner(values))(INTS) == 3
    assert [result.fndesc.inline for result in inner._callee.overloads.values()] == [False]


def test_kernels_run_on_a_numba_that_is_not_known(load, monkeypatch, caplog):
    monkeypatch.setattr(_jit, "QUICK_NUMBAS", ((0, 1), (0, 2)))
    monkeypatch.setattr(_jit, "_quick_dispatcher", _jit._quick_dispatcher.__wrapped__)
    with caplog.at_level("INFO", "fom_gym"):
        module = load()
    monkeypatch.undo()
    assert module.outer(INTS) == 3 and not hasattr(module.outer, "_callee")
    assert "compiles more slowly" in caplog.text


@pytest.mark.parametrize("load", ["site-packages/ours"], indirect=True)
def test_an_installed_copy_leaves_nothing_that_pip_would_not_remove(load, tmp_path):
    left_by_a_release = tmp_path / "site-packages/ours/__pycache__/kernels.inner-4.py311.nbi"
    left_by_a_release.parent.mkdir()
    left_by_a_release.touch()
    first, second = load().inner, load().inner
    assert first(INTS) == second(INTS) == 3 and second.stats.cache_hits
    assert not list((tmp_path / "site-packages").rglob("*.nb[ic]"))


def test_a_factorys_kernels_are_not_cached(load):
    kernels = [load().make((size,)) for size in (1, 2)]
    assert [(size(), size.stats.cache_path) for size in kernels] == [(1, None), (2, None)]


def test_named_tuples_of_one_name_are_told_apart(load):
    assert [load().first(namedtuple("Pair", f)(1, 2)) for f in ("a b", "b a")] == [1, 2]


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-99], lambda b: b[:-1] + b"?"])
def test_a_damaged_file_is_reported_and_replaced(load, damage, tmp_path, caplog):
    load().inner(INTS)
    [file] = tmp_path.rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert load().inner(INTS) == 3
    assert f"{file} is damaged" in caplog.text
    inner = load().inner
    assert inner(INTS) == 3 and inner.stats.cache_hits


def full_disk(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize(
    ("cause", "break_it"),
    [
        ("No space left", lambda patch: patch.setattr(os, "fsync", full_disk)),
        ("CacheImpl", lambda patch: patch.delattr("numba.core.caching.CompileResultCacheImpl")),
        ("zipped", lambda patch: patch.setattr(sys.modules["ours"], "__file__", "a.zip/ours/_.py")),
    ],
)
def test_it_runs_without_the_cache_and_says_so_once(
    load, cause, break_it, tmp_path, monkeypatch, caplog
):
    _kernel_cache._read.cache_clear()
    _kernel_cache._stamp.cache_clear()
    break_it(monkeypatch)
    assert load().outer(INTS) == 3
    [message] = caplog.messages
    assert "without its cache" in message and cause in message
    assert not list(tmp_path.glob("__pycache__/*"))


KERNEL_FILES = [
    path.relative_to(ROOT).with_suffix("")
    for package in ("fom_gym", "agents")
    for path in sorted((ROOT / package).rglob("*.py"))
    if any(f"\n@{name}\n" in path.read_text() for name in ("jit", "kernel", "inline"))
]


@pytest.mark.parametrize("path", KERNEL_FILES, ids=str)
def test_a_stamp_covers_every_kernel_in_reach(path):
    if "sb3" in path.parts:
        pytest.importorskip("sb3_contrib", reason="needs the rl extra")
    name = ".".join(path.parts).replace("agents", "fom_agents", 1)
    values = vars(importlib.import_module(name)).values()
    homes = {value.py_func.__module__ for value in values if isinstance(value, Dispatcher)}
    assert {name, "fom_gym._jit", *homes} <= set(sources_of(name))
    for value in values:
        if isinstance(value, Dispatcher):  # an address in its key would differ in each process
            assert " at 0x" not in _kernel_cache._describe(value)
