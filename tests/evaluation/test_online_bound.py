"""The ceiling in reports."""

import csv
import json

import gymnasium as gym
import numpy as np
import pytest
from support import ID, small_instance

import fom_gym
from fom_gym.evaluation.run import ceiling_jobs
from fom_gym.kit.estimates import ratio_of_sums
from fom_gym.oracles.ceiling import lowest_ceiling

TINY = fom_gym.scenario("Tiny", horizon=40)
TIMED = TINY.replace(arrival_rate=1.0)  # online_opt cannot solve it


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Keep the tuned charges from one test to the next."""
    return fom_gym.Sweep(store=tmp_path_factory.mktemp("pieces"))


def test_a_solvable_market_has_its_exact_optimum_as_the_ceiling(tmp_path):
    exact = fom_gym.online_opt(TINY)
    report = fom_gym.evaluate({"best": exact.agent, "GRD": "GRD"}, TINY, 50, ceiling=True)
    bound, best = report.ceiling, report["best"]
    assert (bound.kind, bound.value) == ("exact", exact.value) and str(bound).endswith("(exact)")
    assert best.to_ceiling.ci == pytest.approx((0, 0), abs=1e-12)
    assert report["GRD"].to_ceiling.value == pytest.approx(best.ecr - report["GRD"].ecr)
    assert f"averages exactly {exact.value:.6g}" in " ".join(report.text(True).split())
    assert [(r["ceiling_kind"], r["format_version"]) for r in report.rows()] == [("exact", 4)] * 2
    report.save(path := tmp_path / "report.json")
    assert fom_gym.Report.load(path).ceiling == bound
    path.write_text(path.read_text().replace('"exact"', '"guessed"'))
    with pytest.raises(ValueError, match="kind must be 'exact' or 'proven', got 'guessed'"):
        fom_gym.Report.load(path)


@pytest.mark.parametrize("kind", ["exact", "proven"])
def test_a_computed_ceilings_intervals_are_narrow_and_cover(kind, monkeypatch, tmp_path):
    instance = fom_gym.scenario("Reserve", mean_sojourn=20, rare_share=0.05, horizon=200)
    found = lowest_ceiling(instance, lambda count: list(range(count)))._replace(kind=kind)
    monkeypatch.setattr(ceiling_jobs, "lowest_ceiling", lambda *_: found)
    report = fom_gym.evaluate("GRD", instance, 1200, ceiling=True, lp=False)
    assert report.ceiling.kind == kind and kind in report.text(True).partition("Ceiling: ")[2]
    assert f"({kind})" in str(report)
    plain = ratio_of_sums(np.full(1200, found.value), report.opt)
    assert plain.ci[0] < report.ceiling.ratio < plain.ci[1]
    assert np.ptp(report.ceiling.ci) < np.ptp(plain.ci) / 2
    gap = report["GRD"].to_ceiling
    assert gap.value == pytest.approx(report.ceiling.ratio - report["GRD"].ecr, abs=gap.margin)
    bounds = np.reshape(report.record.ceiling.bounds, (60, 20))
    intervals = [each.ci for each in map(ratio_of_sums, bounds, report.opt.reshape(60, 20))]
    assert sum(low < report.ceiling.ratio < high for low, high in intervals) >= 52


def test_the_distance_to_a_sampled_ceiling_is_paired(store, tmp_path):
    policies = {"best": "PRICE", "GRD": "GRD", "idle": lambda obs, info: 0}
    report = fom_gym.evaluate(policies, TIMED, 200, ceiling=True, sweep=store)
    assert report.ceiling == fom_gym.online_bound(TIMED, 200, sweep=store)
    assert report.ceiling.kind == "sampled"
    assert report["best"].rewards.mean() < report.ceiling.value < report.opt.mean()
    for result in report.values():
        plain = report.ceiling.ratio - result.ecr
        assert result.to_ceiling.value == pytest.approx(plain, abs=0.025)
    assert report["best"].to_ceiling.margin < report["best"].ratio.margin
    report.save(tmp_path / "report.json")
    report.to_csv(tmp_path / "report.csv")
    assert str(fom_gym.Report.load(tmp_path / "report.json")) == str(report)
    assert "To ceiling" in report.text(True) and "estimated by sampling" in report.text(True)
    assert "(sampled)" in str(report)
    stored = json.loads((tmp_path / "report.json").read_text())
    row = next(csv.DictReader((tmp_path / "report.csv").read_text("utf-8").splitlines()))
    assert (stored["version"], row["format_version"]) == (3, "3")
    assert float(row["to_ceiling_high"]) == report["best"].to_ceiling.ci[1]
    for name, result in report.items():
        net = result.rewards - stored["ceiling"]["charges"][name]
        assert (net <= [bound + 1e-9 for bound in stored["ceiling"]["bounds"]]).all()


@pytest.mark.parametrize("instance", [TINY, TIMED])
def test_workers_and_batches_change_nothing(store, instance):
    here = fom_gym.evaluate(["PRICE", "SAM"], instance, 7, ceiling=True, sweep=store)
    sweep = fom_gym.Sweep(2, store=store.store)
    there = fom_gym.evaluate(["SAM"], instance, 7, ceiling=True, batch_size=2, sweep=sweep)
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
