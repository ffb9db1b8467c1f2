"""``Guarded`` as a policy: what it takes, where it plays, and what a report says of it."""

import csv
import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from support import ID, run_agent, total
from typer.testing import CliRunner

import fom_gym
from fom_agents import GRD, SAM
from fom_gym import Guarded, Instance, Report, evaluate, scenario
from fom_gym.cli import app
from fom_gym.evaluation.policies import agent_names

RIDES = scenario("RidePooling", routes=12, mean_sojourn=6, horizon=150)
TIMED = RIDES.replace(sojourns=stats.gamma(4), arrival_rate=1.5)


def never(obs, info):
    return 0


def rewards(policy, instance=RIDES, episodes=4, **keywords):
    return evaluate({"p": policy}, instance, episodes, lp=False, **keywords)["p"].rewards.tolist()


class Reader:
    """Its action depends on every feature that it is shown."""

    def __init__(self, **attributes):
        vars(self).update(attributes)

    def act(self, obs, info):
        legal = np.flatnonzero(info["action_mask"])
        return legal[int(1e3 * np.float64(obs).sum() + info["hidden"]) % len(legal)]


class Sticky(gym.Wrapper):
    """It has a memory, shows the last reward, and sometimes takes two steps for one."""

    def reset(self, **keywords):
        self.count = 0
        return super().reset(**keywords)

    def step(self, action):
        self.count += 1
        obs, reward, ended, cut, info = self.env.step(action)
        if self.count % 3 == 0 and not ended:
            obs, _, ended, cut, info = self.env.step(0)
        return obs / (2 + round(reward, 3)), reward, ended, cut, info


def sticky():
    return Sticky(gym.make(ID, instance=RIDES, slots=5))


@pytest.mark.parametrize(
    ("policy", "instance", "keywords"),
    [
        ("BAT", RIDES, {}),
        (Reader(), RIDES, {"slots": 3, "pairs": "any"}),
        (Reader(slots=4, observation="full"), TIMED, {}),
        (Reader(slots=4, pairs="any", announce=True), TIMED, {}),
        (Reader(plays_in=sticky), RIDES, {}),
        (Reader(), sticky, {}),
    ],
)
def test_a_policy_that_is_never_overruled_plays_as_it_does_unguarded(policy, instance, keywords):
    guarded = Guarded(policy, by=never, share=1e-9)
    assert rewards(guarded, instance, **keywords) == rewards(policy, instance, **keywords)


def test_a_model_is_guarded_in_batches_with_its_own_slots():
    sb3 = pytest.importorskip("fom_gym.sb3", reason="needs the rl extra")
    model = sb3.tuned_ppo("RidePooling", slots=4, n_envs=1)
    assert rewards(Guarded(model, by=never, share=1e-9)) == rewards(model)
    report = evaluate({"m": Guarded(model, by="BAT")}, RIDES, 4, lp=False)
    assert Guarded(model, by="BAT").batched and not report.remarks[1:]
    assert sum(report["m"].outcome.crowded_steps) == 0


@pytest.mark.parametrize("name", agent_names())
def test_with_fixed_sojourns_the_shadow_is_the_references_own_play(name):
    fixed = RIDES.replace(sojourns=6)
    report = evaluate({"guarded": Guarded("BAT", by=name), "alone": name}, fixed, 4, lp=False)
    shadow, alone = report.record.policies[0].guard.shadow_rewards, report["alone"].rewards
    assert shadow == pytest.approx(alone.tolist(), rel=1e-12)
    assert report["guarded"].announce == report["alone"].announce


