"""Only a policy that asks is told who is leaving, and every report keeps it apart."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from support import ID

import fom_gym
from fom_gym.evaluation.report.text import ANNOUNCED
from fom_gym.evaluation.run.recording import record

TINY = fom_gym.scenario("Tiny", horizon=40)


class Spy:
    """Match a partner who is leaving, and note what was shown."""

    def __init__(self, **attributes):
        vars(self).update(attributes, shown=set())

    def act(self, obs, info):
        self.shown.add(("leaving" in info, np.shape(obs)[-1]))
        return int(info["action_mask"][1] and info.get("leaving", [1, 1])[1])


def own_env(announce, wrapped=False):
    env = gym.make(ID, instance=TINY, slots=4, announce=announce)
    return gym.wrappers.FrameStackObservation(env, 2) if wrapped else env


@pytest.mark.parametrize("target", [TINY, own_env(False), own_env(True)])
def test_only_a_policy_that_asks_is_told(target):
    spies = {"asks": Spy(announce=True), "silent": Spy(), "method": Spy(announce=print)}
    report = fom_gym.evaluate(spies, target, 2, slots=4)
    assert [spy.shown for spy in spies.values()] == [{(True, 22)}, {(False, 18)}, {(False, 18)}]
    assert [result.announce for result in report.values()] == [True, False, False]
    is_withheld = target is not TINY and target.unwrapped.announce
    assert ("silent played without the env's announcements" in str(report)) == is_withheld


def test_a_wrapped_env_and_its_policies_must_agree():
    report = fom_gym.evaluate([Spy(announce=True), "GRD", "REOPT"], own_env(True, True), 2)
    assert [result.announce for result in report.values()] == [True, False, True]
    assert fom_gym.evaluate(["REOPT"], own_env(False, True), 2)["REOPT"].announce
    with pytest.raises(ValueError, match="give the policy the attribute announce = True"):
        fom_gym.evaluate(Spy(), own_env(True, True), 2)
    with pytest.raises(ValueError, match="needs announce=True, but the env has announce=False"):
        fom_gym.evaluate(Spy(announce=True), own_env(False, True), 2)


@pytest.mark.parametrize("wrapped", [False, True])
def test_a_policy_may_ask_through_an_env_of_its_own(wrapped):
    spy = Spy(plays_in=own_env(True, wrapped))
    assert fom_gym.evaluate(spy, TINY, 2)["Spy"].announce and spy.shown == {(True, 22)}


def test_a_report_keeps_them_apart_and_its_ceiling_off_them(tmp_path):
    instance = fom_gym.scenario("OneThird")
    report = fom_gym.evaluate(["REOPT", "GRD", "RANKING"], instance, 30, ceiling=True)
    report.save(tmp_path / "report.json")
    loaded = fom_gym.Report.load(tmp_path / "report.json")
    assert "\nREOPT (announced)" in str(loaded) and "\nGRD  " in str(loaded)
    before, after = loaded.text(details=True).partition("\n\n")[2].split(ANNOUNCED)
    assert "GRD" in before and "To ceiling" in before and "REOPT" not in before
    assert "\nREOPT" in after and "\nGRD" not in after and "The ceiling does not bound" in after
    alone = fom_gym.evaluate("GRD", instance, 30, ceiling=True)
    assert [r.to_ceiling for r in loaded.values()] == [None, alone["GRD"].to_ceiling, None]
    loaded.to_csv(tmp_path / "report.csv")
    table = pd.read_csv(tmp_path / "report.csv")
    assert table["announce"].tolist() == [True, False, True]
    assert table["ceiling"].isna().equals(table["announce"])
    assert table["to_ceiling"].isna().equals(table["announce"])
    assert "announce" not in str(alone).lower() and "announce" not in alone.rows()[0]
    only = fom_gym.evaluate("REOPT", instance, 30, ceiling=True)
    assert only.ceiling == alone.ceiling and str(only).count("Ratio to OPT") == 1
    with pytest.warns(RuntimeWarning, match="bounds only policies without it"):
        fom_gym.online_bound(gym.make(ID, instance=instance, announce=True), 3)


def test_a_study_and_a_suite_keep_them_apart(tmp_path):
    markets = {"a": TINY, "b": TINY.replace(sojourns=2)}
    fom_gym.evaluate_many(["REOPT", "GRD"], markets, 3).save(tmp_path / "study.json")
    fom_gym.evaluate_suite(["REOPT", "GRD"], markets, 3).save(tmp_path / "suite.json")
    study = fom_gym.Study.load(tmp_path / "study.json")
    suite = fom_gym.Suite.load(tmp_path / "suite.json")
    for text, stored, column in ((study.worst_table(), study, "policy"), (suite, suite, "method")):
        before, after = str(text).split(ANNOUNCED)
        assert "\nGRD" in before and "\nREOPT" in after and "REOPT" not in before
        stored.to_csv(tmp_path / "table.csv")
        table = pd.read_csv(tmp_path / "table.csv")
        assert table["announce"].tolist() == (table[column] == "REOPT").tolist()
    suite.plot(tmp_path / "suite.svg")
    assert "REOPT (announced)" in (tmp_path / "suite.svg").read_text()
    with pytest.raises(ValueError, match="only some of mine's runs have announce=True"):
        fom_gym.evaluate_suite({"mine": ["REOPT", "GRD"]}, markets, 3)


def test_a_recorded_episode_is_announced():
    trace = TINY.sample(0)
    matches = record("RANKING", TINY, trace, 0, "newcomer").matches
    assert matches and all(step in trace.last_steps[[a, b]] for a, b, step in matches)


@pytest.mark.parametrize(
    ("name", "within", "bounds"),
    [
        ("POSTPONED", "one-sojourn", [0.25]),
        ("RANKING", "equal-weights", [0.5211, 0.5671]),
        ("RANKING", "bipartite", [0.5671]),
    ],
)
def test_a_search_keeps_to_a_guarantees_assumptions(name, within, bounds, short_search):
    worst = fom_gym.worst_case(name, candidates=1, episodes=8, within=within)
    result = worst.report[name]
    assert result.announce and result.clears and result.guarantee.value in bounds
    with pytest.raises(ValueError, match=r"within: .*bipartite"):
        fom_gym.worst_case(name, within="bipartit")
