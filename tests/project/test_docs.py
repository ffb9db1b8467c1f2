"""The examples, the README's code and the docstrings' examples run as written."""

import doctest
import importlib
import re
import runpy
import sys

import pytest
from support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
DOCTESTED = [path for path in sorted(ROOT.glob("fom_gym/**/*.py")) if ">>>" in path.read_text()]


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("step_loop", "hindsight optimum"),
        ("own_policy", "Picky less GRD: +0."),
        ("vector_rollout", "64 episodes"),
        ("from_networkx", "34 types, 78 edges"),
    ],
)
def test_an_example_runs(script, expected, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script, "--small"])
    runpy.run_path(str(ROOT / "examples" / f"{script}.py"), run_name="__main__")
    assert expected in capsys.readouterr().out


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/environment.md",
        "docs/instances.md",
        "docs/evaluation.md",
        "docs/agents.md",
    ],
)
def test_a_pages_python_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    exec("\n".join(blocks), {"__name__": "page"})
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("path", DOCTESTED, ids=lambda path: path.stem)
def test_a_docstrings_examples_hold(path):
    name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    failed, attempted = doctest.testmod(importlib.import_module(name))
    assert attempted > failed == 0
