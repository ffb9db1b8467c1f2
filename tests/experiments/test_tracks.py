"""The tracks, their published results, and the forms of a suite's table."""

import html
import importlib.util
import json
import re
import textwrap

import numpy as np
import pandas as pd
import pytest
from support import ROOT
from typer.testing import CliRunner

import fom_gym
from fom_agents import PRICE, SAM
from fom_gym.cli import app
from fom_gym.experiments import suites
from fom_gym.experiments.suite_statistics import ScenarioRuns, lowest_score
from fom_gym.experiments.track_results import published_record
from fom_gym.experiments.tracks import TRACKS
from fom_gym.scenarios.small import unseen_markets

AGENTS = ["SAM", "GRD", "BAT", "RCP", "PRICE", "LEARNED"]
STALE = "the published rows are stale; run benchmarks/publish.py"
TWO = ["age 1", "cycle 3"]


def unseen(methods, markets=TWO, episodes=3, **keywords):
    return fom_gym.evaluate_suite(methods, markets, episodes, track="unseen", **keywords)


def greedy(obs, info):
    return info["action_mask"][:, 1]


greedy.batched = True


@pytest.mark.parametrize("track", TRACKS)
def test_the_published_rows_are_on_todays_markets_and_traces(track):
    suite = fom_gym.evaluate_suite({}, track=track)
    assert suite.methods[:6] == AGENTS and suite.published == suite.methods
    assert suite.scenarios == list(TRACKS[track].markets()) and suite.episodes == 50
    assert published_record(TRACKS[track])["tuned"] == ["PRICE", "LEARNED"]


@pytest.mark.parametrize(
    ("track", "market", "agents"),
    [
        ("classic", "RidePooling", ["SAM", "GRD", "BAT", "RCP"]),  # its LP has one optimum
        ("hard", "Reserve", ["GRD", "PRICE"]),
        ("unseen", "age 3", ["GRD", "PRICE"]),
        ("classic", "HeavyTail", ["LEARNED"]),  # where it trains, rounding changes the network
    ],
)
def test_a_replay_earns_the_published_rewards(track, market, agents):
    """A processor's rounding may turn a close decision, which moves a ratio by far less."""
    suite = fom_gym.evaluate_suite(agents, [market], 10, track=track)
    for agent in agents:
        lead = suite.compare(agent, f"{agent} (published)", market)
        assert abs(lead.value) + lead.margin < 1e-3, f"{agent}: {STALE}"


@pytest.mark.parametrize("track", TRACKS)
def test_learned_has_the_weights_of_its_published_rows(track):
    spec = importlib.util.spec_from_file_location("publish", ROOT / "benchmarks" / "publish.py")
    spec.loader.exec_module(publish := importlib.util.module_from_spec(spec))
    stored = published_record(TRACKS[track])["versions"]["LEARNED's weights"]
    assert stored == publish.weights_digest(), STALE


def test_an_unseen_share_is_of_the_best_online_reward():
    markets = {name: unseen_markets()[name] for name in TWO}
    best = {name: fom_gym.online_opt(market) for name, market in markets.items()}
    methods = {"best": {name: each.agent for name, each in best.items()}, "mine": greedy}
    suite, elsewhere = unseen(methods), unseen(methods, seed=1)
    assert suite.score("best", "lowest").value == pytest.approx(1, abs=1e-3)
    assert elsewhere.score("best", "lowest") == (1, (1, 1))
    report = fom_gym.evaluate({"best": best[TWO[0]].agent, "GRD": "GRD"}, markets[TWO[0]], 3, 1)
    share = report["GRD"].rewards.sum() / report["best"].rewards.sum()
    assert elsewhere.ratio("mine", TWO[0]).value == pytest.approx(share)
    for entry in published_record(TRACKS["unseen"])["scenarios"]:
        if entry["name"] in TWO:
            error = np.std(entry["opt"]) / np.sqrt(50)
            assert abs(np.mean(entry["opt"]) - best[entry["name"]].value) < 3 * error


