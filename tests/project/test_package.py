import ast
import re
import shutil
import subprocess
import sys
import zipfile
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest
from support import ROOT

import fom_gym
from fom_gym import kit

LAYERS = [
    {
        "_arrays",
        "_blas",
        "_checks",
        "_dispatchers",
        "_files",
        "_jit",
        "_kernel_cache",
        "_plot_style",
        "_terminal",
        "_version",
        "limits",
    },
    {"model"},
    {"pricing"},
    {"sim"},
    {"oracles"},
    {"theory"},
    {"scenarios"},
    {"envs", "feature_layout", "wrappers"},
    {"kit"},
    {"sweeps"},
    {"evaluation"},
    {"experiments", "logs", "plots", "sb3"},
    {"cli"},
    {"__init__", "__main__"},
    {"fom_agents"},
]
HEIGHT = {name: level for level, names in enumerate(LAYERS) for name in names}
SOURCES = [path for top in ("fom_gym", "agents") for path in sorted((ROOT / top).rglob("*.py"))]


def part_of(module):
    top, _, rest = module.partition(".")
    return top if top == "fom_agents" else rest.partition(".")[0] or "__init__"


def imports_in(source, package):
    """List our modules that source imports: at the top, inside a function or by a string."""
    for node in ast.walk(ast.parse(source)):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            is_part = origin == "fom_gym" and all(alias.name in HEIGHT for alias in node.names)
            names = [f"{origin}.{alias.name}" for alias in node.names] if is_part else [origin]
        elif isinstance(node, ast.Call) and "import" in ast.unparse(node.func):
            texts = [each.value for each in ast.walk(node) if isinstance(each, ast.Constant)]
            names = [resolve_name(text, package) for text in texts if isinstance(text, str)]
        elif isinstance(node, ast.Constant) and re.fullmatch(
            r"fom_\w+(\.\w+)+(:\w+)?", str(node.value)
        ):
            names = [node.value.partition(":")[0]]
        yield from (name for name in names if name.partition(".")[0] in ("fom_gym", "fom_agents"))


def module_of(path):
    """Give a source file's module and its package."""
    *folders, stem = path.relative_to(ROOT).with_suffix("").parts
    package = ".".join(folders).replace("agents", "fom_agents", 1)
    return package if stem == "__init__" else f"{package}.{stem}", package


def graph():
    """Give the parts of the project that each part imports."""
    uses = {name: set() for name in HEIGHT}
    for path in SOURCES:
        module, package = module_of(path)
        part = part_of(module)
        uses[part] |= {part_of(name) for name in imports_in(path.read_text(), package)} - {part}
    return uses


def test_imports_run_down_the_layers_and_never_in_a_circle():
    uses = graph()
    assert [(a, b) for a in uses for b in uses[a] if HEIGHT[b] > HEIGHT[a]] == []
    TopologicalSorter(uses).prepare()
    assert uses["fom_agents"] == {"kit"}
    assert uses["sweeps"] <= LAYERS[0] - {"limits"}


def test_no_two_modules_import_each_other_however_indirectly():
    modules = dict(map(module_of, SOURCES))
    uses = {}
    for (module, package), path in zip(modules.items(), SOURCES, strict=True):
        uses[module] = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                origin = resolve_name("." * node.level + (node.module or ""), package)
                named = (f"{origin}.{alias.name}" for alias in node.names)
                uses[module] |= {name if name in modules else origin for name in named}
    assert "fom_gym.sim.dynamics" in uses["fom_gym.sim.markets"]
    TopologicalSorter({module: used - {module} for module, used in uses.items()}).prepare()


def test_no_two_classes_share_a_name():
    nodes = (node for path in SOURCES for node in ast.walk(ast.parse(path.read_text())))
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_only_the_model_reads_the_private_members_of_an_instance():
    day = fom_gym.scenario("RushHour")
    members = {*dir(day), *dir(day.schedule), "_pristine"}
    private = {name for name in members if re.match("_[a-z]", name)}
    found = [
        (path.name, ast.unparse(node))
        for path in SOURCES
        if path.parent.name != "model"
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and node.attr in private
        if ast.unparse(node.value) != "self"
    ]
    assert "_laws" in private and found == []


@pytest.mark.parametrize(
    "source",
    [
        "from ..sb3 import x",
        "from .. import sb3",
        "def f():\n    import fom_gym.sb3.policy",
        "importlib.import_module('fom_gym.sb3')",
        "import_module('..sb3', __package__)",
        "ENTRY = 'fom_gym.sb3:ModelPolicy'",
    ],
)
def test_the_layer_test_sees_every_kind_of_import(source):
    assert set(map(part_of, imports_in(source, "fom_gym.evaluation"))) == {"sb3"}


def test_the_agents_use_only_the_kits_own_names():
    for path in (ROOT / "agents").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and str(node.module).startswith("fom_gym"):
                assert node.module == "fom_gym.kit"
                assert {alias.name for alias in node.names} <= set(kit.__all__)


def test_the_tests_folders_mirror_the_packages():
    packages = {path.parent.name for path in ROOT.glob("fom_gym/*/__init__.py")}
    folders = {path.parent.name for path in ROOT.glob("tests/*/test_*.py")}
    assert folders == packages | {"agents", "libraries", "project"}


def test_importing_loads_no_heavy_library():
    code = "import sys, fom_gym, fom_agents; print({'torch', 'matplotlib'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_wheel_built_from_the_sdist_holds_every_source_file(tmp_path):
    shutil.copytree(
        ROOT,
        tmp_path / "project",
        ignore=shutil.ignore_patterns(".*", "*.egg-info", "__pycache__", "build", "dist"),
    )
    command = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path]
    subprocess.run(command, cwd=tmp_path / "project", check=True, capture_output=True)
    packed = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    for folder, package in (("fom_gym", "fom_gym"), ("agents", "fom_agents")):
        for path in (ROOT / folder).rglob("*"):
            if path.suffix in (".py", ".json", ".typed"):
                assert f"{package}/{path.relative_to(ROOT / folder).as_posix()}" in packed


def test_every_public_name_exists():
    assert all(getattr(fom_gym, name) and name in dir(fom_gym) for name in fom_gym.__all__)
    assert not hasattr(fom_gym, "evalute")
