"""Files that a release wrote still open. Never edit those in formats/; add new versions."""

from pathlib import Path

import pytest

import fom_gym

STORED = Path(__file__).parent / "formats"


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
