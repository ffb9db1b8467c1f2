"""Reading positions, and checking their order, missing ones written as zeros, and far ones.

A position in one cell follows its column's name, and otherwise has the latitude first if it can. A
zero is missing only if no other position is within 50 km, so Greenwich is safe. By default "far" is
50 km, or 25 times the radius, the median trip or the median distance from the others if more. A
wrong order shows in the columns' names, a median latitude outside 60° S to 80° N, or trips that
another order makes twenty times shorter.
"""

import math
import re
from collections.abc import Mapping, Sequence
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
    "lon": r"(?<![a-z])(lon|lng|long)(?![a-z])|longitud|(pt|cent|lat)(lon|lng)|(lon|lng)g?lat",
    "lat": r"(?<![a-z])lat(?![a-z])|latitud|(pt|cent|long?|lng)lat|lat(lon|lng)",
}
_PLANE_AXES = {
    "lon": r"(?<![a-z])(coord|pos)?x(coord[a-z]*|pos)?(?![a-z])|easting|^e(ast)?$",
    "lat": r"(?<![a-z])(coord|pos)?y(coord[a-z]*|pos)?(?![a-z])|northing|^n(orth)?$",
}
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
_PAIR = re.compile(
    rf"(?:point)?[\s(\[]*({_NUMBER})(?:\s*[,;]\s*|\s+)({_NUMBER})[\s)\]]*", re.IGNORECASE
)
_PLANE_UNITS = (
    "for a plane, pass --km-per-degree 0.001,0.001 if it is in metres, 0.0003048,0.0003048 in "
    "feet, or 1,1 in km"
)


def read_positions(
    table: InputTable,
    keys: Sequence[str],
    numbers: Mapping[str, Floats],
    options: LogOptions,
    flag: str = "--coordinates",
    count: int = 2,
) -> list[Floats]:
    """Give the x and the y of each of a row's ``count`` positions, one or two, and check them.

    ``keys`` has two columns for each position, whose ``numbers`` were read, or one that holds both.
    """
    if len(keys) == count:
        values = [value for key in keys for value in read_pairs(table, key, options, flag)]
        keys = [key for key in keys for _ in range(2)]
    else:
        values = [numbers[key] for key in keys]
        for key in keys:
            table.reject(key, np.isnan(numbers[key]), "is not a finite number")
        _check_order(table, keys, values, options, flag)
    check_degrees(table, keys, values, options)
    reject_positions(table, keys, values, options)
    return values


def read_pairs(table: InputTable, key: str, options: LogOptions, flag: str) -> list[Floats]:
    """Give x and y from cells such as "47.4,8.5", "(47.4, 8.5)" or "POINT (8.5 47.4)"."""
    cells, codes = table.columns[key]
    is_plane, pairs = _is_plane(options), np.full((len(cells), 2), np.nan)
    for place, cell in enumerate(cells.tolist()):
        is_one_number = re.fullmatch(r"-?\d+,\d+", cell) and (
            table.delimiter == ";" or not is_plane
        )
        if not is_one_number and (pair := _PAIR.fullmatch(cell)):
            pairs[place] = [float(part.replace(",", ".")) for part in pair.groups()]
    known = np.isfinite(pairs).all(axis=1)
    if not known.any():
        raise ValueError(
            f"{table.at(key, 0)} is no position; {flag} takes two columns for each position, or "
            "one with both numbers, as in 47.4,8.5"
        )
    table.reject(key, ~known[codes], "is no position, such as 47.4,8.5")
    first, second = np.median(pairs[known], axis=0)
    is_lat_first = _is_inhabited(second, first)
    if axis_of(key) == "lon,lat":
        is_lat_first = bool(re.search("lat.*(lon|lng)", key.lower()))
    elif is_plane or cells[known][0].lower().startswith("point"):
        is_lat_first = False
    elif is_lat_first and _is_inhabited(first, second):
        table.notes.warn(
            f"{table.name}: column {key!r} was read with the latitude first, which its values "
            "cannot confirm; a name that ends in lat_lon or lon_lat settles the order."
        )
    return list(pairs[codes].T[:: -1 if is_lat_first else 1])


def km_scales(latitudes: Floats, options: LogOptions) -> Floats:
    """Give the km in a degree of longitude and in one of latitude."""
    if options.km_per_degree is not None:
        return np.array(options.km_per_degree, np.float64)
    middle = math.radians(float(np.median(latitudes)))
    return np.array([KM_PER_DEGREE * math.cos(middle), KM_PER_DEGREE])


def axis_of(header: str, plane: bool = False) -> str:
    """Give "lon", "lat", both or nothing, as a column's name says. On a ``plane``, x is "lon"."""
    words, axes = split_camel_case(header), _PLANE_AXES if plane else _AXES
    return ",".join(axis for axis, pattern in axes.items() if re.search(pattern, words))


