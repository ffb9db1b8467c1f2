"""Types made from the rows' coordinates or ratings, by k-means on the fitting rows."""

import warnings
from dataclasses import replace

import numpy as np

from ..._arrays import Floats
from ..notes import LogNotes, counted
from ..options import LogOptions
from ..reading.arrivals import LogArrivals
from .pair_models import fit_pair_model

_WARD_POINTS = 4000  # Ward's method takes memory in the square of this
_LLOYD_WORK = 50_000_000  # rows times centres in one of Lloyd's steps


def cluster_types(
    arrivals: LogArrivals, fitted: int, options: LogOptions, notes: LogNotes
) -> LogArrivals:
    """Give each row the type of the nearest centre. The first ``fitted`` rows place the centres."""
    from scipy.spatial import KDTree

    model = fit_pair_model(arrivals, fitted, options)
    points = np.column_stack(arrivals.features) * model.scales
    count = options.clusters or model.default_clusters
    centres = _centres(points[:fitted], count, options.seed)
    used, early = np.unique(KDTree(centres).query(points[:fitted])[1], return_inverse=True)
    centres = centres[used]
    types = np.concatenate([early, KDTree(centres).query(points[fitted:])[1]])
    notes.add(
        f"Clustered the {model.noun} of {counted(fitted, 'fitting row')} into "
        f"{counted(len(centres), 'type')}, with seed {options.seed}; see --clusters."
        + (" Each later row takes the nearest type." if fitted < len(points) else "")
    )
    width = len(str(len(centres) - 1))
    places = (model.centre_format.format(*centre) for centre in centres / model.scales)
    names = [f"{x:0{width}} ({place})" for x, place in enumerate(places)]
    return replace(arrivals, names=names, types=types)


def _centres(points: Floats, count: int, seed: int) -> Floats:
    """Give at most ``count`` centres, sorted. Lloyd's steps start from Ward's clusters."""
    import pandas as pd
    from scipy.cluster import hierarchy, vq

    random = np.random.Generator(np.random.PCG64([seed, 1]))

    def sample(rows: Floats, size: int) -> Floats:
        return rows[np.argsort(random.random(len(rows)))[:size]] if len(rows) > size else rows

    rows = sample(points, max(_LLOYD_WORK // count, 5 * count))
    distinct = np.unique(rows, axis=0)
    if len(distinct) <= count and len(rows) < len(points):  # the sample may miss rare points
        distinct = np.unique(pd.DataFrame(points).drop_duplicates(), axis=0)
    if len(distinct) <= count:
        return distinct
    if 2 * count > _WARD_POINTS:
        start = sample(distinct, count)
    else:
        seeds = sample(distinct, _WARD_POINTS)
        merges = hierarchy.ward(seeds)
        merges[:, 2] = np.arange(len(merges))  # so that equal heights, as on a grid, can be cut
        groups = hierarchy.fcluster(merges, len(seeds) - count - 0.5, "distance") - 1
        start = np.column_stack([np.bincount(groups, x) / np.bincount(groups) for x in seeds.T])
    origin = rows.mean(axis=0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")  # it makes no type
        centres = vq.kmeans2(rows - origin, start - origin, iter=10, minit="matrix")[0]
    return np.unique(centres + origin, axis=0)