def test_a_method_stands_among_the_published_rows_without_a_replay(monkeypatch, tmp_path):
    monkeypatch.setattr(PRICE, "reset", None)
    monkeypatch.setattr(suites, "online_opt", None)
    suite = unseen({"mine": greedy, "SAM": [SAM(0.5), SAM(0.6)]})
    assert suite.methods[:4] == ["mine", "SAM", "SAM (published)", "GRD"]
    lines = str(suite).splitlines()
    rows = [re.split(r"  +", line) for line in lines[2 : lines.index("")]]
    means = [float(row[4].split()[0]) for row in rows]
    assert means == sorted(means, reverse=True) and len(rows) == len(suite.methods)
    lead = suite.compare("PRICE", "mine", aggregate="mean")
    assert f"{lead:+.3f}" in next(row for row in rows if row[0] == "PRICE *†") and lead.ci[0] > 0
    assert "only a part of the track" in suite.remarks[0]
    suite.save(tmp_path / "suite.json")
    assert str(fom_gym.Suite.load(tmp_path / "suite.json")) == str(suite)


def changed(**changes):
    return {"age 1": unseen_markets()["age 1"].replace(**changes)}


@pytest.mark.parametrize(
    ("keywords", "reason"),
    [
        ({"seed": 1}, "traces of seed 0, not 1"),
        ({"episodes": 51}, "50 traces, not 51"),
        ({"markets": {"mine": unseen_markets()["age 1"]}}, "mine is not one of the track's"),
        ({"markets": changed(horizon=999)}, "age 1's instance or traces differ"),
        ({"markets": changed(sojourns=3)}, "age 1's instance or traces differ"),
        ({"markets": changed(weights=unseen_markets()["age 1"].weights * 1.0001)}, "differ"),
    ],
)
def test_the_published_rows_are_left_out_with_the_reason(keywords, reason):
    suite = unseen({"mine": greedy}, **keywords)
    assert suite.methods == ["mine"] and reason in suite.remarks[0]
    with pytest.raises(ValueError, match=reason):
        unseen({}, **keywords)


def test_new_trace_seeds_count_as_a_difference_and_the_weights_last_bits_do_not(monkeypatch):
    assert unseen({}, changed(weights=unseen_markets()["age 1"].weights * (1 + 4e-16))).published
    monkeypatch.setattr("fom_gym.evaluation.run.plan.derive_seeds", lambda *_: [1, 2, 3])
    assert not unseen({"mine": greedy}).published


def test_the_marks_follow_what_a_method_uses(tmp_path):
    def full(obs, info):
        return np.ones(len(obs), int)

    full.observation, full.batched = "full", True
    methods = {"plain": greedy, "full": full, "fixed": PRICE(1), "tuning": "THRESHOLD"}
    methods |= {"each": dict(zip(TWO, [greedy, "GRD"], strict=True))}
    suite = unseen(methods | {"guarded": fom_gym.Guarded(greedy, "GRD")})
    suite.to_csv(tmp_path / "suite.csv")
    rows = pd.read_csv(tmp_path / "suite.csv").query("aggregate == 'lowest' and not published")
    assert rows.method[rows.knowing].tolist() == ["full", "fixed", "tuning", "guarded"]
    assert rows.method[rows.tuned].tolist() == ["tuning", "each"]
    assert sum("full chose an illegal action" in line for line in suite.remarks) == 1


@pytest.mark.parametrize(("runs", "spread"), [(1, 0), (3, 0), (3, 0.01)])
@pytest.mark.parametrize("gap", [0, 0.002, 0.05])
def test_the_lowest_scores_interval_covers_it_in_spite_of_the_bias(runs, spread, gap):
    random, optima = np.random.default_rng(0), np.ones(50)

    def method(level, luck):
        levels = level + gap * np.arange(24)[:, None, None] + random.normal(0, spread, (runs, 1))
        rewards = levels + luck + random.normal(0, 0.03, (24, runs, 50))
        return [ScenarioRuns(each, optima, np.arange(runs), np.inf) for each in rewards]

    scores, leads = [], []
    for _ in range(100):
        luck = random.normal(0, 0.03, (24, 1, 50))
        scores.append(lowest_score(ours := method(0.5, luck)))
        clear = [each._replace(rewards=each.rewards + 0.1) for each in method(0.3, luck)]
        leads.append(lowest_score(ours, [method(0.3, luck)[0], *clear[1:]]))
    for estimates, truth in ((scores, 0.5), (leads, 0.2)):
        assert np.mean([low < truth < high for _, (low, high) in estimates]) >= 0.92
    assert np.median([score.margin for score in scores]) < 0.025 + 3 * spread
    if not gap:  # the usual interval, of ± 0.012, would miss about half of the time
        assert np.mean([score.value for score in scores]) < 0.492


