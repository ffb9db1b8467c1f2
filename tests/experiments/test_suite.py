"""Suites of training runs, and the coverage of their intervals."""

import json
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT, small_instance
from typer.testing import CliRunner

import fom_gym
from fom_agents import SAM
from fom_gym.cli import app
from fom_gym.experiments.suite_curves import read_curve
from fom_gym.experiments.suite_folder import read_folder
from fom_gym.experiments.suite_statistics import (
    AGGREGATES,
    ScenarioRuns,
    interquartile_mean,
    mean_ratio,
    suite_score,
)

MARKETS = {"a": small_instance(4), "b": small_instance(7)}


def simulate(random, levels, runs, spread, shared, traces=20):
    """Make runs whose true ratios are ``levels``. Scenarios may share their luck and their runs."""
    method, quality, luck = [], random.normal(0, spread, (runs, 1)), random.normal(0, 0.02, traces)
    for level in levels:
        if not shared:
            quality, luck = random.normal(0, spread, (runs, 1)), random.normal(0, 0.02, traces)
        ratios = level + quality + luck + random.normal(0, 0.005, (runs, traces))
        optima = random.gamma(50, size=traces)
        method.append(ScenarioRuns(optima * ratios, optima, np.arange(runs)))
    return method


def coverage(estimates, truth):
    return np.mean([low < truth < high for _, (low, high) in estimates])


@pytest.mark.parametrize(("runs", "spread"), [(1, 0), (2, 0.02), (3, 0), (3, 0.02), (3, 0.1)])
def test_an_interval_covers_the_mean_over_seeds_and_traces(runs, spread):
    random = np.random.default_rng(0)
    ratios = [mean_ratio(*simulate(random, [0.5], runs, spread, True)) for _ in range(1000)]
    assert 0.935 < coverage(ratios, 0.5) < 0.99


@pytest.mark.parametrize("aggregate", AGGREGATES)
@pytest.mark.parametrize(
    ("runs", "spread", "shared"), [(1, 0, True), (3, 0.03, True), (3, 0.03, False)]
)
def test_a_score_covers_its_value_whatever_the_scenarios_share(
    aggregate, runs, spread, shared, monkeypatch
):
    monkeypatch.setattr("fom_gym.experiments.suite_statistics._RESAMPLES", 200)
    random, levels = np.random.default_rng(0), (0.2, 0.5, 0.5, 0.8)
    methods = (simulate(random, levels, runs, spread, shared) for _ in range(200))
    scores = [suite_score(method, AGGREGATES[aggregate]) for method in methods]
    assert 0.92 < coverage(scores, 0.5) < 0.995
    widest = stats.t.ppf(0.975, 2) * np.std([score.value for score in scores])  # for three runs
    assert np.median([score.margin for score in scores]) < 1.2 * widest


def test_copies_of_one_scenario_give_its_own_interval():
    random = np.random.default_rng(0)
    [ours], [theirs] = (simulate(random, [level], 3, 0.005, True) for level in (0.6, 0.5))
    theirs = theirs._replace(
        rewards=theirs.rewards / theirs.optima * ours.optima, optima=ours.optima
    )
    for score, ratio in [
        (suite_score([ours] * 4, AGGREGATES["mean"]), mean_ratio(ours)),
        (suite_score([ours] * 4, AGGREGATES["mean"], [theirs] * 4), mean_ratio(ours, theirs)),
    ]:
        assert score.value == pytest.approx(ratio.value)
        assert score.margin == pytest.approx(ratio.margin, rel=0.05)


def never(obs, info):
    return 0


def test_earning_nothing_on_the_hardest_scenario_lowers_the_headline():
    markets = {str(seed): small_instance(seed) for seed in (4, 7, 9, 12)}
    ratios = {
        name: report["GRD"].ecr for name, report in fom_gym.evaluate_many("GRD", markets, 5).items()
    }
    hardest = min(ratios, key=ratios.get)
    methods = {"whole": "GRD", "broken": dict.fromkeys(markets, "GRD") | {hardest: never}}
    suite = fom_gym.evaluate_suite(methods, markets, 5)
    assert suite.score("whole", aggregate="mean").value == pytest.approx(
        np.mean([*ratios.values()])
    )
    assert suite.compare("whole", "broken").value == pytest.approx(0)
    loss = suite.compare("whole", "broken", aggregate="mean")
    assert loss.value == pytest.approx(ratios[hardest] / 4)
    assert loss.margin == pytest.approx(suite.ratio("whole", hardest).margin / 4, rel=0.1)
    row = next(line for line in str(suite).splitlines() if line.startswith("broken"))
    assert row.split()[-6:] == f"{suite.score('broken', 'mean')} {suite.score('broken')}".split()
    with pytest.raises(ValueError, match='"mean" or "iqm", got \'median\''):
        suite.score("whole", "median")
    with pytest.raises(ValueError, match="not both"):
        suite.compare("whole", "broken", hardest, aggregate="mean")


