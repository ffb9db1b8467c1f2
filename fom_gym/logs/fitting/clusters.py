"""Types made from the rows' positions or ratings, by k-means on the fitting rows.

Rows are first sorted into strata, which no type crosses: a queue, a side and a class of worth.

k-means starts from Ward's clusters, on a sample of the rows if they are many.
"""

import warnings
from dataclasses import replace

import numpy as np

from ..._arrays import Floats, Ints
from ...limits import LIMITS, check_limit
from ..notes import LogNotes, counted
from ..options import LogOptions
from ..reading.arrivals import LogArrivals
from ..reading.type_keys import JOINER, TypeKey
from ..tables.columns import groups
from .pair_models import fit_pair_model

_WARD_POINTS = 4000  # Ward's method takes memory in the square of this
_LLOYD_WORK = 50_000_000  # rows times centres in one of Lloyd's steps
_USUAL_MOST = 1000  # types by default, unless the queues are more


def cluster_types(
    arrivals: LogArrivals, fitted: int, options: LogOptions, notes: LogNotes
) -> LogArrivals:
    """Give each row the nearest type of its stratum. The first ``fitted`` rows place the centres.

    A stratum that has only later rows gets further types, which those rows place.
    """
    from scipy.spatial import KDTree

    model = fit_pair_model(arrivals, fitted, options)
    strata, count = _strata(arrivals, fitted, model.default_clusters, options)
    members = [rows for rows in groups(strata, strata.max() + 1) if len(rows)]
    points = [arrivals.features_of(r[r < fitted] if r[0] < fitted else r) for r in members]
    scales = list(map(model.scales, points))
    points = list(map(np.multiply, points, scales))
    shares = np.zeros(len(members), np.int64)
    is_known = np.array([rows[0] < fitted for rows in members])
    for which in filter(len, [np.flatnonzero(is_known), np.flatnonzero(~is_known)]):
        part = min(sum(len(points[x]) for x in which) / fitted, 1) ** 0.5
        shares[which] = _shares([points[x] for x in which], round(count * part))
    types, found = np.empty_like(strata), list[tuple[TypeKey, str]]()
    for rows, own, scale, share in zip(members, points, scales, shares.tolist(), strict=True):
        sample = _WARD_POINTS if len(members) == 1 else min(10 * share, _WARD_POINTS)
        centres = _centres(own, share, options.seed, sample)
        used, early = np.unique(KDTree(centres).query(own)[1], return_inverse=True)
        later = KDTree(centres[used]).query(arrivals.features_of(rows[len(own) :]) * scale)[1]
        types[rows] = len(found) + np.concatenate([early, later])
        key = arrivals.keys[arrivals.types[rows[0]]]
        found += [(key, model.centre_format.format(*centre)) for centre in centres[used] / scale]
    check_limit("types", len(found), "--clusters, with the types of later rows")
    notes.add(
        f"Clustered the {model.noun} of {counted(fitted, 'fitting row')} into "
        f"{counted(len(np.unique(types[:fitted])), 'type')}, with seed {options.seed}; see "
        "--clusters." + (" Each later row takes the nearest type." if fitted < len(types) else "")
    )
    width = len(str(len(found) - 1))
    names = [
        JOINER.join([*filter(None, key.group), f"{x:0{width}} ({place})"])
        for x, (key, place) in enumerate(found)
    ]
    keys = [key._replace(name=name) for (key, _), name in zip(found, names, strict=True)]
    return replace(arrivals, names=names, keys=keys, types=types)


def _strata(
    arrivals: LogArrivals, fitted: int, default: int, options: LogOptions
) -> tuple[Ints, int]:
    """Give each row's stratum, and the number of types for the fitting rows."""
    index = {group: x for x, group in enumerate(sorted({key.group for key in arrivals.keys}))}
    check_limit("types", len(index), "--queue")
    strata = np.array([index[key.group] for key in arrivals.keys])[arrivals.types]
    seen = len(np.unique(strata[:fitted]))
    usual = min(default * seen, max(_USUAL_MOST, 2 * seen), LIMITS["types"])
    if (count := options.clusters or usual) < seen:
        raise ValueError(f"--clusters is {count:,}, but the sides and queues need {seen:,} types")
    if options.worth is not None:
        strata = _split_by_worth(strata, arrivals.features[2], fitted, count)
    return strata, count


def _split_by_worth(strata: Ints, worth: Floats, fitted: int, count: int) -> Ints:
    """Split strata into bands of worth, each about twice the last, however few their rows.

    If ``count`` types are too few for that, close bands merge first.
    """
    sizes = np.abs(worth[:fitted])
    usual = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
    bands = np.rint(np.arcsinh(2 * worth / usual) / np.log(2))
    levels, bands = np.unique(bands, return_inverse=True)
    size = len(levels)
    cells = np.unique(strata[:fitted] * size + bands[:fitted])
    seen = np.unique(cells % size)
    most = min(count, max(count // 3, 2 * len(np.unique(cells // size))))
    classes = np.arange(size)
    for wanted in range(len(seen), 0, -1):
        centres = _centres(levels[seen, None], wanted, 0, _WARD_POINTS)
        nearest = np.abs(levels[seen, None] - centres.T).argmin(axis=1)
        classes[seen] = seen[np.searchsorted(nearest, nearest)]  # its lowest band stands for each
        if len(np.unique(cells - cells % size + classes[cells % size])) <= most:
            break
    return np.asarray(np.unique(strata * size + classes[bands], return_inverse=True)[1])


def _shares(strata: list[Floats], count: int) -> Ints:
    """Share out centres, one at least to each stratum, and no more than its distinct points.

    In a plane, a share in proportion to (points * spread)^(2/3) makes the mean distance least.
    """
    import pandas as pd

    if len(strata) == 1:
        return np.array([max(count, 1)])
    room = np.array([len(pd.DataFrame(points).drop_duplicates()) for points in strata])
    needs = np.array([len(p) * np.linalg.norm(p.std(axis=0)) for p in strata]) ** (2 / 3)
    shares = np.ones(len(strata), np.int64)
    for _ in range(min(count, room.sum()) - len(strata)):
        shares[np.where(shares < room, needs / shares, -1).argmax()] += 1
    return shares


def _centres(points: Floats, count: int, seed: int, ward_points: int) -> Floats:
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
        seeds = sample(distinct, ward_points)
        if ward_points < len(distinct) < len(rows) / 2:  # a sample of routes would miss busy ones
            busy = sample(rows, ward_points)
            seeds = busy if len(np.unique(busy, axis=0)) > count else seeds
        merges = hierarchy.ward(seeds)
        merges[:, 2] = np.arange(len(merges))  # so that equal heights, as on a grid, can be cut
        groups = hierarchy.fcluster(merges, len(seeds) - count - 0.5, "distance") - 1
        start = np.column_stack([np.bincount(groups, x) / np.bincount(groups) for x in seeds.T])
    origin = rows.mean(axis=0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")  # it makes no type
        centres = vq.kmeans2(rows - origin, start - origin, iter=10, minit="matrix")[0]
    return np.unique(centres + origin, axis=0)
