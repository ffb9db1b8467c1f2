"""The schedule that is fitted to a log, against the demand that made the log."""

import numpy as np
import pandas as pd
import pytest

import fom_gym
from fom_gym import Schedule, logs

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HOUR, DAY = 3600, 86_400
EDGES = pd.DataFrame({"a": ["t0"], "b": ["t1"], "weight": [1.0]})
OPTIONS = {"time": "time", "type": "type", "weights": EDGES, "patience": 60}
RUSH = [0, 8, 9, 24], [10, 600, 10]


def log_of(hours, rates, levels=(1, 1, 1), mixes=None, seed=0, burst=1, tick=1):
    """Draw a day for each level. Rates are by the hour, and arrivals come ``burst`` at a time."""
    random, times, types = np.random.default_rng(seed), [], []
    for day, level in enumerate(levels):
        for period, rate in enumerate(rates):
            start, end = hours[period : period + 2]
            count = random.poisson(level * rate * (end - start) / burst)
            times += [day * DAY + random.uniform(start, end, count) * HOUR] * burst
            types += [random.choice(4, count, p=mixes and mixes[period])] * burst
    seconds = (np.concatenate(times) // tick * tick).astype(int)
    stamps = pd.Timestamp("2024-03-04") + pd.to_timedelta(seconds, "s")
    return pd.DataFrame({"time": stamps, "type": [f"t{x}" for x in np.concatenate(types)]})


def fitted(log, **options):
    return logs.fit(log, **OPTIONS | options).schedule


@pytest.mark.parametrize(
    "steady",
    [
        {"hours": [0, 24], "rates": [5]},
        {"hours": [7, 8], "rates": [2000], "levels": [1]},
        {"hours": [6, 22], "rates": [60], "levels": [1, 5, 0.3]},
        {"hours": [6, 22], "rates": [100], "burst": 20},
        {"hours": [6, 22], "rates": [100], "burst": 20, "levels": [1]},
        {"hours": [6, 22], "rates": [100], "tick": 900},
    ],
)
def test_steady_demand_gets_no_schedule(steady):
    for seed in range(4):
        assert fitted(log_of(**steady, seed=seed)) is None


def test_a_steady_log_replays_from_zero():
    log = log_of([7, 8], [200])
    found, plain = logs.replay(log, **OPTIONS), logs.replay(log, **OPTIONS, schedule="none")
    assert found == plain and found.traces[0].times[0] == 0


def test_a_change_too_small_to_matter_gets_no_schedule():
    assert fitted(log_of([7, 8, 9], [20_000, 22_000], [1])) is None


def test_days_that_cover_other_hours_at_other_levels_are_steady():
    late = log_of([12, 20], [500], [0, 1])
    assert fitted(pd.concat([log_of([6, 16], [100], [1]), late])) is None


@pytest.mark.parametrize("split", ["day", "none"])
@pytest.mark.parametrize("tick", [1, 900])
def test_a_rush_is_found(split, tick):
    schedule = fitted(log_of(*RUSH, levels=[0.5, 1, 1.5], tick=tick), split=split)
    assert schedule.edges.tolist() == [0, 8 * HOUR, 9 * HOUR, DAY] and schedule.mixes is None
    assert schedule.rates * HOUR == pytest.approx(RUSH[1], rel=0.15)


def test_only_the_fitting_days_count():
    log = pd.concat([log_of([0, 24], [10], [1, 1]), log_of(*RUSH, levels=[0, 0, 1])])
    assert fitted(log, fit_first=2) is None


def test_a_smooth_day_gets_few_periods():
    hours = np.linspace(0, 24, 97)
    rates = 400 * (1.05 + np.sin(hours[1:] / 2))
    schedule = fitted(log_of(hours, rates))
    found = schedule.rate_at(hours[1:] * HOUR - 450) * HOUR
    assert len(schedule.rates) <= 10 and np.corrcoef(found, rates)[0, 1] > 0.93


def test_the_mix_may_change_alone_and_come_back():
    inward, outward = [0.7, 0.1, 0.1, 0.1], [0.1, 0.1, 0.1, 0.7]
    log = log_of([6, 10, 15, 18], [150] * 3, mixes=[inward, outward, inward])
    schedule = fitted(log)
    assert (schedule.edges / HOUR).tolist() == pytest.approx([6, 10, 15, 18], abs=0.02)
    assert schedule.mixes == pytest.approx(np.array([inward, outward, inward]), abs=0.04)
    assert len(np.unique(schedule.mixes, axis=0)) == 2 and np.ptp(schedule.rates) == 0
    assert fitted(log, schedule="rate") is None and fitted(log_of(*RUSH), schedule="none") is None


def test_the_note_gives_the_whole_peak():
    mixes = [[0.25] * 4, [0.7, 0.1, 0.1, 0.1], [0.1, 0.1, 0.1, 0.7]]
    found = logs.replay(log_of([0, 8, 9, 10], [10, 600, 600], mixes=mixes), **OPTIONS)
    assert "most from 08:00 to 10:00, and 3 mixes" in " ".join(found.notes)


@pytest.mark.parametrize("split", ["day", "none"])
def test_traces_keep_the_time_of_day_and_who_meets_whom(split):
    log = log_of(*RUSH)
    found = logs.replay(log, **OPTIONS | {"patience": 7}, split=split)
    plain = logs.replay(log, **OPTIONS | {"patience": 7}, split=split, schedule="none")
    seconds = np.sort((log.time - pd.Timestamp("2024-03-04")).dt.total_seconds())
    times = np.concatenate([trace.times for trace in found.traces])
    assert times.tolist() == (seconds % DAY if split == "day" else seconds).tolist()
    for trace, same in zip(found.traces, plain.traces, strict=True):
        assert trace.last_steps.tolist() == same.last_steps.tolist()
    report = fom_gym.evaluate(
        [lambda *_: 0], found.instance, traces=found.traces, slots=found.slots, lp=False
    )
    assert not any(next(iter(report.values())).outcome.crowded_steps)


def test_nights_run_past_midnight():
    log = log_of([22, 25, 26], [100, 900])
    log = log[(log.time < "2024-03-06 12:00") | (log.time > "2024-03-07 00:30")]
    found = logs.replay(log, **OPTIONS, split=HOUR)
    assert found.instance.schedule.edges / HOUR == pytest.approx([22, 25, 26], abs=0.02)
    assert [trace.times[0] / HOUR for trace in found.traces] == pytest.approx(
        [22, 22, 24.5], abs=0.1
    )


def test_the_hours_between_two_shifts_are_quiet():
    schedule = fitted(log_of([7, 9, 17, 19], [100, 0, 500]), split=HOUR)
    rates = schedule.rate_at(np.array([8, 13, 18]) * HOUR) * HOUR
    assert rates == pytest.approx([100, 0, 500], rel=0.1, abs=0.1)


def test_the_rush_keeps_its_hour_when_summer_time_starts():
    log = log_of(*RUSH)
    log["time"] += pd.Timedelta(days=25)
    log = log[log.time.dt.hour != 2]
    found = logs.replay(log, **OPTIONS, timezone="Europe/Zurich")
    assert [np.median(trace.times) // HOUR for trace in found.traces] == [8, 8, 8]
    assert any("put forward or back" in note for note in found.notes)


def test_a_given_schedule_gains_the_types_that_it_lacks():
    day = Schedule([0, 8 * HOUR, DAY], [0.01, 0.02], [[1, 0], [0.5, 0.5]])
    given = fom_gym.Instance(np.ones((2, 2)), None, 60, 99, names=["t0", "t1"], schedule=day)
    log, columns = log_of([7, 9], [50], [1]), {"time": "time", "type": "type"}
    found = logs.replay(log, **columns, instance=given)
    assert found.instance.schedule.mixes.tolist() == [[1, 0, 0, 0], [0.5, 0.5, 0, 0]]
    assert 7 * HOUR <= found.traces[0].times[0] < 7.2 * HOUR
    with pytest.raises(ValueError, match="--schedule has no use with --instance"):
        logs.replay(log, **columns, instance=given, schedule="none")
    with pytest.raises(ValueError, match="86,400 s at most"):
        logs.replay(log, **columns, instance=given.replace(schedule=Schedule([0, 7 * DAY], [1])))
