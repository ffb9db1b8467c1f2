"""A cached kernel is compiled anew when any of its sources changes, and only then."""

import importlib
import os
import shutil
import subprocess
import sys

import pytest
from numba.core.dispatcher import Dispatcher
from support import ROOT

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


def test_an_agents_own_package_is_followed_too(tmp_path):
    files = {
        "__init__": "",
        "constants": "SIZE = 1",
        "middle": "from .constants import (\n    SIZE,\n)",
        "agent": "import numba\nfrom fom_gym._jit import kernel\nfrom . import middle\n"
        "@kernel\ndef size(): return middle.SIZE\n"
        "@numba.njit(cache=True)\ndef theirs(): return 0",
    }
    (tmp_path / "mine").mkdir()
    for name, source in files.items():
        (tmp_path / "mine" / f"{name}.py").write_text(source)
    code = "from mine.agent import *; print(theirs() + size(), len(theirs.stats.cache_misses))"
    assert run(code, tmp_path, tmp_path / "cache") == ["1", "1"]
    edit(tmp_path / "mine" / "constants.py", "1", "2")
    assert run(code, tmp_path, tmp_path / "cache") == ["2", "0"]
    assert len(list((tmp_path / "cache").rglob("*.nbi"))) == 2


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
