"""A raw export needs no script: clusters, zones, filters and overlaid days."""

import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import TAXI

import fom_gym
from fom_gym import logs
from fom_gym.scenarios.applications import pooling_weights

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DAY = 86_400
ENDS = ["x0", "y0", "x1", "y1"]
PLANE = {"coordinates": ENDS, "km_per_degree": (1, 1)}
SELF = pd.DataFrame({"a": ["A"], "b": ["A"], "weight": [1]})


def replay(log, **options):
    if not {"rating", "coordinates", "zones", "instance"} & options.keys():
        options = {"type": "type", "weights": SELF} | options
    log = pd.DataFrame({"type": "A"} | log) if isinstance(log, dict) else log
    return logs.replay(log, **{"time": "time", "patience": 60, "schedule": "none"} | options)


def said(found, text):
    return next(note for note in found.notes if text in note)


def times(found):
    return [trace.times.tolist() for trace in found.traces]


def trips(size, days=2, width=0.1):
    """Trips around three routes, ten seconds apart."""
    draw = np.random.default_rng(0)
    routes = np.array([[0, 0, 9, 0], [0, 1, 9, 2], [5, 8, 1, 1]])
    frame = pd.DataFrame(
        routes[np.arange(size) % 3] + draw.normal(0, width, (size, 4)), columns=ENDS
    )
    return frame.assign(time=np.arange(size) * 10 + np.arange(size) * days // size * DAY)


def test_clusters_find_the_routes_from_the_fitting_rows_alone():
    log = trips(120)
    found = replay(log, **PLANE, clusters=3, fit_first=1)
    assert found.traces[0].types.reshape(-1, 3).std(axis=0).tolist() == [0, 0, 0]
    means = np.array([log[ENDS][:60][x::3].mean() for x in range(3)])
    order = found.traces[0].types[:3]
    expected = pooling_weights(means[:, :2], means[:, 2:])
    np.testing.assert_allclose(found.instance.weights[np.ix_(order, order)], expected, atol=1e-9)
    log.loc[60:, ENDS] += 0.05
    assert replay(log, **PLANE, clusters=3, fit_first=1).instance == found.instance


@pytest.mark.parametrize("clusters", [40, 210])
def test_clusters_depend_on_the_seed_and_not_on_the_order_of_rows(clusters, monkeypatch):
    monkeypatch.setattr("fom_gym.logs.fitting.clusters._WARD_POINTS", 400)
    log = pd.DataFrame({"time": range(500), "elo": np.random.default_rng(0).normal(size=500)})
    options = {"time": "time", "rating": "elo", "patience": 1, "clusters": clusters}
    names = logs.fit(log, **options, schedule="none").names
    assert 0.95 * clusters <= len(names) <= clusters
    assert logs.fit(log[::-1], **options, schedule="none").names == names
    if clusters < 100:
        assert logs.fit(log, **options, schedule="none", seed=1).names != names


def test_a_grid_gets_as_many_clusters_as_were_asked_for():
    log = {"time": range(64), "elo": range(64)}
    assert len(replay(log, rating="elo", clusters=20).instance.names) == 20


def test_a_later_rating_takes_the_nearest_type():
    log = {"time": [0, 1, 2, DAY, DAY + 1, DAY + 2], "elo": [10, 20, 30, 26, 14, 31]}
    found = replay(log, rating="elo", tolerance=50, fit_first=1)
    assert found.instance.names == ("0 (10)", "1 (20)", "2 (30)")
    assert found.traces[0].types.tolist() == [2, 0, 2]


def test_the_reported_loss_is_that_of_networkx():
    log = trips(60, width=0.8)
    found = replay(log, **PLANE, clusters=3, fit_first=1, patience=35)
    ends = log[ENDS].to_numpy()[30:]
    own, (trace,) = pooling_weights(ends[:, :2], ends[:, 2:]), found.traces
    near = [(i, j, own[i, j]) for i in range(30) for j in range(i + 1, min(i + 4, 30))]
    graph = nx.Graph()
    graph.add_weighted_edges_from(near)
    best = sum(own[pair] for pair in nx.max_weight_matching(graph))
    typed = fom_gym.hindsight_opt(found.instance, trace)
    kept = sum(own[pair] for pair in typed.pairs)
    line = said(found, "The types lose")
    assert f"lose {1 - kept / best:.1%} of the weight: on 30 held-out rows" in line
    figures = list(map(float, re.findall(r"(?:earns|best of|it at) (\d+\.\d+)", line)))
    assert figures == pytest.approx([kept, best, typed.value], rel=1e-5) and kept < best


@pytest.mark.skipif(not TAXI.exists(), reason="the New York trips are not shipped")
def test_the_taxi_trips_need_no_route_and_get_no_warning():
    ends = ["pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat"]
    options = {"time": "pickup_time", "coordinates": ends, "km_per_degree": (84.3, 111.2)}
    for kind in ("route", None):
        found = replay(TAXI, **options, type=kind)
        optimum = fom_gym.hindsight_opt(found.instance, found.traces[3]).value
        assert optimum == pytest.approx(3896.6138, abs=1e-4)


def test_a_type_from_several_columns():
    log = {"time": range(4), "a": ["p", "p > q", "p", "r"], "b": ["q > r", "r", "s", "s"], "n": 1}
    for columns in ("a,b", "a, b", ["a", "b"]):
        found = replay(log, type=columns, rating="n")
        names = [found.instance.names[x] for x in found.traces[0].types]
        assert names == ["p > 'q > r'", "'p > q' > r", "p > s", "r > s"]
    assert replay(log | {"a,b": "one"}, type="a,b", rating="n").instance.names == ("one",)


def test_columns_named_with_a_comma_or_like_a_duration(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text('time,"a,b",a,b,2min,met\n0,A,x,y,7,no\n5,A,x,y,9,no\n')
    found = replay(path, type="a,b", patience="2min", matched="met")
    assert found.instance.names == ("A",) and found.traces[0].sojourns.tolist() == [7, 9]
    assert replay(path, type="a,b", patience="3min").traces[0].sojourns.tolist() == [180, 180]


RIDES = {"time": [0, 1, 2], "from": ["7", "7", "08"], "to": ["9", "9", "9"]}
PLACES = {"7": (8.5, 47.3), "08": (8.51, 47.31), "9": (8.6, 47.4)}
ZONE_TABLES = {
    "plain": "zone,lon,lat\n7,8.5,47.3\n08,8.51,47.31\n9,8.6,47.4\n",
    "other columns": "Zones\n\nLatitude;name;LocationID;Longitude\n47,3;a;7;8,5\n47,31;b;08;8,51\n"
    "47,4;c;9;8,6\n47,4;c;9;8,6\n;unknown;264;\nN/A;nowhere;265;N/A\n",
    "x and y": "row,zone,x,y\n9,7,8.5,47.3\n7,08,8.51,47.31\n08,9,8.6,47.4\n",
}


@pytest.mark.parametrize("form", [*ZONE_TABLES, "frame"])
def test_zones_give_the_weights_of_their_coordinates(tmp_path, form):
    zones = pd.DataFrame(PLACES, index=["lon", "lat"]).T
    if form != "frame":
        (zones := tmp_path / "zones.csv").write_text(ZONE_TABLES[form])
    ends = np.array([[*PLACES[a], *PLACES["9"]] for a in RIDES["from"]])
    expected = replay(
        RIDES | dict(zip(ENDS, ends.T, strict=True)), type="from,to", coordinates=ENDS
    )
    assert replay(RIDES, type="from,to", zones=zones).instance == expected.instance
    assert len(replay(RIDES, type="from,to", zones=zones, clusters=1).instance.names) == 1


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("zone,lon,lat\n7,8,47\n9,8,47.1\n", "row 2: '08' in column 'from' is a zone with no"),
        ("zone,lon,lat\n7,8,47\n08,0,0\n9,8,47.1\n", "row 2: '08' .* written as zero"),
        ("zone,lon,lat\n7,8,47\n7,8,48\n", "row 0: '7' .* several positions, in rows 2, 3 of"),
        ("zone,lon,lat\n7,8,north\n", "row 2: 'north' .* not a finite number"),
        ("zone,lon,lat\n7,40.7,-74\n", "swap the two columns' names"),
        ("zone,a,b\n7,8,47\n", "such as zone,lon,lat"),
        ("zone,lon,lat\nq,8,47\n", "no column has the log's zones"),
        ("id,no,lon,lat\n7,9,8,47\n9,7,8,47.1\n", "name the right one zone"),
    ],
)
def test_bad_zone_tables(tmp_path, table, message):
    (tmp_path / "zones.csv").write_text(table)
    with pytest.raises(ValueError, match=message):
        replay(RIDES, type="from,to", zones=tmp_path / "zones.csv")


