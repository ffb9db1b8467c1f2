"""A fault in the data gets an error or a warning that names its flag, and a clean log gets none."""

import numpy as np
import pandas as pd
import pytest

import fom_gym
from fom_gym import logs

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DAY = 86_400
ENDS = ["a", "b", "c", "d"]
YORK, CHICAGO, TOKYO, GREENWICH = (-74, 40.7), (-87.6, 41.9), (139.7, 35.7), (0, 51.5)


def trips(size, city=YORK, width=0.03, seed=0):
    ends = np.random.default_rng(seed).normal(0, width, (size, 4)) + np.tile(city, 2)
    return pd.DataFrame(ends, columns=ENDS).assign(time=np.arange(size) * 7)


def replay(log, **options):
    if "rating" not in options and "instance" not in options:
        options = {"coordinates": ENDS} | options
    return logs.replay(log, **{"time": "time", "patience": 60, "schedule": "none"} | options)


def simple(times, types="A", columns=None, **options):
    log = pd.DataFrame({"time": times, "type": types, "one": 1, **(columns or {})})
    return replay(log, **{"type": "type", "rating": "one"} | options)


def optimum(found):
    return sum(fom_gym.hindsight_opt(found.instance, trace).value for trace in found.traces)


@pytest.mark.parametrize(
    ("size", "bad", "columns", "values", "cause"),
    [
        (10, 1, "cd", (0, 0), "written as zero"),
        (4, 2, "cd", (0, 0), "written as zero"),
        (50, 40, "abcd", (0, 0, 0, 0), "written as zero"),
        (50, 1, "b", (0,), "written as zero"),
        (3, 1, "cd", (-7.4, 40.7), "km from the others; see --far-km"),
        (900, 4, "abcd", (-73.1, 41.4, -73.1, 41.4), "km from the others; see --far-km"),
        (50, 10, "abcd", (40.7, -74, 40.8, -74), "swapped"),
    ],
)
def test_a_missing_or_far_position_is_a_bad_row(size, bad, columns, values, cause):
    log = trips(size, width=0.015)
    log.loc[size - bad :, list(columns)] = values
    with pytest.raises(ValueError, match=f"row {size - bad}: .*{cause}.*--skip-bad-rows"):
        replay(log)
    with pytest.warns(UserWarning, match=f"Left out {bad} row"):
        assert replay(log, skip_bad_rows=True).instance == replay(log[:-bad]).instance


def test_far_km_sets_the_limit_but_keeps_no_zero():
    log = trips(30)
    log.loc[0, "d"] = 42.7
    assert len(replay(log, far_km=300).traces[0]) == 30
    with pytest.raises(ValueError, match="over 100 km"):
        replay(log, far_km=100)
    log.loc[1, ["c", "d"]] = 0
    with pytest.raises(ValueError, match=r"row 1: .* zero"):
        replay(log, far_km=np.inf)


def test_two_cities_are_clean_and_hide_no_far_point():
    log = pd.concat([trips(200), trips(12, CHICAGO)], ignore_index=True)
    assert len(replay(log).traces[0]) == 212
    log.loc[5, ["c", "d"]] = -80, 41
    with pytest.raises(ValueError, match=r"row 5: .*--far-km"):
        replay(log)


def test_wide_markets_the_meridian_and_a_plane_are_clean():
    london, plane, hub = trips(50, GREENWICH), trips(50, (0, 0), 40), trips(200, width=1)
    london.loc[3, "a"], plane.loc[3, ENDS[:2]], hub[ENDS[:2]] = 0, 0, YORK
    for log, options in [(london, {}), (hub, {}), (plane, {"km_per_degree": (1, 1)})]:
        assert len(replay(log, **options).traces[0]) == len(log)


@pytest.mark.parametrize(
    ("city", "names", "given"),
    [
        (YORK, "abcd", "badc"),
        (TOKYO, "abcd", "badc"),
        (YORK, "abcd", "abdc"),
        (YORK, "abcd", "bacd"),
        (YORK, "abcd", "acbd"),
        ((8.5, 47.4), ["fromLng", "fromLat", "toLng", "toLat"], [1, 0, 3, 2]),
        ((8.5, 47.4), ["lon0", "lat0", "lon1", "lat1"], [0, 2, 1, 3]),
    ],
)
def test_coordinates_in_another_order_are_refused_with_the_right_one(city, names, given):
    log = trips(20, city).set_axis([*names, "time"], axis=1)
    given = [each if isinstance(each, str) else names[each] for each in given]
    with pytest.raises(ValueError, match=f"pass --coordinates {','.join(names)}"):
        replay(log, coordinates=given, skip_bad_rows=True)


def test_a_true_antarctic_log_and_mislabelled_columns_can_be_read():
    assert replay(trips(9, (40.7, -74)), km_per_degree=(31, 111)).traces
    names = ["lat0", "lon0", "lat1", "lon1"]
    assert replay(trips(9, TOKYO).set_axis([*names, "time"], axis=1), coordinates=names).traces


