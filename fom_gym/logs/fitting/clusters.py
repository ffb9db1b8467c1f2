"""Types made from the rows' coordinates or ratings, by k-means on the fitting rows."""

import warnings

import numpy as np

from ..._arrays import Floats, Ints
from ..notes import LogNotes, counted
from ..options import LogOptions
from ..reading.positions import km_scales

TRIP_TYPES, RATING_TYPES = 1000, 100  # the defaults of --clusters
_WARD_POINTS = 4000  # Ward's method takes memory in the square of this
_LLOYD_WORK = 50_000_000  # rows times centres in one of Lloyd's steps


def cluster_types(
    features: list[Floats], fitted: int, options: LogOptions, notes: LogNotes
) -> tuple[list[str], Ints]:
    """Give the types' names, and each row's type: that of the nearest centre.

    Only the first ``fitted`` rows place the centres.
    """
    from scipy.spatial import KDTree

    trips = len(features) == 4
    scales = np.tile(km_scales(features[1][:fitted], options), 2) if trips else np.ones(1)
    points = np.column_stack(features) * scales
    count = options.clusters or (TRIP_TYPES if trips else RATING_TYPES)
    centres = _centres(points[:fitted], count, options.seed)
    used, early = np.unique(KDTree(centres).query(points[:fitted])[1], return_inverse=True)
    centres = centres[used]
    types = np.concatenate([early, KDTree(centres).query(points[fitted:])[1]])
    notes.add(
        f"Clustered the {'trips' if trips else 'ratings'} of {counted(fitted, 'fitting row')} into "
        f"{counted(len(centres), 'type')}, with seed {options.seed}; see --clusters."
        + (" Each later row takes the nearest type." if fitted < len(points) else "")
    )
    place = "{:.6g} {:.6g} > {:.6g} {:.6g}" if trips else "{:.6g}"
    width = len(str(len(centres) - 1))
    names = [f"{x:0{width}} ({place.format(*at)})" for x, at in enumerate(centres / scales)]
    return names, types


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
