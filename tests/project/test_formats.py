"""Files that a release wrote still open. Never edit those in formats/; add new versions."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import fom_gym
from fom_agents import LEARNED
from fom_gym.evaluation.policies import trainer
from fom_gym.sweeps.store import PieceStore

STORED = Path(__file__).parents[1] / "formats"
TINY = fom_gym.scenario("Tiny", horizon=200)


def test_version_1_instances_and_traces():
    instance = fom_gym.Instance.load(STORED / "instance-1.json")
    assert (instance.names, instance.horizon) == (("Zürich", 7), 20)
    assert instance.weights.tolist() == [[0, 3], [3, 1]]
    assert instance.mean_sojourns.tolist() == [1, 4]
    assert fom_gym.Trace.load(STORED / "trace-1.json") == fom_gym.Trace(
        [1, 0, 1], [2.5, 0, 1], [0, 1.5, 4]
    )


def test_version_1_reports_and_studies():
    report = fom_gym.Report.load(STORED / "report-1.json")
    assert (report["GRD"].rewards.tolist(), report.opt.tolist()) == ([13, 13, 11], [18, 15, 14])
    instance = fom_gym.Instance.load(STORED / "instance-1.json")
    traces = map(instance.sample, report.trace_seeds)
    assert [fom_gym.hindsight_opt(instance, trace).value for trace in traces] == [18, 15, 14]
    name, ratio = fom_gym.Study.load(STORED / "study-1.json").worst("GRD")
    assert (name, ratio.value) == ("a", pytest.approx(37 / 47))


def test_a_version_1_report_is_written_as_it_was(tmp_path):
    report = fom_gym.Report.load(STORED / "report-1.json")
    report.to_csv(tmp_path / "report.csv")
    report.save(tmp_path / "report.json")
    assert json.loads((tmp_path / "report.json").read_bytes())["version"] == 1
    ours, then = (pd.read_csv(file) for file in (tmp_path / "report.csv", STORED / "report-1.csv"))
    pd.testing.assert_frame_equal(ours, then)


def test_a_version_2_report(tmp_path):
    report = fom_gym.Report.load(STORED / "report-2.json")
    found = report.ceiling.ratio, report["GRD"].to_ceiling.value
    assert found == pytest.approx((0.924929, 0.262009), abs=1e-6)
    report.to_csv(tmp_path / "report.csv")
    ours, then = (pd.read_csv(file) for file in (tmp_path / "report.csv", STORED / "report-2.csv"))
    pd.testing.assert_frame_equal(ours, then)


def test_earlier_reports_have_no_waits():
    for name in ("report-1.json", "report-2.json"):
        report = fom_gym.Report.load(STORED / name)
        result = report["GRD"]
        assert {report.wait_unit, result.share_matched, result.mean_wait, result.wait_p90} == {None}
        assert "wait" not in report.text(details=True).lower()


def test_a_version_4_report(tmp_path):
    report = fom_gym.Report.load(STORED / "report-4.json")
    result, guard = report["guarded GRD"], report.record.policies[0].guard
    assert guard.references == ["PRIORITY"] and (result.rewards >= guard.floors).all()
    assert result.overruled.value == pytest.approx(sum(guard.overruled) / 60) and any(
        guard.overruled
    )
    report.to_csv(tmp_path / "report.csv")
    ours, then = (pd.read_csv(file) for file in (tmp_path / "report.csv", STORED / "report-4.csv"))
    pd.testing.assert_frame_equal(ours, then)


def test_a_version_4_report_with_an_exact_ceiling():
    report = fom_gym.Report.load(STORED / "report-4-ceiling.json")
    assert (report.ceiling.kind, report.record.version) == ("exact", 4)
    instance = fom_gym.Instance.load(STORED / "instance-1.json")
    assert report.ceiling.value == pytest.approx(fom_gym.online_opt(instance).value)


def test_a_version_3_instance():
    instance = fom_gym.Instance.load(STORED / "instance-3.json")
    assert instance.schedule == fom_gym.Schedule([6, 8, 12], [4, 1], [[0.75, 0.25], [0, 1]])
    assert (instance.arrival_rate, instance.arrival_probs.tolist()) == (2, [0.5, 0.5])


def test_a_version_3_report(tmp_path):
    report = fom_gym.Report.load(STORED / "report-3.json")
    result = report["GRD"]
    found = result.share_matched.value, result.mean_wait.value, result.wait_p90
    assert (report.wait_unit, found) == ("time", pytest.approx((6 / 7, 2.25 / 6, 1)))
    report.to_csv(tmp_path / "report.csv")
    ours, then = (pd.read_csv(file) for file in (tmp_path / "report.csv", STORED / "report-3.csv"))
    pd.testing.assert_frame_equal(ours, then)
    released = list(pd.read_csv(STORED / "report-1.csv"))
    assert list(ours)[: len(released)] == released


def test_a_version_1_suite():
    suite = fom_gym.Suite.load(STORED / "suite-1.json")
    assert suite.ratio("mine", "t").value == pytest.approx((340 + 437) / 2 / 1067)
    assert suite.score("GRD").value == pytest.approx(719 / 1067)


def test_a_version_2_suite():
    suite = fom_gym.Suite.load(STORED / "suite-2.json")
    assert suite.runs("mine", "u").tolist() == suite.runs("mine", "t").tolist()[::-1]
    # The scenarios are twins with their runs in opposite orders, which the stored groups undo.
    score, ratio = suite.score("mine", "mean"), suite.ratio("mine", "t")
    assert (score.value, score.margin) == pytest.approx((ratio.value, ratio.margin), rel=0.05)
    assert suite.remarks[0].startswith("Not scored")


def rewards(policy):
    return fom_gym.evaluate({"p": policy}, TINY, 3, lp=False)["p"].rewards.tolist()


@pytest.mark.parametrize(
    ("version", "earned"), [(1, [304.5, 336.5, 325.5]), (2, [316.5, 333.5, 325.0])]
)
def test_weights_play_as_they_did(version, earned):
    assert rewards(LEARNED(STORED / f"weights-{version}.json")) == earned


@pytest.mark.parametrize("version", [1, 2])
def test_a_checkpoint_resumes_to_the_same_weights(version, tmp_path):
    pytest.importorskip("torch", reason="needs the rl extra")
    shutil.copy(STORED / f"checkpoint-{version}.json", tmp_path / "checkpoint.json")
    run = trainer("LEARNED")(TINY, tmp_path, rounds=2, seed=0, workers=1)
    assert run.rounds_done == 1
    run.run_round()
    run.save_weights("")
    files = run.weights_path, STORED / f"weights-{version}.json"
    ours, then = (json.loads(file.read_text()) for file in files)
    assert ours["direct"] == pytest.approx(then["direct"], abs=2e-3)


def test_a_version_1_piece(tmp_path):
    key = "bee077fca52e02f393f9d5728e1a82a105928ff2"
    shutil.copy(STORED / "piece-1.json", tmp_path / f"{key}.json")
    assert PieceStore(tmp_path).load(key)["values"] == [18, 15, 14]


def test_a_model_trained_on_a_release_plays_as_it_did():
    sb3 = pytest.importorskip("fom_gym.sb3", reason="needs the rl extra")
    assert rewards(sb3.load_policy(STORED / "model-sb3.zip")) == [275.5, 298.5, 260.5]
