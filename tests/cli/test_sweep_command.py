"""A command resumes after Ctrl-C, a kill or a full disk."""

import errno
import os
import signal
import subprocess
import time
from contextlib import suppress

import pytest
import sweep_support as support
from sweep_support import SMALL, numbers, run
from typer.testing import CliRunner

import fom_gym
from fom_gym.cli import app

# While the folder "hold" exists, this policy waits, and the pieces before it are all saved.
POLICY = """
import os, time

def held(obs, info):
    while os.path.isdir("hold"):
        open("waiting", "w").close()
        time.sleep(0.02)
    return 1

def broken(obs, info):
    raise KeyError("mine")
"""
USUAL = ["small.json", "--agent", "SAM,GRD", "--episodes", "6", "--json", "out.json"]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    SMALL.save("small.json")
    (tmp_path / "sweep_policies.py").write_text(POLICY)
    return tmp_path / "cache" / "fom-gym" / "pieces"


def invoke(*flags):
    return CliRunner().invoke(app, ["evaluate", *USUAL, "--workers", "1", *flags])


def pieces(folder):
    return sorted(folder.glob("[0-9a-f]*.json"))


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(("stop", "workers"), [("Ctrl-C", 1), ("Ctrl-C", 2), ("kill", 2)])
def test_the_same_command_resumes(tmp_path, cache, stop, workers):
    line = support.command(*USUAL, "--policy", "sweep_policies:held", "--workers", workers)
    (tmp_path / "hold").mkdir()
    process = subprocess.Popen(
        line,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        while len(pieces(cache)) < 4 or not (tmp_path / "waiting").exists():
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.05)
        if stop == "Ctrl-C":
            os.killpg(process.pid, signal.SIGINT)  # a terminal signals the workers too
        else:
            process.kill()
        said = process.communicate(timeout=120)[1]  # the pipe stays open while any worker lives
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    if stop == "Ctrl-C":
        assert process.returncode == 130
        assert "4 finished pieces are saved" in said and "same command again to resume" in said
        assert "Traceback" not in said and "Warning" not in said
    (tmp_path / "hold").rmdir()
    done = subprocess.run(line, capture_output=True, text=True)
    assert "Reused 4 of 6 pieces" in done.stderr
    expected = run({"SAM": "SAM", "GRD": "GRD", "held": lambda obs, info: 1})
    assert numbers(fom_gym.Report.load("out.json")) == numbers(expected)
    assert not pieces(cache)


@pytest.mark.parametrize("room", [2, 4], ids=["for a piece", "for the output"])
def test_a_full_disk_says_how_to_resume(cache, monkeypatch, room):
    writes = []

    def sync(_):
        writes.append(None)
        if len(writes) > room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        full = invoke()
    assert full.exit_code == 1
    assert "No space left" in full.stderr and "Free some space and run the same" in full.stderr
    assert len(list(cache.iterdir())) == room
    assert f"Reused {room} of 4 pieces" in invoke().stderr
    assert numbers(fom_gym.Report.load("out.json")) == numbers(run(["SAM", "GRD"]))


def test_pieces_stay_until_no_policy_fails(cache):
    assert invoke("--policy", "sweep_policies:broken").exit_code == 1
    assert len(pieces(cache)) == 4
    assert "Reused 4 of 4" in invoke().stderr
    assert not pieces(cache)


def test_an_explicit_store_is_kept(tmp_path, cache):
    assert invoke("--store", "kept").exit_code == 0
    assert len(pieces(tmp_path / "kept")) == 4
    assert not cache.exists()


def test_only_old_pieces_are_cleared_from_the_cache(cache):
    cache.mkdir(parents=True)
    old, recent, foreign = (cache / f"{name}.json" for name in ("a" * 40, "b" * 40, "notes"))
    for file in (old, recent, foreign):
        file.touch()
    for file in (old, foreign):
        os.utime(file, (0, 0))
    invoke()
    assert set(cache.iterdir()) == {recent, foreign}


def test_a_command_runs_with_no_usable_cache(tmp_path, cache):
    (tmp_path / "cache").touch()
    done = invoke()
    assert done.exit_code == 0
    assert "cannot be resumed without --store" in done.stderr


def test_an_edited_policy_file_reaches_the_workers(tmp_path):
    support.check_an_edited_policy_file_reaches_the_workers(tmp_path, "--workers", 2)
