"""The weights between a log's types: from a table, from coordinates or from ratings."""

import math

import numpy as np

from .._arrays import Floats
from ..scenarios.applications import pooling_weights
from .arrivals import Arrivals
from .options import Notes, Options, counted
from .weight_table import table_weights

KM_PER_DEGREE = 111.195  # on a sphere of the Earth's mean radius
TOLERANCE = 0.3  # in standard deviations of the ratings, as in the matchmaking scenario


def fit_weights(arrivals: Arrivals, fitted: int, options: Options, notes: Notes) -> Floats:
    """Give the weight matrix. The first ``fitted`` rows are those of the fitting episodes."""
    if options.weights is not None:
        return table_weights(arrivals.names, options, notes)
    means = _type_means(arrivals, fitted, notes)
    if options.rating is not None:
        spread = float(arrivals.features[0][:fitted].std())
        tolerance = options.tolerance or TOLERANCE * spread or 1.0
        notes.add(f"A pair weighs exp(-rating difference / {tolerance:.6g}); see --tolerance.")
        return np.asarray(np.exp(-np.abs(means - means.T) / tolerance))
    scales = options.km_per_degree
    if scales is None:
        latitude = float(np.median(arrivals.features[1][:fitted]))
        scales = (KM_PER_DEGREE * math.cos(math.radians(latitude)), KM_PER_DEGREE)
    notes.add(
        f"A pair weighs the Manhattan km that it saves, at {scales[0]:.6g} km a degree of "
        f"longitude and {scales[1]:.6g} of latitude; see --km-per-degree."
    )
    return pooling_weights(means[:, :2] * np.array(scales), means[:, 2:] * np.array(scales))


def _type_means(arrivals: Arrivals, fitted: int, notes: Notes) -> Floats:
    """Average each type's features over its fitting rows, or over its later rows if it has none."""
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
    if varies.any():
        notes.add(f"The rows of {counted(varies.sum(), 'type')} differ; each type takes its mean.")
    return np.column_stack(means)
