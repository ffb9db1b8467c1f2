"""Suites of training runs, and the coverage of their intervals."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT, small_instance
from typer.testing import CliRunner

import fom_gym
from fom_agents import SAM
from fom_gym.cli import app
from fom_gym.experiments.suite_statistics import (
    ScenarioRuns,
    interquartile_mean,
    mean_ratio,
    suite_score,
)
from fom_gym.experiments.suites import read_curve

MARKETS = {"a": small_instance(4), "b": small_instance(7)}


def block(random, mean, spread, runs=3, traces=20):
    optima = random.gamma(50, size=traces)
    luck = random.normal(0, 0.02, traces) + random.normal(0, 0.01, (runs, traces))
    return ScenarioRuns(optima * (mean + random.normal(0, spread, (runs, 1)) + luck), optima)


@pytest.mark.parametrize("spread", [0, 0.005, 0.05])
def test_an_interval_covers_the_mean_over_seeds_and_traces(spread):
    random = np.random.default_rng(0)
    intervals = [mean_ratio(block(random, 0.5, spread)).ci for _ in range(1500)]
    assert 0.92 < np.mean([low < 0.5 < high for low, high in intervals]) < 0.985


@pytest.mark.parametrize("means", [(0.5,), (0.5, 0.5, 0.5, 0.5), (0.2, 0.4, 0.6, 0.8)])
def test_the_scores_interval_covers_it_with_three_seeds(means):
    random = np.random.default_rng(0)
    scores = [suite_score([block(random, mean, 0.03) for mean in means]) for _ in range(150)]
    assert np.mean([low < 0.5 < high for _, (low, high) in scores]) > 0.91
    widest = stats.t.ppf(0.975, 2) * np.std([score.value for score in scores])  # for three runs
    assert np.median([score.margin for score in scores]) < widest


def test_the_interquartile_mean_is_the_trimmed_mean():
    ratios = np.random.default_rng(0).random(12)
    assert interquartile_mean(ratios, np.full(12, 1 / 12)) == pytest.approx(
        stats.trim_mean(ratios, 0.25)
    )


def test_each_method_has_its_own_runs_on_each_scenario(tmp_path):
    runs = {"b": [SAM(0.9), SAM(1.0)], "a": [SAM(0.2), SAM(0.5), SAM(0.9)]}
    suite = fom_gym.evaluate_suite({"=SAM": runs, "GRD": "GRD"}, MARKETS, 30)
    report = fom_gym.evaluate(dict(enumerate(runs["a"])) | {"GRD": "GRD"}, MARKETS["a"], 30)
    ratios = [report[name].ecr for name in "012"]
    assert suite.runs("=SAM", "a") == pytest.approx(ratios)
    assert (
        suite.ratio("=SAM", "a").ci[0] < min(ratios) < max(ratios) < suite.ratio("=SAM", "a").ci[1]
    )
    assert suite.ratio("GRD", "a").ci == pytest.approx(report["GRD"].ci)
    assert suite.compare("GRD", "=SAM", "a").value == pytest.approx(
        report["GRD"].ecr - np.mean(ratios)
    )
    assert "the intervals of GRD cover only the traces" in str(suite)
    suite.save(tmp_path / "suite.json")
    assert str(fom_gym.Suite.load(tmp_path / "suite.json")) == str(suite)
    suite.to_csv(tmp_path / "suite.csv")
    row = pd.read_csv(tmp_path / "suite.csv").iloc[2]
    assert (row.method, row.runs, row.ratio) == (
        "'=SAM",
        5,
        pytest.approx(suite.score("=SAM").value),
    )


@pytest.mark.parametrize(
    ("methods", "error", "message"),
    [
        ({"m": {"a": ["GRD"]}}, ValueError, "m has no run for b"),
        ({"m": {"a": "GRD", "b": "GRD", "c": "GRD"}}, ValueError, "m has runs for 'c'"),
        ({"m": ["GRD", lambda obs, info: 1 / 0]}, RuntimeError, "on a, policy 'm, run 1' failed"),
    ],
)
def test_no_run_is_left_out_in_silence(methods, error, message):
    with pytest.raises(error, match=message):
        fom_gym.evaluate_suite(methods, MARKETS, 2)


def test_the_command_reads_a_folder_of_runs_with_their_curves(tmp_path):
    folder = tmp_path / "runs" / "$mine^$" / "OneThird"
    folder.mkdir(parents=True)
    for name in ("one", "two"):
        shutil.copy(ROOT / "tests" / "formats" / "weights-1.json", folder / f"{name}.json")
    line = ["suite", str(tmp_path / "runs"), "--agent", "GRD", "--out", str(tmp_path)]
    (folder / "one.csv").write_text("steps;ratio\n10;0,5\n")
    assert "one.csv: a learning curve is" in CliRunner().invoke(app, line).output
    (folder / "one.csv").write_text("steps,ratio\n10,0.5\n20,0.6\n")
    done = CliRunner().invoke(app, [*line, "--workers", "1"])
    assert done.exit_code == 0, done.output
    assert fom_gym.Suite.load(tmp_path / "suite.json").runs("$mine^$", "OneThird").tolist() == [
        1,
        1,
    ]
    assert (tmp_path / "suite.png").stat().st_size > 1000


@pytest.mark.parametrize("separator", [",", ", ", ";", "\t"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_curve_is_read_as_a_spreadsheet_saves_it(separator, encoding, tmp_path):
    text = "Steps,Ratio\n20,0.75\n,\n10,0.5\n".replace(",", separator)
    (tmp_path / "run.csv").write_text(text, encoding=encoding)
    assert read_curve(tmp_path / "run.csv") == [[10, 0.5], [20, 0.75]]
