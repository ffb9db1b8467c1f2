"""A log as people really save it gives the clean log's result, or an error that says what to do."""

import codecs
import datetime as dt
import gzip
import random
import subprocess
import sys
import unicodedata

import numpy as np
import pandas as pd
import pytest

from fom_gym import logs

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

HEADER = ["time", "type", "rating", "wait"]
ROWS = [
    (dt.datetime(2024, 3, 12, 0, 5, 0), "NA", 1500.5, 12.25),
    (dt.datetime(2024, 3, 12, 0, 5, 7), "007", 1200.0, 3.0),
    (dt.datetime(2024, 3, 12, 0, 5, 7), "Zürich", 1710.25, 40.5),
    (dt.datetime(2024, 3, 12, 0, 5, 7), "NA", 1500.5, 0.0),
    (dt.datetime(2024, 3, 13, 12, 59, 58), "007", 1200.0, 61.0),
    (dt.datetime(2024, 3, 13, 13, 0, 30), "Zürich", 1710.25, 7.5),
]
USUAL = {"time": "time", "type": "type", "rating": "rating", "patience": "wait"}


def text(delimiter=",", when=str, number=str, header=HEADER, rows=ROWS):
    cells = [[when(time), name, number(rating), number(wait)] for time, name, rating, wait in rows]
    return "".join(delimiter.join(row) + "\n" for row in [header, *cells])


def comma(number):
    return str(number).replace(".", ",")


def spelt(pattern, hours=0):
    return lambda time: (time + dt.timedelta(hours=hours)).strftime(pattern)


def epoch(time):
    return int(time.replace(tzinfo=dt.UTC).timestamp())


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return logs.replay(path, **USUAL | options)

    return run


def result(replay):
    return replay.instance, replay.traces, replay.labels


def test_the_clean_log(read):
    replay = read(text(), ties="file")
    assert replay.instance.names == ("007", "NA", "Zürich")
    assert replay.labels == ("2024-03-12", "2024-03-13")
    assert [trace.types.tolist() for trace in replay.traces] == [[1, 0, 2, 1], [0, 2]]
    assert [trace.times.tolist() for trace in replay.traces] == [[0, 7, 7, 7], [0, 32]]
    assert replay.traces[0].sojourns.tolist() == [12.25, 3, 40.5, 0]