SHOP = {
    "time": [0, 10, 20, 30, DAY, DAY + 5, "never"],
    "city": ["Bern", "Bern", "Biel, BE", "Chur", "Bern", "Chur", "Sion"],
    "fare": [1, 2.5, 3, 4, 5, 6, "free"],
}


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("city=Bern", [[0, 10], [0]]),
        ("City = Bern,Chur", [[0, 10, 30], [0, 5]]),
        (["city!=Biel, BE", "city!=Sion"], [[0, 10, 30], [0, 5]]),
        (["city!=Sion", "fare>=2.5", "fare<5"], [[0, 10, 20]]),
        (["city!=Sion", "time>1970-01-01"], [[0, 5]]),
        (["city!=Sion", "time<=1970-01-01"], [[0, 10, 20, 30]]),
        (["city!=Sion", "time<1970-01-01 00:00:20"], [[0, 10]]),
    ],
)
def test_a_filter_keeps_rows_and_the_rest_cannot_be_bad(where, expected):
    assert times(replay(SHOP, where=where)) == expected


def test_a_filter_on_a_value_that_no_row_has_is_reported():
    with pytest.warns(UserWarning, match="no row has 'Bonn' .* holds 'Bern'"):
        replay(SHOP, where="city!=Sion,Bonn")


