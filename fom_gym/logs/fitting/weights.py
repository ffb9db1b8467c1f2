"""The weights between a log's types: from a table, from coordinates or from ratings."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._arrays import Floats
from ...scenarios.applications import pooling_weights
from ..notes import LogNotes, counted
from ..options import LogOptions
from ..reading.arrivals import LogArrivals
from ..reading.positions import km_scales
from ..reading.weight_table import table_weights
from .type_loss import Typing, note_type_loss

TOLERANCE = 0.3  # in standard deviations of the ratings, as in the matchmaking scenario


def fit_weights(arrivals: LogArrivals, fitted: int, options: LogOptions, notes: LogNotes) -> Floats:
    """Give the weight matrix. The first ``fitted`` rows are those of the fitting episodes."""
    if options.weights is not None:
        return table_weights(arrivals.names, options, notes)
    means, varied = _type_means(arrivals, fitted)
    clustered = options.type is None or options.clusters is not None
    if varied and not clustered:
        notes.add(f"The rows of {counted(varied, 'type')} differ; each type takes its mean.")
    weigh: Callable[[Floats], Floats]
    if options.rating is not None:
        spread = float(arrivals.features[0][:fitted].std())
        tolerance = options.tolerance or TOLERANCE * spread or 1.0
        notes.add(f"A pair weighs exp(-rating difference / {tolerance:.6g}); see --tolerance.")
        scales = np.array([1 / tolerance])
        weigh = partial(_rating_weights, tolerance)
    else:
        scales = np.tile(km_scales(arrivals.features[1][:fitted], options), 2)
        notes.add(
            f"A pair weighs the Manhattan km that it saves, at {scales[0]:.6g} km a degree of "
            f"longitude and {scales[1]:.6g} of latitude; see --km-per-degree."
        )
        weigh = partial(_trip_weights, scales)
    weights = weigh(means)
    if varied:
        note_type_loss(arrivals, fitted, Typing(means, weights, scales, weigh), options, notes)
    elif clustered:
        notes.add("The types lose none of the weight, since each one's rows are all alike.")
    return weights


def _rating_weights(tolerance: float, ratings: Floats) -> Floats:
    return np.asarray(np.exp(-np.abs(ratings - ratings.T) / tolerance))


def _trip_weights(scales: Floats, trips: Floats) -> Floats:
    return pooling_weights(trips[:, :2] * scales[:2], trips[:, 2:] * scales[2:])


def _type_means(arrivals: LogArrivals, fitted: int) -> tuple[Floats, int]:
    """Average each type's features over its fitting rows, or over its later rows if it has none.

    The second result counts the types whose rows differ.
    """
    count = len(arrivals.names)
    used = np.bincount(arrivals.types[:fitted], minlength=count)[arrivals.types] == 0
    used[:fitted] = True
    types = arrivals.types[used]
    _, firsts, sizes = np.unique(types, return_index=True, return_counts=True)
    means, varies = [], np.zeros(count, np.bool_)
    for feature in arrivals.features:
        base = feature[used][firsts]  # so that a constant comes back exactly
        means.append(base + np.bincount(types, feature[used] - base[types]) / sizes)
        varies[arrivals.types[feature != base[arrivals.types]]] = True
    return np.column_stack(means), int(varies.sum())
