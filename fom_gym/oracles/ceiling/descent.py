"""Tuning: lowering the bound by stochastic subgradient descent.

It has three stages, each on traces of its own. A survey adjusts each type's price by its mean
hindsight dual, and picks the reference rules by their reward. Adam then lowers the bound, with the
planner's solution as the subgradient. A check keeps the charges only if they lower the bound by
more than one standard error.
"""

import itertools
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ..._blas import one_blas_thread
from ..._terminal import progress_bar
from ...model.instance import Instance, pristine
from ...model.trace import Trace
from ...pricing.rule import scarcity
from ...pricing.values import solve_values
from ..blossom.solver import solve
from ..hindsight import hindsight_opt
from .charges import Charges
from .effort import PASSES, Effort, effort_for, refusal
from .holds import Holds, holds_of
from .increments import HoldBlock
from .network import Adam, ChargeNetwork, apply, gradient
from .planner import ChargedTrace, held_by
from .reference import best_rules


class _TuningTrace(NamedTuple):
    """A trace with all that the descent needs of it, in single precision."""

    holds: Holds
    shares: Floats
    block: HoldBlock


@one_blas_thread()
def tune(instance: Instance, seeds: Callable[[int], list[int]]) -> Charges:
    """Find charges that make the bound low, or fall back to none.

    Parameters
    ----------
    instance
        One that `refusal` accepts.
    seeds
        Gives a number of seeds, and is called once. Every tuning trace comes from one of them, so
        the bound must be measured on others.

    Raises
    ------
    ValueError
        With the reason, if the instance is refused.
    """
    instance = pristine(instance)
    if (reason := refusal(instance)) is not None:
        raise ValueError(f"the ceiling does not apply: {reason}")
    none = Charges(instance, np.ones(len(instance.weights)))
    if instance.horizon == 1 or not solve_values(instance).waiting.any():
        return replace(none, fallback="no participant gains by waiting")
    effort = effort_for(instance)
    short = instance.replace(horizon=effort.horizon)
    count = effort.survey + effort.descent + effort.check
    with progress_bar("Tuning the ceiling", count) as advance:

        def draw(seed: int) -> Trace:
            advance(1)
            return short.sample(seed)

        traces = map(draw, seeds(count))
        charges = _survey(instance, list(itertools.islice(traces, effort.survey)))
        charges = replace(charges, network=_descend(charges, traces, effort))
        if not _is_lower(charges, list(traces)):
            return replace(none, fallback="tuned charges did not clearly lower the bound")
    return charges


def _survey(instance: Instance, traces: list[Trace]) -> Charges:
    """Set the prices and choose the reference policies."""
    solved = ((t.types, solve(instance.weights, t.types, t.last_steps).prices) for t in traces)
    charges = Charges(instance, np.sqrt(scarcity(solve_values(instance), solved)))  # half way
    trials = [holds_of(instance, trace) for trace in traces[: (len(traces) + 1) // 2]]
    return replace(charges, rules=best_rules(charges.values, trials))


def _tuning_trace(charges: Charges, trace: Trace) -> _TuningTrace:
    holds = holds_of(charges.instance, trace)
    shares, blocks = charges.measure(holds)
    numbers, context, increments = zip(*blocks, strict=True)
    tables = (np.vstack(parts, dtype=np.float32) for parts in (context, increments))
    return _TuningTrace(holds, shares, HoldBlock(np.concatenate(numbers), *tables))


def _descend(charges: Charges, traces: Iterator[Trace], effort: Effort) -> ChargeNetwork:
    """Take a few steps for each new trace, on traces picked from the latest ones."""
    samples = (_tuning_trace(charges, trace) for trace in itertools.islice(traces, effort.descent))
    kept = deque(itertools.islice(samples, effort.kept), effort.kept)
    random, steps = np.random.default_rng(0), PASSES * effort.descent
    adam = Adam([sample.block for sample in kept][: (effort.kept + 3) // 4], random)
    for step in range(steps):
        if step % PASSES == 0:
            kept.extend(itertools.islice(samples, 1))
        sample = kept[int(random.random() * len(kept))]
        adam.descend(_subgradient(charges, adam.network(), sample), min(2 - 2 * step / steps, 1))
    return adam.network()


def _subgradient(charges: Charges, network: ChargeNetwork, sample: _TuningTrace) -> ChargeNetwork:
    """Differentiate the bound. A charge counts only where planner and references differ."""
    passed, amounts = apply(network, sample.block), np.zeros(len(sample.shares))
    amounts[sample.block.numbers] = passed.charges
    charged = ChargedTrace(
        charges.instance.weights, sample.holds, amounts * charges.unit, sample.shares
    )
    slopes = sample.shares - held_by(sample.holds, charged.matched_at)
    return gradient(sample.block, passed, slopes[sample.block.numbers])


def _is_lower(charges: Charges, traces: list[Trace]) -> bool:
    """Tell whether the bound is below the hindsight optimum by more than a standard error."""
    falls = [hindsight_opt(charges.instance, t).value - charges.on(t).bound for t in traces]
    in_units = np.array(falls) / charges.unit
    return bool(in_units.mean() > in_units.std(ddof=1) / np.sqrt(len(traces)) + 1e-9)
