"""A table that gives each zone's coordinates.

Its header names the positions, as in ``lon,lat``, ``easting,northing``, ``lat_lon`` or
``geometry``. The zones are in the column that has the log's, or if several do, the one named
``zone``.
"""

import re

import numpy as np

from ..._arrays import Floats
from ..notes import counted, first_few
from ..options import LogOptions
from ..tables.columns import clean, fold_header
from ..tables.file_formats import InputFile, open_input
from ..tables.header import read_columns
from ..tables.input_table import InputTable
from ..tables.numbers import is_numeric, read_numbers
from .positions import axis_of, check_degrees, read_pairs

Places = dict[tuple[float, float], int]  # one zone's positions, each with the first row that has it
_ONE_CELL = r"geom|wkt|centroid|cent(er|re)|coord|point|position|location$"


def zone_positions(log: InputTable, keys: list[str], options: LogOptions) -> list[Floats]:
    """Give the x and the y of each row's two zones, or with a radius its one, from ``keys``."""
    if len(keys) < (count := 1 if options.is_by_distance else 2):
        raise ValueError("--zones needs --type PICKUP,DROPOFF, the two columns that name zones")
    ends = [log.columns[key].distinct(clean) for key in keys[:count]]
    source = open_input(options.zones, "zones", options, log.notes)
    places = _read_places(source, {*ends[0][0], *ends[-1][0]} - {""}, log, options)
    values = []
    for key, (names, codes) in zip(keys, ends, strict=False):
        for code, name in enumerate(names):
            if len(rows := places.get(name, {}).values()) > 1:
                cause = f"is a zone with several positions, in rows {first_few(rows)} of"
                log.reject(key, codes == code, f"{cause} {source.name}")
        found = np.array([next(iter(places.get(name, [(np.nan,) * 2]))) for name in names])[codes]
        log.reject(key, np.isnan(found[:, 0]), f"is a zone with no position in {source.name}")
        values += [found[:, 0], found[:, 1]]
    local = int((log.good & (values[0] == values[-2]) & (values[1] == values[-1])).sum())
    if local and count == 2:
        log.notes.add(
            f"A trip within one zone has no length and saves nothing: {counted(local, 'row')}."
        )
    return values


def _read_places(
    source: InputFile, wanted: set[str], log: InputTable, options: LogOptions
) -> dict[str, Places]:
    axes, others = _header(source, options)
    table = read_columns(source, dict.fromkeys([*axes, *others], "--zones"), options, log.notes)
    key, lon, lat = _zone_column(table, others, wanted), axes[0], axes[-1]
    names, codes = table.columns[key].distinct(clean)
    table.good &= np.array([name in wanted for name in names])[codes]
    table.good &= (table.columns[lon].cells != "") | (table.columns[lat].cells != "")
    if len(axes) == 1:
        xs, ys = read_pairs(table, lon, options, "--zones")
    else:
        xs, ys = read_numbers(table, axes).values()
        for column, values in ((lon, xs), (lat, ys)):
            table.reject(column, np.isnan(values), "is not a finite number")
    check_degrees(table, [lon, lat], [xs, ys], options)
    if options.km_per_degree is None:
        cause = (
            "is a latitude in the Antarctic; swap the two columns' names, or pass --km-per-degree"
        )
        table.reject(lat, ys < -60, cause)
    places: dict[str, Places] = {}
    for row in np.flatnonzero(table.good).tolist():
        place = float(xs[row]), float(ys[row])
        places.setdefault(names[codes[row]], {}).setdefault(place, int(table.numbers[row]))
    at = " and ".join(map(repr, axes))
    log.notes.add(f"Each zone in column {key!r} of {source.name} lies at its {at}.")
    return places


def _header(source: InputFile, options: LogOptions) -> tuple[list[str], list[str]]:
    """Find the header. Give its columns of x and y, or the one that holds both, and the rest."""
    headers = [list(filter(None, map(clean, cells))) for cells in source.possible_headers()]
    for plane in (False, True):
        for names in headers:
            axes = [axis_of(name, plane) for name in names]
            if axes.count("lon") == axes.count("lat") == 1 and len(names) > 2:
                found = [names[axes.index("lon")], names[axes.index("lat")]]
                return found, [name for name in names if name not in found]
    is_square = options.km_per_degree is not None and not np.ptp(options.km_per_degree)
    for names in headers:
        found = [n for n in names if axis_of(n) == "lon,lat" or re.search(_ONE_CELL, n.lower())]
        if len(found) != 1 and is_square and len(names) == 3 and not is_numeric(names[2]):
            found = names[1:]  # the order of the axes changes no distance
        elif len(found) != 1 or len(names) < 2:
            continue
        return found, [name for name in names if name not in found]
    raise ValueError(
        f"{source.name}: --zones needs a header that names the zones and their positions, such as "
        "zone,lon,lat or zone,x,y or zone,lat_lon"
    )


def _zone_column(table: InputTable, keys: list[str], wanted: set[str]) -> str:
    """Take the column that names the log's zones."""
    covered = {key: len(wanted & set(table.columns[key].distinct(clean)[0])) for key in keys}
    best = max(keys, key=covered.__getitem__)
    if not covered[best]:
        raise ValueError(
            f"{table.name}: no column has the log's zones, such as {first_few(sorted(wanted))}"
        )
    likely = [key for key in keys if 2 * covered[key] > covered[best]]
    if named := [key for key in likely if fold_header(key) == "zone"]:
        return named[0]
    if any((table.columns[key].cells != table.columns[best].cells).any() for key in likely):
        raise ValueError(
            f"{table.name}: the log's zones could be those of the columns {first_few(likely)}; "
            "name the right one zone"
        )
    return best
