"""Sweeps on a real Dask cluster of two worker processes on loopback."""

import logging
import socket

import pytest
import sweep_support as support
from sweep_support import Fatal, numbers, run

from fom_gym import Sweep
from fom_gym.sweeps import shipping

distributed = pytest.importorskip("distributed", reason="needs the dask extra")


@pytest.fixture(scope="module")
def address():
    import dask

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster.scheduler_address.removeprefix("tcp://")


def test_it_gives_the_same_results(address, tmp_path):
    support.check_same_results_and_one_set_up_a_worker(Sweep(cluster=f"dask:{address}"), tmp_path)


def test_the_users_client_is_used_and_left_open(address):
    with pytest.raises(ValueError, match="no Dask client"):
        run(["GRD"], Sweep(cluster="dask"))
    with distributed.Client(address) as client:
        assert numbers(run(["GRD"], Sweep(cluster="dask"))) == numbers(run(["GRD"]))
        assert client.submit(abs, -1).result() == 1


def test_an_edited_policy_file_reaches_the_workers(address, tmp_path):
    flags = "--cluster", f"tcp://{address}"
    support.check_an_edited_policy_file_reaches_the_workers(tmp_path, *flags)


def test_workers_with_other_versions_are_refused(address, monkeypatch):
    monkeypatch.setattr(shipping, "environment", lambda: ("Python 2.7",))
    with pytest.raises(RuntimeError, match=r"a worker has Python 3.*started with Python 2\.7"):
        run(["GRD"], Sweep(cluster=f"dask:{address}"))


def test_a_killed_worker_changes_nothing(address, tmp_path):
    support.check_a_killed_worker_changes_nothing(Sweep(cluster=f"dask:{address}"), tmp_path)


def test_a_policy_that_always_kills_its_worker_fails_alone(address, tmp_path):
    policies = {"fatal": Fatal(tmp_path, always=True), "GRD": "GRD"}
    with pytest.warns(RuntimeWarning, match="'fatal' failed.*worker died each time"):
        report = run(policies, Sweep(cluster=f"dask:{address}"), episodes=2)
    assert numbers(report) == numbers(run(["GRD"], episodes=2))


def test_a_wrong_address_is_named():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(ConnectionError, match=f"no Dask cluster answers at {address}"):
            run(["GRD"], Sweep(cluster=f"dask:{address}"))