def test_a_filter_reports_the_other_spellings_of_its_value():
    log = {"time": range(4), "city": ["Bern", "Bern", "BERN", "Chur"], "n": ["1", "1", "1.0", "10"]}
    for where, other in (("city=Bern", "BERN"), ("n=1", "1.0")):
        with pytest.warns(UserWarning, match=f"does not cover '{other}';"):
            assert times(replay(log, where=where)) == [[0, 1]]


def test_a_window_of_hours_may_span_midnight():
    log = {"time": np.arange(0, 3 * DAY, 1800)}
    mornings = replay(log, hours="7:30-9", patience=3600)
    assert times(mornings) == [[0, 1800, 3600]] * 3
    nights = replay(log, hours="23-1", patience=3600)
    assert list(map(len, nights.traces)) == [2, 4, 4, 2]
    assert nights.labels == ("1969-12-31", "1970-01-01", "1970-01-02", "1970-01-03")
    zoned = replay({"time": [0, 60, 3600, 3670]}, hours="2-3", timezone="Europe/Zurich")
    assert times(zoned) == [[0, 70]]


def test_days_are_laid_on_one_by_the_local_time_of_day():
    stamps = ["03-29 08:00:30", "03-30 08:00:10", "03-31 08:00:00", "04-02 08:00:07", "04-03 09:00"]
    log = {"time": [f"2024-{stamp}" for stamp in stamps]}
    found = replay(log, overlay=2, timezone="Europe/Zurich")
    assert times(found) == [[0, 20], [0, 7]] and "last 1 day" in said(found, "Laid 2 days")
    assert found.labels == ("2024-03-29..2024-03-30", "2024-03-31..2024-04-02")
    assert times(replay(log, overlay="all", timezone="Europe/Zurich")) == [[0, 7, 10, 30, 3600]]
    night = {"time": [DAY - 5, DAY + 1, 2 * DAY - 3, 2 * DAY + 9]}
    assert times(replay(night, overlay="all", hours="22-2")) == [[0, 2, 6, 14]]


def test_overlaying_a_thin_sample_gives_back_the_rate():
    draw = np.random.default_rng(0)
    log = {"time": draw.integers(200, size=4000) * DAY + draw.uniform(0, 3600, 4000)}
    assert replay(log, overlay=50).instance.arrival_rate == pytest.approx(1000 / 3600, rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"type": None}, "give --type"),
        ({"type": []}, "--type is an empty list"),
        ({"type": "type,kind"}, "--type: unknown column 'kind'"),
        ({"clusters": 5}, "--clusters has no use with --type"),
        ({"rating": "time", "clusters": 10_001}, "past the limit"),
        ({"zones": SELF, "type": "type"}, "--zones needs --type PICKUP,DROPOFF"),
        ({"instance": fom_gym.scenario("OneThird")}, "--instance needs --type"),
        ({"far_km": 5}, "--far-km has no use"),
        ({"where": "type"}, "--where takes COLUMN=VALUE"),
        ({"where": "type=B"}, "no row has 'B'"),
        ({"where": "type>B"}, "takes a number"),
        ({"where": "type>1"}, "'A' in column 'type' is not a number"),
        ({"where": "type>2024-01-01"}, "a date goes with the column of --time"),
        ({"where": "time>9"}, "keeps none of 2 rows"),
        ({"hours": "7-25"}, "--hours takes"),
        ({"hours": "7-9"}, "keeps none"),
        ({"overlay": 0}, "--overlay takes"),
        ({"overlay": 2}, "only 1 day"),
        ({"overlay": 1, "split": "none"}, "--split has no use with --overlay"),
        ({"jitter": "7min"}, "--jitter takes"),
        ({"jitter": 60, "ties": "file"}, "--ties file has no use"),
        ({"patience_unit": "min"}, "--patience-unit has no use"),
        ({"patience": "2 weeks"}, "is no duration"),
        ({"patience": "gamma(a=2min)"}, "a is no length of time"),
        ({"duplicates": "yes"}, "--duplicates"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        replay({"time": [0, 1]}, **options)
