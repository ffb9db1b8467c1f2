"""No header, spaces between the cells, a row of units and rows of totals."""

import pandas as pd
import pytest

from fom_gym import logs

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SELF = pd.DataFrame({"a": ["A"], "b": ["A"], "weight": [1]})
NUMBERS = {"time": "1", "type": "2", "patience": "3"}
STAMPS = "2024-03-04 09:00:00", "2024-03-04 09:02:00"


@pytest.fixture
def read(tmp_path):
    def run(content, as_frame=False, **options):
        (path := tmp_path / "log.txt").write_text(content.format(*STAMPS))
        usual = {"time": "time", "type": "kind", "patience": "wait", "weights": SELF}
        return logs.replay(pd.read_csv(path) if as_frame else path, **usual | options)

    return run


def rows(found):
    (trace,) = found.traces
    return list(zip(trace.times.tolist(), trace.sojourns.tolist(), strict=True))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("0 A 300\n120 A 60\n", NUMBERS),
        ("{},A,300\n{},A,60\n", NUMBERS),
        ("An export\n\n0;A;300,0\n120;A;60,0\n", NUMBERS),
        ("# Saved: 2024-03-05\n{},A,300\n{},A,60\n", NUMBERS),
        ("time,kind,wait\n0,A,300\n120,A,60\n", NUMBERS),
        ("# time kind wait\n{} A 300\n{} A 60\n", {}),
        ("time,kind,wait\n,,-\n0,A,300\n120,A,60\n", {}),
        ("{} A 300\n{} A 60\n", {"date": "1", "time": "2", "type": "3", "patience": "4"}),
        ("0,1,2,3\nx,0,A,300\ny,120,A,60\n", NUMBERS | {"patience": "3s"}),
        ("  time  kind   wait\n     0     A  300,0\n   120     A   60,0\n", {}),
        ('time kind wait note\n{} A 300 "a b"\n{} A 60 c\n', {}),
        ("kind time wait\nA 3/14/2024 9:00 AM 300\nA 3/14/2024 9:02 AM 60\nTotal 360\n", {}),
        ("time,kind,wait\n[min],-,(h)\n0,A,0:05:00\n2,A,0:01:00\n", {}),
        ("time,kind,wait\nyyyy-mm-dd hh:mm:ss,,min\n{},A,5\n{},A,1\n", {}),
        ("time,kind,wait\n{},A,300\nSubtotal,,300\n{},A,60\n\nGrand Total:,,360\n", {}),
        ("kind,time,wait\nA,0,300\nA,120,60\nTOTAL,120,360\n", {}),
        ("firm,time,kind,wait\nTotal,0,A,300\nTotal,120,A,60\n", {}),
        ("firm,time,kind,wait\nShell,{},A,300\nTotal,{},A,60\n", {}),
    ],
)
def test_each_layout_gives_the_same_two_rows(read, content, options):
    waits = [3, 3] if options.get("patience") == "3s" else [300, 60]
    assert rows(read(content, **options)) == list(zip([0, 120], waits, strict=True))


@pytest.mark.parametrize(("as_frame", "first"), [(False, 2), (True, 0)])
def test_units_and_totals_are_noted(read, as_frame, first):
    found = read("time,kind,wait\ns,,min\n0,A,5\n120,A,1\nTotal,,6\n", as_frame)
    assert rows(found) == [(0, 300), (120, 60)]
    assert f"the units in row {first}, the totals in row {first + 3}." in found.notes[0]


def test_a_frames_text_with_decimal_commas_makes_a_point_ambiguous():
    log = pd.DataFrame({"time": [0, 1], "wait": ["1.312", "22,9"], "kind": "A"})
    options = {"time": "time", "type": "kind", "patience": "wait", "weights": SELF}
    with pytest.raises(ValueError, match=r"'1.312' .* is ambiguous"):
        logs.replay(log, **options)
    assert rows(logs.replay(log, **options, decimal=",")) == [(0, 1312), (1, 22.9)]
    assert rows(logs.replay(log, **options, decimal=".")) == [(0, 1.312), (1, 22.9)]


def test_a_first_row_that_holds_the_columns_numbers_is_data(read):
    found = read("1,2,4\n5,2,9\n", **NUMBERS, weights=pd.DataFrame([[2, 2, 1]]))
    assert rows(found) == [(0, 4), (4, 9)]
    assert "'3' was read as the column" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0 A 300\n120 A 60\n", "row 1 looks like data. With no header, .* --time 1"),
        ("time kind wait\n0 A 300\n120 60\n", "row 3: fewer cells .* --skip-bad-rows"),
        ("time kind wait\n{} A 300\n{} 60\n", "row 3: fewer cells"),
        ("time,kind,wait\nnever,A,\n0,A,1\n", "row 2: 'never'"),
    ],
)
def test_what_cannot_be_read_is_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    "table",
    [
        "A A 2\n",
        "a b weight\n- - km\nA A 2\n",
        "Fares of March 2024\na, b, weight\nA, A, 2\nTotal,,2\n",
        ",A,B,C,Total\nA,2,0,0,2\nB,0,0,0,0\nC,0,0,0,0\nTotal,2,0,0,2\n",
    ],
)
def test_weight_tables_take_these_layouts_too(read, tmp_path, table):
    (path := tmp_path / "weights.txt").write_text(table)
    assert read("time,kind,wait\n0,A,1\n1,A,1\n", weights=path).instance.weights.item() == 2
