import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fom_gym import Instance, Schedule
from fom_gym.model.schedule import periods_of

MIXES = [[1, 0], [0.5, 0.5], [0.2, 0.8]]


def market(schedule, probs=None, horizon=500):
    return Instance([[1, 2], [2, 0]], probs, 3, horizon, names=["a", "b"], schedule=schedule)


def test_arrivals_follow_the_rates_and_the_mixes_day_after_day():
    schedule = Schedule([100, 110, 115, 120], [2, 0, 16], MIXES)
    instance = market(schedule, horizon=100_000)
    assert instance.arrival_rate == 5
    assert instance.arrival_probs == pytest.approx([0.36, 0.64])
    trace = instance.sample(0)
    into_day = (trace.times - 100) % 20
    assert 100 < trace.times[0] < 105 and trace.times[-1] == pytest.approx(20_100, rel=0.02)
    assert not ((into_day > 10) & (into_day < 15)).any()
    assert (into_day < 10).mean() == pytest.approx(0.2, abs=0.005)
    assert not trace.types[into_day < 10].any()
    assert trace.types[into_day > 15].mean() == pytest.approx(0.8, abs=0.005)
    assert (
        stats.kstest(np.diff(periods_of(schedule).expected_by(trace.times)), "expon").pvalue > 0.001
    )


@pytest.mark.parametrize(("mixes", "probs"), [(MIXES, None), (None, [0.3, 0.7])])
def test_a_scheduled_instance_survives_a_file_a_pickle_and_a_graph(tmp_path, mixes, probs):
    instance = market(Schedule([0, 1, 2.5, 7], [0.1, 3, 1 / 3], mixes), probs)
    instance.save(tmp_path / "day.json")
    assert json.loads((tmp_path / "day.json").read_text())["version"] == 3
    assert Instance.load(tmp_path / "day.json") == instance
    assert pickle.loads(pickle.dumps(instance)) == instance
    assert Instance.from_networkx(instance.to_networkx()) == instance
    assert instance.replace(horizon=7).schedule == instance.schedule


def test_without_its_schedule_an_instance_is_the_steady_one(tmp_path):
    steady = Instance([[1, 2], [2, 0]], [0.3, 0.7], 3, 500, names=["a", "b"], arrival_rate=2)
    scheduled = steady.replace(schedule=Schedule([0, 1, 2], [1, 3]))
    assert scheduled != steady == scheduled.replace(schedule=None)
    assert steady.replace(schedule=Schedule([0, 1], [9])).arrival_rate == 9
    steady.save(tmp_path / "steady.json")
    assert json.loads((tmp_path / "steady.json").read_text())["version"] == 1


@pytest.mark.parametrize("form", [list, pd.DataFrame])
def test_mixes_are_read_by_label(form):
    mixes = form([{"b": 0.9, "a": 0.1}, {"a": 0.4, "b": 0.6}])
    instance = market(Schedule([0, 1, 2], [1, 1], mixes))
    assert instance.schedule.mixes.tolist() == [[0.1, 0.9], [0.4, 0.6]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Schedule([0, 1], [1, 2]), "one more of edges"),
        (lambda: Schedule([0, 1, 1], [1, 2]), "edges must rise"),
        (lambda: Schedule([0, 1], [0]), "more than 0"),
        (lambda: Schedule([0, 1], [-1]), "must not be negative"),
        (lambda: Schedule([0, 1], [1], [[0.5, 0.4]]), r"mixes\[0\] must sum to 1"),
        (lambda: Schedule([0, 1], [1], MIXES), "3 rows"),
        (lambda: market(Schedule([0, 1], [1], [[1]])), "1 columns"),
        (lambda: market(Schedule([0, 1], [1], [[1, 0]]), [0.5, 0.5]), "arrival_probs=None"),
        (lambda: market(Schedule([0, 1], [1])), "arrival_probs"),
        (lambda: market(Schedule([0, 1], [1]), [1, 0]).replace(arrival_rate=2), "mean rate"),
        (lambda: market([1, 2], [1, 0]), "fom_gym.Schedule"),
    ],
)
def test_a_bad_schedule_is_refused_by_its_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()