def test_names_stay_text_in_markdown_and_latex():
    name = "[a_b] *c*|<i>$x^2$ & 5% #1 {\\d} ~_e_--\n"
    suite = fom_gym.evaluate_suite({name: "GRD"}, {"a|b": fom_gym.scenario("OneThird")}, 9)
    assert suite.to_latex().splitlines()[4].split(" & ")[0] == (
        r"{[}a\_b{]} {*}c{*}$|$$<$i$>$\$x\textasciicircum{}2\$ \& 5\% \#1 "
        r"\{\textbackslash{}d\} \textasciitilde{}\_e\_-{}-\textbackslash{}n"
    )
    assert all(line.startswith("%") for line in suite.to_latex().splitlines()[7:])
    markdown = pytest.importorskip("markdown", reason="needs the docs extra")
    page = markdown.markdown(suite.to_markdown(), extensions=["tables"])
    cells = [html.unescape(c) for c in re.findall(r">(.*)</t[dh]>", page)]
    assert cells[2] == "a|b" and cells[5] == name.replace("\n", "\\n") and "<i>" not in page


POINTS = [[10, 0.5], [20, 0.75]]
ROWS = [{"steps": steps, "ratio": ratio} for steps, ratio in POINTS]


@pytest.mark.parametrize(
    "given",
    [[POINTS], POINTS, np.array(POINTS), ROWS, [ROWS], pd.DataFrame(ROWS), {"run": POINTS[::-1]}],
)
def test_a_curve_comes_in_any_usual_form(given, tmp_path):
    markets = {"a": fom_gym.scenario("OneThird")}
    fom_gym.evaluate_suite("GRD", markets, 9, curves={"GRD": {"a": given}}).save(tmp_path / "s")
    assert json.loads((tmp_path / "s").read_text())["curves"] == {"GRD": {"a": [POINTS]}}


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"curves": {"GRT": POINTS}}, "unknown method 'GRT'"),
        ({"curves": {"GRD": {"b": POINTS}}}, "unknown scenario 'b'"),
        ({"curves": {"GRD": [[10, 50]]}}, "GRD's curves: each point"),
        ({"curves": {"GRD": [0.5, 0.6]}}, "GRD's curves: each point"),
        ({"curves": [POINTS]}, "curves must map"),
        ({"track": "Hard"}, "did you mean 'hard'"),
    ],
)
def test_bad_arguments_are_refused_by_name(keywords, message):
    with pytest.raises(ValueError, match=message):
        fom_gym.evaluate_suite("GRD", {"a": fom_gym.scenario("OneThird")}, 9, **keywords)


def test_the_command_scores_runs_of_any_kind_through_a_loader(tmp_path):
    (tmp_path / "track_loader.py").write_text(
        textwrap.dedent("""
        from fom_agents import THRESHOLD
        def load(path):
            file = path / "level" if path.is_dir() else path
            return None if path.suffix == ".json" else THRESHOLD(float(file.read_text()))
        """)
    )
    files = {"a.pt": "0", "lr0.1/level": "0", "lr0.1.csv": "steps,ratio\n9,0.5", "config.json": ""}
    for name, text in files.items():
        (file := tmp_path / "runs/mine/unseen" / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)

    def run(*flags):
        line = ["suite", tmp_path / "runs", "--episodes", 2, "--workers", 1, "--out", tmp_path]
        return CliRunner().invoke(app, list(map(str, [*line, *flags]))).output

    loader = ["--loader", f"{tmp_path / 'track_loader.py'}:load"]
    assert "pass --track unseen" in run(*loader)
    assert "no model for Reserve" in run(*loader, "--track", "hard")
    assert "mine/unseen/config.json" in (shown := run(*loader, "--track", "unseen")), shown
    suite = fom_gym.Suite.load(tmp_path / "suite.json")
    assert suite.runs("mine", "age 2") == pytest.approx([*suite.runs("GRD", "age 2")] * 2)
    assert "| mine \\* | 2 |" in (tmp_path / "suite.md").read_text()
    assert (tmp_path / "suite.tex").read_text() == suite.to_latex()
    assert "mine" in json.loads((tmp_path / "suite.json").read_text())["curves"]
    (tmp_path / "runs/mine/unseen/a.pt").write_text("damaged")
    assert re.search(r"failed on \S+a\.pt with ValueError", run(*loader, "--track", "unseen"))
