"""The leaderboard's sections. The command's own tests are in tests/cli."""

import pytest

import fom_gym
from fom_gym.experiments import leaderboard
from fom_gym.sweeps import Sweep

SMALL = fom_gym.scenario("OneThird")
TIMED = SMALL.replace(schedule=fom_gym.Schedule([0, 2, 3], [1, 2]), horizon=9)
FEW = dict.fromkeys(("Tiny", "TwoThirds", "OneThird", "City"), SMALL) | {"RushHour": TIMED}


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
    before, after = leaderboard.page(board, "").split("## With announced departures")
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
    assert [len(board.main[name].opt) for name in FEW] == [12, 12, 12, 10, 12]
    assert len(board.announced["City"].opt) == 10
    assert "City" not in board.slow and board.main["City"].ceiling is None
    page = leaderboard.page(board, "")
    assert "it has 10 traces, no LOOKAHEAD and no ceiling" in page
    assert "RushHour has no ceiling: it needs steady demand" in page


def test_agents_that_tune_themselves_get_a_short_search_from_the_others_worst(board, monkeypatch):
    def explore(search, candidates):
        return [[0.5] * 9], (candidates, len(search.hard))

    monkeypatch.setattr(leaderboard.Search, "explore", explore)
    monkeypatch.setattr(leaderboard.Search, "_measure", lambda *_: board.main["Tiny"])
    board = board._replace(agents={name: board.agents[name] for name in board.main["Tiny"]})
    found = leaderboard.search_all(board, 80, Sweep()).worst
    assert [found[name].candidates for name in ("SAM", "THRESHOLD", "LEARNED")] == [
        (80, 0),
        (10, 2),
        (10, 4),
    ]
