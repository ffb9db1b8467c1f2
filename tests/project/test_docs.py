"""The examples and the code in the README and the manual run as written."""

import re
import runpy
import shutil
import sys
import warnings

import pytest
from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("step_loop", "hindsight optimum"),
        ("own_policy", "Picky less GRD: +0."),
        ("vector_rollout", "64 episodes"),
        ("from_networkx", "34 types, 78 edges"),
        ("dispatch", "PRICE less GRD: +0."),
        ("rollout_planner", "planner less GRD: +0."),
        ("torch_ppo", "Mine minus GRD: "),
    ],
)
def test_an_example_runs(script, expected, monkeypatch, capsys):
    if "import torch" in (ROOT / "examples" / f"{script}.py").read_text():
        pytest.importorskip("torch", reason="needs the rl extra")
    monkeypatch.setattr(sys, "argv", [script, "--small"])
    runpy.run_path(str(ROOT / "examples" / f"{script}.py"), run_name="__main__")
    assert expected in capsys.readouterr().out


def code_of(page):
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    return "\n".join(block for block in blocks if not block.startswith("--8<--"))


@pytest.mark.parametrize("page", list(filter(code_of, PAGES)), ids=lambda page: page.name)
def test_a_pages_python_runs(page, tmp_path, monkeypatch, capsys):
    code = re.sub(r"(?<=STEPS = )[\d_]+", "4096", code_of(page))
    if "sb3" in code:
        pytest.importorskip("sb3_contrib", reason="needs the rl extra")
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples" / "data", tmp_path / "examples" / "data")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "policy .* failed")
        exec(code, {"__name__": "page"})
    assert capsys.readouterr().out


def test_the_manual_shows_every_example():
    shown = re.findall(r'--8<-- "examples/(.*)"', (ROOT / "docs" / "examples.md").read_text())
    assert sorted(shown) == sorted(path.name for path in ROOT.glob("examples/*.py"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []
