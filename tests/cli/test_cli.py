import contextlib
import os
import re
import subprocess
import sys

import pytest
import typer
from support import IDS, ROOT, small_instance
from typer.testing import CliRunner

import fom_gym
from fom_gym.cli import app
from fom_gym.evaluation.policies import REFERENCE_AGENTS, agent_names


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_evaluate_sets_a_users_policy_beside_the_reference_agents(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "cli_policies.py").write_text("def eager(obs, info):\n    return 1\n")
    result = run(
        "evaluate",
        "--episodes",
        3,
        "--policy",
        "cli_policies:eager",
        "--json",
        "out/r.json",
        "--csv",
        "r.csv",
        "--plot",
        "r.svg",
    )
    assert result.exit_code == 0, result.output
    report = fom_gym.Report.load("out/r.json")
    assert list(report) == [*REFERENCE_AGENTS, "PRICE", "eager"]
    assert report["eager"].ecr == report["GRD"].ecr
    assert str(report) in result.output
    assert "illegal actions" in result.output and "eager" in (tmp_path / "r.svg").read_text()
    assert len((tmp_path / "r.csv").read_text().splitlines()) == 12


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["evaluate", "Tinny"], "did you mean 'Tiny'"),
        (["evaluate", "absent.json"], "No such file"),
        (["evaluate", "--agent", "sam"], "did you mean 'SAM'"),
        (["evaluate", "--policy", "nocolon"], "module:name"),
        (["evaluate", "--policy", "json:absent"], "unknown name 'absent'"),
        (["evaluate", "Tiny", "--set", "price=3"], "did you mean 'prize'"),
        (["evaluate", "--json", "."], "it is a folder"),
        (["evaluate", "--plot", "r.doc"], "must end in .png, .svg or .pdf"),
        (["evaluate", "--plot", "r.png", "--json", "r.png"], "both name"),
        (["render", "Tiny", "--agent", "SAM,GRD"], "a picture shows one policy"),
        (["render", "Tiny", "--title", "mine"], "no use unless --out is a .gif"),
        (["render", "Tiny", "--start", "3000"], "below the horizon"),
        (["render", "Tiny", "--out", "picture.doc"], "must end in .png"),
    ],
)
def test_bad_input_ends_with_one_clear_line(arguments, message):
    result = run(*arguments)
    assert result.exit_code == 1
    assert result.output.startswith("Error: ")
    assert message in result.output


@pytest.mark.skipif(os.name != "posix", reason="it needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar():
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "fom_gym", "evaluate", "OneThird", "--agent", "GRD"]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        command, stderr=theirs, stdout=subprocess.PIPE, env=environment
    ) as process:
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError):  # how the end of a terminal reads on Linux
            while chunk := os.read(ours, 4096):
                shown += chunk
        assert b"Evaluating" not in process.stdout.read()
    os.close(ours)
    assert b"Evaluating" in shown


def test_the_demo_shows_a_learned_policy_ahead_with_no_warning():
    (command,) = re.findall(r"(?m)^demo:.*\n\t\S+fom-gym (.*)", (ROOT / "Makefile").read_text())
    shown = run(*command.split(), "--episodes", 5, "--workers", 1).stdout
    assert shown.startswith("LEARNED is the best") and shown.count("beyond the noise") == 3
    assert "Warnings" not in shown and "SAM's guarantee is 0.15" in shown
    assert all(f"\n{name} " in shown for name in ("SAM", "GRD", "BAT", "RCP"))


def test_list_shows_every_scenario_and_agent():
    shown = run("list").output
    assert all(name in shown for name in [*IDS, *agent_names(), "mean_sojourn=20"])


def test_the_leaderboard_has_every_agent_on_every_scenario(tmp_path, monkeypatch):
    from fom_gym.experiments import leaderboard

    few = {name: small_instance(4) for name in ("Tiny", "TwoThirds", "OneThird")}
    few = {name: instance.replace(sojourns=2) for name, instance in few.items()}
    monkeypatch.setattr(leaderboard, "family_instances", lambda name: few)
    result = run(
        "leaderboard", "--out", tmp_path, "--episodes", 3, "--slow-episodes", 2, "--workers", 1
    )
    assert result.exit_code == 0, result.output
    page = (tmp_path / "leaderboard.md").read_text().partition(leaderboard.AGENTS_HEADING)[2]
    for agent in [*agent_names(), "LEARNED guarded", "best online"]:
        row = next(line for line in page.splitlines() if line.startswith(f"| {agent} |"))
        assert row.count("±") == len(few)
    assert str(fom_gym.evaluate("GRD", few["Tiny"], 3)["GRD"].ratio) in page
    assert len(list(tmp_path.glob("img/*.png"))) == len(few) + 4


def test_the_leaderboard_takes_a_ceiling_worst_cases_and_trained_methods(tmp_path, monkeypatch):
    from fom_gym.experiments import leaderboard

    few = dict.fromkeys(("Tiny", "TwoThirds", "OneThird"), fom_gym.scenario("OneThird"))
    worst = fom_gym.worst_case("GRD", candidates=1, episodes=2)
    monkeypatch.setattr(leaderboard, "family_instances", lambda name: few)
    monkeypatch.setattr(leaderboard.Search, "run", lambda *_: worst)
    suite = fom_gym.evaluate_suite({"mine": ["SAM", "GRD"], "PRICE": "PRICE"}, few, 8)
    suite.save(tmp_path / "suite.json")
    flags = ["--out", tmp_path, "--ceiling", "--stress", "--suite", tmp_path / "suite.json"]
    assert "not on this page's traces" in run("leaderboard", *flags).output
    result = run("leaderboard", *flags, "--episodes", 8, "--workers", 1)
    assert result.exit_code == 0, result.output
    page = (tmp_path / "leaderboard.md").read_text()
    assert f"| mine | {suite.ratio('mine', 'Tiny')} |" in page
    assert f"| **ceiling** | {fom_gym.online_bound(few['Tiny'], 8)} |" in page
    assert f"| {worst.report['GRD'].ratio:.4f} |\n" in page


@pytest.mark.parametrize("name", ["evaluate", "fit", "stress", "render"])
def test_help_shows_each_flag_once_in_a_small_group(name):
    groups = re.findall(r"(?m)^(\S.*):\n((?: .*\n)+)", run(name, "--help").output)
    under = {heading: re.findall(r"(?m)^  (--[\w-]+)", lines) for heading, lines in groups}
    declared = [each.opts[0] for each in typer.main.get_command(app).commands[name].params]
    flags = ["--help", *(flag for flag in declared if flag.startswith("--"))]
    assert sorted(flag for group in under.values() for flag in group) == sorted(flags)
    assert "Options" not in under and max(map(len, under.values())) <= 16
    assert {"--out", "--json"} & set(under["Output"])
