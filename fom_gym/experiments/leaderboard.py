"""Every agent on every scenario, as a Markdown page."""

import platform
import statistics
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

from ..evaluation.evaluate import evaluate_many
from ..evaluation.guard import Guarded
from ..evaluation.policies import agent_factory, agent_names, as_player
from ..evaluation.report import Report, Study
from ..evaluation.report.remarks import RemarkKind
from ..evaluation.report.text import notes_on_play
from ..evaluation.search import Search, WorstCase
from ..kit.estimates import ratio_of_sums
from ..kit.policy import Player
from ..model.instance import Instance
from ..oracles.online import online_opt
from ..scenarios.families import family_instances
from ..scenarios.search_space import Point
from ..sweeps import Sweep
from .suite_results import Suite
from .suite_tables import markdown_table, markdown_text
from .suites import evaluate_suite
from .tracks import TRACKS

TRACKS_HEADING, AGENTS_HEADING = "## The tracks", "## Every agent on every scenario"
_TABLES = (0, 5, 9, 14, None)  # where the scenarios are cut, so that each table fits the page
_SLOW, _BEST, _GENERALIST = "LOOKAHEAD", "best online", "LEARNED generalist"
_GUARDED = "LEARNED guarded"
_SELF_TUNING = ("THRESHOLD", "PRICE", "LEARNED", _GENERALIST, _GUARDED)
_FEWER = 8  # each candidate takes those long to set up, so their searches are this much shorter
_LARGE_POOL, _LARGE_EPISODES = 200, 10  # a larger mean pool gets no LOOKAHEAD and no ceiling
_FRESH_TRACES = 4  # times the episodes, for a worst case


class Leaderboard(NamedTuple):
    """The studies behind the page."""

    instances: dict[str, Instance]
    agents: dict[str, Any]
    main: Study
    announced: Study  # the agents that are told who is leaving, on the same traces
    slow: Study  # LOOKAHEAD and PRICE, on the first traces only
    solved: Study  # the best online policy and LEARNED
    unseen: Study  # the generalist and its rivals, on random instances
    worst: dict[str, WorstCase]  # by agent, if they were searched for
    suite: Suite | None  # the user's own methods


def check_suite(suite: Suite, episodes: int, horizon: int | None) -> None:
    """Refuse a suite whose ratios would stand beside ratios on other traces."""
    if horizon or (suite.episodes, suite.seed) != (episodes, 0):
        raise ValueError(f"the suite is not on this page's traces: {episodes} whole ones of seed 0")
    for name, instance in family_instances("scenarios").items():
        if suite.fingerprints.get(name, instance.fingerprint) != instance.fingerprint:
            raise ValueError(f"the suite's {name} is another instance than this page's {name}")


