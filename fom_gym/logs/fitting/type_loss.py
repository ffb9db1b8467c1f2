"""What it costs to give each row the weights of its type instead of its own."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ...model.instance import Instance
from ...model.trace import Trace
from ...oracles.hindsight import hindsight_opt
from ..durations import SECOND
from ..notes import LogNotes, counted
from ..options import LogOptions
from ..patience import draw_sojourns, pooled_patience
from ..reading.arrivals import LogArrivals

STRETCHES, STRETCH = 4, 1000  # the sample: so many runs of so many consecutive rows
MOST_LOSS = 0.25  # of the optimum, beyond which a warning is due


class Typing(NamedTuple):
    """The types' mean features and weights, and how any features become weights."""

    means: Floats
    weights: Floats
    scales: Floats  # turn features into km, or into tolerances
    weigh: Callable[[Floats], Floats]


def note_type_loss(
    arrivals: LogArrivals, fitted: int, typing: Typing, options: LogOptions, notes: LogNotes
) -> None:
    """Report the loss, and warn if it is large and the types average unlike rows."""
    first = fitted if fitted < len(arrivals.types) else 0
    stretches = list(_stretches(first, len(arrivals.types)))
    optima = [_optima(arrivals, rows, typing, options) for rows in stretches]
    own, kept, claimed = np.sum(optima, axis=0)
    rows = np.concatenate(stretches)
    if own:
        notes.add(
            f"The types lose {max(1 - kept / own, 0):.1%} of the weight: on "
            f"{counted(len(rows), 'held-out row' if first else 'row')}, the best matching by the "
            f"types' weights earns {kept:,.6g} at the rows' own weights, against a best of "
            f"{own:,.6g}. The types' weights, which every table uses, put it at {claimed:,.6g}."
        )
    rows = np.arange(0, fitted, 1 + fitted // 100_000)
    features = _features(arrivals, rows) * typing.scales
    spread = np.abs(features - typing.means[arrivals.types[rows]] * typing.scales).sum(1).mean()
    if len(typing.scales) == 1:
        unlike, usual = spread > 1, 1 / typing.scales[0]
        found = f"ratings: the mean row is {spread * usual:.3g} from its type's mean, "
        found += f"with a tolerance of {usual:.3g}"
    else:
        usual = np.abs(features[:, :2] - features[:, 2:]).sum(axis=1).mean()
        unlike = spread > usual / 2
        found = f"trips: the mean row's two ends are {spread:.3g} km in all from its type's, "
        found += f"and the mean trip is {usual:.3g} km"
    if unlike or (kept < (1 - MOST_LOSS) * own and sum(map(len, stretches)) >= 100):
        way_out = (
            "Raise --clusters, or fit on more rows"
            if options.type is None or options.clusters
            else "Leave --type out to cluster the rows instead, as finely as --clusters says"
        )
        notes.warn(f"The types average unlike {found}. {way_out}.")


def _stretches(start: int, end: int) -> Iterator[Ints]:
    count = min(STRETCHES, -((start - end) // STRETCH))
    for part in range(count):
        low, high = (start + (end - start) * i // count for i in (part, part + 1))
        spare = max(high - low - STRETCH, 0)
        yield np.arange(low + spare // 2, high - (spare + 1) // 2)


def _features(arrivals: LogArrivals, rows: Ints) -> Floats:
    return np.column_stack([feature[rows] for feature in arrivals.features])


def _optima(arrivals: LogArrivals, rows: Ints, typing: Typing, options: LogOptions) -> Floats:
    """Give the optimum at the rows' own weights, then the types' optimum at those and at theirs."""
    waits = None if arrivals.waits is None else arrivals.waits[rows]
    law = pooled_patience(options.patience, waits, arrivals.matched[rows])
    assert law is not None
    draws = np.random.Generator(np.random.PCG64([options.seed, 2])).random(len(rows))
    sojourns = draw_sojourns([law], np.zeros_like(rows), draws, waits, arrivals.matched[rows])
    times = (arrivals.instants[rows] - arrivals.instants[rows[0]]) / SECOND
    episodes = np.searchsorted(arrivals.bounds, rows, "right")
    together = episodes[:, None] == episodes
    trace, types = Trace(np.arange(len(rows)), sojourns, times), arrivals.types[rows]
    own = typing.weigh(_features(arrivals, rows))
    shares = np.full(len(rows), 1 / len(rows))
    best, typed = (
        hindsight_opt(Instance(weights * together, shares, 0, 1, arrival_rate=1), trace)
        for weights in (own, typing.weights[np.ix_(types, types)])
    )
    return np.array([best.value, sum(own[pair] for pair in typed.pairs), typed.value])