@pytest.mark.parametrize("by_name", [False, True])
def test_a_run_is_followed_across_scenarios_in_any_order(by_name, tmp_path):
    twins, runs = dict.fromkeys("ab", MARKETS["a"]), [SAM(0.2), SAM(0.5), SAM(1.0)]
    shuffled = {"a": runs, "b": runs[::-1]}
    if by_name:
        shuffled = {n: {f"γ={r.gamma}": SAM(r.gamma) for r in each} for n, each in shuffled.items()}
    fom_gym.evaluate_suite({"listed": runs, "shuffled": shuffled}, twins, 8).save(
        tmp_path / "s.json"
    )
    suite = fom_gym.Suite.load(tmp_path / "s.json")
    assert suite.score("shuffled", "mean").ci == pytest.approx(suite.score("listed", "mean").ci)
    assert suite.runs("shuffled", "b").tolist() == suite.runs("listed", "b")[::-1].tolist()


def test_a_reports_warnings_reach_the_table_and_the_csv(tmp_path):
    def blinkered(obs, info):
        return 1

    blinkered.slots = 2
    suite = fom_gym.evaluate_suite({"mine": blinkered}, MARKETS, 3)
    suite.to_csv(tmp_path / "suite.csv")
    for text in (
        " ".join(str(suite).split()),
        pd.read_csv(tmp_path / "suite.csv").remarks.iloc[-1],
    ):
        assert "mine, run 0 had participants outside its 2 slots" in text
        assert "illegal actions" in text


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
    assert json.loads((tmp_path / "suite.json").read_text())["version"] == 1
    assert str(fom_gym.Suite.load(tmp_path / "suite.json")) == str(suite)
    suite.to_csv(tmp_path / "suite.csv")
    row = pd.read_csv(tmp_path / "suite.csv").iloc[2]
    assert (row.method, row.runs, row.ratio) == (
        "'=SAM",
        5,
        pytest.approx(suite.score("=SAM").value),
    )
    row = pd.read_csv(tmp_path / "suite.csv").iloc[3]
    assert (row.scenario, row.ratio) == (
        "Mean score",
        pytest.approx(suite.score("=SAM", "mean")[0]),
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
    (tmp_path / "runs" / "torch" / "OneThird").mkdir(parents=True)
    done = CliRunner().invoke(app, [*line, "--workers", "1"])
    assert done.exit_code == 0, done.output
    for text in (done.output, str(fom_gym.Suite.load(tmp_path / "suite.json"))):
        assert "torch/" in text and "HeavyTail" in text
    assert fom_gym.Suite.load(tmp_path / "suite.json").runs("$mine^$", "OneThird").tolist() == [
        1,
        1,
    ]
    assert (tmp_path / "suite.png").stat().st_size > 1000


def make_files(folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("steps,ratio\n10,0.5\n")


def test_a_folders_runs_that_cannot_be_scored_are_refused_by_name(tmp_path):
    make_files(tmp_path / "ppo/Tiny", ["s0.zip", "s0.csv", "s1.csv", "s2.pt", "s3.part"])
    with zipfile.ZipFile(tmp_path / "ppo/Tiny/s4_lr0.003", "w") as model:
        model.writestr("data", "")
    with pytest.raises(ValueError, match=r"(?s)s1\.csv.*s2\.pt.*s3\.part.*s4_lr0\.003") as refusal:
        read_folder(tmp_path)
    assert "s0" not in str(refusal.value).replace(str(tmp_path), "")


def test_all_else_in_a_folder_is_named(tmp_path):
    belonging = ["s0.zip", "s0.csv", "s0_vecnormalize.pkl", ".DS_Store"]
    make_files(tmp_path / "ppo/Tiny", [*belonging, "s1/model.zip"])
    make_files(tmp_path, ["own/Tiny/s0.pt", "ppo/City/s0.pt", "ppo/s2.zip"])
    found = read_folder(tmp_path)
    assert found.models == {"ppo": {"Tiny": [tmp_path / "ppo/Tiny/s0.zip"]}}
    assert found.notes[0].endswith(": own/, ppo/s2.zip, ppo/City/, ppo/Tiny/s1/.")
    assert "no runs for RidePooling, RidePoolingMemoryless, Matchmaking, Heavy" in found.notes[1]


@pytest.mark.parametrize("separator", [",", ", ", ";", "\t"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_curve_is_read_as_a_spreadsheet_saves_it(separator, encoding, tmp_path):
    text = "Steps,Ratio\n20,0.75\n,\n10,0.5\n".replace(",", separator)
    (tmp_path / "run.csv").write_text(text, encoding=encoding)
    assert read_curve(tmp_path / "run.csv") == [[10, 0.5], [20, 0.75]]
