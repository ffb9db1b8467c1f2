"""Checks on pickups and drop-offs: their order, missing ones written as zeros, and far ones."""

import math
import re
from collections.abc import Sequence
from itertools import cycle

import numpy as np

from ..._arrays import Bools, Floats
from ..options import LogOptions
from ..tables.columns import split_camel_case
from ..tables.input_table import InputTable

KM_PER_DEGREE = 111.195  # on a sphere of the Earth's mean radius
NEAR_KM = 50.0  # a point so close to the others is never far
FAR_TRIPS = 25  # nor is one within so many median trips of them
_SAMPLE = 2000  # points that stand for all the others
_AXES = {
    "lon": r"(?<![a-z])(lon|lng|long)(?![a-z])|longitude",
    "lat": r"(?<![a-z])lat(?![a-z])|latitude",
}


def km_scales(latitudes: Floats, options: LogOptions) -> Floats:
    """Give the km in a degree of longitude and in one of latitude."""
    if options.km_per_degree is not None:
        return np.array(options.km_per_degree, np.float64)
    middle = math.radians(float(np.median(latitudes)))
    return np.array([KM_PER_DEGREE * math.cos(middle), KM_PER_DEGREE])


def axis_of(header: str) -> str:
    """Tell whether a column's name says "lon" or "lat", or give nothing."""
    words = split_camel_case(header)
    found = [axis for axis, pattern in _AXES.items() if re.search(pattern, words)]
    return found[0] if len(found) == 1 else ""


