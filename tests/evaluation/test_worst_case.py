"""The worst-case search, with few candidates."""

import json
import zlib
from importlib import resources

import numpy as np
import pytest
from typer.testing import CliRunner

import fom_gym
from fom_gym import theory
from fom_gym.cli import app
from fom_gym.evaluation.search import search
from fom_gym.kit import derive_seeds
from fom_gym.scenarios import search_space

FEW = {"candidates": 25, "episodes": 10}
RESERVE = 25  # its place among the hard points


def some_points():
    random = np.random.default_rng(0)
    inside = [search_space.random_point(types, random) for types in search_space.TYPE_COUNTS * 8]
    return [*inside, *map(np.round, inside), *search_space.hard_points()]


def only_reserve(monkeypatch):
    """Keep a search quick, by trying the shipped Reserve and one other instance."""
    points = search_space.hard_points()
    monkeypatch.setattr(search, "hard_points", lambda: [points[5], points[RESERVE]])


def test_every_candidate_meets_the_theorems_assumptions():
    instances = []
    for point in some_points():
        assert all(0 <= coordinate <= 1 for coordinate in point)
        instances.append(search_space.searched_instance(point))
        guarantee = theory.theorem_4_6(instances[-1])
        assert guarantee.value and "fall short" not in guarantee.note
    assert max(each.mean_sojourns.max() for each in instances) == pytest.approx(300)
    assert {each.horizon for each in instances} == {3000, 6000, 12_000, 24_000}


def test_the_points_of_released_checkpoints_keep_their_instances():
    points = np.random.default_rng(0).random((5, 22))
    found = [
        fom_gym.kit.instance_at(x, 3000, patient).fingerprint for x in points for patient in (0, 1)
    ]
    assert zlib.crc32(repr(found).encode()) == 3200119695


def test_the_shipped_instances_are_searched_as_they_are_written():
    file = resources.files("fom_gym.scenarios") / "hard_instances.json"
    points = iter(search_space.hard_points())
    for entry in json.loads(file.read_text())["instances"]:
        instance, *_ = [
            search_space.searched_instance(next(points))
            for _ in range(1 if "shapes" in entry else 5)
        ]
        edges = [[x, y, instance.weights[x, y]] for x, y in np.argwhere(np.triu(instance.weights))]
        np.testing.assert_allclose(edges, sorted(entry["edges"]))
        np.testing.assert_allclose(instance.arrival_probs, entry["arrival_probs"], atol=0.002)
        np.testing.assert_allclose(instance.mean_sojourns, entry["means"], rtol=0.51)
    ours = search_space.solvable_instance(search_space.hard_points()[RESERVE])
    reserve = fom_gym.scenario("Reserve")
    np.testing.assert_allclose(20 * ours.weights, reserve.weights)
    np.testing.assert_allclose(ours.survival(np.arange(500)), reserve.survival(np.arange(500)))


def test_the_online_ratio_is_paired_with_the_best_policy_on_fresh_traces(monkeypatch):
    only_reserve(monkeypatch)
    worst = fom_gym.worst_case("GRD", against="online", candidates=1, episodes=20, slots=4)
    assert worst.against == "online" and worst.instance.mean_sojourns.tolist() == [100, 1, 1]
    best = fom_gym.online_opt(worst.instance)
    again = fom_gym.evaluate({"GRD": "GRD", "best": best.agent}, worst.instance, 20)
    assert worst.ratio == pytest.approx(again["GRD"].ecr / again["best"].ecr)
    assert worst.ci[0] > worst.report["GRD"].ecr
    assert worst.ci[0] - 0.02 < again["GRD"].rewards.mean() / best.value < worst.ci[1] + 0.02
    said = " ".join(str(worst).split())
    assert f"{worst.ratio:.4f} of the best online policy" in said and "never prove one" in said
    assert f"is at most {worst.report['GRD'].ci[1]:.4f}" in said