def test_types_that_average_unlike_trips():
    ends = [[*YORK, -74, north] for north in (40.75, 40.75, 40.65, 40.65)]
    log = pd.DataFrame(ends, columns=ENDS).assign(time=[0, 5, 1000, 1005], station="S")
    with pytest.warns(UserWarning, match="unlike trips: .* 5.56 km .* Leave --type out"):
        assert optimum(replay(log, type="station")) == 0
    with pytest.warns(UserWarning, match="Raise --clusters"):
        replay(log, clusters=1)
    assert optimum(replay(log)) == pytest.approx(0.1 * 111.195)
    with pytest.warns(UserWarning, match="unlike ratings: the mean row is 0.05 from"):
        replay(log, type="station", rating="d")


@pytest.mark.parametrize("as_file", [False, True])
def test_identical_rows(tmp_path, as_file):
    log = pd.DataFrame({"id": list("pqrs") * 2, "time": [0, 3600, 7200, 10_800] * 2, "one": 1})
    if as_file:
        log.to_csv(log := tmp_path / "log.csv", index=False)
    with pytest.warns(UserWarning, match="has 4 identical rows.*--duplicates drop") as caught:
        assert optimum(replay(log, rating="one")) == 4
    assert len(caught) == 1
    found = replay(log, rating="one", duplicates="drop")
    assert (len(found.traces[0]), optimum(found)) == (4, 0)
    assert optimum(replay(log, rating="one", duplicates="keep", jitter=0)) == 4


def test_rows_that_differ_in_an_unused_column_are_not_identical():
    found = simple([0, 0, 7], columns={"id": [[1], [2], [3]]}, duplicates="drop")
    assert len(found.traces[0]) == 3


@pytest.mark.parametrize(("size", "kinds"), [(30, 3), (300, 40), (20_000, 2), (20_000, 300)])
def test_chance_twins_get_no_warning_and_a_doubled_export_does(size, kinds):
    for seed in range(20 if size < 1000 else 1):
        draw = np.random.default_rng(seed)
        times = draw.integers(size, size=size)
        types = (draw.zipf(1.5, size) + times * 4 // size) % kinds  # the mix drifts
        assert len(simple(times, types).traces[0]) == size
    if kinds > 3:
        with pytest.warns(UserWarning, match="identical rows"):
            simple(np.tile(times, 2), np.tile(types, 2))


def test_a_coarse_clock_and_the_jitter_that_undoes_it():
    exact = np.sort(np.random.default_rng(0).uniform(0, DAY, 3000))
    rounded = exact // 900 * 900
    with pytest.warns(UserWarning, match="steps of 900 s.*patience of 10 s.*--jitter 900"):
        assert optimum(simple(rounded, patience=10)) > 1400
    spread = simple(rounded, patience=10, jitter="15min")
    assert optimum(spread) == pytest.approx(optimum(simple(exact, patience=10)), rel=0.08)
    assert spread.traces == simple(rounded[::-1], patience=10, jitter=900).traces
    assert spread.traces != simple(rounded, patience=10, jitter=900, seed=1).traces
    assert optimum(simple(rounded, patience=10, jitter=0)) > 1400
    assert any("blurs" in note for note in simple(rounded, patience=1000).notes)
    given = {"instance": spread.instance, "patience": None, "rating": None, "schedule": "auto"}
    for options in ({"jitter": 60}, {"patience": "one"}, {"patience": "expon(scale=9)"}, given):
        with pytest.warns(UserWarning, match="steps of 900 s"):
            simple(rounded, **options)


def test_a_coarse_clock_shows_without_ties_or_off_the_hour():
    with pytest.warns(UserWarning, match="steps of 900 s"):
        simple(900 * np.delete(np.arange(60), [3, 20]) + 420)
    assert simple(900 * np.arange(60)).traces


TWO_DAYS = [*range(9000 * DAY, 9000 * DAY + 300, 7), *range(9001 * DAY, 9001 * DAY + 300, 7)]


@pytest.mark.parametrize(
    ("strays", "options"),
    [
        (list(range(0, 70, 7)), {"fit_first": 1}),
        ([0], {"split": "none"}),
        ([9002 * DAY], {}),
        ([0], {"overlay": 2}),
    ],
)
def test_stray_days(strays, options):
    with pytest.warns(UserWarning, match=f"Stray .* with {len(strays)} row.*--strays drop"):
        kept = simple(strays + TWO_DAYS, **options)
    assert simple(strays + TWO_DAYS, **options, strays="keep").instance == kept.instance
    dropped, clean = (
        simple(strays + TWO_DAYS, **options, strays="drop"),
        simple(TWO_DAYS, **options),
    )
    assert (dropped.instance, dropped.traces) == (clean.instance, clean.traces)


def test_a_quiet_day_and_a_day_a_year_earlier_are_no_strays():
    assert (
        len(simple([*range(0, 250, 7), *TWO_DAYS, *range(9002 * DAY, 9002 * DAY + 9)]).traces) == 4
    )


def test_skipping_the_unmatched_rows_is_reported():
    options = {"patience": "wait", "matched": "met", "skip_bad_rows": True}
    columns = {"wait": [None, 30, 30] * 4, "met": ["N", "Y", "Y"] * 4}
    with pytest.raises(ValueError, match=r"left out every unmatched row \(4\)"):
        simple(range(12), columns=columns, **options)
    columns["wait"][0] = 50
    with pytest.warns(UserWarning) as caught:
        simple(range(12), columns=columns, **options)
    assert "3 of the 4 unmatched rows" in str(caught[-1].message)
