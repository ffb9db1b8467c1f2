"""Durations with units, several marks of a match, two-digit years, archives and Feather."""

import bz2
import datetime as dt
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest

from fom_gym import logs

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SELF = pd.DataFrame({"a": ["A"], "b": ["A"], "weight": [1]})


def replay(log, **options):
    log = pd.DataFrame({"type": "A"} | log) if isinstance(log, dict) else log
    usual = {"time": "time", "type": "type", "weights": SELF, "patience": 60}
    return logs.replay(log, **usual | options)


def said(found, text):
    return next(note for note in found.notes if text in note)


def times(found):
    return [trace.times.tolist() for trace in found.traces]


@pytest.mark.parametrize(
    "given",
    [
        "2min",
        "2 minutes",
        "1m60s",
        "120s",
        "0:02:00",
        "PT2M",
        dt.timedelta(minutes=2),
        np.timedelta64(2, "m"),
    ],
)
def test_a_duration_in_a_flag(given):
    log = {"time": [0, 119, 240]}
    assert replay(log, patience=given).instance == replay(log, patience=120).instance
    assert times(replay(log, split=given)) == [[0, 119], [0]]


def test_a_distribution_takes_a_duration():
    assert replay({"time": [0, 1]}, patience="expon(scale=0.5h)").instance.mean_sojourns == 1800


@pytest.mark.parametrize(
    ("cells", "unit"),
    [
        ([2.5, 90], "min"),
        ([150_000, 5_400_000], "ms"),
        (["02:30", "90:00"], "mm:ss"),
        (["2:30", "1:30:00"], "mm:ss"),
        (["150s", "1:30"], "hh:mm"),
        (["2,5 min", "1h 30min"], None),
        (["PT2M30S", "0 days 01:30:00"], None),
        ([pd.Timedelta(seconds=150), 90], "min"),
    ],
)
def test_waits_with_units(cells, unit):
    found = replay({"time": [0, 1], "w": cells}, patience="w", patience_unit=unit)
    assert found.traces[0].sojourns.tolist() == [150, 5400]


def test_the_unit_of_waits_is_stated_and_never_guessed():
    log = {"time": pd.to_timedelta([0, 1], "s"), "w": 5, "waitMinutes": 5, "short": "02:30"}
    assert "as seconds" in said(replay(log, patience="w"), "--patience-unit")
    with pytest.warns(UserWarning, match="suggests minutes; pass --patience-unit min"):
        assert replay(log, patience="waitMinutes").instance.mean_sojourns == 5
    assert replay(log, patience="waitMinutes", patience_unit="s").instance.mean_sojourns == 5
    with pytest.raises(ValueError, match=r"'02:30' .* --patience-unit mm:ss or hh:mm"):
        replay(log, patience="short", skip_bad_rows=True)
    log["typed"] = log["time"]
    with pytest.raises(ValueError, match="is not written in --patience-unit min"):
        replay(log, patience="typed", patience_unit="min")


def test_typed_durations_are_seconds_as_weights():
    weights = SELF.assign(weight=pd.Timedelta(minutes=2))
    assert replay({"time": [0, 1]}, weights=weights).instance.weights.tolist() == [[120]]


def test_several_values_mean_matched():
    log = {"time": range(36), "w": [10, 10, 100] * 12, "end": ["Met", "Met (late)", "Gone"] * 12}
    options = {"patience": "w", "matched": "end"}
    with pytest.warns(UserWarning, match=r"'met \(late\)' \(12 rows\). --matched-value takes"):
        alone = replay(log, **options, matched_value="Met")
    assert alone.instance.mean_sojourns == pytest.approx([70])
    for both in (["Met", "met (late)"], "Met, Met (late)"):
        assert replay(log, **options, matched_value=both).instance.mean_sojourns == 100


@pytest.mark.parametrize(
    ("pattern", "order"),
    [
        ("%y%m%d %H:%M:%S", "ymd"),
        ("%d%m%y %H:%M:%S", "dmy"),
        ("%y%m%d%H%M%S", "ymd"),
        ("%y%m%d%H%M", "ymd"),
        ("%y/1/4 %H:%M", "ymd"),
        ("%y-%b-%d %H:%M", "ymd"),
        ("%b %d, %y %H:%M", None),
    ],
)
@pytest.mark.parametrize("year", [1999, 2012])
def test_two_digit_years(pattern, order, year):
    log = {"time": [dt.datetime(year, 1, 4, 8, minute).strftime(pattern) for minute in (0, 1)]}
    found = replay(log, date_order=order)
    assert (found.labels, times(found)) == ((f"{year}-01-04",), [[0, 60]])


def test_six_digit_dates_ask_for_their_order():
    log = {"day": "120104", "time": ["8:00:00", "8:00:10"]}
    with pytest.raises(ValueError, match="pass --date-order dmy or mdy or ymd"):
        replay(log, date="day")
    assert replay(log, date="day", date_order="mdy").labels == ("2004-12-01",)


CSV = b"time,type\n0,A\n7,A\n"


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


@pytest.mark.parametrize(
    ("content", "options", "error"),
    [
        (zipped({"log": CSV}), {}, None),
        (zipped({"x/": "", "x/a.csv": CSV, "__MACOSX/._a.csv": "?", "README.txt": "?"}), {}, None),
        (zipped({"a.csv.gz": gzip.compress(CSV)}), {}, None),
        (zipped({"a.csv": "?", "x/b.csv": CSV}), {"sheet": "b.csv"}, None),
        (bz2.compress(CSV), {}, None),
        (lzma.compress(CSV), {}, None),
        (zipped({"a.csv": CSV, "b.csv": CSV}), {}, "holds 'a.csv', 'b.csv'.*--sheet"),
        (zipped({"a.csv": CSV}), {"sheet": "b.csv"}, "unknown --sheet 'b.csv'"),
        (zipped({}), {}, "holds no file"),
        (zipped({"a.csv": CSV})[:-30], {}, "damaged or encrypted zip"),
        (lzma.compress(CSV)[:-9], {}, "damaged lzma"),
    ],
    ids=range(11),
)
def test_archives(tmp_path, content, options, error):
    (path := tmp_path / "log").write_bytes(content)
    if error:
        with pytest.raises(ValueError, match=error):
            replay(path, **options)
    else:
        assert times(replay(path, **options)) == [[0, 7]]


def test_feather(tmp_path):
    pytest.importorskip("pyarrow")
    pd.read_csv(io.BytesIO(CSV)).to_feather(path := tmp_path / "log")
    assert times(replay(path)) == [[0, 7]]
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match="a damaged Feather file"):
        replay(path)
