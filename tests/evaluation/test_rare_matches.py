"""Where rare matches carry an instance's value, a report says how many episodes it needs."""

import re

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from support import ID
from typer.testing import CliRunner

import fom_gym
from fom_gym import Instance, Schedule, empirical, scenario
from fom_gym.cli import app
from fom_gym.evaluation.run.expected_matches import expected_matches
from fom_gym.evaluation.run.plan import EvaluationOptions, EvaluationPlan
from fom_gym.evaluation.run.rare_matches import rare_remarks
from fom_gym.evaluation.run.targets import as_target
from fom_gym.scenarios import RECIPES
from fom_gym.scenarios.families import family_instances

PRIZE = [[0, 1000, 0], [1000, 0, 0], [0, 0, 1]]
SELDOM = empirical([0, 40], [0.995, 0.005])
SHIFTS = Schedule([0, 30, 60], [1, 1], [[0.5, 0, 0.5], [0, 0.5, 0.5]])
RARE = {
    "type": scenario("TwoThirds", epsilon=2e-3, horizon=100),
    "pair": Instance(PRIZE, [0.03, 0.03, 0.94], 1, 100),
    "type that stays": Instance(PRIZE, [0.002, 0.5, 0.498], [40, 40, 1], 100),
    "long sojourn": Instance(PRIZE, [0.3, 0.3, 0.4], [SELDOM, 0, 1], 100),
    "continuous": Instance(PRIZE, [0.3, 0.3, 0.4], [SELDOM, 0, stats.expon()], 100, arrival_rate=2),
    "change of shift": Instance(PRIZE, None, 0.7, 130, schedule=SHIFTS),
}


def advised(instance, episodes=50):
    plan = EvaluationPlan(as_target(instance, ""), {}, EvaluationOptions(episodes, 0))
    found = [re.search(r"About ([\d,]+) episodes", each.detail) for each in rare_remarks(plan)]
    return int(found[0][1].replace(",", "")) if found else None


@pytest.mark.parametrize("kind", RARE)
def test_the_advised_episodes_hold_about_forty_prizes(kind):
    instance, prizes = RARE[kind], 0
    needed = advised(instance)
    for trace in map(instance.sample, range(2 * needed)):
        pairs = np.array(fom_gym.hindsight_opt(instance, trace).pairs, int).reshape(-1, 2)
        prizes += np.count_nonzero(instance.weights[*trace.types[pairs].T] > 1)
    assert 20 < prizes / 2 < 65
    assert advised(instance, needed) is None and advised(instance, needed // 2) == needed


def test_no_shipped_instance_is_warned_of():
    shipped = {name: scenario(name) for name in RECIPES} | family_instances("hardness")
    shipped |= family_instances("random")
    assert [name for name, instance in shipped.items() if advised(instance)] == []


def test_nor_is_a_prize_that_is_small_common_or_out_of_reach():
    assert advised(Instance([[0, 5], [5, 1]], [1e-5, 1 - 1e-5], 1, 100)) is None
    assert advised(Instance(PRIZE, [0.3, 0.3, 0.4], 1, 100), 2) is None
    assert advised(Instance(PRIZE, [0.03, 0.03, 0.94], [0, 0, 1], 100)) is None
    assert advised(Instance(PRIZE, None, 0.7, 20, schedule=SHIFTS)) is None  # over by then
    assert expected_matches(Instance([[0]], [1], 1, 100), 100) == []


def test_a_step_limit_makes_prizes_rarer():
    common = scenario("TwoThirds", epsilon=2e-3)
    assert advised(common) is None
    assert advised(gym.make(ID, instance=common, max_episode_steps=100)) == advised(RARE["type"])


def test_the_warning_comes_wherever_the_ratio_does(tmp_path):
    rare = scenario("TwoThirds", epsilon=1e-6, horizon=100)
    said = r"RARE MATCHES: about 67% .* About 410,000 episodes are needed"
    with pytest.warns(RuntimeWarning, match=said):
        report = fom_gym.evaluate("GRD", rare, 5, lp=False)
    assert report["GRD"].ci == (1, 1)  # the truth is 2/3
    report.save(tmp_path / "report.json")
    with pytest.warns(RuntimeWarning, match=f"{said}. This is on rare."):
        study = fom_gym.evaluate_many("GRD", {"rare": rare, "Tiny": "Tiny"}, 2, lp=False)
    with pytest.warns(RuntimeWarning, match=said):
        suite = fom_gym.evaluate_suite(["GRD"], {"rare": rare}, 2)
    with pytest.warns(RuntimeWarning, match=said):
        fom_gym.evaluate("GRD", rare, traces=[rare.sample(0)], lp=False)
    rare.save(tmp_path / "rare.json")
    flags = ["evaluate", str(tmp_path / "rare.json"), "--agent=GRD", "--no-lp", "--workers=1"]
    command = CliRunner().invoke(app, flags)
    loaded = fom_gym.Report.load(tmp_path / "report.json")
    for shown in (report, loaded, study.worst_table(), suite, command.output):
        assert len(re.findall(said, " ".join(str(shown).split()))) == 1


def test_the_ceiling_alone_is_warned_of_too():
    with pytest.warns(RuntimeWarning) as warned:
        fom_gym.online_bound(scenario("TwoThirds", epsilon=1e-4, horizon=10), 3)
    assert sum("RARE MATCHES" in str(each.message) for each in warned) == 1
