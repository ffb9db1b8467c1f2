"""The worst-case search, with few candidates."""

import numpy as np
import pytest
from typer.testing import CliRunner

import fom_gym
from fom_gym import theory
from fom_gym.cli import app
from fom_gym.kit import derive_seeds
from fom_gym.scenarios import search_space

FEW = {"candidates": 25, "episodes": 10}


def test_every_candidate_meets_the_theorems_assumptions():
    random = np.random.default_rng(0)
    sizes = list(map(search_space.dimensions, search_space.TYPE_COUNTS))
    inside = [random.random(size) for size in sizes * 20]
    for point in [*inside, *map(np.round, inside), *search_space.known_hard_points()]:
        assert all(0 <= coordinate <= 1 for coordinate in point)
        guarantee = theory.theorem_4_6(search_space.instance_at(point, 3000))
        assert guarantee.value and "fall short" not in guarantee.note


def test_greedy_is_refuted_on_fresh_traces():
    worst = fom_gym.worst_case("GRD", **FEW)
    again = fom_gym.evaluate("GRD", worst.instance, 10)
    assert (worst.ratio, worst.ci) == again["GRD"].ratio
    assert not set(again.trace_seeds) & set(derive_seeds("search", 0, 1000))
    assert worst.ci[1] < 0.01 < worst.report.guarantee.value < worst.report["SAM"].ci[0]
    assert "below SAM's guarantee" in str(worst) and "never prove one" in str(worst)


def test_descending_beats_the_starts_wherever_it_runs():
    starts = fom_gym.worst_case("SAM", **FEW)
    here, there = (
        fom_gym.worst_case("SAM", candidates=160, episodes=10, sweep=sweep)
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
