"""What it costs to give each row the weights of its type instead of its own.

It is measured on four runs of up to 1,000 consecutive rows, held out if any are. The optimum at the
types' weights is often above the true one, since two rows of one type look identical.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ...model.instance import Instance
from ...model.trace import Trace
from ...oracles.hindsight import hindsight_opt
from ..durations import SECOND
from ..notes import LogNotes, counted
from ..options import LogOptions
from ..reading.arrivals import LogArrivals
from ..reading.type_keys import can_match
from ..tables.columns import factorize, groups
from .pair_models import PairModel

STRETCHES, STRETCH = 4, 1000  # the sample: so many runs of so many consecutive rows
MOST_LOSS = 0.25  # of the optimum, beyond which a warning is due


class TypeWeights(NamedTuple):
    """The types' mean features, and the weights that a pair model gives those."""

    model: PairModel
    means: Floats
    weights: Floats


def note_type_loss(
    arrivals: LogArrivals, fitted: int, by_type: TypeWeights, options: LogOptions, notes: LogNotes
) -> None:
    """Report the loss, and warn if it is large and the types average unlike rows."""
    first = fitted if fitted < len(arrivals.types) else 0
    stretches = list(_stretches(first, len(arrivals.types)))
    optima = [_optima(arrivals, rows, by_type, options.seed) for rows in stretches]
    own, kept, claimed = np.sum(optima, axis=0)
    sample = np.concatenate(stretches)
    if own:
        notes.state(
            f"The types lose {max(1 - kept / own, 0):.1%} of the weight: on "
            f"{counted(len(sample), 'held-out row' if first else 'row')}, the best matching by the "
            f"types' weights earns {kept:,.6g} at the rows' own weights, against a best of "
            f"{own:,.6g}. The types' weights, which every table uses, put it at {claimed:,.6g}."
        )
    rows = np.arange(0, fitted, 1 + fitted // 100_000)
    model = by_type.model
    features = arrivals.features_of(rows)
    gaps = np.abs(features - by_type.means[arrivals.types[rows]]).mean(axis=0)
    unlike, found = model.judge_spread(features, gaps)
    if unlike or (kept < (1 - MOST_LOSS) * own and len(sample) >= 100):
        way_out = "Leave --type out to cluster the rows instead, as finely as --clusters says"
        if options.is_clustered:
            way_out = "Raise --clusters, or fit on more rows"
        elif options.zones is not None:
            way_out = "Pass --clusters to cluster the rows instead"
        notes.warn(f"The types average unlike {model.noun}: {found}. {way_out}.")


def _stretches(start: int, end: int) -> Iterator[Ints]:
    count = min(STRETCHES, -((start - end) // STRETCH))
    for part in range(count):
        low, high = (start + (end - start) * i // count for i in (part, part + 1))
        spare = max(high - low - STRETCH, 0)
        yield np.arange(low + spare // 2, high - (spare + 1) // 2)


def _optima(arrivals: LogArrivals, rows: Ints, by_type: TypeWeights, seed: int) -> Floats:
    """Give the optimum at the rows' own weights, then the types' optimum at those and at theirs."""
    patience, types = arrivals.patience.of_rows(rows), arrivals.types[rows]
    keys = [arrivals.keys[x] for x in types]
    sides, side_of = factorize(key.side for key in keys)
    laws = [law for own in groups(side_of, len(sides)) if (law := patience.of_rows(own).pooled())]
    draws = np.random.Generator(np.random.PCG64([seed, 2])).random(len(rows))
    sojourns = patience.sojourns(laws, side_of, draws)
    times = (arrivals.instants[rows] - arrivals.instants[rows[0]]) / SECOND
    episodes = np.searchsorted(arrivals.bounds, rows, "right")
    together = (episodes[:, None] == episodes) & can_match(keys)
    trace = Trace(np.arange(len(rows)), sojourns, times)
    own = by_type.model.weights(arrivals.features_of(rows))
    shares = np.full(len(rows), 1 / len(rows))
    best, typed = (
        hindsight_opt(Instance(weights * together, shares, 0, 1, arrival_rate=1), trace)
        for weights in (own, by_type.weights[np.ix_(types, types)])
    )
    return np.array([best.value, sum(own[pair] for pair in typed.pairs), typed.value])
