"""What a report says first, and how it is laid out, on rewards that the tests choose."""

import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats
from support import ROOT

from fom_gym import Report, Study
from fom_gym.evaluation.report.record import Failure, Outcome, PolicyRecord, WaitRecord
from fom_gym.evaluation.report.remarks import Remark, RemarkKind
from fom_gym.evaluation.report.verdict import lead_of
from fom_gym.kit.policy import NO_THEOREM
from fom_gym.theory import Guarantee

STORED = ROOT / "tests" / "formats"
BLANK = Report.load(STORED / "report-1.json").record
KINDS = {"SAM": "SAM(gamma=0.36)", "GRD": "GRD(zero_edges=False)", "eager": "GRD(zero_edges=False)"}
NOISE = np.array([1.0, -1, 2, -2, 0, 1, -1, 0])


def made(rewards, told=(), floors=None, **fields):
    """Make a report in which every episode's optimum is 100."""
    policies = []
    for name, values in rewards.items():
        count, floor = len(values), (floors or {}).get(name)
        outcome = Outcome(list(values), [20] * count, *[[0] * count] * 4)
        guarantee = Guarantee(floor, "proven") if floor else NO_THEOREM
        waits = WaitRecord([10] * count, [30.0] * count, 5.0)
        start = name, KINDS.get(name, "mine"), "newcomer", 4
        policies.append(PolicyRecord(*start, guarantee, outcome, name in told, waits))
    usual = {"opt": [100.0] * count, "arrivals": [20] * count, "wait_unit": "arrivals"}
    return Report(replace(BLANK, policies=policies, **usual | fields))


def verdict(report):
    return " ".join(str(report).partition("\n\n")[0].split())


def test_a_report_opens_with_the_best_and_its_gains():
    rewards = {"SAM": 30 + NOISE, "eager": 50 - NOISE, "mine": 80 + 0 * NOISE, "near": 79.9 + NOISE}
    report = made(rewards)
    margin = stats.t.ppf(1 - 0.025 / 3, 7) * stats.sem(NOISE) / 100
    assert str(report).splitlines()[:4] == [
        "mine is the best of 4 policies, with 0.800 ± 0.000 of the hindsight optimum (OPT).",
        f"Gain over SAM: 0.500 ± {margin:.3f} of OPT, beyond the noise.",
        f"Gain over greedy (eager): 0.300 ± {margin:.3f} of OPT, beyond the noise.",
        f"Gain over the next best (near): 0.001 ± {margin:.3f} of OPT, within the noise.",
    ]
    rows = re.findall(r"(?m)^(\w+) +0\.\d+ ±", str(report))
    assert rows == ["mine", "near", "eager", "SAM"] and str(report).count("Ratio to OPT") == 1


def test_the_best_of_many_equals_is_seldom_beyond_the_noise():
    random, claims = np.random.default_rng(0), np.zeros(2)
    for _ in range(300):
        report = made({f"p{k}": 50 + random.normal(size=10) for k in range(10)})
        best = max(report, key=lambda name: report[name].ecr)
        claims += lead_of(report._figures, best, "p0").is_sure, report.compare(best, "p0").ci[0] > 0
    assert claims[0] / 300 <= 0.05 and claims[1] / 300 > 0.08


@pytest.mark.parametrize(
    ("report", "said", "unsaid"),
    [
        (made({"a": [60], "GRD": [50]}), "0.100 of OPT, from too few episodes", "±"),
        (made({"a": [100] * 2, "GRD": [0] * 2}), "too few episodes", "beyond"),
        (made({"a": [100] * 9, "GRD": [0] * 9}), "beyond the noise", "too few"),
        (made({"GRD": 9 + NOISE, "a": 9 - NOISE}), "GRD and a tie as the best", "Gain"),
        (made({"GRD": 9 + NOISE}), "GRD earns 0.090", "best"),
        (made({"a": [0, 0], "b": [0, 0]}, opt=[0, 0]), "undefined", "best"),
        (made({"a": 9 + NOISE, "b": 90 + NOISE}, "b"), "b, told who is leaving, earns", "is the"),
        (made({"a": [9]}, failures={"b": Failure(0, 1, 2, "", "")}), "leaves out b", "best"),
        (
            made({"a": 90 + NOISE, "b": [9] * 8}, remarks=[Remark("", RemarkKind.RARE_MATCHES)]),
            "rare matches leave unsure. These figures may be wrong",
            "beyond",
        ),
        (
            made({"a": 90 + NOISE, "b": [85] * 8, "c": 70 + 20 * NOISE}),
            "The gain over c is within the noise",
            "SAM",
        ),
        (
            made(
                {"a": [90], "GRD": [9]}, trace_seeds=None, remarks=[Remark("km.", RemarkKind.UNIT)]
            ),
            "Gain over greedy (GRD): 81.0 km an episode",
            "of OPT",
        ),
    ],
    ids=range(11),
)
def test_a_verdict_claims_no_more_than_was_shown(report, said, unsaid):
    assert said in verdict(report) and unsaid not in verdict(report)
    assert "nan" not in report.text(True) + str(report)


