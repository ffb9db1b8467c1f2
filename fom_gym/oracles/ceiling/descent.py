"""Tuning: lowering the bound by stochastic subgradient descent."""

import itertools
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats
from ...model.instance import Instance, pristine
from ...model.trace import Trace
from ..blossom.solver import solve
from ..hindsight import hindsight_opt
from ..waiting import solve_values
from .charges import Charges
from .effort import PASSES, Effort, effort_for, refusal
from .holds import Holds, holds_of
from .luck import Block
from .mixer import Learner, Mixer, apply, gradient
from .outlook import outlook_of
from .planner import Bill, held_by
from .reference import best_rules

_PRIOR = 20  # sightings' worth of belief in a type's value of waiting


class _Sheet(NamedTuple):
    """A trace with all that the descent needs of it, in single precision."""

    holds: Holds
    shares: Floats
    block: Block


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
    traces = map(short.sample, seeds(effort.survey + effort.descent + effort.check))
    charges = _survey(instance, list(itertools.islice(traces, effort.survey)))
    charges = replace(charges, mixer=_descend(charges, traces, effort))
    if not _is_lower(charges, list(traces)):
        return replace(none, fallback="tuned charges did not clearly lower the bound")
    return charges


def _survey(instance: Instance, traces: list[Trace]) -> Charges:
    """Set the prices and choose the reference policies."""
    factors = _price_factors(instance, traces)
    trials = [holds_of(instance, trace) for trace in traces[: (len(traces) + 1) // 2]]
    return Charges(instance, factors, best_rules(outlook_of(instance, factors), trials))


def _price_factors(instance: Instance, traces: list[Trace]) -> Floats:
    """Move each type's price half way, in ratio, to its mean hindsight dual, which sees rivals."""
    alone = solve_values(instance).waiting[:, 0]
    types = np.concatenate([trace.types for trace in traces])
    duals = np.concatenate([solve(instance.weights, t.types, t.last_steps).prices for t in traces])
    expected = alone * (duals.sum() / (alone[types].sum() or 1.0))
    totals = np.bincount(types, duals, len(alone)) + _PRIOR * expected
    means = totals / (np.bincount(types, minlength=len(alone)) + _PRIOR)
    ratios = np.divide(means, expected, out=np.ones(len(alone)), where=expected > 0)
    return np.asarray(np.sqrt(ratios.clip(0.2, 5)))


def _sheet(charges: Charges, trace: Trace) -> _Sheet:
    holds = holds_of(charges.instance, trace)
    shares, blocks = charges.measure(holds)
    numbers, context, luck = zip(*blocks, strict=True)
    tables = (np.vstack(parts, dtype=np.float32) for parts in (context, luck))
    return _Sheet(holds, shares, Block(np.concatenate(numbers), *tables))


def _descend(charges: Charges, traces: Iterator[Trace], effort: Effort) -> Mixer:
    """Take a few steps for each new trace, on traces picked from the latest ones."""
    sheets = (_sheet(charges, trace) for trace in itertools.islice(traces, effort.descent))
    kept = deque(itertools.islice(sheets, effort.kept), effort.kept)
    random, steps = np.random.default_rng(0), PASSES * effort.descent
    learner = Learner([sheet.block for sheet in kept][: (effort.kept + 3) // 4], random)
    for step in range(steps):
        if step % PASSES == 0:
            kept.extend(itertools.islice(sheets, 1))
        sheet = kept[int(random.random() * len(kept))]
        learner.descend(_subgradient(charges, learner.mixer(), sheet), min(2 - 2 * step / steps, 1))
    return learner.mixer()


def _subgradient(charges: Charges, mixer: Mixer, sheet: _Sheet) -> Mixer:
    """Differentiate the bound. A charge counts only where the planner and the panel differ."""
    passed, amounts = apply(mixer, sheet.block), np.zeros(len(sheet.shares))
    amounts[sheet.block.numbers] = passed.charges
    bill = Bill(charges.instance.weights, sheet.holds, amounts * charges.outlook.unit, sheet.shares)
    slopes = sheet.shares - held_by(sheet.holds, bill.matched_at)
    return gradient(sheet.block, passed, slopes[sheet.block.numbers])


def _is_lower(charges: Charges, traces: list[Trace]) -> bool:
    """Tell whether the bound is below the hindsight optimum by more than a standard error."""
    falls = [hindsight_opt(charges.instance, t).value - charges.on(t).bound for t in traces]
    in_units = np.array(falls) / charges.outlook.unit
    return bool(in_units.mean() > in_units.std(ddof=1) / np.sqrt(len(traces)) + 1e-9)
