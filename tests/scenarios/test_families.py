"""The families of instances, and the worst ratio over one."""

import pytest
from typer.testing import CliRunner

import fom_gym
from fom_gym.cli import app
from fom_gym.scenarios.families import FIGURE_1, FIGURE_2, POINTS, TABLE_1, family_instances


def test_the_figures_have_the_papers_settings():
    assert {point.density for point in FIGURE_1} == {1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5}
    assert {p[:2] for p in FIGURE_1} == {("geometric", 0.5), ("binomial", 30), ("poisson", 10)}
    assert {point.density for point in FIGURE_2} == {2.5}
    for sojourn, ends in {
        "geometric": (0.1, 0.9),
        "binomial": (15, 50),
        "poisson": (2, 20),
    }.items():
        parameters = [point.parameter for point in FIGURE_2 if point.sojourn == sojourn]
        assert (parameters[0], parameters[-1]) == ends


def test_each_point_has_its_own_graph_and_table_1_is_the_default_env():
    assert len({point.seed(draw) for point in POINTS for draw in (0, 1)}) == 2 * 51
    assert TABLE_1.instance() == fom_gym.scenario("FullyOnlineMatching")


@pytest.mark.parametrize(("family", "size"), [("figure1", 27), ("figure2", 27), ("hardness", 4)])
def test_a_family_holds_distinct_instances(family, size):
    assert len(set(family_instances(family).values())) == size


def test_the_scenarios_family_and_an_unknown_one():
    assert family_instances("scenarios")["Tiny"] == fom_gym.scenario("Tiny")
    with pytest.raises(ValueError, match="did you mean 'hardness'"):
        family_instances("hardnes")


def test_the_command_names_the_worst_instance(tmp_path):
    flags = ["--agent", "GRD", "--episodes", "20", "--workers", "1", "--store", str(tmp_path)]
    saved = tmp_path / "study.json"
    result = CliRunner().invoke(
        app, ["evaluate", "--family", "hardness", *flags, f"--json={saved}"]
    )
    assert result.exit_code == 0, result.output
    ratios = {name: report["GRD"].ecr for name, report in fom_gym.Study.load(saved).items()}
    worst = min(ratios, key=ratios.get)
    assert worst.startswith("TwoThirds")
    assert worst in result.stdout
    assert f"{ratios[worst]:.3f} ±" in result.stdout
