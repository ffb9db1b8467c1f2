"""The warning that replayed days are far from the model, and the curves that show it."""

import warnings

import numpy as np
import pandas as pd
import pytest
from test_logs_schedule import HOUR, OPTIONS, RUSH, log_of
from typer.testing import CliRunner

from fom_gym import Report, logs
from fom_gym.cli import app
from fom_gym.logs.fitting.instance import fit_log
from fom_gym.logs.notes import LogNotes
from fom_gym.logs.options import LogOptions
from fom_gym.logs.replaying.fit_curves import fit_curves

STEADY = [6, 18], [100]
FLAGS = ["--time", "time", "--type", "type", "--weights", "w.csv", "--patience", "60"]


def misfit(log, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        logs.replay(log, **OPTIONS | options)
    return "".join(str(each.message) for each in caught if "poorly" in str(each.message))


def then(usual, *later, **options):
    """Give two usual days and a third."""
    return pd.concat([log_of(*usual, [1, 1]), log_of(*later, [0, 0, 1], seed=1, **options)])


@pytest.mark.parametrize(
    "days", [(*STEADY, [1, 0.9, 1.25]), RUSH, ([0, 24], [0.2], [1] * 200), ([8, 9], [20])]
)
def test_days_like_the_fitted_ones_get_no_warning(days):
    for seed in range(3):
        log = log_of(*days, seed=seed)
        assert misfit(log, fit_first=max(log.time.dt.date.nunique() // 2, 2)) == ""
        assert misfit(log, patience="expon(scale=300)") == ""


@pytest.mark.parametrize(
    ("log", "finding"),
    [
        (then(STEADY, [6, 18], [180]), "arrivals where it expects 1,"),
        (then(STEADY, [6, 18], [50]), "arrivals where it expects 1,"),
        (then(RUSH, [0, 15, 16, 24], RUSH[1]), "another time of day than it expects in 2024-03-06"),
        (then(STEADY, *STEADY, mixes=[[0.7, 0.1, 0.1, 0.1]]), "change type"),
        (then(STEADY, *STEADY, burst=8), "a newcomer finds"),
        (then(([7, 8, 9], [50, 500]), [12, 14], [275]), "outside the schedule's hours, 07:0"),
    ],
)
def test_each_kind_of_misfit_is_named(log, finding):
    assert finding in misfit(log, fit_first=2)


def test_odd_days_count_unless_they_are_rare():
    assert "in 2024-03-07" in misfit(log_of([8, 9], [200], [1, 1, 1, 0.2]))
    assert misfit(log_of([8, 9], [200], [1] * 30 + [0.2])) == ""


def test_longer_patience_than_fitted_shows_in_the_pools():
    log = log_of(*STEADY)
    log["wait"] = np.where(log.time < "2024-03-06", 30, 120)
    assert "a newcomer finds" in misfit(log, patience="wait", fit_first=2)


def test_the_curves_show_the_log_and_the_model():
    log = then(STEADY, [6, 18], [300])
    log["wait"] = np.where(log.time < "2024-03-06", 36, 12)
    options = LogOptions(**OPTIONS | {"patience": "wait", "fit_first": 2})
    rates, waits, pools = fit_curves(fit_log(log, options, LogNotes()))
    for label, rate, wait in (("model", 100, 36), ("log", 100, 36), ("log, held out", 300, 12)):
        assert rates[label][0][[0, -1]] == pytest.approx([6, 18], abs=0.05)
        assert np.nanmean(rates[label][1]) == pytest.approx(rate, rel=0.06)
        assert np.diff(waits[label][0]) @ waits[label][1] == pytest.approx(wait, rel=0.02)
        assert (pools[label][0][:-1] + 0.5) @ pools[label][1] == pytest.approx(1, rel=0.12)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    times = np.add.outer(HOUR * np.arange(6), [0, 10]).ravel()
    pd.DataFrame({"time": times, "type": "a"}).to_csv("$log$.csv", index=False)
    (tmp_path / "w.csv").write_text("a,b,weight\na,a,1\n")
    return lambda command, *flags: CliRunner().invoke(app, [command, "$log$.csv", *FLAGS, *flags])


def test_evaluate_keeps_the_warning_with_the_report(run):
    done = run("evaluate", "--agent", "GRD", "--no-lp", "--workers", "1", "--json", "r.json")
    assert "finds 0.5 others waiting" in " ".join(str(Report.load("r.json")).split())
    assert "fits the replayed episodes poorly" in done.stdout and "in seconds" in done.stdout
    assert Report.load("r.json")["GRD"].mean_wait.value == 5


def test_fit_draws_a_picture(run, tmp_path):
    assert run("fit", "--plot", "fit.png").exit_code == 0
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert "--plot must end in" in run("fit", "--plot", "fit.txt").stderr
    assert "both name" in run("fit", "--plot", "a.png", "--out", "a.png").stderr
