"""Every agent on every scenario, as a Markdown page."""

import platform
import statistics
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from ..evaluation.evaluate import evaluate_many
from ..evaluation.policies import agent_factory, agent_names
from ..evaluation.report import Report
from ..evaluation.study import Study
from ..kit.policy import Player
from ..model.instance import Instance
from ..oracles.online import online_opt
from ..scenarios.families import family_instances
from ..sweeps import Sweep

_MARKETS = 5  # the scenarios of the first table
_SOLVED = ("Tiny", "TwoThirds", "OneThird")
_SLOW, _CEILING, _GENERALIST = "LOOKAHEAD", "best online", "LEARNED generalist"


class Leaderboard(NamedTuple):
    """The studies behind the page."""

    instances: dict[str, Instance]
    agents: dict[str, Any]
    main: Study
    slow: Study  # LOOKAHEAD and PRICE, on the first traces only
    solved: Study  # the best online policy and LEARNED
    unseen: Study  # the generalist and its rivals, on random instances


def run(episodes: int, slow_episodes: int, horizon: int | None, sweep: Sweep) -> Leaderboard:
    """Evaluate everything. ``horizon`` shortens the episodes, for a quick look."""

    def family(name: str) -> dict[str, Instance]:
        found = family_instances(name).items()
        return {n: i.replace(horizon=min(horizon or i.horizon, i.horizon)) for n, i in found}

    def study(policies: Any, instances: dict[str, Instance], count: int = episodes) -> Study:
        return evaluate_many(policies, instances, count, lp=False, sweep=sweep)

    instances = family("scenarios")
    agents = {name: agent_factory(name)() for name in agent_names()}
    agents[_GENERALIST] = agent_factory("LEARNED")("generalist")
    solved = (
        study({_CEILING: online_opt(instances[n]).agent, "LEARNED": "LEARNED"}, {n: instances[n]})[
            n
        ]
        for n in _SOLVED
    )
    return Leaderboard(
        instances,
        agents,
        study({name: agent for name, agent in agents.items() if name != _SLOW}, instances),
        study([_SLOW, "PRICE"], instances, slow_episodes),
        Study(solved),
        study({n: agents[n] for n in ("GRD", "THRESHOLD", "PRICE", _GENERALIST)}, family("random")),
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> str:
    rule = ["---"] * left + ["--:"] * (len(header) - left)
    lines = ([str(cell).replace("|", "\\|") for cell in row] for row in [header, rule, *rows])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _study_of(board: Leaderboard, agent: str) -> Study:
    return {_SLOW: board.slow, _CEILING: board.solved}.get(agent, board.main)


def _ratios(board: Leaderboard, scenarios: Sequence[str]) -> str:
    def cell(agent: str, scenario: str) -> str:
        report = _study_of(board, agent).get(scenario)
        if report is None:
            return ""
        return str(report[agent].ratio) if agent in report else "failed"

    agents = [*board.agents, *([_CEILING] if set(scenarios) & set(_SOLVED) else [])]
    return _table(["Agent", *scenarios], ([a, *(cell(a, s) for s in scenarios)] for a in agents))


def _lead(report: Report | None, agent: str, baseline: str) -> str:
    has_both = report is not None and agent in report and baseline in report
    return f"{report.compare(agent, baseline):+.4f}" if report and has_both else ""


def _leads(board: Leaderboard) -> str:
    pairs = [("PRICE", "GRD"), (_SLOW, "PRICE"), ("LEARNED", "PRICE"), (_CEILING, "LEARNED")]
    rows = (
        [name, *(_lead(_study_of(board, a).get(name), a, b) for a, b in pairs)]
        for name in board.main
    )
    return _table(["Scenario", *(f"{a} − {b}" for a, b in pairs)], rows)


def _unseen(board: Leaderboard) -> str:
    rivals = ("THRESHOLD", "PRICE")
    rows = (
        [name, r["GRD"].ratio, r[_GENERALIST].ratio, *(_lead(r, _GENERALIST, b) for b in rivals)]
        for name, r in board.unseen.items()
    )
    return _table(["Instance", "GRD", "Generalist", *(f"less {b}" for b in rivals)], rows)


def _agent_rows(board: Leaderboard) -> Iterator[list[str]]:
    long = [name for name, instance in board.instances.items() if instance.horizon > 3]
    for name, agent in board.agents.items():
        reports = [_study_of(board, name)[scenario] for scenario in long]
        outcomes = [report[name].outcome for report in reports if name in report]
        times = [1e6 * sum(each.seconds) / sum(each.steps) for each in outcomes] or [0.0]
        speed = f"{statistics.median(times):,.1f} ({min(times):,.1f} to {max(times):,.1f})"
        yield [name, Player(agent).knows, Player(agent).pairs or "newcomer", speed]


def _training(board: Leaderboard) -> str:
    used: dict[tuple[str, str, int], list[str]] = {}
    for name, instance in board.instances.items():
        record = board.agents["LEARNED"].training_record(instance)
        used.setdefault((record["command"], record["method"], record["episodes"]), []).append(name)
    rows = (
        [", ".join(names), f"`{command}`", method, episodes]
        for (command, method, episodes), names in used.items()
    )
    return _table(["LEARNED on", "Rebuilt by", "Method", "Training episodes"], rows, left=3)


def page(board: Leaderboard, command: str) -> str:
    """Give the page's text."""
    names, first = list(board.main), next(iter(board.main.values()))
    versions = ", ".join(f"{name} {number}" for name, number in first.versions.items())
    slow_episodes = len(next(iter(board.slow.values())).opt)
    sections = [
        "# Leaderboard",
        f"`{command}` writes this page. A figure is the ratio to the hindsight optimum, with its "
        f"95% interval, over {len(first.opt)} traces that no agent was tuned or trained on. "
        f"{_SLOW} plays the first {slow_episodes} of them. A ratio on one instance is no "
        "worst-case bound.",
        _ratios(board, names[:_MARKETS]),
        _ratios(board, names[_MARKETS:]),
        f'"{_CEILING}" is the agent of `online_opt`: no policy does better on average.',
        "## Paired differences",
        _leads(board),
        "## The generalist on instances that it never saw",
        "These are the family `random`. Training draws from the same recipe with other seeds.",
        _unseen(board),
        "## What each agent knows and costs",
        "All see the weights and the arrival probabilities, and none sees the future. A time "
        "covers the agent and the env, with all episodes in one batch and set-up left out. It "
        "is the median over the scenarios, with the range.",
        _table(["Agent", "Knows", "`pairs`", "µs a step"], _agent_rows(board), left=3),
        _training(board),
        f"Run on {platform.system()} {platform.machine()} with {versions}.",
    ]
    return "\n\n".join(sections) + "\n"
