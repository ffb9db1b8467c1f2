"""A log and its fitted model, as curves to draw side by side."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ...model.instance import Instance, distinct_sojourns, sample_timed
from ...model.trace import Trace
from ..fitting.instance import FittedLog
from ..fitting.schedule import observed_rates
from ..notes import LogNotes
from ..reading.patience import kaplan_meier
from .goodness_of_fit import expected_by
from .traces import cut_traces, pool_sizes

Steps = dict[str, tuple[Floats, Floats]]  # by label: n + 1 edges, and the n heights between them
_POINTS, _POOL_BINS = 200, 40
_DRAWN_EPISODES, _DRAWN_ARRIVALS = 200, 200_000


class FitCurves(NamedTuple):
    """Each has the model first, then the fitting episodes, then any others."""

    rates: Steps  # arrivals an hour, by the hour of the day
    waits: Steps  # the share whose patience lasts so many seconds
    pools: Steps  # the share of newcomers who find so many waiting, if nobody is matched


def fit_curves(fitted: FittedLog) -> FitCurves:
    """Describe the model, the episodes that it was fitted on, and the later ones."""
    instance, arrivals, episodes = fitted
    spans = {"log": (0, episodes), "log, held out": (episodes, len(arrivals.labels))}
    spans = {label: (first, end) for label, (first, end) in spans.items() if first < end}
    seen = observed_rates(arrivals, list(spans.values()))
    model = seen[0][0][[0, -1]], np.array([instance.arrival_rate])
    if instance.schedule is not None:
        model = instance.schedule.edges, instance.schedule.rates
    rates = {"model": model} | dict(zip(spans, seen, strict=True))
    traces = list(cut_traces(fitted, LogNotes()).values())
    pools = {"model": _drawn_pools(instance, traces[:episodes])} | {
        label: np.concatenate([pool_sizes(trace) - 1 for trace in traces[first:end]])
        for label, (first, end) in spans.items()
    }
    return FitCurves(
        {label: (edges / 3600, heights * 3600) for label, (edges, heights) in rates.items()},
        _waits(fitted, spans),
        _histograms(pools),
    )


def _waits(fitted: FittedLog, spans: dict[str, tuple[int, int]]) -> Steps:
    """Give survival functions. The log's are Kaplan-Meier estimates, if it has waits."""
    instance, arrivals, _ = fitted
    laws, law_of = distinct_sojourns(instance)
    shares = np.bincount(law_of, instance.arrival_probs)
    longest = max(float(law.quantile(np.array([0.99]))[0]) for law in laws)
    edges = np.linspace(0, 1.1 * longest or 1.0, _POINTS + 1)
    middles = (edges[:-1] + edges[1:]) / 2
    found = {"model": (edges, shares @ np.array([law.survival(middles) for law in laws]))}
    for label, (first, end) in spans.items():
        patience = arrivals.patience.of_rows(slice(*arrivals.bounds[[first, end]]))
        if patience.waits is not None and not patience.matched.all():
            law, _ = kaplan_meier(patience.waits, patience.matched)
            found[label] = edges, law.survival(middles)
    return found


def _drawn_pools(instance: Instance, traces: Sequence[Trace]) -> Ints:
    """Draw the model's own episodes, over the hours of some of the log's."""
    random, pools = np.random.Generator(np.random.PCG64(0)), []
    left = _DRAWN_ARRIVALS
    for episode in np.resize(random.permutation(len(traces)), _DRAWN_EPISODES).tolist():
        ends = np.asarray(traces[episode].times)[[0, -1]]
        count = min(round(np.ptp(expected_by(instance, ends))) + 1, _DRAWN_ARRIVALS)
        pools.append(pool_sizes(sample_timed(instance, random.random((count, 3)), ends[0])) - 1)
        if (left := left - count) <= 0:
            break
    return np.concatenate(pools)


def _histograms(pools: dict[str, Ints]) -> Steps:
    most = max(int(sizes.max()) for sizes in pools.values())
    width = most // _POOL_BINS + 1
    edges = np.arange(-0.5, most + width, width, dtype=np.float64)
    return {label: (edges, np.histogram(n, edges)[0] / len(n)) for label, n in pools.items()}
