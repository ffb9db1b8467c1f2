"""What a default assumes is stated with its flag, and an ordinary log raises no false alarm."""

import numpy as np
import pandas as pd
import pytest

import fom_gym
from fom_gym import logs
from fom_gym.logs.api import replay_log

HOUR, DAY = 3600, 86_400
MONDAY = 19_786 * DAY  # 4 March 2024
SELF = pd.DataFrame({"a": ["A"], "b": ["A"], "weight": [1]})


def replay(columns, **options):
    """Give the replay, its warnings and the remarks under its table."""
    usual = {"time": next(iter(columns)), "type": "kind", "weights": SELF, "patience": "1h"}
    found, notes = replay_log(pd.DataFrame(columns | {"kind": "A"}), **usual | options)
    return found, " ".join(notes.warnings), " ".join(notes.remarks)


def optimum(found):
    return sum(fom_gym.hindsight_opt(found.instance, trace).value for trace in found.traces)


def days(sizes):
    """Give a log with so many arrivals on each day, between 08:00 and 18:00."""
    hours = np.random.default_rng(0).uniform(8, 18, sum(sizes))
    return {"time": MONDAY + np.repeat(np.arange(len(sizes)), sizes) * DAY + hours * HOUR}


THRICE_A_DAY = {"time": MONDAY + np.add.outer(np.arange(6) * 24, [8, 12, 22]).ravel() * HOUR}


@pytest.mark.parametrize(
    "options",
    [
        {"patience": "2d"},
        {"patience": "wait"},
        {"patience": "uniform(loc=2d, scale=1d)"},
        {
            "patience": None,
            "weights": None,
            "instance": fom_gym.Instance([[1]], [1], 2 * DAY, 3, names=["A"], arrival_rate=1e-4),
        },
    ],
)
def test_midnight_that_cuts_waits_gets_a_warning(options):
    log = THRICE_A_DAY | {"wait": 2 * DAY}
    found, warned, _ = replay(log, **options)
    assert optimum(found) == 6 and "midnight cuts 83.3% of the waits" in warned
    assert "--split none" in warned
    found, warned, _ = replay(log, **options, split="none")
    assert optimum(found) == 9 and "cuts" not in warned


def test_a_chosen_split_is_stated_and_short_waits_get_no_word():
    for split in ("day", "5h"):
        _, warned, shown = replay(THRICE_A_DAY, patience="2d", split=split)
        assert "cuts" not in warned and "of the waits short" in shown
    assert "cuts" not in " ".join(replay(THRICE_A_DAY, patience="9h")[0].notes)
    round_the_clock = {"time": MONDAY + np.random.default_rng(0).uniform(0, 3 * DAY, 3000)}
    _, warned, shown = replay(round_the_clock, patience="10min")
    assert warned == "" and "cuts" not in shown


MINUTES = np.array([0, 5, 60, 120, 180, 240, 300, 305])


@pytest.mark.parametrize(("unit", "size"), [("min", 1), ("h", 60), ("d", 1440), ("hours", 60)])
def test_times_in_longer_units(unit, size):
    found, warned, shown = replay({"t": MINUTES / size}, patience="10min", time_format=unit)
    assert found.traces[0].times.tolist() == (MINUTES * 60).tolist()
    assert optimum(found) == 2 and "--time-format" not in warned + shown


def test_an_assumed_unit_is_stated():
    for name in ("minute", "minute_of_day", "arrivalMin"):
        assert "suggests minutes; pass --time-format min" in replay({name: MINUTES})[1]
    assert "as seconds, so the log spans 305 s; --time-format min" in replay({"t": MINUTES})[2]
    assert "--time-format" not in replay({"time_of_day": MINUTES})[1]
    for log in ({"seconds": MINUTES}, {"day": MONDAY + MINUTES}, {"ms": (MONDAY + MINUTES) * 1e3}):
        assert "--time-format" not in "".join(replay(log)[1:])
    with pytest.raises(ValueError, match="has its own unit"):
        replay({"t": pd.to_timedelta(MINUTES, "min")}, time_format="min")


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"patience": 10}, "write 10min"),
        ({"patience": "expon(scale=10)"}, "write 10min"),
        ({"split": "600"}, "write 600min"),
        ({"patience": "wait"}, "pass --patience-unit min"),
    ],
)
def test_plain_seconds_beside_times_in_minutes_get_a_warning(options, advice):
    assert advice in replay({"t": MINUTES, "wait": 10}, time_format="min", **options)[1]


