"""Ceilings that are computed and not sampled, and the choice between them and the charges.

A market is solved whole if it has at most 200,000 states, or up to a million at a short horizon.
That stops after 200,000,000 states times steps. If the values have not settled by then, the result
is proven but not exact.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ...model.instance import Instance, pristine
from ...model.trace import Trace
from ..blossom.solver import solve
from ..hindsight import hindsight_opt
from ..online.induction import SolvedSpace, solve_space
from ..online.states import StateSpace, small_space
from ..online.steps import reward_on
from .charges import Charges
from .decomposition import decomposed_bound
from .descent import tune
from .effort import refusal, survey_size

_WORK = 200_000_000  # states times steps
_LEAST_STEPS = 1000


class ComputedBound(NamedTuple):
    """A number that bounds the mean reward of every online policy.

    Its ratio to a sampled hindsight optimum would be noisy, so each trace gets a figure that has
    ``value`` as its mean and follows the trace's luck.

    In that figure each arrival counts for its type's mean hindsight dual. An exact bound mixes this
    with the best policy's reward on the trace. Both are fitted on other traces, and change only the
    interval's width. A policy's own luck stays in its ``to_ceiling``.
    """

    value: float
    kind: str  # "exact" if the best online policy earns it, or else "proven"
    shares: list[float]  # of the value, for an arrival of each type. A trace's have a mean sum of 1
    mix: float = 0.0  # the weight in a trace's figure of the best policy's reward on it

    def on(self, instance: Instance, trace: Trace) -> tuple[float, float]:
        """Give a trace's figure, and the one to compare policies with. Each has that mean."""
        counted = self.value * float(np.take(self.shares, trace.types).sum())
        if self.kind != "exact":
            return counted, counted
        space, solved = _solved(pristine(instance))
        best = reward_on(space, solved.policy, trace.types, trace.last_steps)
        return self.mix * best + (1 - self.mix) * counted, best


def _space(instance: Instance) -> StateSpace | None:
    most = _WORK // min(instance.horizon, _LEAST_STEPS)
    return None if instance.arrival_rate else small_space(instance, most)


@lru_cache(maxsize=1)
def _solved(instance: Instance) -> tuple[StateSpace, SolvedSpace]:
    space = _space(instance)
    assert space is not None
    return space, solve_space(space, instance.horizon, _WORK // space.size)


def is_solvable(instance: Instance) -> bool:
    """Tell whether the whole market is small enough for dynamic programming."""
    return _space(pristine(instance)) is not None


def why_no_ceiling(instance: Instance) -> str | None:
    """Say why an instance has no ceiling of any kind, or give None if it has one."""
    reason = refusal(instance)
    return None if reason and is_solvable(instance) else reason


def lowest_ceiling(
    instance: Instance, seeds: Callable[[int], list[int]]
) -> ComputedBound | Charges:
    """Give the exact optimum, or else the bound that is lower on traces from ``seeds``."""
    instance = pristine(instance)
    if is_solvable(instance):
        value, _, is_exact = _solved(instance)[1]
    elif (found := decomposed_bound(instance)) is not None:
        value, is_exact = found, False
    else:
        return tune(instance, seeds)
    traces = list(map(instance.sample, seeds(survey_size(instance))))
    bound = _following(
        instance, ComputedBound(value, "exact" if is_exact else "proven", []), traces
    )
    if is_exact or refusal(instance):
        return bound
    charges, trials = tune(instance, seeds), traces[: max(len(traces) // 4, 4)]
    excess = sum(charges.on(trace).bound - bound.on(instance, trace)[0] for trace in trials)
    return bound if excess >= 0 else charges


def _following(instance: Instance, bound: ComputedBound, traces: list[Trace]) -> ComputedBound:
    """Fit ``shares`` and ``mix``, so that the figures follow some traces' hindsight optima."""
    duals = np.array([solve(instance.weights, t.types, t.last_steps).prices for t in traces])
    types, size = np.concatenate([trace.types for trace in traces]), len(instance.weights)
    worths: Floats = np.bincount(types, duals.ravel(), size) / np.bincount(types, None, size).clip(
        1
    )
    worths = worths if worths.any() else np.ones(size)
    shares = worths / (instance.horizon * (instance.arrival_probs @ worths))
    bound = bound._replace(shares=shares.tolist())
    if bound.kind != "exact" or not (bound.value and duals.any()):
        return bound
    counted, best = np.array([bound.on(instance, trace) for trace in traces]).T / bound.value
    optima = np.array([hindsight_opt(instance, trace).value for trace in traces])
    errors, change = (
        each - optima * (each.sum() / optima.sum()) for each in (counted, best - counted)
    )
    return bound._replace(mix=float(np.clip(-errors @ change / (change @ change or 1), 0, 1)))