def _check_order(
    table: InputTable, keys: Sequence[str], values: list[Floats], options: LogOptions, flag: str
) -> None:
    """Refuse coordinates whose names or values show another order than that of the flag."""
    rows = np.flatnonzero(table.good & np.logical_and.reduce([value != 0 for value in values]))
    trips = np.column_stack([value[rows[:: 1 + len(rows) // 100_000]] for value in values])
    if not len(trips):
        return
    middle, scales, size = np.median(trips, axis=0), options.km_per_degree, len(keys)
    swapped = [1, 0, 3, 2][:size]

    def refuse(order: Sequence[int], evidence: str, otherwise: str = "") -> None:
        ends = ", and the pickup before the drop-off" * (size == 4)
        raise ValueError(
            f"{table.name}: {flag} takes longitude before latitude{ends}, but {evidence}; pass "
            f"{flag} {','.join(keys[i] for i in order)}{otherwise}"
        )

    axes = [axis if axis in _AXES else "" for axis in map(axis_of, keys)]
    wrong = [i for i, axis in enumerate(axes) if axis == ("lat", "lon")[i % 2]]
    mislabelled = any(axes[i] == "lat" and abs(middle[i]) > 90 for i in wrong)
    if wrong and not mislabelled and not (scales and scales[0] == scales[1] and len(wrong) == size):
        lons = [i for i in range(size) if (axes[i] or ("lon", "lat")[(i + 1) % 2]) == "lon"]
        lats = [i for i in range(size) if i not in lons]
        order = [lons[0], lats[0], lons[1], lats[1]] if len(lons) == len(lats) == 2 else swapped
        place = ("longitude", "latitude")[wrong[0] % 2]
        refuse(order, f"{keys[wrong[0]]!r} stands in a {place}'s place", ", or rename the columns")
    if _is_plane(options):
        return
    for order in ([0, 1, 3, 2], [1, 0, 2, 3], [0, 2, 1, 3], [2, 0, 3, 1]) if size == 4 else ():
        if _is_inhabited(*middle[order[:2]]) and _length(trips) > 2 + 20 * _length(trips[:, order]):
            refuse(order, f"in this order the median trip spans {_length(trips):.0f} degrees")
    if _is_inhabited(middle[1], middle[0]) and not _is_inhabited(*middle[:2]) and scales is None:
        evidence = f"{keys[1]!r} has a median latitude of {middle[1]:.0f}"
        refuse(swapped, evidence, ", or --km-per-degree if the order is right")


def _is_plane(options: LogOptions) -> bool:
    return options.km_per_degree is not None and not 100 <= options.km_per_degree[1] <= 120


def _is_inhabited(longitude: float, latitude: float) -> bool:
    return abs(longitude) <= 180 and -60 < latitude < 80


def _length(trips: Floats) -> float:
    return float(np.median(np.abs(trips[:, :2] - trips[:, 2:]).sum(axis=1)))


def check_degrees(
    table: InputTable, keys: Sequence[str], values: list[Floats], options: LogOptions
) -> None:
    """Reject impossible degrees, and tell a plane. Longitudes and latitudes alternate."""
    if options.km_per_degree is not None:
        return
    for key, value, most in zip(keys, values, cycle((180, 90))):
        beyond, cause = table.good & (np.abs(value) > most), f"is beyond {most} degrees"
        if beyond.sum() > max(table.good.sum() / 4, 1):  # too many to be slips
            raise ValueError(f"{table.at(key, int(beyond.argmax()))} {cause}; {_PLANE_UNITS}")
        table.reject(key, beyond, f"{cause}; {_PLANE_UNITS}")
    xs = values[0][table.good]
    is_wide = len(xs) and np.median(np.abs(xs - np.median(xs))) > 0.5
    if is_wide and axis_of(keys[0], plane=True) and not axis_of(keys[0]):
        table.notes.warn(
            f"{table.name}: {keys[0]!r} and {keys[1]!r} were read as degrees, which spreads them "
            f"over {np.ptp(xs) * KM_PER_DEGREE:,.0f} km or so; {_PLANE_UNITS}."
        )


def reject_positions(
    table: InputTable, keys: Sequence[str], values: list[Floats], options: LogOptions
) -> None:
    """Reject the rows with a missing or a far position.

    ``keys`` has the column to blame for each of ``values``, in which x and y alternate.
    """
    rows, plane = np.flatnonzero(table.good), _is_plane(options)
    if not len(rows):
        return
    xs, ys = (np.stack([value[rows] for value in values[i::2]]) for i in (0, 1))  # [end, row]
    zero = (xs == 0) & (ys == 0) if plane else (xs == 0) | (ys == 0)

    def reject(bad: Bools, cause: str) -> None:
        for end in range(len(xs)):
            marked = np.zeros(len(table.good), np.bool_)
            marked[rows] = bad[end]
            first = bad[end].argmax()
            table.reject(keys[2 * end + int(ys[end, first] == 0 != xs[end, first])], marked, cause)

    missing = "is a missing position written as zero"
    if zero.all():  # all on an axis, as in a made-up log, or all missing
        if not (plane and len(xs) == 1):  # a whole side may wait at the origin
            reject(zero & ~(xs.any() | ys.any()), missing)
        return
    scales = km_scales(ys[~zero], options)
    points = xs * scales[0] + 1j * scales[1] * ys
    if math.hypot(np.ptp(points.real), np.ptp(points.imag)) <= min(NEAR_KM, options.far_km or 1e9):
        return
    others = _PositionSample(points, zero)
    limit = options.far_km or max(NEAR_KM, FAR_TRIPS * max(others.scale, options.radius or 0))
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
        trips = np.abs(points[0] - points[-1])[~zero.any(axis=0)]
        lengths = [trips[trips > 0], self.distance(sample, self.neighbours)]
        self.scale = max(float(np.quantile(x, 0.5, method="lower")) for x in lengths if len(x))

    def distance(self, points: np.ndarray, rank: int) -> Floats:
        """Give the distance from each point to its neighbour of that rank."""
        found = self._tree.query(np.column_stack([points.real, points.imag]), [rank])[0]
        return np.asarray(found[:, 0])
