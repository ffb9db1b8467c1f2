"""The weights between a log's types: from a table, from positions or from ratings."""

import numpy as np

from ..._arrays import Floats
from ..notes import LogNotes, counted
from ..options import LogOptions
from ..reading.arrivals import LogArrivals
from ..reading.type_keys import can_match
from .pair_models import fit_pair_model
from .table_weights import table_weights
from .type_loss import TypeWeights, note_type_loss


def fit_weights(arrivals: LogArrivals, fitted: int, options: LogOptions, notes: LogNotes) -> Floats:
    """Give the weight matrix. The first ``fitted`` rows are those of the fitting episodes."""
    if options.weights is None:
        weights = _model_weights(arrivals, fitted, options, notes)
    else:
        weights = table_weights(arrivals.keys, options, notes)
    weights *= can_match(arrivals.keys)
    limits = options.given("side", "queue", "directed", "radius", "worth", "cost_per_km")
    if limits and not weights.any():
        notes.warn(f"No two types can match; check {', '.join(limits)}.")
    return weights


def _model_weights(
    arrivals: LogArrivals, fitted: int, options: LogOptions, notes: LogNotes
) -> Floats:
    means, varied = _type_means(arrivals, fitted)
    if varied and not options.is_clustered:
        notes.add(f"The rows of {counted(varied, 'type')} differ; each type takes its mean.")
    model = fit_pair_model(arrivals, fitted, options)
    notes.add(model.note)
    weights = model.weights(means)
    if varied:
        note_type_loss(arrivals, fitted, TypeWeights(model, means, weights), options, notes)
    elif options.is_clustered:
        notes.add("The types lose none of the weight, since each one's rows are all alike.")
    return weights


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
