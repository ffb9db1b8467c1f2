"""The RLlib and TorchRL examples run on the real libraries and make no illegal action."""

import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def run_small(example, library, folder):
    if find_spec(library) is None:
        pytest.skip(f"needs {library}")
    line = [sys.executable, EXAMPLES / example, "--small"]
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    counts = re.search(r"Illegal actions in (\d+) training steps .*: (\d+)", done.stdout)
    assert int(counts[1]) >= 512
    assert int(counts[2]) == 0
    return done.stdout


def test_rllib(tmp_path):
    assert "Remote env runners: 2" in run_small("rllib_masked.py", "ray", tmp_path)


def test_torchrl(tmp_path):
    assert re.search(r"TorchRL +[01]\.\d+ ±", run_small("torchrl_masked.py", "torchrl", tmp_path))


def test_tianshou(tmp_path):
    assert re.search(
        r"Tianshou +[01]\.\d+ ±", run_small("tianshou_masked.py", "tianshou", tmp_path)
    )
