"""An input within the limits takes little memory, or is refused before it takes any."""

import subprocess
import sys
import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest
from scipy import stats

import fom_gym
from fom_agents import RCP, THRESHOLD
from fom_gym import FullyOnlineMatchingEnv, FullyOnlineMatchingVectorEnv, Instance, Schedule, limits

ONE = Instance([[1]], [1], 1, 10)


def many(sojourns, horizon):
    count = len(sojourns)
    return Instance(np.ones((count, count)), np.full(count, 1 / count), sojourns, horizon)


@contextmanager
def at_most(size):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < size
    finally:
        tracemalloc.stop()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_a_batch_that_does_not_fit_under_a_real_cap_is_refused():
    code = """
import resource, fom_gym as f
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 10**9, resource.RLIM_INFINITY))
f.FullyOnlineMatchingVectorEnv(16, f.Instance([[1]], [1], 1, 10), "any", 4096)
"""
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "ValueError: 16 observations of 8,402,946 features would take about 2.7 GB" in said
    assert "can have only 1.0 GB more; use fewer envs or slots" in said


def rising(seed):
    return many([1] * (1000 if seed else 1), 10)


@pytest.mark.parametrize(
    ("work", "words"),
    [
        (lambda: FullyOnlineMatchingVectorEnv(900, ONE.replace(horizon=10**5)).reset(), "900 envs"),
        (lambda: FullyOnlineMatchingVectorEnv(64, rising, slots=2).reset(), "64 envs"),
        (
            lambda: fom_gym.hindsight_opt(i := ONE.replace(horizon=10**6), i.sample(0)),
            "the optimum of 1,000,000 arrivals",
        ),
        (
            lambda: fom_gym.hindsight_opt(i := many([5000], 5000), i.sample(0)),
            "the optimum of 5,000 arrivals would take about 0.3 GB",
        ),
        (lambda: many([stats.zipf(2.5)], 10).survival([1e9]), "the table of zipf"),
        (lambda: fom_gym.solve_lp(many([1] * 1700, 10)), "the LP of 1,700 types"),
        (lambda: RCP().reset(many([1] * 1700, 10)), "the LP of 1,700 types"),
        (lambda: THRESHOLD().reset(many([1] * 1700, 10)), "tuning THRESHOLD on 1,700 types"),
    ],
)
def test_work_that_does_not_fit_is_refused_by_name(monkeypatch, work, words):
    monkeypatch.setattr(limits, "_room", lambda: 1e8)
    with pytest.raises(ValueError, match=words + ".* can have only 0.1 GB more"):
        work()


def test_the_default_slots_hold_one_sojourns_table_at_a_time(monkeypatch):
    instance = many([stats.geom(2e-3 * (1 + k / 100)) for k in range(100)], 100_000)
    slots = FullyOnlineMatchingEnv(instance).slots
    with at_most(8e6):  # all the tables at once take 25 MB
        assert FullyOnlineMatchingEnv(instance).slots == slots
    monkeypatch.setitem(limits.LIMITS, "sojourn table entries", 100_000)
    with pytest.raises(ValueError, match="sojourn table entries is past the limit"):
        FullyOnlineMatchingEnv(instance)


def test_a_schedule_of_many_periods_is_sized_in_little_memory():
    day = Schedule(np.arange(20_001), 1 + np.arange(20_000) % 2)
    instance = Instance([[1]], [1], 1, 100, schedule=day)
    peak = FullyOnlineMatchingEnv(Instance([[1]], [1], 1, 100, arrival_rate=2)).slots
    with at_most(8e6):
        assert FullyOnlineMatchingEnv(instance).slots == peak


@pytest.mark.parametrize("shift", [0, 0.1])
def test_survival_at_a_great_age_needs_no_table(shift):
    law = stats.geom(1e-8, loc=shift)
    instance, steps = Instance([[1]], [1], law, 100, arrival_rate=1e-7), np.array([1, 3, 1e8, 1e9])
    with at_most(1e6):
        found = instance.survival(np.concatenate([steps + shift, steps + shift + 0.5]))[0]
    expected = np.exp(np.log1p(-1e-8) * np.concatenate([steps - 1, steps]))
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_a_fork_among_very_long_sojourns_needs_no_table():
    env = FullyOnlineMatchingEnv(Instance([[1]], [1], stats.geom(1e-8), 100, arrival_rate=1e-7))
    env.reset(seed=0)
    present = [(env.step(0)[4]["types"] >= 0).sum() for _ in range(50)][-1]
    env.fork(0)
    with at_most(1e6):
        assert env.fork(1).action_masks().sum() == present > 1