def search_all(board: Leaderboard, candidates: int, sweep: Sweep) -> Leaderboard:
    """Add the worst cases. A short search also starts from where the earlier ones ended."""
    episodes, worst = _FRESH_TRACES * len(next(iter(board.main.values())).opt), {}
    hard: list[Point] = []
    for name in sorted(board.agents.keys() - {_SLOW, *_SELF_TUNING}):
        search = Search(Player(board.agents[name]), 0, sweep)
        worst[name] = search.run(name, candidates, episodes)
        hard += search.hard
    for name in _SELF_TUNING:
        search = Search(Player(board.agents[name]), 0, sweep, hard=hard)
        worst[name] = search.run(name, candidates // _FEWER, episodes)
    return board._replace(worst=worst)


def _is_large(instance: Instance) -> bool:
    return bool(instance.arrival_probs @ instance.mean_sojourn_steps > _LARGE_POOL)


def is_brief(instance: Instance) -> bool:
    """Tell whether episodes are too short to time, or to draw beside the others."""
    return instance.horizon <= 3


def run(
    episodes: int, slow_episodes: int, horizon: int | None, ceiling: bool, sweep: Sweep
) -> Leaderboard:
    """Evaluate everything. ``horizon`` shortens the episodes, for a quick look."""

    def family(name: str) -> dict[str, Instance]:
        found = family_instances(name).items()
        return {n: i.replace(horizon=min(horizon or i.horizon, i.horizon)) for n, i in found}

    def study(policies: Any, instances: dict[str, Instance], count: int = episodes) -> Study:
        return evaluate_many(policies, instances, count, lp=False, sweep=sweep)

    def everywhere(policies: Any, ceiling: bool) -> Study:
        reports = dict(
            evaluate_many(policies, usual, episodes, lp=False, ceiling=ceiling, sweep=sweep)
        )
        if large := {name: instances[name] for name in instances if name not in usual}:
            reports |= study(policies, large, min(episodes, _LARGE_EPISODES))
        return Study(reports[name] for name in instances)

    instances = family("scenarios")
    usual = {name: instance for name, instance in instances.items() if not _is_large(instance)}
    agents = {name: agent_factory(name)() for name in agent_names()}
    agents[_GENERALIST] = agent_factory("LEARNED")("generalist")
    agents[_GUARDED] = Guarded(agents["LEARNED"])
    told = {name: agent for name, agent in agents.items() if Player(agent).announce}
    quick = {name: agent for name, agent in agents.items() if name not in (_SLOW, *told)}
    best = {}
    for name, instance in usual.items():
        with suppress(ValueError):  # most have too many states
            best[name] = online_opt(instance).agent
    solved = (study({_BEST: best[n], "LEARNED": "LEARNED"}, {n: usual[n]})[n] for n in best)
    return Leaderboard(
        instances,
        agents,
        everywhere(quick, ceiling),
        everywhere(told, False),
        study([_SLOW, "PRICE"], usual, slow_episodes),
        Study(solved),
        study({n: agents[n] for n in ("GRD", "THRESHOLD", "PRICE", _GENERALIST)}, family("random")),
        {},
        None,
    )


def track_suites(own: Suite | None = None) -> dict[str, Suite]:
    """Give each track's published results, or the user's suite of that track, which has them."""
    return {
        name: own if own and own.track == name else evaluate_suite({}, track=name)
        for name in TRACKS
    }


def tracks_section(suites: Mapping[str, Suite]) -> str:
    parts = [TRACKS_HEADING]
    for name, suite in suites.items():
        parts += [
            f"### {name}: {TRACKS[name].summary}",
            suite.to_markdown().rstrip(),
            f"[The runs and their learning curves](img/track-{name}.png)",
        ]
    advice = "The [protocol](protocol.md) has the rules, and sets your own method in these tables."
    return "\n\n".join([*parts, advice])


def _is_told(board: Leaderboard, row: str) -> bool:
    """Tell whether an agent or a trained method is told who is leaving."""
    if row in board.agents:
        return bool(Player(board.agents[row]).announce)
    return board.suite is not None and row in board.suite.announced


def _study_of(board: Leaderboard, agent: str) -> Study:
    if _is_told(board, agent):
        return board.announced
    return {_SLOW: board.slow, _BEST: board.solved}.get(agent, board.main)


def _cell(board: Leaderboard, row: str, scenario: str) -> str:
    if row not in (*board.agents, _BEST):
        suite = board.suite
        return str(suite.ratio(row, scenario)) if suite and scenario in suite.scenarios else ""
    if (report := _study_of(board, row).get(scenario)) is None:
        return ""
    return str(report[row].ratio) if row in report else "failed"


def _ratios(board: Leaderboard, scenarios: Sequence[str], has_worst: bool, told: bool) -> str:
    trained = [n for n in (board.suite.methods if board.suite else ()) if n not in board.agents]
    names = [n for n in (*board.agents, *trained, _BEST) if _is_told(board, n) == told]
    rows = [[markdown_text(n), *(_cell(board, n, s) for s in scenarios)] for n in names]
    if not told:
        rows.append(["**ceiling**", *(str(board.main[name].ceiling or "") for name in scenarios)])
    rows = [row for row in rows if any(row[1:])]
    if has_worst:
        found = {
            markdown_text(n): f"{w.report[w.policy].ratio:.4f}" for n, w in board.worst.items()
        }
        rows = [[*row, found.get(row[0], "")] for row in rows]
    return markdown_table(["Agent", *scenarios, *["Worst case found"] * has_worst], rows)


def _ratio_tables(board: Leaderboard, told: bool) -> Iterator[str]:
    for start, end in pairwise(_TABLES):
        if scenarios := list(board.main)[start:end]:
            yield _ratios(board, scenarios, bool(board.worst) and not start, told)


def _legend(board: Leaderboard) -> Iterator[str]:
    yield f'"{_BEST}" is the agent of `online_opt`: no policy here does better on average.'
    yield f'"{_GUARDED}" plays under the default [guard](guard.md), which gives it a guarantee.'
    if any(report.ceiling for report in board.main.values()):
        yield (
            "The [ceiling](ceiling.md) bounds every policy's expected ratio. Unless it is marked "
            "exact or proven, it is estimated by sampling. A ratio on these traces can pass it by "
            "luck, most of which the paired differences below remove."
        )
    for name, report in board.main.items():
        refusals = (each for each in report.record.remarks if each.kind is RemarkKind.NO_CEILING)
        yield from (f"{name} has no ceiling: {each.detail}" for each in refusals)
    for name in (name for name, instance in board.instances.items() if _is_large(instance)):
        yield (
            f"{name}'s pool is large, so it has {len(board.main[name].opt)} traces, no "
            f"{_SLOW} and no ceiling."
        )
    if board.worst:
        yield (
            "A [worst case](worst-case.md) is the result of a search, which can refute a guarantee "
            f"and never prove one. Each tried {board.worst['SAM'].candidates:,} instances. "
            f"{', '.join(_SELF_TUNING)} tune themselves to every instance, so theirs tried "
            f"{board.worst['PRICE'].candidates:,}, with the others' worst among them. {_SLOW} is "
            "too slow to search. The search keeps to small instances in discrete time, with mean "
            "sojourns of 1 or more, so an agent may do worse on a scenario above."
        )


def _trained(suite: Suite, told: bool) -> Iterator[str]:
    def row(method: str) -> list[object]:
        leads = [""] * (1 + len(suite.scenarios))
        if "PRICE" in suite.methods and method != "PRICE":
            by_scenario = (suite.compare(method, "PRICE", name) for name in suite.scenarios)
            overall = suite.compare(method, "PRICE", aggregate="mean")
            leads = [f"{lead:+.4f}" for lead in (overall, *by_scenario)]
        return [markdown_text(method), suite.score(method, "mean"), *leads]

    if methods := [method for method in suite.methods if (method in suite.announced) == told]:
        columns = "Mean", *suite.scenarios
        header = ["Method", "Mean score", *(f"{markdown_text(s)} − PRICE" for s in columns)]
        yield markdown_table(header, map(row, methods))


def _warnings(board: Leaderboard) -> list[str]:
    """Give what the reports behind the page warn of, if anything."""
    studies = (board.main, board.announced, board.slow, board.solved, board.unseen)
    reports = [(name, report) for study in studies for name, report in study.items()]
    reports += [(f"{w.policy}'s worst case", w.report) for w in board.worst.values()]
    lines = [
        f"{name}: {line}"
        for name, report in reports
        for line in (
            *(remark for remark in report.record.remarks if remark.kind.is_warning),
            *notes_on_play(report),
            *(failure.describe(policy) for policy, failure in report.failures.items()),
        )
    ]
    lines += [f"Trained methods: {line}" for line in (board.suite.remarks if board.suite else ())]
    items = (f"- {markdown_text(line)}" for line in dict.fromkeys(lines))
    return ["## Warnings", "\n".join(items)] if lines else []


def _learning(suite: Suite) -> list[str]:
    return [
        "## The suite's methods",
        "Their intervals, wherever they appear, cover the training seeds as well as the traces. "
        "The mean score is the mean of the scenarios' ratios.",
        *_trained(suite, told=False),
        "![Each run's ratio and learning curve](img/learning.png)",
    ]


def _worth(plain: Report, told: Report) -> list[object]:
    """Set the best agent that is told who is leaving against the best that is not."""
    if not (plain and told):
        return [plain.name, *["failed"] * 5]
    without, within = (max(r, key=lambda name: r[name].rewards.sum()) for r in (plain, told))
    gain = ratio_of_sums(told[within].rewards - plain[without].rewards, plain.opt)
    return [plain.name, without, within, plain[without].ratio, told[within].ratio, f"{gain:+.4f}"]


def _announced(board: Leaderboard) -> list[str]:
    names = list(board.main)
    return [
        "## With announced departures",
        "These policies are [told who is leaving](announce.md), so their ratios do not compare "
        f'with those above, and neither the ceiling nor "{_BEST}" bounds them. The traces are the '
        "same."
        + " A worst case is from the same search, so it need not meet a guarantee's assumptions."
        * bool(board.worst),
        *_ratio_tables(board, told=True),
        *(_trained(board.suite, told=True) if board.suite else ()),
        "### What the warning is worth",
        "Each side has its best agent on these traces, and the difference is paired. "
        f'{_SLOW}, "{_BEST}" and the trained methods take no part. A negative figure is these '
        "agents' shortfall, since a policy may ignore the warning.",
        markdown_table(
            ["Scenario", "Best without", "Best with", "Ratio without", "Ratio with", "Difference"],
            (_worth(board.main[name], board.announced[name]) for name in names),
            left=3,
        ),
    ]


def _lead(report: Report | None, agent: str, baseline: str) -> str:
    has_both = report is not None and agent in report and baseline in report
    return f"{report.compare(agent, baseline):+.4f}" if report and has_both else ""


def _leads(board: Leaderboard) -> str:
    pairs = [("PRICE", "GRD"), (_SLOW, "PRICE"), ("LEARNED", "PRICE"), (_BEST, "LEARNED")]
    columns = {"Scenario": list(board.main)} | {
        f"{a} − {b}": [_lead(_study_of(board, a).get(name), a, b) for name in board.main]
        for a, b in pairs
    }
    gaps = [r["LEARNED"].to_ceiling if "LEARNED" in r else None for r in board.main.values()]
    if any(gaps):
        columns["ceiling − LEARNED"] = [f"{gap:+.4f}" if gap else "" for gap in gaps]
    return markdown_table(list(columns), zip(*columns.values(), strict=True))


def _unseen(board: Leaderboard) -> str:
    rivals = ("THRESHOLD", "PRICE")
    rows = (
        [name, r["GRD"].ratio, r[_GENERALIST].ratio, *(_lead(r, _GENERALIST, b) for b in rivals)]
        for name, r in board.unseen.items()
    )
    return markdown_table(
        ["Instance", "GRD", "Generalist", *(f"Generalist − {b}" for b in rivals)], rows
    )


def _agent_rows(board: Leaderboard) -> Iterator[list[str]]:
    long = [name for name, instance in board.instances.items() if not is_brief(instance)]
    for name, agent in board.agents.items():
        reports = [
            report for scenario, report in _study_of(board, name).items() if scenario in long
        ]
        outcomes = [report[name].outcome for report in reports if name in report]
        times = [1e6 * sum(each.seconds) / sum(each.steps) for each in outcomes] or [0.0]
        speed = f"{statistics.median(times):,.1f} ({min(times):,.1f} to {max(times):,.1f})"
        yield [
            *map(markdown_text, (name, as_player(agent).knowledge)),
            Player(agent).pairs or "newcomer",
            speed,
        ]


def _training(board: Leaderboard) -> str:
    used: dict[tuple[str, str, int], list[str]] = {}
    for name, instance in board.instances.items():
        record = board.agents["LEARNED"].training_record(instance)
        used.setdefault((record["command"], record["method"], record["episodes"]), []).append(name)
    rows = (
        [", ".join(names), f"`{command}`", method, episodes]
        for (command, method, episodes), names in used.items()
    )
    return markdown_table(["LEARNED on", "Trained by", "Method", "Training episodes"], rows, left=3)


def page(board: Leaderboard, command: str, tracks: Mapping[str, Suite]) -> str:
    """Give the page's text."""
    first = next(iter(board.main.values()))
    versions = ", ".join(f"{name} {number}" for name, number in first.versions.items())
    slow_episodes = len(next(iter(board.slow.values())).opt)
    sections = [
        "# Leaderboard",
        tracks_section(tracks),
        AGENTS_HEADING,
        f"`{command}` writes this page. A figure is the ratio to the hindsight optimum, with its "
        f"95% interval, over {len(first.opt)} traces that no agent was tuned or trained on. "
        f"{_SLOW} plays the first {slow_episodes} of them. A ratio on one instance is no "
        "worst-case bound.",
        "![The guarantees, the agents and the ceiling on each scenario](img/verdict.png)",
        *_ratio_tables(board, told=False),
        " ".join(_legend(board)),
        *_warnings(board),
        *(_learning(board.suite) if board.suite else ()),
        "## Paired differences",
        _leads(board),
        "## The generalist on instances that it never saw",
        "These are the family `random`. Training draws from the same recipe with other seeds.",
        _unseen(board),
        *_announced(board),
        "## What each agent knows and costs",
        "All see the weights and the arrival probabilities, and none sees more of the future than "
        "who is leaving. A time covers the agent and the env, with all episodes in one batch and "
        "set-up left out. It is the median over the scenarios, with the range.",
        markdown_table(["Agent", "Knows", "`pairs`", "µs a step"], _agent_rows(board), left=3),
        _training(board),
        f"Run on {platform.system()} {platform.machine()} with {versions}.",
    ]
    return "\n\n".join(sections) + "\n"