@pytest.mark.parametrize(("policy", "by"), [("GRD", None), ("RANDOM", "BAT"), ("RANKING", "SAM")])
@pytest.mark.parametrize("instance", [RIDES, TIMED])
def test_a_batch_single_episodes_and_a_step_loop_agree(policy, by, instance):
    guarded = Guarded(policy, by, share=1)
    report = evaluate({"p": guarded}, instance, 3, lp=False)
    assert guarded.batched and report["p"].overruled.value > 0
    assert report["p"].rewards.tolist() == rewards(guarded, instance, 3, batch_size=1)
    env = gym.make(ID, instance=instance, pairs="any", announce=guarded.announce, strict=True)
    guarded = pickle.loads(pickle.dumps(guarded))
    guarded.reset(instance, report.record.policy_seeds[0])
    (obs, info), ended, earned = env.reset(seed=report.trace_seeds[0]), False, 0.0
    while not ended:
        obs, reward, ended, _, info = env.step(guarded.act(obs, info))
        earned += reward
    assert earned == report["p"].rewards[0]


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_it_goes_on_across_a_vector_envs_episodes(mode):
    fixed, guarded, earned = RIDES.replace(sojourns=6, horizon=40), Guarded("GRD", "PRIORITY"), 0.0
    env = gym.make_vec(ID, 3, instance=fixed, autoreset_mode=mode, strict=True)
    guarded.reset(fixed, 0)
    (obs, info), ends = env.reset(seed=0), 0
    while ends < 3:
        obs, reward, ended, _, info = env.step(guarded.act(obs, info))
        earned += reward
        if ended.any():
            assert (earned >= [each.floor for each in guarded._guard_counts()]).all()
            assert min(each.floor for each in guarded._guard_counts()) > 0
            earned, ends = 0.0, ends + 1


def test_the_default_reference_has_the_best_guarantee():
    def claim(policy, instance):
        return Guarded(policy, share=0.9).guarantee(instance)

    assert claim("GRD", RIDES).value == pytest.approx(0.9 * fom_gym.sam_guarantee(RIDES))
    assert claim("GRD", TIMED).value == pytest.approx(
        0.9 * fom_gym.theory.priority_bound(TIMED).value
    )
    assert claim("REOPT", RIDES.replace(sojourns=6)).value == pytest.approx(0.9 * 0.25)
    value, note = claim("GRD", scenario("RushHour"))
    assert value is None and "no agent has one" in note and "0.9 of PRIORITY's" in note
    assert "BAT has none" in Guarded("GRD", "BAT").guarantee(RIDES).note


def test_the_report_says_how_often_the_guard_overruled(tmp_path):
    report = evaluate([Guarded(never, "GRD", 1), "GRD"], RIDES.replace(sojourns=6), 5)
    guarded, matches = report["guarded never"], report["GRD"].share_matched.value / 2
    assert guarded.rewards.tolist() == report["GRD"].rewards.tolist()
    assert guarded.overruled.value == pytest.approx(matches) and report["GRD"].overruled is None
    assert f"overruled guarded never at {100 * matches:.2f}" in " ".join(str(report).split())
    report.save(tmp_path / "report.json"), report.to_csv(tmp_path / "report.csv")
    assert str(Report.load(tmp_path / "report.json")) == str(report)
    rows = list(csv.DictReader((tmp_path / "report.csv").read_text("utf-8-sig").splitlines()))
    assert (float(rows[0]["overruled"]), rows[1]["overruled"]) == (pytest.approx(matches), "")


def test_the_policys_illegal_actions_are_reported():
    def first(obs, info):
        return 1

    report = evaluate({"p": Guarded(first, never, 1e-9), "alone": first}, RIDES, 2, lp=False)
    counts = [report[name].outcome.invalid_actions for name in report]
    assert counts[0] == counts[1] > [0, 0]
    with pytest.raises(RuntimeError, match="action 1 is illegal"):
        evaluate(Guarded(first), gym.make(ID, instance=RIDES, strict=True), 1)
    with pytest.raises(RuntimeError, match="action 3 is outside the action space, 0 to 2"):
        evaluate({"p": Guarded(lambda obs, info: 3)}, RIDES, 1, slots=3)


