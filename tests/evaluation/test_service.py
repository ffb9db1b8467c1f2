"""Whom a policy serves, what a report says of its market, and what its seconds count."""

import math
import threading

import numpy as np
import pytest
from numba.core.compiler_lock import global_compiler_lock
from scipy import stats

import fom_gym
from fom_gym import Instance, Schedule, Trace
from fom_gym.evaluation.run import jobs, stopwatch

STEPS = Instance([[1.0]], [1.0], 3, 40)
TIMED = Instance([[1.0]], [1.0], stats.expon(scale=3), 200, arrival_rate=1)


def text(report):
    return " ".join(report.text(details=True).split())


def test_waits_count_arrivals_in_discrete_time():
    def patient(obs, info):
        return int(info["action_mask"][1] and info["time"] == 4)

    two = Instance([[1, 0], [0, 0]], [0.5, 0.5], 9, 5)
    traces = [Trace([0, 1, 1, 1, 0], [9] * 5), Trace([1, 1, 0, 1, 0], [9] * 5)]
    report = fom_gym.evaluate({"p": patient, "idle": lambda *_: 0}, two, traces=traces, lp=False)
    result, idle = report["p"], report["idle"]
    assert (result.share_matched.value, result.mean_wait.value, result.wait_p90) == (0.4, 1.5, 4)
    assert idle.share_matched.value == 0 and math.isnan(idle.mean_wait.value + idle.wait_p90)
    assert [row["wait_p90"] for row in report.rows()] == [4, None]
    assert "for those matched, in arrivals" in text(report)


def test_waits_are_times_whatever_the_batches():
    reports = [fom_gym.evaluate("GRD", TIMED, 7, batch_size=n, lp=False) for n in (1, 3, 50)]
    waits = []
    for trace in map(TIMED.sample, reports[0].trace_seeds):
        held = None
        for time, sojourn in zip(trace.times, trace.sojourns, strict=True):
            if held and time <= sum(held):
                waits, held = [*waits, 0, time - held[0]], None
            else:
                held = time, sojourn
    found = {(r["GRD"].share_matched, r["GRD"].mean_wait, r["GRD"].wait_p90) for r in reports}
    ((share, mean, high),) = found
    assert (share.value, mean.value) == pytest.approx((len(waits) / 1400, np.mean(waits)))
    assert mean.ci[0] < mean.value < mean.ci[1] and reports[0].wait_unit == "time"
    assert high == pytest.approx(np.quantile(waits, 0.9, method="inverted_cdf"), rel=1e-3)


def test_a_schedule_leaves_the_lp_out():
    day = TIMED.replace(schedule=Schedule([0, 50, 60], [1, 9]))
    report = fom_gym.evaluate("GRD", day, 2)
    assert report.lp is None and "Ratio to LP" not in text(report)
    assert "No LP: it assumes steady" in text(report) and "day's mean rate and mix" in text(report)
    assert not fom_gym.evaluate("GRD", TIMED, 2, lp=False).remarks


@pytest.mark.parametrize(("rate", "is_thin"), [(0.001, True), (0.03, True), (0.3, False)])
def test_a_thin_market_is_named(rate, is_thin):
    report = fom_gym.evaluate("GRD", TIMED.replace(arrival_rate=rate), 5, lp=False)
    assert ("THIN MARKET" in text(report)) == is_thin


def test_a_few_choices_that_are_worth_much_make_no_thin_market():
    market = Instance([[1, 0], [0, 1000]], [0.5, 0.5], 1, 9)
    trace = Trace([0] * 200 + [1] * 3, [1, 0] * 100 + [2] * 3)
    assert not fom_gym.evaluate("GRD", market, traces=trace, lp=False).remarks
    light = market.replace(weights=np.eye(2))
    (remark,) = fom_gym.evaluate("GRD", light, traces=trace, lp=False).remarks
    assert "3 of 203 participants" in remark and "at least 99% of OPT" in remark


def test_an_idle_bat_and_a_ratio_above_the_lp_are_explained():
    times = np.add.outer(3600 * np.arange(6), [0, 10]).ravel()
    sparse = Instance([[1.0]], [1.0], 60, 12, arrival_rate=11 / times[-1])
    report = fom_gym.evaluate(["GRD", "BAT"], sparse, traces=Trace([0] * 12, [60] * 12, times))
    assert report["GRD"].lp_ratio.value > 10 and "the model fits them poorly" in text(report)
    assert report["BAT"].ecr == 0 and "BAT's batch is one arrival" in text(report)


@pytest.fixture
def clock(monkeypatch):
    """A clock that only the test moves."""
    now = [0.0]
    monkeypatch.setattr(stopwatch, "perf_counter", lambda: now[0])
    monkeypatch.setattr(stopwatch, "_paused", stopwatch._Paused())
    return now


def compile_for(seconds, clock):
    with global_compiler_lock:
        clock[0] += seconds / 2
        with global_compiler_lock:
            clock[0] += seconds / 2


def test_seconds_leave_out_compilation(clock, monkeypatch):
    def work(result):
        clock[0] += 1
        compile_for(100, clock)
        return result

    class Slow:
        def reset(self, instance, seed):
            work(None)

        def act(self, obs, info):
            return work(0)

    monkeypatch.setattr(jobs, "hindsight_opt", lambda *given: work(fom_gym.hindsight_opt(*given)))
    report = fom_gym.evaluate({"slow": Slow()}, STEPS, 2, lp=False)
    assert (report["slow"].seconds, report.record.opt_seconds) == (2 * 41, 2)


def test_another_threads_compilation_is_not_taken_off(clock):
    other = threading.Thread(target=compile_for, args=(8, clock))
    other.start()
    other.join()
    assert stopwatch.working_time() == 8
