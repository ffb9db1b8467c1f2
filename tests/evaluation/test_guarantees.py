"""No agent has a guarantee where participants waited outside its slots."""

import numpy as np
import pytest

import fom_gym

TYPES = 20  # each fits one other
MARKET = fom_gym.Instance(np.eye(TYPES)[np.arange(TYPES) ^ 1], np.full(TYPES, 1 / TYPES), 15, 300)


def narrow(obs, info):
    return 0


narrow.slots = 2


@pytest.mark.parametrize("agents", [["RANKING", "POSTPONED"], ["SAM", "SAM0.5", "RANKING"]])
def test_few_slots_leave_no_guarantee(agents, tmp_path):
    whole, few = (fom_gym.evaluate(agents, MARKET, 3, slots=k, lp=False) for k in (16, 2))
    assert whole.guarantee.value and all(whole[name].clears for name in agents)
    assert whole["RANKING"].guarantee.value == 0.5671
    few.save(tmp_path / "few.json")
    for report in (few, fom_gym.Report.load(tmp_path / "few.json")):
        assert report.guarantee.value is None
        assert {(row["guarantee"], row["clears_guarantee"]) for row in report.rows()} == {
            (None, None)
        }
        text = " ".join(report.text(details=True).split())
        for name in {"SAM", *agents}:
            reason = "its proof needs all who wait in view, but participants waited outside its 2"
            assert text.count(f"No guarantee for {name}: {reason}") == 1


def test_another_policys_own_few_slots_leave_sams_guarantee():
    for policies in ([narrow], [narrow, "SAM"]):
        report = fom_gym.evaluate(policies, MARKET, 3, lp=False)
        assert report.guarantee.value == fom_gym.sam_guarantee(MARKET)
        assert report["narrow"].clears is False


def test_a_search_with_few_slots_refutes_nothing(short_search):
    found = fom_gym.worst_case("RANKING", within="equal-weights", slots=1, candidates=1, episodes=3)
    assert found.ci[1] < 0.5211
    assert "REFUTED" not in repr(found) and "no guarantee applies" in repr(found)
