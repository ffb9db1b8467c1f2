"""Sweeps on a real Ray cluster of two worker processes on loopback."""

import os
import secrets
import subprocess
import sys

import pytest
import sweep_support as support
from sweep_support import Fatal, numbers, run

from fom_gym import Sweep

# Ray reads these when it is imported: report nothing, and use loopback.
os.environ |= {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
os.environ |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex()}  # for our cluster
ray = pytest.importorskip("ray", reason="needs the ray extra")

HEAD = """
import sys, ray
context = ray.init("local", num_cpus=2, include_dashboard=False, log_to_driver=False)
print(context.address_info["gcs_address"], flush=True)
sys.stdin.read()
"""


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    # Without this file, Ray asks the cloud metadata services where it runs.
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    with subprocess.Popen(
        [sys.executable, "-c", HEAD],
        cwd=home,
        env=os.environ | {"HOME": str(home)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as head:
        found = head.stdout.readline().strip()
        assert found.startswith("127.0.0.1:")
        yield found


def test_it_gives_the_same_results(address, tmp_path):
    support.check_same_results_and_one_set_up_a_worker(Sweep(cluster=f"ray:{address}"), tmp_path)
    assert not ray.is_initialized()


def test_an_edited_policy_file_reaches_the_workers(address, tmp_path):
    support.check_an_edited_policy_file_reaches_the_workers(tmp_path, "--cluster", f"ray:{address}")


def test_a_killed_worker_changes_nothing(address, tmp_path):
    support.check_a_killed_worker_changes_nothing(Sweep(cluster=f"ray:{address}"), tmp_path)


def test_a_policy_that_always_kills_its_worker_fails_alone(address, tmp_path):
    policies = {"fatal": Fatal(tmp_path, always=True), "GRD": "GRD"}
    with pytest.warns(RuntimeWarning, match="'fatal' failed.*worker died each time"):
        report = run(policies, Sweep(cluster=f"ray:{address}"), episodes=2)
    assert numbers(report) == numbers(run(["GRD"], episodes=2))


def test_the_users_connection_is_used_and_left_open(address):
    with ray.init(address):
        assert numbers(run(["GRD"], Sweep(cluster="ray"))) == numbers(run(["GRD"]))
        assert ray.is_initialized()
