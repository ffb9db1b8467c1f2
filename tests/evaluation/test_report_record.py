"""A report's typed record, and its stored form."""

import json
from dataclasses import replace

import pytest
from support import ROOT

import fom_gym
from fom_gym import Report
from fom_gym.evaluation.report.remarks import Remark, RemarkKind
from fom_gym.theory.guarantee import GuaranteeSource


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_report_is_saved_again_as_it_was(version, tmp_path):
    stored = ROOT / "tests" / "formats" / f"report-{version}.json"
    Report.load(stored).save(tmp_path / "again.json")
    then, now = (json.loads(file.read_text()) for file in (stored, tmp_path / "again.json"))
    assert len(then.pop("summary")) == len(now.pop("summary"))
    assert list(now.items()) == list(then.items())


def test_kinds_and_sources_survive_a_file(tmp_path):
    policies = ["SAM0.5", "GRD", "PRIORITY"]
    report = fom_gym.evaluate(policies, fom_gym.Instance([[1]], [1], 3, 50), 2, lp=False)
    remarks = [Remark("Something.", kind) for kind in RemarkKind]
    report = Report(replace(report.record, remarks=remarks))
    report.save(tmp_path / "report.json")
    loaded = Report.load(tmp_path / "report.json")
    assert (loaded.record, str(loaded)) == (report.record, str(report))
    expected = [GuaranteeSource.THEOREM_4_6, GuaranteeSource.NONE, GuaranteeSource.OTHER]
    for each in (report, loaded):
        assert [each[name].guarantee.source for name in policies] == expected


@pytest.mark.parametrize("damage", [{"remarks": [None]}, {"guarantee": {"value": 1, "note": None}}])
def test_text_that_is_missing_is_named(damage):
    stored = json.loads((ROOT / "tests" / "formats" / "report-3.json").read_text())
    with pytest.raises(ValueError, match="must be text, got None"):
        Report(stored | damage)
