"""Sweeps on local processes, and their stored pieces."""

import errno
import json
import os
import signal
import threading

import joblib
import pytest
import sweep_support as support
from sweep_support import SMALL, Fatal, Greedy, mixed_policies, numbers, run

import fom_gym
from fom_gym import Sweep
from fom_gym.evaluation.run.jobs import EpisodesJob
from fom_gym.sweeps import store, sweep, workers
from fom_gym.sweeps.clusters import parse_cluster


def test_workers_give_the_same_results(tmp_path):
    support.check_same_results_and_one_set_up_a_worker(Sweep(2), tmp_path)


def test_a_policy_that_raises_in_a_worker_is_reported_and_not_stored(tmp_path):
    policies = {"GRD": "GRD", "bad": lambda obs, info: 0 // (info["time"] - 7)}
    with pytest.warns(RuntimeWarning, match="'bad' failed at step 7 of episode 0 .trace seed"):
        report = run(policies, Sweep(2, store=tmp_path))
    assert numbers(report) == numbers(run(["GRD"]))
    assert len(list(tmp_path.iterdir())) == 1 + 3 + 3


def test_a_policy_that_cannot_be_pickled_runs_here_and_is_not_stored(tmp_path, capsys):
    lock = threading.Lock()
    policies = {"locked": lambda obs, info: int(not lock.locked())}
    assert numbers(run(policies, Sweep(2, store=tmp_path))) == numbers(run(policies))
    said = capsys.readouterr().err
    assert "Not saving the pieces of" in said and "runs in this process" in said
    assert len(list(tmp_path.iterdir())) == 1 + 3


def test_all_cores_are_taken_only_for_a_long_job(tmp_path, monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    for start_seconds, only_here in [(1e9, True), (0.0, False)]:
        monkeypatch.setattr(sweep, "_START_SECONDS", start_seconds)
        (tmp_path / "set-ups").unlink(missing_ok=True)
        run([Greedy(tmp_path)], Sweep(None))
        assert ((tmp_path / "set-ups").read_text().split() == [str(os.getpid())]) == only_here


def test_the_core_is_compiled_before_workers_start(monkeypatch):
    calls, backend = [], workers.local_backend
    monkeypatch.setattr(EpisodesJob, "warm_up", lambda _: calls.append("compile"))
    monkeypatch.setattr(workers, "local_backend", lambda: calls.append("start") or backend())
    run(["GRD"], Sweep(2))
    assert calls == ["compile", "compile", "start"]


def test_a_killed_worker_changes_nothing(tmp_path):
    support.check_a_killed_worker_changes_nothing(Sweep(2), tmp_path)


def test_a_policy_that_always_kills_its_worker_fails_alone(tmp_path):
    with pytest.warns(RuntimeWarning, match="'fatal' failed.*worker died each time"):
        report = run({"fatal": Fatal(tmp_path, always=True), "GRD": "GRD"}, Sweep(2))
    assert numbers(report) == numbers(run(["GRD"]))


@pytest.mark.filterwarnings("error")
def test_a_full_disk_stops_the_workers_and_keeps_what_was_saved(tmp_path, monkeypatch):
    def sync(_):
        if len(list(tmp_path.iterdir())) > 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", sync)
    with pytest.raises(OSError, match="No space left"):
        run(mixed_policies(), Sweep(2, store=tmp_path))
    assert len(list(tmp_path.iterdir())) == 2


def test_a_piece_whose_policy_swallows_ctrl_c_is_not_stored(tmp_path):
    def careless(obs, info):
        try:
            signal.raise_signal(signal.SIGINT)
        except BaseException:
            return 0
        return 1

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run([careless], Sweep(store=tmp_path))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(list(tmp_path.iterdir())) == 1 + 3


def test_stored_pieces_are_reused(tmp_path, capsys):
    first = run(mixed_policies(), Sweep(store=tmp_path))
    assert "Reused" not in capsys.readouterr().err
    second = run(mixed_policies(), Sweep(store=tmp_path))
    assert "Reused 13 of 13 pieces" in capsys.readouterr().err
    assert second.record == first.record  # the timings too, so nothing ran


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"episodes": 7},
        {"slots": 2},
        {"pairs": "any"},
        {"batch_size": 3},
        {"instance": SMALL.replace(horizon=31)},
        {"instance": SMALL.replace(weights=SMALL.weights * 2)},
        {"traces": [SMALL.sample(seed) for seed in range(1, 7)]},
        {"traces": [SMALL.sample(seed) for seed in range(6)], "seed": 1},
    ],
)
def test_other_settings_are_never_mixed_in(tmp_path, change):
    run(mixed_policies(), Sweep(store=tmp_path))
    run(mixed_policies(), Sweep(store=tmp_path), traces=[SMALL.sample(seed) for seed in range(6)])
    changed = run(mixed_policies(), Sweep(store=tmp_path), **change)
    assert numbers(changed) == numbers(run(mixed_policies(), **change))


def test_another_version_reuses_nothing(tmp_path, monkeypatch, capsys):
    run(["GRD"], Sweep(store=tmp_path))
    monkeypatch.setattr(store, "environment", lambda: ("numpy 99",))
    run(["GRD"], Sweep(store=tmp_path))
    assert "Reused" not in capsys.readouterr().err


def test_damaged_pieces_are_recomputed(tmp_path, capsys):
    expected = numbers(run(["GRD"], Sweep(store=tmp_path)))
    files = sorted(tmp_path.iterdir())
    documents = [json.loads(file.read_text()) for file in files]
    assert (documents[0]["format"], documents[0]["version"]) == ("fom-gym piece", 1)
    files[0].write_text(files[0].read_text()[:50])
    files[1].write_bytes(b"\xff\x00\xfe")
    files[2].write_text(json.dumps(documents[2] | {"result": {"value": 1.0}}))
    files[3].write_text(json.dumps(documents[3] | {"version": 2}))
    files[4].write_text(files[5].read_text())
    for reused in (2, 7):
        assert numbers(run(["GRD"], Sweep(store=tmp_path))) == expected
        assert f"Reused {reused} of 7" in capsys.readouterr().err


def test_a_family_on_workers():
    family = [SMALL.replace(horizon=horizon) for horizon in range(10, 15)]
    here, there = (fom_gym.evaluate_many(["SAM"], family, 3, sweep=s) for s in (None, Sweep(2)))
    assert list(map(numbers, here.values())) == list(map(numbers, there.values()))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"workers": 0}, "workers must be"),
        ({"workers": 2, "cluster": "dask"}, "not both"),
        ({"cluster": "127.0.0.1:8786"}, "dask:HOST:PORT"),
        ({"cluster": "ray:127.0.0.1"}, "dask:HOST:PORT"),
        ({"cluster": "ray:127.0.0.1:99999"}, "dask:HOST:PORT"),
        ({"store": 3}, "store must be"),
        ({"store": __file__}, "it is a file"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        run(["GRD"], Sweep(**settings))


@pytest.mark.parametrize(
    ("cluster", "parsed"),
    [
        ("dask:localhost:1", ("dask", "localhost:1")),
        ("dask://localhost:1", ("dask", "localhost:1")),
        ("tcp://[::1]:1", ("dask", "tcp://[::1]:1")),
        ("dask:tls://localhost:1", ("dask", "tls://localhost:1")),
        ("ray:localhost:1", ("ray", "localhost:1")),
        ("ray://localhost:1", ("ray", "ray://localhost:1")),
        ("ray", ("ray", None)),
    ],
)
def test_cluster_names(cluster, parsed):
    assert parse_cluster(cluster) == parsed