def test_on_given_traces_and_short_episodes_it_says_what_still_holds():
    impossible = RIDES.replace(sojourns=40, horizon=400).sample(0)
    report = evaluate({"p": Guarded(never)}, RIDES.replace(sojourns=50), traces=[impossible])
    text, floor = " ".join(str(report).split()), report.record.policies[0].guard.floors[0]
    assert report["p"].guarantee.value is None and "given traces" in report["p"].guarantee.note
    assert report["p"].rewards[0] >= floor > 0 and f"floor of {floor:.6g}" in text
    short = gym.make(ID, instance=RIDES, max_episode_steps=20)
    assert "whole episodes" in evaluate({"p": Guarded(never)}, short, 2)["p"].guarantee.note


@pytest.mark.filterwarnings("ignore:RARE MATCHES")
def test_it_plays_in_suites_searches_and_commands():
    suite = fom_gym.evaluate_suite({"m": Guarded(never, "GRD", 1), "n": "GRD"}, {"r": RIDES}, 4)
    assert suite.score("m").value == pytest.approx(suite.score("n").value, abs=0.1)
    worst = fom_gym.worst_case(Guarded("GRD"), candidates=2, episodes=4)
    assert worst.report["guarded GRD"].guarantee.value < worst.ratio
    words = "evaluate Tiny --set horizon=50 --episodes 3 --agents GRD --workers 1 --guard"
    done = CliRunner().invoke(app, [*words.split(), "PRIORITY"])
    assert done.exit_code == 0 and "guarded GRD" in done.output and "of PRIORITY's" in done.output
    assert "unknown agent 'SUM'" in CliRunner().invoke(app, [*words.split(), "SUM"]).output


def test_the_stress_command_searches_with_the_guard_on(tmp_path):
    words = f"stress GRD --candidates 2 --episodes 4 --workers 1 --guard best --out {tmp_path}"
    done = CliRunner().invoke(app, words.split())
    assert done.exit_code == 0, done.output
    result = fom_gym.Report.load(tmp_path / "report.json")["guarded GRD"]
    assert result.ecr > result.guarantee.value > 0.1 and result.overruled.value > 0


def test_a_guard_can_be_guarded():
    inner = Guarded("BAT", "GRD", 1)
    assert rewards(Guarded(inner, never, 1e-9)) == rewards(inner) != rewards("BAT")


def test_misuse_is_refused_by_name():
    for share in (0, 1.1, "most"):
        with pytest.raises(ValueError, match="share must be"):
            Guarded("GRD", share=share)
    with pytest.raises(ValueError, match="unknown agent 'SUM'"):
        Guarded("GRD", "SUM")
    with pytest.raises(ValueError, match="by is the policy itself"):
        Guarded(agent := SAM(), agent)
    with pytest.raises(ValueError, match="told who is leaving needs discrete time"):
        evaluate(Guarded("GRD", "REOPT"), TIMED, 1)
    with pytest.raises(ValueError, match='needs an env made with pairs="any"'):
        run_agent(Guarded("GRD", "BAT"), RIDES, pairs="newcomer")
    guarded = Guarded(GRD)
    assert total(run_agent(guarded, RIDES)) > 0
    env = gym.make(ID, instance=RIDES)
    obs, info = env.reset(seed=0)
    with pytest.raises(ValueError, match="did not take the guard's last action"):
        for _ in range(50):
            guarded.act(obs, info)
            obs, *_, info = env.step(0)


def test_a_step_loop_with_too_few_slots_is_warned():
    instance = Instance([[0, 1], [1, 0]], [0.9, 0.1], 8, 60)
    env, guarded = gym.make(ID, instance=instance, slots=3, strict=True), Guarded("GRD")
    guarded.reset(instance, 0)
    (obs, info), ended = env.reset(seed=0), False
    with pytest.warns(RuntimeWarning, match="outside the env's 3 slots") as said:
        while not ended:
            obs, _, ended, _, info = env.step(guarded.act(obs, info))
    assert len(said) == 1
