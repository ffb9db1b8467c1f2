"""A table that gives each zone's coordinates."""

import numpy as np

from ..._arrays import Floats
from ..notes import LogNotes, counted, first_few
from ..options import LogOptions
from ..tables.columns import clean, fold_header
from ..tables.file_formats import InputFile, open_input
from ..tables.header import read_columns
from ..tables.input_table import InputTable
from ..tables.numbers import read_numbers
from .positions import axis_of, reject_beyond_globe


def zone_positions(log: InputTable, keys: list[str], options: LogOptions) -> list[Floats]:
    """Give the four coordinates of each row, whose two zones are in the columns ``keys``."""
    if len(keys) < 2:
        raise ValueError("--zones needs --type PICKUP,DROPOFF, the two columns that name zones")
    ends = [log.columns[key].distinct(clean) for key in keys[:2]]
    source = open_input(options.zones, "zones", options, log.notes)
    places = _read_places(source, {*ends[0][0], *ends[1][0]} - {""}, options, log.notes)
    values = []
    for key, (names, codes) in zip(keys, ends, strict=False):
        found = np.array([places.get(name, (np.nan, np.nan)) for name in names])[codes]
        log.reject(key, np.isnan(found[:, 0]), f"is a zone with no position in {source.name}")
        values += [found[:, 0], found[:, 1]]
    if local := int((log.good & (values[0] == values[2]) & (values[1] == values[3])).sum()):
        log.notes.add(
            f"A trip within one zone has no length and saves nothing: {counted(local, 'row')}."
        )
    return values


def _read_places(
    source: InputFile, wanted: set[str], options: LogOptions, notes: LogNotes
) -> dict[str, tuple[float, float]]:
    lon, lat, others = _header(source)
    table = read_columns(source, dict.fromkeys([lon, lat, *others], "--zones"), options, notes)
    key = _zone_column(table, others, wanted)
    names, codes = table.columns[key].distinct(clean)
    table.good &= np.array([name in wanted for name in names])[codes]
    table.good &= (table.columns[lon].cells != "") | (table.columns[lat].cells != "")
    values = read_numbers(table, [lon, lat])
    for column in (lon, lat):
        table.reject(column, np.isnan(values[column]), "is not a finite number")
    reject_beyond_globe(table, [lon, lat], [values[lon], values[lat]], options)
    if options.km_per_degree is None:
        cause = (
            "is a latitude in the Antarctic; swap the two columns' names, or pass --km-per-degree"
        )
        table.reject(lat, values[lat] < -60, cause)
    places: dict[str, tuple[float, float]] = {}
    for row in np.flatnonzero(table.good).tolist():
        place = float(values[lon][row]), float(values[lat][row])
        if places.setdefault(names[codes[row]], place) != place:
            raise ValueError(f"{table.at(key, row)} has another position in an earlier row")
    notes.add(f"Each zone in column {key!r} of {source.name} lies at its {lon!r} and {lat!r}.")
    return places


def _header(source: InputFile) -> tuple[str, str, list[str]]:
    """Find the first row that names a longitude, a latitude and something else."""
    for cells in source.possible_headers():
        names = list(filter(None, map(clean, cells)))
        axes = [axis_of(name) for name in names]
        if not any(axes):
            axes = [{"x": "lon", "y": "lat"}.get(fold_header(name), "") for name in names]
        if axes.count("lon") == axes.count("lat") == 1 and len(names) > 2:
            others = [name for name, axis in zip(names, axes, strict=True) if not axis]
            return names[axes.index("lon")], names[axes.index("lat")], others
    raise ValueError(
        f"{source.name}: --zones needs a header with a column of zones, one of longitudes and one "
        "of latitudes, such as zone,lon,lat"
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
