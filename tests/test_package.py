import ast
import shutil
import subprocess
import sys
import zipfile

from support import ROOT

import fom_gym

LAYERS = [
    {"model"},
    {"sim", "scenarios", "oracles"},
    {"envs"},
    {"evaluation"},
    {"experiments", "logs", "sb3"},
    {"plots"},
    {"cli"},
]


def test_imports_run_one_way():
    height = {name: level for level, names in enumerate(LAYERS) for name in names}
    for path in ROOT.glob("fom_gym/*/**/*.py"):
        parts = path.relative_to(ROOT / "fom_gym").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert "fom_agents" not in ast.unparse(node), path
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                target = (node.module or node.names[0].name).partition(".")[0]
                assert height.get(target, -1) <= height[parts[0]], (path, target)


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