def test_nothing_is_found_against_the_best_online_policy_itself(monkeypatch):
    class Solver:
        pairs, batched, reads = "any", True, "slots"

        def reset(self, instance, seed):
            self.act_now = fom_gym.online_opt(instance).agent.act

        def act(self, obs, info):
            return self.act_now(obs, info)

    only_reserve(monkeypatch)
    worst = fom_gym.worst_case(
        {"best online": Solver()}, against="online", candidates=1, episodes=3
    )
    assert (worst.ratio, worst.ci, len(worst.report)) == (1, (1, 1), 3)


def test_only_solvable_instances_count():
    random = np.random.default_rng(1)
    for types in search_space.TYPE_COUNTS:
        instance = search_space.solvable_instance(search_space.random_point(types, random))
        assert fom_gym.online_opt(instance.replace(horizon=50)).states < 500_000
    large = np.ones(search_space.dimensions(6))
    assert search_space.solvable_instance(large).mean_sojourns.tolist() == [1] * 5 + [180]


def test_what_the_online_search_cannot_do_is_refused_by_name():
    with pytest.raises(ValueError, match="REOPT is told who is leaving"):
        fom_gym.worst_case("REOPT", against="online")
    done = CliRunner().invoke(app, ["stress", "GRD", "--against", "onlin", "--workers", "1"])
    assert done.exit_code and "did you mean 'online'" in done.output


def test_greedy_is_refuted_on_fresh_traces():
    worst = fom_gym.worst_case("GRD", **FEW)
    again = fom_gym.evaluate("GRD", worst.instance, 10)
    assert (worst.ratio, worst.ci) == again["GRD"].ratio
    assert not set(again.trace_seeds) & set(derive_seeds("search", 0, 1000))
    assert worst.ci[1] < 0.01 < worst.report.guarantee.value < worst.report["SAM"].ci[0]
    assert "below SAM's guarantee" in str(worst) and "never prove one" in str(worst)


def test_descending_beats_the_starts_wherever_it_runs(monkeypatch):
    small = search_space.hard_points()[5:25]
    monkeypatch.setattr(search, "hard_points", lambda: small)
    starts = fom_gym.worst_case("SAM", candidates=1, episodes=10)
    here, there = (
        fom_gym.worst_case("SAM", candidates=80, episodes=10, sweep=sweep)
        for sweep in (None, fom_gym.Sweep(2))
    )
    assert (here.instance, here.ci) == (there.instance, there.ci)
    assert here.report.guarantee.value < here.ci[0] < here.ci[1] < starts.ci[0]


def test_a_false_guarantee_is_called_refuted():
    def boastful(obs, info):
        return info["action_mask"][:, 1]

    boastful.batched, boastful.guarantee = True, lambda instance: theory.Guarantee(0.5, "a hunch")
    assert "REFUTED" in str(fom_gym.worst_case(boastful, **FEW))


def test_a_policy_that_cannot_play_every_instance_is_named():
    with pytest.raises(RuntimeError, match=r"failed on <Instance.*cannot play another instance"):
        fom_gym.worst_case(fom_gym.online_opt(fom_gym.scenario("OneThird")).agent, **FEW)
    with pytest.raises(ValueError, match="takes one policy, got 2"):
        fom_gym.worst_case(["GRD", "SAM"])


def test_the_command_saves_and_draws_the_instance(tmp_path):
    flags = ["--candidates", "25", "--episodes", "5", "--workers", "1", "--out", str(tmp_path)]
    done = CliRunner().invoke(app, ["stress", "GRD", *flags])
    assert done.exit_code == 0, done.output
    again = fom_gym.evaluate("GRD", fom_gym.Instance.load(tmp_path / "instance.json"), 5)
    assert fom_gym.Report.load(tmp_path / "report.json")["GRD"].ratio == again["GRD"].ratio
    assert (tmp_path / "instance.png").stat().st_size > 1000
    assert "takes one agent" in CliRunner().invoke(app, ["stress", *flags]).output
