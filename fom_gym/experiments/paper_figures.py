"""Section 6 of the paper: Figures 1 and 2, Table 1 and what the text says of them."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..evaluation.evaluate import evaluate_many
from ..evaluation.policies import agent_factory
from ..evaluation.report import Study
from ..evaluation.run.play import play
from ..kit.estimates import Estimate, ratio_of_sums
from ..kit.policy import Player
from ..kit.seeds import derive_seeds
from ..oracles.hindsight import hindsight_opt
from ..oracles.lp import shared_solution
from ..scenarios.families import FIGURE_2, POINTS, TABLE_1, Point
from ..sim.settings import EnvSettings
from ..sim.slots import default_slots
from .paper_setup import PaperSetup, ResultTable

BASELINES = ("RCP", "GRD-paper", "BAT")
PAPER_SECONDS = {
    "OPT": 4.420, "RCP": 1.131, "GRD-paper": 0.016, "BAT": 0.652, "SAM0.5": 0.696, "SAM": 0.737,
}  # fmt: skip
_TIMED_TRACES = 10


def agents() -> dict[str, Any]:
    """Make the paper's five agents, SAM at two more γ, and the greedy that waits."""
    named = {name: agent_factory(name)() for name in (*BASELINES, "GRD", "SAM")}
    return named | {f"SAM{gamma}": agent_factory("SAM")(gamma=gamma) for gamma in (0.42, 0.5, 0.6)}


def run_points(setup: PaperSetup) -> Study:
    """Evaluate every agent at every point of both figures."""
    instances = {point.name: setup.instance(point) for point in POINTS}
    return evaluate_many(agents(), instances, setup.episodes, setup.seed, sweep=setup.sweep)


def figure_table(
    title: str, points: Sequence[Point], study: Study, setup: PaperSetup
) -> ResultTable:
    """Give a row for each point and agent."""
    shared = {key: getattr(setup, key) for key in ("types", "horizon", "episodes", "seed")}
    rows = [
        point._asdict()
        | {"policy": name, "ecr": result.ratio, "lp_ratio": result.lp_ratio}
        | {"guarantee": result.guarantee.value, "instance_seed": point.seed(setup.draw)}
        | shared
        for point in points
        for name, result in study[point.name].items()
    ]
    return ResultTable(title, rows)


def table_1(setup: PaperSetup) -> ResultTable:
    """Time each algorithm on one trace at a time in this process, as the paper does."""
    instance, count = setup.instance(TABLE_1), min(setup.episodes, _TIMED_TRACES)
    traces = list(map(instance.sample, derive_seeds("evaluation", setup.seed, count)))
    seeds, slots = derive_seeds("policy", setup.seed, count), default_slots(instance)
    jobs: dict[str, list[Callable[[], object]]] = {
        "OPT": [partial(hindsight_opt, instance, trace) for trace in traces]
    }
    for name, agent in agents().items():
        if name in PAPER_SECONDS or name == "GRD":
            jobs[name] = [
                partial(
                    play, Player(agent), EnvSettings(slots, agent.pairs), instance, [trace], [seed]
                )
                for trace, seed in zip(traces, seeds, strict=True)
            ]
    jobs["LP, once"] = [partial(shared_solution.__wrapped__, instance)] * count
    rows = [
        {"algorithm": name, "seconds": _seconds(calls), "paper": PAPER_SECONDS.get(name)}
        for name, calls in jobs.items()
    ]
    return ResultTable(
        f"Table 1: seconds a trace, over {count} traces played one at a time", rows, 1, 5
    )


def _seconds(calls: Sequence[Callable[[], object]]) -> Estimate:
    calls[0]()  # loads kernels and solves the agent's LP
    seconds = []
    for call in calls:
        began = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - began)
    return ratio_of_sums(np.array(seconds), np.ones(len(seconds)), 0)


def claims(study: Study) -> ResultTable:
    """Count the settings in which each comparison of the paper's text comes out as it says."""
    rest, sams = (*BASELINES, "SAM"), ("SAM", "SAM0.42", "SAM0.5", "SAM0.6")
    comparisons = [
        ("SAM0.5 beats the paper's other four", "all", POINTS, "SAM0.5", 1.0, rest),
        ("SAM0.5 beats them by 10%", "most", POINTS, "SAM0.5", 1.1, rest),
        ("SAM0.5 beats them by 10% in Figure 2", "all", FIGURE_2, "SAM0.5", 1.1, rest),
        ("SAM beats RCP, GRD-paper and BAT", "about a third", POINTS, "SAM", 1.0, BASELINES),
        ("BAT beats RCP and GRD-paper", "in general", POINTS, "BAT", 1.0, ("RCP", "GRD-paper")),
        ("GRD beats every SAM", None, POINTS, "GRD", 1.0, sams),
    ]
    rows = []
    for claim, paper, points, name, factor, others in comparisons:
        verdicts = [_beats(study, point, name, factor, others) for point in points]
        counts = {"yes": verdicts.count(True), "no": verdicts.count(False)}
        rows.append({"claim": claim, "paper": paper} | counts | {"unclear": verdicts.count(None)})
    return ResultTable(
        "The text's claims: settings in which they hold, by paired 95% intervals", rows, 2
    )


def _beats(
    study: Study, point: Point, name: str, factor: float, others: Sequence[str]
) -> bool | None:
    report = study[point.name]
    leads = [
        ratio_of_sums(report[name].rewards - factor * report[other].rewards, report.opt).ci
        for other in others
    ]
    if all(low > 0 for low, _ in leads):
        return True
    return False if any(high < 0 for _, high in leads) else None


def ranges(study: Study) -> ResultTable:
    """Give each agent's lowest and highest ratio over both figures."""
    rows = []
    for name in study[TABLE_1.name]:
        where, lowest = study.worst(name)
        defined = [r[name].ratio for r in study.values() if not math.isnan(r[name].ecr)]
        highest = max(defined, default=lowest)
        rows.append({"policy": name, "lowest_at": where, "lowest": lowest, "highest": highest})
    return ResultTable("Ratio to the hindsight optimum over Figures 1 and 2", rows, 2)