SAVED = {
    "utf-8 with a mark": text().encode("utf-8-sig"),
    "utf-16": text("\t").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + text().encode("utf-16-be"),
    "utf-16 with no mark": text().encode("utf-16-le"),
    "windows-1252": text().encode("cp1252"),
    "gzip": gzip.compress(text().encode()),
    "accents apart": unicodedata.normalize("NFD", text()),
    "semicolons": text(";"),
    "decimal commas": text(";", number=comma),
    "quoted decimal commas": text(number=lambda x: f'"{comma(x)}"'),
    "thousands": text(";", number=lambda x: f"{x:,}".translate({44: 46, 46: 44})),
    "exponents": text(number=lambda x: f"{x:.6E}"),
    "padded cells": text(" , "),
    "crlf": text().replace("\n", "\r\n"),
    "cr": text().replace("\n", "\r"),
    "no last line end": text().rstrip(),
    "a title": 'Export of 5" screens, by time\n\nsep=;\n' + text(";"),
    "blank rows": text().replace("\n", "\n\n,,,\n  \n"),
    "a spare delimiter": text().replace("\n", ",\n"),
    "other headers": text(header=[" TIME", "Type ", " Rating ", "WAIT"]),
    "two exports joined": text(rows=ROWS[:3]) + "\ufeff" + text(rows=ROWS[3:]),
    "iso": text(when=dt.datetime.isoformat),
    "compact": text(when=spelt("%Y%m%dT%H%M%SZ")),
    "digits only": text(when=spelt("%Y%m%d%H%M%S")),
    "nanoseconds": text(when=spelt("%Y-%m-%d %H:%M:%S.000000000")),
    "dotted": text(when=spelt("%d.%m.%Y %H:%M:%S")),
    "dotted short year": text(when=spelt("%d.%m.%y %H:%M:%S")),
    "day first": text(when=spelt("%d/%m/%Y %H:%M:%S")),
    "month first": text(when=lambda t: f"{t.month}/{t.day}/{t.year} {t:%I:%M:%S %p}"),
    "year first": text(when=spelt("%Y/%m/%d %H:%M:%S")),
    "month names": text(";", when=spelt("%a, %d %b %Y %H:%M:%S GMT")),
    "one zone": text(when=spelt("%Y-%m-%dT%H:%M:%S+05:30")),
    "a zone's name": text(when=spelt("%Y-%m-%d %H:%M:%S CET")),
    "mixed zones": text(
        when=lambda t: spelt("%Y-%m-%d %H:%M:%S-0500", -5)(t) if t.second else f"{t}Z"
    ),
    "epoch seconds": text(when=lambda t: str(epoch(t))),
    "epoch milliseconds": text(when=lambda t: f"{epoch(t)}000"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_form_gives_the_clean_result(read, form):
    assert result(read(SAVED[form])) == result(read(text()))


def test_rows_in_any_order(read):
    clean = result(read(text(), patience="expon(scale=30)")), result(read(text()))
    for seed in range(8):
        shuffled = text(rows=random.Random(seed).sample(ROWS, len(ROWS)))
        assert (result(read(shuffled, patience="expon(scale=30)")), result(read(shuffled))) == clean


def test_frames_workbooks_and_parquet(read, tmp_path):
    pytest.importorskip("openpyxl")
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame(ROWS, columns=HEADER)
    frame.to_excel(tmp_path / "log.xlsx", index=False, startrow=2)
    frame.to_parquet(tmp_path / "log.parquet")
    typed = frame.assign(
        time=frame.time.dt.tz_localize("Asia/Tokyo"),
        type=frame.type.astype("category"),
        wait=pd.to_timedelta(frame.wait, unit="s"),
    )
    arrow = typed.convert_dtypes(dtype_backend="pyarrow")
    for log in (frame, frame.set_index("time"), typed, arrow, *tmp_path.glob("log.[xp]*")):
        assert result(logs.replay(log, **USUAL)) == result(read(text()))


@pytest.mark.parametrize("column", HEADER)
def test_a_missing_value_in_a_frame_is_a_bad_row(column):
    frame = pd.DataFrame(ROWS, columns=HEADER)
    frame["time"] = frame.time.dt.tz_localize("America/St_Johns")
    frame.loc[4, column] = None
    with pytest.raises(ValueError, match=f"frame, row 4: an empty cell in column '{column}'"):
        logs.fit(frame, **USUAL)


def test_a_workbook_keeps_shown_zeros_and_asks_for_the_sheet(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [HEADER, [0, 7, 1, 1], [5, 12, 1, 1]]:
        book.active.append(row)
    book.active["B2"].number_format = "000"
    book.copy_worksheet(book.active).title = "copy"
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(ValueError, match="'Sheet', 'copy' all have these columns; pass --sheet"):
        logs.fit(tmp_path / "log.xlsx", **USUAL)
    assert logs.fit(tmp_path / "log.xlsx", **USUAL, sheet="copy").names == ("007", "12")


def test_csv_needs_no_extra_and_the_command_starts_without_pandas(tmp_path):
    (tmp_path / "log.csv").write_text(text(), encoding="utf-8")
    (tmp_path / "log.xlsx").write_bytes(b"PK\x03\x04")
    script = f"""
import sys
sys.modules.update(pyarrow=None, openpyxl=None)
import fom_gym.cli, fom_gym.logs
print("pandas" in sys.modules, len(fom_gym.logs.fit("log.csv", **{USUAL}).names))
fom_gym.logs.fit("log.xlsx", **{USUAL})
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.stdout.split() == [b"False", b"3"]
    assert b"needs openpyxl: pip install 'fom-gym[logs]'" in done.stderr


def test_dates_and_times_in_two_columns(read):
    content = text(when=spelt("%d.%m.%Y,%H:%M:%S"), header=["day", *HEADER])
    assert result(read(content, date="day")) == result(read(text()))


AMBIGUOUS = {
    "day or month": (
        text(when=spelt("%d/%m/%Y %H:%M:%S", -24 * 7)),
        r"row 2: '05/03/2024 00:05:00' .* --date-order dmy or mdy",
        {"date_order": "dmy"},
    ),
    "day or year": (
        text(when=spelt("%y/%m/%d %H:%M:%S")),
        r"row 2: .* year first; pass --date-order",
        {"date_order": "ymd"},
    ),
    "spreadsheet days": (
        text(when=lambda t: f"{epoch(t) / 86400 + 25569:.10f}"),
        "row 2: .* --time-format excel",
        {"time_format": "excel"},
    ),
    "a format of its own": (
        text(when=spelt("%Hh%Mm%Ss %j/%Y")),
        "row 2: .* --time-format",
        {"time_format": "%Hh%Mm%Ss %j/%Y"},
    ),
    "some rows with no zone": (
        text(when=lambda t: f"{t}+01:00" if t.second else str(t)),
        "row 2: .* no time zone, but row 3 has one; pass --timezone",
        {"timezone": "Europe/Zurich"},
    ),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_an_ambiguity_names_the_flag_that_settles_it(read, case):
    content, message, options = AMBIGUOUS[case]
    with pytest.raises(ValueError, match=r"log\.csv, " + message):
        read(content)
    assert read(content, **options).traces == read(text()).traces


@pytest.mark.parametrize(
    ("delimiter", "cells", "decimal", "waits"),
    [
        (",", ["1.250", "3"], None, [1.25, 3]),
        (";", ["1,250", "3"], None, [1.25, 3]),
        (";", ["1.250", "0.500"], None, [1.25, 0.5]),
        (";", ["1.250", "3,5"], None, [1250, 3.5]),
        ("\t", ["1,250", "3.5"], None, [1250, 3.5]),
        (";", ["1.250", "3"], ",", [1250, 3]),
        (";", ["1.250", "3"], ".", [1.25, 3]),
        (",", ["0:01:05.5", "1 250"], None, [65.5, 1250]),
        (";", ["1.250", "3"], None, None),
        ("\t", ["1,250", "3"], None, None),
    ],
)
def test_decimal_marks(read, delimiter, cells, decimal, waits):
    content = text(delimiter, rows=[(i, "a", 1, cell) for i, cell in enumerate(cells)])
    if waits is None:
        with pytest.raises(ValueError, match=r"row 2: .* is ambiguous.*--decimal"):
            read(content)
    else:
        assert read(content, decimal=decimal).traces[0].sojourns.tolist() == waits


def test_other_code_pages_are_not_guessed(read):
    content = text().replace("Zürich", "Цюрих").encode("cp1251")
    with pytest.raises(ValueError, match=r"row 4: not UTF-8.*--encoding"):
        read(content)
    assert "Цюрих" in read(content, encoding="cp1251").instance.names
    with pytest.raises(ValueError, match=r"row 8: not UTF-8.*--encoding"):
        read(text().encode() + text(rows=ROWS[2:3]).split("\n")[1].encode("cp1252"))


BAD_ROWS = {
    "Soon,,,120": "'Soon' in column 'time' is no date",
    "2024-02-30 10:00:00,NA,1,1": "is no date",
    "2024-03-12 25:00:00,NA,1,1": "is no date",
    "2024-03-12 10:00:00 XYZ,NA,1,1": "is no date",
    "2024-03-12 10:00:00,,1,1": "an empty cell in column 'type'",
    "2024-03-12 10:00:00,new,n/a,1": "'n/a' in column 'rating' is not a finite number",
    "2024-03-12 10:00:00,NA,1e999,1": "not a finite number",
    "2024-03-12 10:00:00,NA,1,-4": "'-4' in column 'wait' is no wait",
    "2024-03-12 10:00:00,NA,1,2,5": "more cells than the header's 4",
}


@pytest.mark.parametrize("row", BAD_ROWS)
def test_a_bad_row_stops_the_fit_or_is_listed(read, row):
    content = f"Title\n\n{text()}\n{row}\n"
    with pytest.raises(ValueError, match=rf"log\.csv, row 11: .*{BAD_ROWS[row]}.*--skip-bad-rows"):
        read(content)
    with pytest.warns(UserWarning, match=r"Left out 1 row \(11\)"):
        assert result(read(content, skip_bad_rows=True)) == result(read(text()))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (text(rows=[]), "no rows"),
        (
            text().replace("type", "tpye"),
            "row 1: --type: unknown column 'type'; did you mean 'tpye'",
        ),
        (text().replace("wait", "wait,type", 1), "2 columns are named 'type'"),
        (text().replace("007", '"007', 1), "row 3: a quotation mark"),
        (text(rows=[("13/01/2024 1:00", "a", 1, 1), ("01/14/2024 1:00", "a", 1, 1)]), "but row 2"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
        (text().encode("utf-16")[:-1], "not valid utf-16"),
    ],
)
def test_unreadable_files(read, content, message):
    with pytest.raises(ValueError, match=rf"log\.csv.*{message}"):
        read(content)


def test_names_that_look_alike_stay_apart_with_a_warning(read):
    with pytest.warns(UserWarning, match=r"\['007', '7'\]"):
        assert read(text().replace("007", "7", 1)).instance.names == ("007", "7", "NA", "Zürich")


def test_summer_time(read):
    def times(*stamps, **options):
        replay = read(text(rows=[(stamp, "a", 1, 1) for stamp in stamps]), **options)
        return [trace.times.tolist() for trace in replay.traces]

    zurich = {"timezone": "Europe/Zurich"}
    assert times("2024-03-31 01:59:00", "2024-03-31 03:01:00", **zurich) == [[0, 120]]
    assert times("2024-03-31 00:59:00+01:00", "2024-03-31 03:01:00+02:00") == [[0, 3720]]
    assert times("2024-03-30 23:59:00Z", "2024-03-31 00:01:00Z", **zurich) == [[0, 120]]
    with pytest.raises(ValueError, match=r"row 3: .* when the clocks change"):
        times("2024-10-27 01:00:00", "2024-10-27 02:30:00", **zurich)


def test_a_log_longer_than_a_chunk_agrees_with_pandas(tmp_path):
    draw, size = np.random.default_rng(0), 60_000
    frame = pd.DataFrame(
        {
            "time": np.datetime64("2024-01-01") + draw.choice(10**10, size, False).astype("m8[ms]"),
            "type": draw.integers(50, size=size),
            "rating": 1,
            "wait": draw.integers(10**5, size=size) / 8,
        }
    )
    path = tmp_path / "log.csv"
    frame.to_csv(path, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M:%S.%f", index=False)
    replay, frame = logs.replay(path, **USUAL, split="none"), frame.sort_values("time")
    (trace,) = replay.traces
    assert np.array(replay.instance.names, int)[trace.types].tolist() == frame.type.tolist()
    np.testing.assert_allclose(trace.times, (frame.time - frame.time.min()).dt.total_seconds())
    np.testing.assert_allclose(trace.sojourns, frame.wait, atol=1e-8, rtol=0)
    with path.open("a") as file:
        file.write("01.01.2024 00:00:00;1;1;soon\n")
    with pytest.raises(ValueError, match=f"row {size + 2}: 'soon'"):
        logs.fit(path, **USUAL)
