"""Sections 4 and 5 of the paper: each guarantee and hardness result, computed and played."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import theory
from ..evaluation.policies import agent_factory
from ..kit.estimates import ratio_of_sums
from ..model.instance import Instance, sojourns_of
from ..model.sojourn import named
from ..model.trace import Trace
from ..oracles.hindsight import hindsight_opt
from ..oracles.lp import solve_lp
from ..oracles.online import online_opt
from ..scenarios import scenario
from ..scenarios.families import EPSILONS, TABLE_1
from .paper_setup import PaperSetup, ResultTable, Row


class _GuaranteeCase(NamedTuple):
    """A bound, sojourns that meet its assumptions, and the γ and figure of its source."""

    name: str
    bound: Callable[[Instance, float], theory.Guarantee]
    sojourn: Any
    gamma: float
    stated: str | None
    arrival_rate: float | None = None


def guarantees(setup: PaperSetup) -> ResultTable:
    """Compute each bound on Table 1's graph, and play SAM there at that γ."""
    poisson, geometric = named("poisson", mu=5), named("geom", p=0.2)
    binomial, exponential = named("binom", n=20, p=0.25), named("expon", scale=0.5)
    cases = [
        _GuaranteeCase("Theorem 4.6", theory.theorem_4_6, geometric, 0.36, None),
        _GuaranteeCase("Corollary 4.7", theory.corollary_4_7, poisson, 0.36, "0.155"),
        _GuaranteeCase("Corollary 4.7", theory.corollary_4_7, poisson, 0.5, "0.141"),
        _GuaranteeCase("Corollary 4.8", theory.corollary_4_8, 5, 0.373, "0.159"),
        _GuaranteeCase("Corollary 4.9", theory.corollary_4_9, geometric, 0.35, "0.122 + 0.066 p"),
        _GuaranteeCase("Corollary 4.10", theory.corollary_4_10, binomial, 0.4, "0.154 + 0.038 / n"),
        _GuaranteeCase(
            "Continuous time", theory.theorem_4_6, exponential, 0.36, None, arrival_rate=10
        ),
        _GuaranteeCase("Journal manuscript", theory.journal_bound, geometric, 0.42, "0.192"),
    ]
    title = "Guarantees, each with SAM's ratio to the LP on one instance that meets its assumptions"
    return ResultTable(title, [_guarantee_row(case, setup) for case in cases], 3)


def _guarantee_row(case: _GuaranteeCase, setup: PaperSetup) -> Row:
    graph = setup.instance(TABLE_1)
    instance = graph.replace(sojourns=case.sojourn, arrival_rate=case.arrival_rate)
    value = case.bound(instance, case.gamma).value
    ratio = setup.evaluate(agent_factory("SAM")(gamma=case.gamma), instance)["agent"].lp_ratio
    bound = math.nan if value is None else value
    return {
        "result": case.name,
        "sojourn": str(sojourns_of(instance)[0]),
        "stated": case.stated,
        "gamma": case.gamma,
        "computed": value,
        "best_gamma": theory.best_gamma(instance, case.bound),
        "SAM": ratio,
        "clears": True if ratio.ci[0] >= bound else False if ratio.ci[1] < bound else None,
    }


def hardness(setup: PaperSetup) -> ResultTable:
    """Compute Theorems 5.1 and 5.2 with no sampling, and play the best online policy beside."""
    rows = []
    for epsilon in EPSILONS:
        instance = scenario("TwoThirds", epsilon=epsilon, horizon=setup.horizon)
        labels = {"result": "Theorem 5.1", "instance": f"TwoThirds epsilon={epsilon:g}"}
        row = _hardness_row(instance, two_thirds_opt(instance), "OPT", setup)
        rows.append(labels | row | {"stated": 2 / (3 * (1 - epsilon))})
    instance, labels = scenario("OneThird"), {"result": "Theorem 5.2", "instance": "OneThird"}
    row = _hardness_row(instance, enumerated_opt(instance), "LP", setup)
    rows.append(labels | row | {"stated": 1 / 3})
    title = "Hardness: exact expected rewards and a played mean. Theorem 5.1 is stated as T grows"
    return ResultTable(title, rows, 3)


def _hardness_row(
    instance: Instance, opt: float, against: str, setup: PaperSetup
) -> dict[str, Any]:
    best, values = online_opt(instance), {"OPT": opt, "LP": solve_lp(instance).value}
    rewards = setup.evaluate(best.agent, instance, times=4)["agent"].rewards
    return {
        "against": against,
        "online": best.value,
        "played": ratio_of_sums(rewards, np.ones(len(rewards)), 0),
        **values,
        "ratio": best.value / values[against],
    }


def two_thirds_opt(instance: Instance) -> float:
    """Give the expected hindsight optimum of TwoThirds, from its runs of common arrivals.

    A run that a rare arrival ends gives it its last member and pairs off the others. The run that
    the horizon ends only pairs off.
    """
    rare, horizon, prize = instance.arrival_probs[0], instance.horizon, instance.weights[0, 1]
    lengths = np.arange(1, horizon)
    chances = (1 - rare) ** lengths * rare
    starts = 1 + rare * (horizon - lengths - 1)  # the first arrival, or the one after a rare one
    ended = chances * starts * (prize + (lengths - 1) // 2)
    last = chances @ (lengths // 2) + (1 - rare) ** horizon * (horizon // 2)
    return float(ended.sum() + last)


def enumerated_opt(instance: Instance) -> float:
    """Give the expected hindsight optimum over all traces, for fixed sojourns and a short T."""
    total = 0.0
    for types in map(list, itertools.product(range(len(instance.names)), repeat=instance.horizon)):
        best = hindsight_opt(instance, Trace(types, instance.mean_sojourns[types]))
        total += float(instance.arrival_probs[types].prod()) * best.value
    return total
