"""``fom-gym reproduce``, the hardness results and the comparison with published ratios."""

import csv
from pathlib import Path

import pytest
from PIL import Image
from typer.testing import CliRunner

import fom_gym
from fom_agents import SAM
from fom_gym.cli import app
from fom_gym.experiments import paper_figures
from fom_gym.experiments.paper_published import comparison, read_published
from fom_gym.experiments.paper_theory import enumerated_opt, two_thirds_opt
from fom_gym.oracles.online import online_opt
from fom_gym.scenarios.families import FIGURE_1, POINTS, Point

PUBLISHED = Path(__file__).parents[3] / "shared" / "data" / "published-ecr.csv"
HEADER = "sojourn,parameter,density,BAT\n"


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reproduce")
    (folder / "given.csv").write_text(HEADER + "poisson,10,1,0\npoisson,10,2.0,1\npoisson,4,2.5,\n")
    flags = [f"--out={folder}", f"--compare={folder / 'given.csv'}", f"--store={folder / 'store'}"]
    result = CliRunner().invoke(app, ["reproduce", "--quick", "--workers=1", *flags])
    assert result.exit_code == 0, result.output
    return folder, result.stdout, fom_gym.Study.load(folder / "study.json")


def test_every_picture_and_table_is_written_and_shown(run):
    folder, text, _ = run
    for name in ("figure1", "figure2", "table1"):
        with Image.open(folder / f"{name}.png") as picture:
            assert len(picture.getcolors(1 << 24)) > 50
    assert len(rows_of(folder / "figure1.csv")) == len(rows_of(folder / "figure2.csv")) == 27 * 8
    for row in rows_of(folder / "table1.csv"):
        assert 0 <= float(row["seconds_low"]) < float(row["seconds"]) < float(row["seconds_high"])
    for words in ("Table 1", "Corollary 4.10", "Theorem 5.2", "Journal", "no worst-case bound"):
        assert words in text


def test_a_row_can_be_recomputed_from_its_own_cells(run):
    row = [row for row in rows_of(run[0] / "figure2.csv") if row["policy"] == "SAM0.6"][12]
    instance = fom_gym.paper_instance(
        float(row["density"]),
        row["sojourn"],
        float(row["parameter"]),
        int(row["instance_seed"]),
        types=int(row["types"]),
        horizon=int(row["horizon"]),
    )
    result = fom_gym.evaluate([SAM(0.6)], instance, int(row["episodes"]), int(row["seed"]))["SAM"]
    assert [float(row[key]) for key in ("ecr", "ecr_low", "ecr_high")] == [result.ecr, *result.ci]


def test_the_guarantees_and_hardness_results_are_the_papers(run):
    computed = [float(row["computed"]) for row in rows_of(run[0] / "guarantees.csv")]
    stated = [0.155, 0.141, 0.159, 0.122 + 0.066 * 0.2, 0.154 + 0.038 / 20]
    assert computed[1:6] + computed[-1:] == pytest.approx([*stated, 0.192], abs=5e-4)
    ratios = [float(row["ratio"]) for row in rows_of(run[0] / "hardness.csv")]
    assert ratios[2:] == [pytest.approx(2 / 3, abs=0.01), pytest.approx(1 / 3)]


def test_claims_are_counted_from_paired_intervals(run):
    folder, _, study = run
    row = next(row for row in rows_of(folder / "claims.csv") if row["claim"].startswith("BAT"))
    leads = [[r.compare("BAT", other).ci for other in ("RCP", "GRD-paper")] for r in study.values()]
    assert int(row["yes"]) == sum(first[0] > 0 and second[0] > 0 for first, second in leads) > 0
    assert int(row["no"]) == sum(first[1] < 0 or second[1] < 0 for first, second in leads)
    assert sum(int(row[key]) for key in ("yes", "no", "unclear")) == len(POINTS)


def test_the_comparison_averages_differences(run):
    folder, _, study = run
    first, second = (study[Point("poisson", 10, density).name]["BAT"].ecr for density in (1, 2))
    (row,) = rows_of(folder / "published.csv")
    assert float(row["mean_difference"]) == pytest.approx((first + second - 1) / 2)
    assert float(row["mean_absolute_difference"]) == pytest.approx((first + 1 - second) / 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "missing key 'sojourn'"),
        (HEADER, "holds no ratios"),
        (HEADER.replace("BAT", "BATT"), "did you mean 'BAT'"),
        (HEADER.replace("BAT", "BAT,BAT"), "a column appears twice"),
        (HEADER + "poisson,10,1\n", "line 2: it has 3 cells"),
        (HEADER + "poisson,11,1,0.5\n", "no point of Figure 1 or 2"),
        (HEADER + "poisson,10,1,nan\n", "BAT must be a ratio"),
        (HEADER + "poisson,10,1,high\n", "line 2.*'high'"),
        (HEADER + "poisson,10,1,0.5\n" * 2, "line 3.*appears twice"),
    ],
)
def test_a_bad_published_file_is_refused(tmp_path, text, message):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_published(tmp_path / "bad.csv", ["BAT"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out=published.csv"], "not a writable folder"),
        (["--compare=absent.csv"], "absent.csv"),
        (["--out=.", "--compare=published.csv"], "would be overwritten"),
    ],
)
def test_bad_paths_are_refused_before_any_work(tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    Path("published.csv").write_text(HEADER)
    result = CliRunner().invoke(app, ["reproduce", "--quick", *flags])
    assert result.exit_code == 1
    assert message in result.output
    assert [path.name for path in tmp_path.iterdir()] == ["published.csv"]


@pytest.mark.parametrize("horizon", [1, 2, 5, 8])
@pytest.mark.parametrize("epsilon", [0.05, 0.6])
def test_the_closed_form_of_the_two_thirds_optimum_equals_enumeration(epsilon, horizon):
    instance = fom_gym.scenario("TwoThirds", epsilon=epsilon, horizon=horizon)
    assert two_thirds_opt(instance) == pytest.approx(enumerated_opt(instance), rel=1e-12)


@pytest.mark.parametrize("epsilon", [0.1, 0.01, 0.001])
def test_theorem_5_1(epsilon):
    instance = fom_gym.scenario("TwoThirds", epsilon=epsilon, horizon=100_000)
    ratio = online_opt(instance).value / two_thirds_opt(instance)
    assert 2 / 3 < ratio < 2 / (3 * (1 - epsilon))


def test_theorem_5_2():
    instance = fom_gym.scenario("OneThird")
    values = online_opt(instance).value, enumerated_opt(instance), fom_gym.solve_lp(instance).value
    assert values == pytest.approx((0.5, 0.5, 1.5))


@pytest.mark.skipif(not PUBLISHED.exists(), reason="the authors' stored ratios are not here")
def test_figure_1_agrees_with_the_authors_stored_ratios():
    agents = paper_figures.agents()
    published = {k: v for k, v in read_published(PUBLISHED, agents).items() if k[1] != "RCP"}
    compared = {policy: agents[policy] for _, policy in published}
    instances = {point.name: point.instance(horizon=1000) for point in FIGURE_1}
    rows = comparison(fom_gym.evaluate_many(compared, instances, 20, lp=False), published).rows
    assert len(rows) == 15
    for row in rows:
        assert row["mean_absolute_difference"] < (0.04 if row["policy"] == "BAT" else 0.03), row
