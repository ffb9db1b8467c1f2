import csv
import json

import gymnasium as gym
import numpy as np
import pytest
from support import ID, run_agent, small_instance, total

import fom_gym
from fom_agents import GRD, SAM
from fom_gym.kit.estimates import ratio_of_sums

INSTANCE = small_instance(4)


def greedy(obs, info):
    return int(info["action_mask"][1])


def test_the_ratio_is_a_ratio_of_sums_of_what_the_env_gives():
    report = fom_gym.evaluate({"SAM": SAM(), "GRD": "GRD", "mine": greedy}, INSTANCE, episodes=8)
    rewards = [total(run_agent(GRD(), INSTANCE, seed)) for seed in report.trace_seeds]
    optima = [fom_gym.hindsight_opt(INSTANCE, INSTANCE.sample(s)).value for s in report.trace_seeds]
    assert report["GRD"].rewards.tolist() == report["mine"].rewards.tolist() == rewards
    assert report.opt.tolist() == optima
    assert report["GRD"].ecr == pytest.approx(sum(rewards) / sum(optima))
    assert report["GRD"].lp_ratio.value == pytest.approx(np.mean(rewards) / report.lp)
    assert report.compare("GRD", "SAM").value == pytest.approx(
        report["GRD"].ecr - report["SAM"].ecr
    )
    assert report.compare("mine", "GRD") == (0, (0, 0))


def test_the_interval_covers_the_true_ratio_95_times_in_100():
    random = np.random.default_rng(0)
    optima = random.gamma(8, size=(3000, 12))
    rewards = optima * random.beta(6, 4, size=optima.shape)
    intervals = [ratio_of_sums(*pair).ci for pair in zip(rewards, optima, strict=True)]
    assert np.mean([low < 0.6 < high for low, high in intervals]) == pytest.approx(0.95, abs=0.02)


def test_results_depend_on_neither_batches_nor_company():
    names = ["SAM", "RCP", "RANDOM", "BAT", "GRD-paper"]
    together = fom_gym.evaluate(names, INSTANCE, episodes=7, seed=3)
    for name, size in zip(names, (1, 2, 3, 4, 5), strict=True):
        alone = fom_gym.evaluate(name, INSTANCE, episodes=6, seed=3, batch_size=size)
        assert alone[name].rewards.tolist() == together[name].rewards[:6].tolist()
    assert fom_gym.evaluate("SAM", INSTANCE, 7, seed=4).opt.tolist() != together.opt.tolist()


def test_a_users_agent_sees_a_single_env_and_not_its_traces_seed():
    class Watcher(GRD):
        pairs, seeds, sights = "any", [], []

        def reset(self, instance, seed=None):
            self.seeds.append(seed)
            super().reset(instance, seed)

        def act(self, obs, info):
            self.sights.append((obs, info))
            return super().act(obs, info)

    report = fom_gym.evaluate({"mine": Watcher()}, INSTANCE, episodes=2)
    obs, info = gym.make(ID, instance=INSTANCE, pairs="any").reset(seed=report.trace_seeds[0])
    np.testing.assert_equal(Watcher.sights[0], (obs, info))
    assert len(set(Watcher.seeds) - set(report.trace_seeds)) == 2


def test_given_traces_may_have_any_lengths():
    traces = [INSTANCE.replace(horizon=length).sample(0) for length in (1, 20, 200)]
    report = fom_gym.evaluate(["GRD", "BAT"], INSTANCE, traces=traces)
    assert report["GRD"].rewards.tolist() == [
        total(run_agent(GRD(), INSTANCE, trace=t)) for t in traces
    ]
    assert "1 to 200 arrivals" in str(report)


def test_a_failing_policy_is_reported_and_the_others_are_kept():
    policies = {"bad": lambda obs, info: 99 * (info["time"] == 5), "GRD": "GRD"}
    with pytest.warns(RuntimeWarning, match=r"'bad' failed at step 5.*trace seed \d+.*action 99"):
        report = fom_gym.evaluate(policies, INSTANCE, episodes=2)
    assert (list(report), list(report.failures)) == (["GRD"], ["bad"])
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        fom_gym.evaluate({"bad": lambda obs, info: 1 / 0}, INSTANCE)


def test_the_report_gives_the_guarantee_or_the_reason():
    report = fom_gym.evaluate({"SAM": "SAM", "idle": lambda obs, info: 0}, ID, episodes=5)
    assert report["SAM"].guarantee.value == fom_gym.sam_guarantee(fom_gym.scenario(ID))
    assert (report["SAM"].clears, report["idle"].clears) == (True, False)
    assert "Clears" not in str(report) and "below SAM's guarantee" in str(report)
    assert f"at most {np.ceil(1000 * report['SAM'].ci[1]) / 1000:.3f}" in report.text(True)
    without = fom_gym.evaluate("SAM", "PaperPoisson", episodes=2)
    assert without["SAM"].clears is None
    assert "No guarantee" in str(without)


def test_files_keep_everything_and_names_stay_text(tmp_path):
    names = {"=1+1": "GRD", "[bold]x[/y]": "RANDOM", "SAM": "SAM"}
    report = fom_gym.evaluate(names, INSTANCE, episodes=4, seed=9)
    assert "[bold]x[/y]" in str(report)
    report.save(tmp_path / "report.json")
    assert str(fom_gym.Report.load(tmp_path / "report.json")) == str(report)
    text = (tmp_path / "report.json").read_text(encoding="utf-8")
    (tmp_path / "edited.json").write_text(text.replace('"seed": 9,', '"seed": 9.0,'), "utf-8")
    assert str(fom_gym.Report.load(tmp_path / "edited.json")) == str(report)
    stored = json.loads((tmp_path / "report.json").read_text())
    assert (stored["version"], stored["seed"], stored["versions"]["numpy"]) == (
        3,
        9,
        np.__version__,
    )
    report.to_csv(tmp_path / "report.csv")
    first = next(csv.DictReader((tmp_path / "report.csv").read_text().splitlines()))
    assert (first["policy"], first["seed"]) == ("'=1+1", "9")
    assert float(first["vs_sam_low"]) == report.compare("=1+1", "SAM").ci[0]
    assert first["trace_seeds"].split() == list(map(str, report.trace_seeds))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": ["SMA"]}, "unknown agent 'SMA'"),
        ({"policies": {"x": 3}}, "a policy must be.*got 3"),
        ({"policies": []}, "policies is empty"),
        ({"instance": "RidePoling"}, "did you mean 'RidePooling'"),
        ({"episodes": 0}, "episodes.*got 0"),
        ({"seed": -1}, "seed.*got -1"),
        ({"traces": [fom_gym.Trace([50], [1])]}, r"trace.types\[0\] is 50"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        fom_gym.evaluate(**{"policies": ["GRD"], "instance": INSTANCE} | arguments)