@pytest.mark.parametrize("schedule", ["auto", "none"])
@pytest.mark.parametrize("week", [[60, 60, 60, 0, 0, 0, 0], [90, 0, 0, 0, 0, 0, 0], [40] * 6 + [0]])
def test_the_rate_counts_the_empty_days_within_an_episode(week, schedule):
    sizes = np.trim_zeros(week * 8)
    found, warned, shown = replay(days(sizes), split="none", schedule=schedule)
    assert found.instance.arrival_rate * DAY == pytest.approx(np.mean(sizes), rel=0.03)
    assert f"includes {sizes.count(0)} days with no rows" in shown
    assert warned == "" or schedule == "none"


def test_the_rate_of_single_days_leaves_the_empty_ones_out():
    found, warned, _ = replay(days([300, 0, 0, 300]))
    assert found.instance.arrival_rate * 10 * HOUR == pytest.approx(300, rel=0.03)
    assert warned == "" and "leaves out 2 days with no rows" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("sizes", "strays"),
    [
        (([30] * 6 + [1]) * 4, 0),  # Sundays
        ([30] * 6 + [1], 0),
        ([30, 30, 1, 30], 0),  # a holiday
        ([1] * 14 + [40] * 7, 0),  # a slow start
        ([30] * 12 + [1], 1),  # a Saturday unlike the other one
        ([1, 0, 0, 30, 30, 30] + [0] * 21 + [1], 2),
    ],
)
def test_quiet_days_are_no_strays(sizes, strays):
    assert ("Stray" in replay(days(sizes))[1]) == bool(strays)
    kept = replay(days(sizes), strays="drop")[0].traces
    assert len(kept) == np.count_nonzero(sizes) - strays


def zoned(shift=0, zones=40, size=1500):
    """Give three days of trips, whose popular zones move by ``shift`` after the first."""
    draw = np.random.default_rng(0)
    table = pd.DataFrame(draw.uniform(0, 9, (zones, 2)), columns=["x", "y"]).rename_axis("zone")
    shares = 1 / np.arange(1, zones + 1)
    ends = draw.choice(zones, (2, size), p=shares / shares.sum())
    times = np.sort(draw.uniform(0, 3 * DAY, size))
    ends = (ends + shift * (times > DAY)) % zones
    log = pd.DataFrame({"time": MONDAY + times, "from": ends[0], "to": ends[1]})
    options = {"time": "time", "type": "from,to", "patience": "10min", "zones": table}
    return log, options | {"km_per_degree": (1, 1)}


def test_too_many_types_are_no_poor_fit_and_hide_none():
    log, options = zoned(zones=120, size=900)
    notes = replay_log(log, **options, fit_first=1)[1]
    assert notes.warnings == []
    assert "types are too many" in notes.remarks[-1] and "--clusters" in notes.remarks[-1]
    log, options = zoned(shift=20)
    assert "change type" in replay_log(log, **options, fit_first=1)[1].warnings[-1]


def test_busy_routes_keep_types_of_their_own(monkeypatch):
    monkeypatch.setattr("fom_gym.logs.fitting.clusters._WARD_POINTS", 300)
    draw = np.random.default_rng(0)
    ends = draw.uniform(0, 9, (1000, 4))[np.append(np.arange(4000) % 20, range(1000))]
    log = pd.DataFrame(ends, columns=list("abcd")).assign(time=draw.permutation(5000))
    options = {"coordinates": "a,b,c,d", "km_per_degree": (1, 1), "clusters": 40, "patience": 1}
    (trace,) = replay_log(log, time="time", **options)[0].traces
    assert len(set(trace.types[log.time[:20]])) == 20


def test_many_routes_are_merged_unless_the_limit_is_lifted(monkeypatch):
    for module in ("reading.arrivals", "fitting.instance"):
        monkeypatch.setattr(f"fom_gym.logs.{module}.MOST_TYPES", 200)
    log, options = zoned()
    routes = len(log.groupby(["from", "to"]))
    found, notes = replay_log(log, **options)
    assert found.instance == logs.fit(log, **options, clusters=200)
    assert f"{routes} types were merged" in notes.remarks[0] and "types lose" in notes.remarks[1]
    whole = logs.fit(log, **options, clusters=0)
    assert len(whole.names) == routes and "0 > 1" in whole.names
    with pytest.raises(ValueError, match="fit it with --clusters 0"):
        logs.replay(log, time="time", type="from,to", instance=found.instance)
    points = log.assign(x=log["from"], y=log["to"])
    near = options | {"zones": None, "position": "x,y", "radius": 3}
    assert len(replay_log(points, **near)[0].instance.names) <= 200
    ends = np.hstack([options["zones"].to_numpy()[log[end]] for end in ("from", "to")])
    log[list("abcd")] = ends
    assert logs.fit(log, **options | {"zones": None}, coordinates="a,b,c,d") == found.instance
