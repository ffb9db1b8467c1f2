"""The leaderboard's sections. The command's own tests are in tests/cli."""

import pytest

import fom_gym
from fom_gym.evaluation.search import search
from fom_gym.experiments import leaderboard
from fom_gym.scenarios.search_space import searched_instance
from fom_gym.sweeps import Sweep

SMALL = fom_gym.scenario("OneThird")
TIMED = SMALL.replace(schedule=fom_gym.Schedule([0, 2, 3], [1, 2]), horizon=9)
FEW = {"Tiny": SMALL, "Crowd": SMALL.replace(sojourns=500), "RushHour": TIMED}


@pytest.fixture(scope="module")
def board():
    names = ["SAM", "GRD", "THRESHOLD", "PRICE", "LOOKAHEAD", "LEARNED", "POSTPONED", "REOPT"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(leaderboard, "agent_names", lambda: names)
        patch.setattr(
            leaderboard, "family_instances", lambda name: {"a": SMALL} if name == "random" else FEW
        )
        return leaderboard.run(12, 2, None, True, Sweep())


def test_announced_results_have_a_section_of_their_own(board):
    methods = {"told": ["REOPT", "RANKING"], "untold": ["SAM", "GRD"], "PRICE": "PRICE"}
    board = board._replace(suite=fom_gym.evaluate_suite(methods, {"Tiny": SMALL}, 12))
    before, after = leaderboard.page(board, "", {}).split("## With announced departures")
    section = after.partition("\n## ")[0]
    assert [f"| {name} |" in before for name in ("REOPT", "told", "untold")] == [False, False, True]
    assert section.count("\n| told |") == 2 and "\n| REOPT |" in section
    assert "\n| GRD |" not in section and "**ceiling**" not in section
    row = next(line for line in section.splitlines() if line.startswith("| RushHour |"))
    _, without, within, *_, gain = row.strip("| ").split(" | ")
    both = fom_gym.evaluate([without, within], TIMED, 12)
    assert both[without].ecr == max(result.ecr for result in board.main["RushHour"].values())
    assert within == "REOPT" and gain == f"{both.compare(within, without):+.4f}"


def test_the_page_says_what_a_large_pool_and_a_schedule_go_without(board):
    assert [len(board.main[name].opt) for name in FEW] == [12, 10, 12]
    assert len(board.announced["Crowd"].opt) == 10
    assert "Crowd" not in board.slow and board.main["Crowd"].ceiling is None
    page = leaderboard.page(board, "", {})
    assert "it has 10 traces, no LOOKAHEAD and no ceiling" in page
    assert "RushHour has no ceiling: it needs steady demand" in page


def test_the_best_online_policy_plays_wherever_it_can_be_found(board):
    best = fom_gym.evaluate({"best": fom_gym.online_opt(SMALL).agent}, SMALL, 12)["best"]
    assert f"| best online | {best.ratio} |  |  |" in leaderboard.page(board, "", {})


def test_each_worst_case_is_a_real_ratio_on_the_instance_found(board, short_search, monkeypatch):
    starts = search.hard_points()[:2]  # a real search, cut down to seconds
    monkeypatch.setattr(search, "hard_points", lambda: starts)
    monkeypatch.setattr("fom_agents.common.simulation._TRACES", (4, 4))
    tuning = ("PRICE", "LEARNED", "LEARNED generalist")
    monkeypatch.setattr(leaderboard, "_SELF_TUNING", tuning)
    board = board._replace(agents={n: board.agents[n] for n in ("SAM", "GRD", *tuning)})
    board = leaderboard.search_all(board, 24, Sweep())
    rows = leaderboard.page(board, "", {}).splitlines()
    for name, agent in board.agents.items():
        assert board.worst[name].policy == name
        again = fom_gym.evaluate({name: agent}, board.worst[name].instance, 48, lp=False)[name]
        row = next(row for row in rows if row.startswith(f"| {name} |"))
        assert row.endswith(f"| {again.ratio:.4f} |")
    # A short search has only the two starts, and the points at which earlier ones ended.
    ended = [board.worst[name].instance for name in ("SAM", "GRD")]
    tried = len({*map(searched_instance, starts), *ended})
    assert [board.worst[name].candidates for name in ("SAM", "GRD", "PRICE")] == [7, 7, tried]
    assert tried > 2


def test_warnings_reach_the_page(board):
    def blinkered(obs, info):
        return 0

    blinkered.slots = 1
    assert "outside its" not in leaderboard.page(board, "", {})
    suite = fom_gym.evaluate_suite({"<b>": blinkered}, {"Tiny": FEW["Crowd"]}, 12)
    slow = fom_gym.evaluate_many({"LOOKAHEAD": blinkered}, {"Tiny": FEW["Crowd"]}, 2)
    page = leaderboard.page(board._replace(suite=suite, slow=slow), "", {})
    assert "- Tiny: LOOKAHEAD had participants outside its 1 slots" in page
    assert "- Trained methods: Tiny: &lt;b&gt;, run 0 had participants outside" in page


def test_a_suite_on_another_instance_of_the_same_name_is_refused():
    suite = fom_gym.evaluate_suite("GRD", {"Tiny": SMALL}, 12)
    with pytest.raises(ValueError, match="the suite's Tiny is another instance"):
        leaderboard.check_suite(suite, 12, None)


def test_the_page_opens_with_each_tracks_table_best_first(board):
    mine = fom_gym.evaluate_suite({"mine": "GRD"}, ["Reserve"], 2, track="hard")
    tracks = leaderboard.track_suites(mine)
    opening = leaderboard.page(board, "", tracks).partition(leaderboard.AGENTS_HEADING)[0]
    for (name, suite), section in zip(tracks.items(), opening.split("\n### ")[1:], strict=True):
        rows = [line.split()[1] for line in section.splitlines() if line.startswith("| ")][2:]
        scores = [round(suite.score(method, "mean").value, 9) for method in rows]
        assert section.startswith(name) and scores == sorted(scores, reverse=True)
        assert {*rows} == {*suite.methods} and ("mine" in rows) == (name == "hard")
