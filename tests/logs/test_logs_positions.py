"""Positions in any unit, under any usual name, or in one cell, give the same weights."""

import pandas as pd
import pytest

from fom_gym import logs

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SAVED = 0.06 * 111.195  # by two riders who both go 0.06 degrees south
METRES, FEET = "0.001,0.001", (0.0003048, 0.0003048)


def saved(log, **options):
    log = pd.DataFrame({"time": [0, 30]} | log)
    return logs.fit(log, time="time", patience=60, **options).weights.item()


@pytest.fixture
def by_zones(tmp_path):
    def run(table, log=None, **options):
        (path := tmp_path / "zones.csv").write_text(table)
        return saved(
            {"from": "North", "to": "South"} | (log or {}), type="from,to", zones=path, **options
        )

    return run


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("lat_lon", "{lat},8.54"),
        ("LatLng", "({lat}, 8.54)"),
        ("lonlat", "[8.54, {lat}]"),
        ("place", "POINT (8.54 {lat})"),
        ("place", "{lat} -122.3"),
        ("place", "139.7;{lat}"),
    ],
)
def test_a_position_in_one_cell(name, cell):
    log = {f"from_{name}": cell.format(lat=47.41), f"to_{name}": cell.format(lat=47.35)}
    assert saved(log, coordinates=",".join(log)) == pytest.approx(SAVED)


def test_a_cell_whose_order_nothing_shows_gets_a_warning():
    with pytest.warns(UserWarning, match="latitude first.*lon_lat"):
        found = saved({"a": "47,41; 8,54", "b": "47,35; 8,54"}, coordinates="a,b")
    assert found == pytest.approx(SAVED)


def test_decimal_commas_and_half_positions_are_no_positions():
    with pytest.raises(ValueError, match=r"'8,54' .* takes two columns for each position"):
        saved({"lon": "8,54", "lat": "47,41"}, coordinates="lon,lat")
    with pytest.raises(ValueError, match=r"row 1: '47.41' .* is no position.*--skip-bad-rows"):
        saved({"a": ["47.41,-122", "47.41"], "b": "47.35,-122"}, coordinates="a,b")


def test_lists_may_be_text_with_commas():
    log = {"a": 0, "b": 9000, "c": 0, "d": 3000}
    assert saved(log, coordinates="a, b,c,d", km_per_degree=METRES) == pytest.approx(6)
    assert saved({"a": "0,9000", "b": "0,3000"}, coordinates="a,b", km_per_degree=METRES) == 6
    for scale in ("km", "1,x", "1"):
        with pytest.raises(ValueError, match="--km-per-degree"):
            saved(log, coordinates="a,b,c,d", km_per_degree=scale)


@pytest.mark.parametrize(
    "names", ["x,y", "pos_x,pos_y", "Easting,Northing", "XCoord,YCoord", "E,N", "Rechts,Hoch"]
)
def test_zones_on_a_plane(by_zones, names):
    table = f"zone,{names}\nNorth,465000,5250000\nSouth,465000,5244000\n"
    assert by_zones(table, km_per_degree=METRES) == pytest.approx(6)
    assert by_zones(table, km_per_degree=FEET) == pytest.approx(6 * 0.3048)


def test_a_plane_is_not_taken_for_degrees(by_zones):
    hint = "0.001,0.001 if it is in metres, 0.0003048,0.0003048 in feet"
    with pytest.raises(ValueError, match=hint):
        by_zones("zone,x,y\nNorth,465000,5250000\nSouth,465000,5244000\n")
    log = {"time": range(4), "x0": [10, 20, 500, 900], "y0": 5, "x1": 7, "y1": 8}
    with pytest.raises(ValueError, match=hint):
        saved(log, coordinates="x0,y0,x1,y1", skip_bad_rows=True)
    with pytest.warns(UserWarning, match=f"'x' and 'y' were read as degrees.*{hint}"):
        by_zones("zone,x,y\nNorth,1,9\nSouth,4,3\n")


@pytest.mark.parametrize(
    "table",
    [
        "NAME,INTPTLAT,INTPTLONG\nNorth,47.41,8.54\nSouth,47.35,8.54\n",
        'zone,lat_lon\nNorth,"47.41,8.54"\nSouth,"47.35,8.54"\n',
        "the_geom,LocationID,zone\nPOINT (8.54 47.41),1,North\nPOINT (8.54 47.35),2,South\n",
    ],
)
def test_zones_in_degrees(by_zones, table):
    assert by_zones(table) == pytest.approx(SAVED)


def test_only_the_trips_of_a_zone_with_two_positions_are_bad(by_zones):
    table = "zone,lon,lat\nNorth,8.54,47.41\nSouth,8.54,47.35\nIsle,8.6,47.3\nIsle,8.61,47.3\n"
    log = {"time": [0, 30, 40], "from": ["North", "North", "Isle"]}
    assert by_zones(table) == pytest.approx(SAVED)
    with pytest.raises(ValueError, match=r"row 2: 'Isle' .* in rows 4, 5 .*--skip-bad-rows"):
        by_zones(table, log)
    with pytest.warns(UserWarning, match="Left out 1 row"):
        assert by_zones(table, log, skip_bad_rows=True) == pytest.approx(SAVED)