def test_warnings_stand_apart_and_idle_notes_are_left_out():
    remarks = [Remark("thin.", RemarkKind.THIN_MARKET), Remark("plans.", RemarkKind.SCHEDULE)]
    plain = made({"GRD": 9 + NOISE, "mine": 50 + NOISE}, guarantee=Guarantee(None, "no theorem"))
    assert not re.search("Warnings|uarantee|SAM|LP|announce|eiling", str(plain))
    assert "over the day" not in str(Report(replace(plain.record, remarks=remarks)))
    report = made({"SAM": 9 + NOISE}, floors={"SAM": 0.2}, remarks=remarks)
    warned, noted = str(report).partition("\nWarnings\n")[2].split("\nNotes\n")
    assert "thin." in warned and "SAM is BELOW its guarantee" in warned and "day" not in warned
    assert "but SAM plans for its mean" in noted and "plans." in report.text(details=True)
    assert "leaves out the unmatched" in noted and "thin." not in noted


def test_policies_that_lacked_slots_share_one_warning():
    record = made({"a": [9, 9], "b": [8, 8]}).record
    policies = [
        each._replace(episodes=each.episodes._replace(crowded_steps=[steps, 1]))
        for steps, each in enumerate(record.policies)
    ]
    said = "Warnings\n- a and b had participants outside their 4 slots at up to 2 steps.\n\n"
    assert said in str(Report(replace(record, policies=policies)))


def test_a_long_name_goes_on_below_and_the_table_fits():
    report = made({"q" * 150: 50 + NOISE, "SAM": 30 + NOISE}, floors={"SAM": 0.1})
    for text in (str(report), report.text(details=True)):
        table = text.partition("\n\n")[2].partition("\nNotes")[0]
        assert max(map(len, table.splitlines())) <= 100 and table.count("q") in (150, 300)


@pytest.mark.parametrize("path", sorted(STORED.glob("report-*.json")), ids=lambda path: path.name)
def test_a_stored_report_has_a_verdict(path):
    report = Report.load(path)
    best = max(report, key=lambda name: report[name].ecr)
    for text in (str(report), report.text(details=True)):
        assert text.startswith(best) and max(map(len, text.splitlines())) <= 100


def test_a_notebook_gets_a_table_in_which_names_stay_text():
    name = "<b onclick='x'>&$a$"
    report = made({name: 50 + NOISE, "SAM": 30 + NOISE}, name="<i>", remarks=[Remark("<u>")])
    page = ElementTree.fromstring(report._repr_html_())
    assert [row[0].text for row in page.iter("tr")] == ["Policy", name, "SAM"]
    assert page[0].text.startswith(f"{name} is the best") and "<u>" in list(page.itertext())
    assert not re.search("<[iu]>|<b on", Study([report, report])._repr_html_())


def test_a_floor_lies_in_its_own_policys_lane(tmp_path, monkeypatch):
    from matplotlib.figure import Figure

    drawn, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: (drawn.append(f), save(f, *a, **k)))
    rewards = {"SAM": 30 + NOISE, "$a^$": 60 + NOISE, "_b": 40 + NOISE}
    report = made(rewards, floors={"SAM": 0.125, "$a^$": 0.5})
    for each in (report, Study([report, made(rewards, floors={"SAM": 0.125})])):
        each.plot(tmp_path / "picture.svg")
        assert all(name in (tmp_path / "picture.svg").read_text() for name in rewards)
        axes = drawn[-1].axes[0]
        points = [line.get_xydata()[0] for line in axes.lines if len(line.get_xdata()) == 1]
        ratio_in = {round(lane): ratio for ratio, lane in points}
        floors = {(ratio_in[round(bar.get_center()[1])], bar.get_width()) for bar in axes.patches}
        assert floors == {(0.3, 0.125), (0.6, 0.5)}
    with pytest.raises(ValueError, match="did you mean 'SAM'"):
        each.plot(tmp_path / "picture.svg", ["SUM"])