def check_coordinate_order(
    table: InputTable, keys: Sequence[str], values: list[Floats], options: LogOptions
) -> None:
    """Refuse coordinates whose names or values show another order than that of the flag."""
    rows = np.flatnonzero(table.good & np.logical_and.reduce([value != 0 for value in values]))
    trips = np.column_stack([value[rows[:: 1 + len(rows) // 100_000]] for value in values])
    if not len(trips):
        return
    middle, scales = np.median(trips, axis=0), options.km_per_degree

    def refuse(order: Sequence[int], evidence: str, otherwise: str = "") -> None:
        raise ValueError(
            f"{table.name}: --coordinates takes longitude before latitude, and the pickup before "
            f"the drop-off, but {evidence}; pass --coordinates "
            f"{','.join(keys[i] for i in order)}{otherwise}"
        )

    axes = list(map(axis_of, keys))
    wrong = [i for i, axis in enumerate(axes) if axis == ("lat", "lon")[i % 2]]
    mislabelled = any(axes[i] == "lat" and abs(middle[i]) > 90 for i in wrong)
    if wrong and not mislabelled and not (scales and scales[0] == scales[1] and len(wrong) == 4):
        lons = [i for i in range(4) if (axes[i] or ("lon", "lat")[(i + 1) % 2]) == "lon"]
        lats = [i for i in range(4) if i not in lons]
        order = [lons[0], lats[0], lons[1], lats[1]] if len(lons) == 2 else [1, 0, 3, 2]
        place = ("longitude", "latitude")[wrong[0] % 2]
        refuse(order, f"{keys[wrong[0]]!r} stands in a {place}'s place", ", or rename the columns")
    if _is_plane(options):
        return
    for order in ([0, 1, 3, 2], [1, 0, 2, 3], [0, 2, 1, 3], [2, 0, 3, 1]):
        if _is_inhabited(*middle[order[:2]]) and _length(trips) > 2 + 20 * _length(trips[:, order]):
            refuse(order, f"in this order the median trip spans {_length(trips):.0f} degrees")
    if _is_inhabited(middle[1], middle[0]) and not _is_inhabited(*middle[:2]) and scales is None:
        evidence = f"{keys[1]!r} puts the median pickup at a latitude of {middle[1]:.0f}"
        refuse([1, 0, 3, 2], evidence, ", or --km-per-degree if the order is right")


def _is_plane(options: LogOptions) -> bool:
    return options.km_per_degree is not None and not 100 <= options.km_per_degree[1] <= 120


def _is_inhabited(longitude: float, latitude: float) -> bool:
    return abs(longitude) <= 180 and -60 < latitude < 80


def _length(trips: Floats) -> float:
    return float(np.median(np.abs(trips[:, :2] - trips[:, 2:]).sum(axis=1)))


def reject_beyond_globe(
    table: InputTable, keys: Sequence[str], values: list[Floats], options: LogOptions
) -> None:
    """Reject impossible degrees. Longitudes and latitudes alternate in ``values``."""
    if options.km_per_degree is None:
        for key, value, most in zip(keys, values, cycle((180, 90))):
            cause = f"is beyond {most} degrees; for a plane in km pass --km-per-degree 1,1"
            table.reject(key, np.abs(value) > most, cause)


def reject_positions(
    table: InputTable, keys: Sequence[str], values: list[Floats], options: LogOptions
) -> None:
    """Reject the rows with an impossible, a missing or a far position.

    ``keys`` has the column to blame for each of the four ``values``.
    """
    reject_beyond_globe(table, keys, values, options)
    rows, plane = np.flatnonzero(table.good), _is_plane(options)
    if not len(rows):
        return
    xs, ys = (np.stack([values[i][rows], values[i + 2][rows]]) for i in (0, 1))  # [end, row]
    zero = (xs == 0) & (ys == 0) if plane else (xs == 0) | (ys == 0)

    def reject(bad: Bools, cause: str) -> None:
        for end in (0, 1):
            marked = np.zeros(len(table.good), np.bool_)
            marked[rows] = bad[end]
            first = bad[end].argmax()
            table.reject(keys[2 * end + int(ys[end, first] == 0 != xs[end, first])], marked, cause)

    missing = "is a missing position written as zero"
    if zero.all():  # all on an axis, as in a made-up log, or all missing
        reject(zero & ~(xs.any() | ys.any()), missing)
        return
    scales = km_scales(ys[~zero], options)
    points = xs * scales[0] + 1j * scales[1] * ys
    if math.hypot(np.ptp(points.real), np.ptp(points.imag)) <= min(NEAR_KM, options.far_km or 1e9):
        return
    others = _PositionSample(points, zero)
    limit = options.far_km or max(NEAR_KM, FAR_TRIPS * others.scale)
    lost = zero.copy()
    lost[zero] = others.distance(points[zero], 1) > (limit if plane else NEAR_KM)
    reject(lost, missing)
    outer = ~lost & (np.abs(points - others.centre) > limit - others.core)
    if not plane:
        mirrored = np.abs(ys[outer] * scales[0] + 1j * scales[1] * xs[outer] - others.centre)
        swapped = outer.copy()
        swapped[outer] = (mirrored < limit) & (np.abs(points[outer] - others.centre) > 10 * limit)
        reject(swapped, "has its latitude and longitude swapped, to judge by the other rows")
    far = outer.copy()
    far[outer] = others.distance(points[outer], others.neighbours) > limit
    reject(far, f"is part of a position over {limit:,.0f} km from the others; see --far-km")


class _PositionSample:
    """A sample of the positions, as complex km. It may lie in several cities.

    A point's distance from the others is that to the nearest hundredth of them, so that a few
    rows with the same wrong position do not vouch for each other.
    """

    def __init__(self, points: np.ndarray, zero: Bools) -> None:
        from scipy.spatial import KDTree

        known = np.sort(points[~zero])
        sample = known[:: 1 + len(known) // _SAMPLE]
        self._tree = KDTree(np.column_stack([sample.real, sample.imag]))
        self.neighbours = min(max(5, len(sample) // 100), len(sample) // 2 + 1)
        self.centre = complex(np.median(sample.real), np.median(sample.imag))
        self.core = float(self.distance(np.array([self.centre]), self.neighbours)[0])
        trips = np.abs(points[0] - points[1])[~zero.any(axis=0)]
        lengths = [trips[trips > 0], self.distance(sample, self.neighbours)]
        self.scale = max(float(np.quantile(x, 0.5, method="lower")) for x in lengths if len(x))

    def distance(self, points: np.ndarray, rank: int) -> Floats:
        """Give the distance from each point to its neighbour of that rank."""
        found = self._tree.query(np.column_stack([points.real, points.imag]), [rank])[0]
        return np.asarray(found[:, 0])
