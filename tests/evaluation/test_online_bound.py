"""The ceiling in reports."""

import csv
import json

import gymnasium as gym
import pytest
from support import ID, small_instance

import fom_gym

TINY = fom_gym.scenario("Tiny", horizon=40)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Keep the tuned charges from one test to the next."""
    return fom_gym.Sweep(store=tmp_path_factory.mktemp("pieces"))


def test_the_distance_to_the_ceiling_is_paired_and_agrees_with_the_exact_one(store, tmp_path):
    exact = fom_gym.online_opt(TINY)
    policies = {"best": exact.agent, "GRD": "GRD", "idle": lambda obs, info: 0}
    report = fom_gym.evaluate(policies, TINY, 200, ceiling=True, sweep=store)
    assert report.ceiling == fom_gym.online_bound(TINY, 200, sweep=store)
    assert exact.value < report.ceiling.value < report.opt.mean()
    for result in report.values():
        plain = report.ceiling.ratio - result.ecr
        assert result.to_ceiling.value == pytest.approx(plain, abs=0.025)
    assert report["best"].to_ceiling.margin < report["best"].ratio.margin
    report.save(tmp_path / "report.json")
    report.to_csv(tmp_path / "report.csv")
    assert str(fom_gym.Report.load(tmp_path / "report.json")) == str(report)
    assert "To ceiling" in str(report) and "estimated by sampling" in " ".join(str(report).split())
    stored = json.loads((tmp_path / "report.json").read_text())
    row = next(csv.DictReader((tmp_path / "report.csv").read_text("utf-8").splitlines()))
    assert (stored["version"], row["format_version"]) == (3, "3")
    assert float(row["to_ceiling_high"]) == report["best"].to_ceiling.ci[1]
    for name, result in report.items():
        net = result.rewards - stored["ceiling"]["charges"][name]
        assert (net <= [bound + 1e-9 for bound in stored["ceiling"]["bounds"]]).all()


def test_workers_and_batches_change_nothing(store):
    here = fom_gym.evaluate(["PRICE", "SAM"], TINY, 7, ceiling=True, sweep=store)
    sweep = fom_gym.Sweep(2, store=store.store)
    there = fom_gym.evaluate(["SAM"], TINY, 7, ceiling=True, batch_size=2, sweep=sweep)
    assert (here.ceiling, here["SAM"].to_ceiling) == (there.ceiling, there["SAM"].to_ceiling)


@pytest.mark.parametrize(
    ("target", "settings", "reason"),
    [
        (TINY, {"traces": [TINY.sample(0)]}, "given traces"),
        (lambda: gym.make(ID, instance=small_instance), {}, "needs one instance"),
        (lambda: gym.make(ID, instance=TINY, max_episode_steps=9), {}, "needs whole episodes"),
    ],
)
def test_where_it_does_not_apply_it_says_so(target, settings, reason):
    report = fom_gym.evaluate("GRD", target, 2, ceiling=True, **settings)
    assert report.ceiling is report["GRD"].to_ceiling is None
    assert any(line.startswith("No ceiling") and reason in line for line in report.remarks)
    if not settings:
        with pytest.raises(ValueError, match=reason):
            fom_gym.online_bound(target)
