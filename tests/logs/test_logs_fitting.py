"""What is fitted to a log and what a replay plays, against cases worked out independently."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fom_gym
from fom_gym import limits, logs

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DAY = 86_400
EDGES = pd.DataFrame({"a": ["x", "y", "z"], "b": ["y", "y", "x"], "weight": [2.5, 1.0, 4.0]})
MATRIX = [[0, 2.5, 4], [2.5, 1, 0], [4, 0, 0]]


def replay(times, types, columns=None, **options):
    frame = pd.DataFrame({"time": times, "type": list(types), **(columns or {})})
    if not {"rating", "coordinates", "instance"} & options.keys():
        options = {"weights": EDGES} | options
    return logs.replay(frame, time="time", type="type", **{"patience": 60} | options)


def test_frequencies_rate_and_horizon_ignore_the_gaps_between_episodes():
    times = [0, 10, 20, 30, DAY, DAY + 50]
    for split in ("day", 3600):
        instance = replay(times, "xxyzxy", split=split).instance
        assert instance.arrival_probs.tolist() == [3 / 6, 2 / 6, 1 / 6]
        assert (instance.arrival_rate, instance.horizon) == (4 / 80, 3)
    assert list(map(len, replay(times, "xxyzxy", split=10).traces)) == [4, 1, 1]
    assert list(map(len, replay(times, "xxyzxy", split="none").traces)) == [6]


TABLES = {
    "edges": "a,b,weight\nx,y,2.5\ny,y,1\nz,x,4\n",
    "both ways round": "a,b,weight\nx,y,2.5\ny,x,2.5\ny,y,1\nz,x,4\n",
    "no header": "x,y,2.5\ny,y,1\nz,x,4\n",
    "other names": "Fares, March, 2024\n\nfrom;to;km\nx;y;2,5\ny;y;1\nz;x;4\n",
    "other columns": "Weight,note,B,A\n2.5,,x,y\n1,ok,y,y\n4,,z,x\n",
    "a type that the log lacks": "a,b,weight\nx,y,2.5\ny,y,1\nz,x,4\nq,x,9\n",
    "matrix": ",x,y,z\nx,0,2.5,4\ny,2.5,1,0\nz,4,0,0\n",
    "matrix in another order": "Savings\ntype;Z;X;Y\ny;0;2,5;1\nx;4;0;2,5\nz;0;4;0\n",
    "triangle": "\tx\ty\tz\nx\t\t2.5\t4\ny\t\t1\t\nz\t\t\t\n",
    "no corner": '"x","y","z"\n"x",0,2.5,4\n"y",2.5,1,0\n"z",4,0,0\n',
}


@pytest.mark.parametrize("form", TABLES)
def test_weight_tables(tmp_path, form):
    (tmp_path / "w.csv").write_text(TABLES[form], encoding="utf-16")
    assert replay([0, 1, 2], "xyz", weights=tmp_path / "w.csv").instance.weights.tolist() == MATRIX


def test_weight_frames():
    matrix = pd.DataFrame(MATRIX, list("xyz"), list("xyz"))
    for frame in (matrix, matrix.reset_index(), pd.DataFrame(EDGES.to_numpy())):
        assert replay([0, 1, 2], "xyz", weights=frame).instance.weights.tolist() == MATRIX
    unlabelled = pd.DataFrame(MATRIX)
    assert replay([0, 1, 2], [0, 1, 2], weights=unlabelled).instance.weights.tolist() == MATRIX


@pytest.mark.parametrize(
    ("table", "types", "weights"),
    [
        (",1,2\n1,0,3\n2,3,5\n", "12", [[0, 3], [3, 5]]),
        ("1,2,3\n2,3,5\n3,1,4\n", "123", [[0, 3, 4], [3, 0, 5], [4, 5, 0]]),
        ("1,2,3\n1,1,7\n2,2,8\n3,3,9\n", "123", [[7, 3, 0], [3, 8, 0], [0, 0, 9]]),
        ("a,b,weight\na,b,2\n", "ab", [[0, 2], [2, 0]]),
    ],
)
def test_small_tables_that_look_like_the_other_form(tmp_path, table, types, weights):
    (tmp_path / "w.csv").write_text(table)
    found = replay(range(len(types)), types, weights=tmp_path / "w.csv")
    assert found.instance.weights.tolist() == weights


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("a,b,weight\nx,y,1\ny,x,2\n", "row 3: the pair 'y', 'x' weighs 2.0, but 1.0 in row 2"),
        (",x,y\nx,0,1\ny,2,0\n", "row 3: .* weights are undirected"),
        ("a,b,weight\nx,y,-1\n", "row 2: '-1' .* is no weight"),
        ("x,y,oops\nx,x,1\n", "row 1: 'oops' is no weight"),
        (",x,y,z,q\nx,0,1,1,1\ny,1,0,1,1\nz,1,1,0,1\n", "no row for the column 'q'"),
        ("a,b,weight\np,q,1\n", "none of its names"),
    ],
)
def test_bad_weight_tables(tmp_path, table, message):
    (tmp_path / "w.csv").write_text(table)
    with pytest.raises(ValueError, match=r"w\.csv.*" + message):
        replay([0, 1], "xy", weights=tmp_path / "w.csv")


def test_a_type_that_the_table_lacks_is_reported():
    with pytest.warns(UserWarning, match="lacks 1 type of the log, left with no edges: 'q'"):
        assert not replay([0, 1], "qx").instance.weights.any()


def test_pooling_weights_equal_the_best_of_four_routes():
    ends = np.random.default_rng(0).random((12, 4)) * 0.1 + [8, 60, 8, 60]
    columns = dict(zip("abcd", ends.T, strict=True))
    found = replay(range(12), "ABCDEFGHIJKL", columns, coordinates=list("abcd")).instance.weights
    scale = np.array([np.cos(np.radians(np.median(ends[:, 1]))), 1]) * 111.195

    def length(*stops):
        return sum(np.abs(p - q) @ scale for p, q in itertools.pairwise(stops))

    for (x, one), (y, two) in itertools.product(enumerate(ends.reshape(-1, 2, 2)), repeat=2):
        starts, stops = (itertools.permutations([one[k], two[k]]) for k in (0, 1))
        shared = min(length(*s, *t) for s, t in itertools.product(starts, stops))
        assert found[x, y] == pytest.approx(max(length(*one) + length(*two) - shared, 0), abs=1e-8)
    assert np.triu(found, 1).any()


def test_a_rating_comes_from_the_fitting_days():
    ratings = {"elo": [1000, 1200, 1300, 9000, 1400]}
    times, options = [0, 1, 2, DAY, DAY + 1], {"rating": "elo", "tolerance": 100, "fit_first": 1}
    weights = replay(times, "xxyxz", ratings, **options).instance.weights
    np.testing.assert_allclose(weights[0], np.exp([0, -2, -3]))


@pytest.mark.parametrize("patience", ["gamma(a=2, scale=15)", stats.gamma(2, scale=15)])
def test_a_named_patience_is_drawn_with_the_seed(patience):
    def sojourns(seed):
        found = replay(range(3000), "xyz" * 1000, patience=patience, seed=seed)
        assert found.instance.mean_sojourns.tolist() == [30] * 3
        return found.traces[0].sojourns.tolist()

    assert sojourns(1) == sojourns(1) != sojourns(2)
    assert stats.kstest(sojourns(1), stats.gamma(2, scale=15).cdf).pvalue > 0.01


def test_kaplan_meier_by_hand():
    columns = {"wait": [1, 2, 3, 4, 5], "met": ["no", "yes", "no", "No", "YES"]}
    found = replay(range(5), "xyzxy", columns, patience="wait", matched="met")
    law = found.instance.sojourns[0]
    assert law.pmf([1, 2, 3, 4, 5]) == pytest.approx([1 / 5, 0, 4 / 15, 4 / 15, 4 / 15])
    sojourns = found.traces[0].sojourns
    assert sojourns[[0, 2, 3, 4]].tolist() == [1, 3, 4, 5] and sojourns[1] in (3, 4, 5)
    assert any("26.7% of its mass" in note for note in found.notes)


def test_censoring_is_undone_in_the_fit_and_in_the_replay():
    draw, size = np.random.default_rng(0), 12_000
    means = np.tile([20, 60], size // 2)
    patience, match = draw.exponential(means), draw.exponential(100, size)
    waits, status = np.minimum(patience, match), np.where(match < patience, "served", "gone")
    options = {"patience": "wait", "matched": "status", "matched_value": "Served"}
    found = replay(range(size), "xy" * (size // 2), {"wait": waits, "status": status}, **options)
    sojourns = found.traces[0].sojourns
    assert waits[1::2].mean() < 40
    assert found.instance.mean_sojourns == pytest.approx([20, 60], rel=0.05)
    assert [sojourns[::2].mean(), sojourns[1::2].mean()] == pytest.approx([20, 60], rel=0.05)
    assert (sojourns >= waits).all()
    np.testing.assert_allclose(sojourns[status == "gone"], waits[status == "gone"])


def test_rare_types_share_the_patience_of_all_and_long_tables_keep_their_mean():
    waits = np.append(np.random.default_rng(0).lognormal(3, 1, 2000), 5.0)
    instance = replay(range(2001), "x" * 2000 + "y", {"wait": waits}, patience="wait").instance
    assert instance.mean_sojourns == pytest.approx([waits[:-1].mean(), waits.mean()], rel=1e-12)
    assert len(instance.sojourns[0].dist.xk) <= 200


def test_unseen_types_are_kept_or_dropped_and_reported():
    log = [0, 1, DAY, DAY + 1, DAY + 2], "xyxzz"
    kept = replay(*log, fit_first=1)
    assert kept.instance.arrival_probs.tolist() == [0.5, 0.5, 0]
    assert fom_gym.hindsight_opt(kept.instance, *kept.traces).value == 4
    assert any("1 type ('z'), with 2 of the 3 arrivals" in note for note in kept.notes)
    with pytest.warns(UserWarning, match="'z'.* left out"):
        assert replay(*log, fit_first=1, unseen="drop").traces[0].types.tolist() == [0]


def test_later_days_do_not_change_the_fit():
    def fitted(types, waits):
        times = [0, 1, 2, *range(DAY, DAY + len(types))]
        columns = {"wait": [3, 4, 5, *waits]}
        found = replay(times, "xyz" + types, columns, patience="wait", fit_first=1)
        return found.instance, found.slots

    assert fitted("x", [1]) == fitted("zy" * 20, [500] * 40)


def test_a_given_instance_is_replayed_by_name(tmp_path):
    given = fom_gym.Instance([[0, 3], [3, 0]], [0.5, 0.5], 5, 9, names=["y", 7], arrival_rate=1)
    given.save(tmp_path / "given.json")
    found = replay([0, 5, 11], "7y7", instance=tmp_path / "given.json", patience=None)
    assert found.instance == given
    assert found.traces == (fom_gym.Trace([1, 0, 1], [5, 5, 5], [0, 5, 11]),)
    with pytest.warns(UserWarning, match="lacks 1 type"):
        assert replay([0, 5], "7q", instance=given).instance.names == ("y", 7, "q")


def test_the_order_of_equal_times_changes_the_trace_but_not_the_optimum():
    draw = np.random.default_rng(0)
    log = np.sort(draw.integers(40, size=120)), draw.choice(list("xyz"), 120)
    waits = {"wait": draw.integers(3, size=120)}
    orders = [{"ties": "file"}, {"seed": 0}, {"seed": 1}]
    found = [replay(*log, waits, patience="wait", **order) for order in orders]
    assert len({each.traces for each in found}) == 3
    assert len({fom_gym.hindsight_opt(each.instance, *each.traces).value for each in found}) == 1


def test_a_wait_reaches_an_arrival_exactly_that_much_later():
    trace = replay(np.arange(2000) / 10, "xy" * 1000, patience=0.7).traces[0]
    assert trace.last_steps.tolist() == np.minimum(np.arange(2000) + 7, 1999).tolist()


def test_slots_hold_a_burst():
    assert replay([0] * 80 + [*range(100, 8000, 100)], "x" * 159).slots == 80


def test_too_many_types_are_refused_with_the_size_and_the_limit():
    size = limits.LIMITS["types"] + 1
    with pytest.raises(ValueError, match="'type': 10,001 types is past the limit of 10,000"):
        replay(range(size), range(size), rating="time")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"patience": None}, "give --patience"),
        ({"patience": -1}, "--patience: a fixed sojourn"),
        ({"patience": "exppon(scale=1)"}, "did you mean 'expon'"),
        ({"patience": "eval(x=open)"}, "expected KEY=NUMBER"),
        ({"patience": "60x"}, "must be a column: unknown column '60x'"),
        ({"matched": "type"}, "--patience must name their column"),
        ({"matched": "type", "patience": "time"}, "marks every row"),
        ({"matched": "time", "matched_value": "7", "patience": "time"}, "no row has"),
        ({"rating": "time", "weights": EDGES}, "exactly one of"),
        ({"tolerance": 3}, "no use without --rating"),
        ({"fit_first": 1}, "leaves no episode"),
        ({"fit_first": 2}, "has only 1 episode"),
        ({"split": "week"}, "--split takes"),
        ({"split": 0.5}, "no time passes"),
        ({"timezone": "Mars"}, "unknown --timezone"),
        ({"time_zone": "UTC"}, "did you mean 'timezone'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        replay([0, 1], "xy", **options)


@pytest.mark.parametrize("names", [list("xyz"), [1, 2, 3], [0, 1, 2]])
def test_a_labelled_weight_table_is_read_by_label(names):
    log = pd.Series(names, pd.Index([0, 1, 2], name="time"), name="type")
    usual = {"time": "time", "type": "type", "patience": 5}
    expected = [[0, 1, 2], [1, 3, 4], [2, 4, 5]]
    matrix = pd.DataFrame(expected, names, names).iloc[[1, 2, 0], ::-1]
    edges = matrix.stack().rename("weight").rename_axis(["a", "b"]).reset_index()
    for table in (matrix, matrix.astype(object), matrix.stack(), edges.set_index("a")):
        assert logs.fit(log, weights=table, **usual).weights.tolist() == expected
    with pytest.raises(ValueError, match="no row for the column"):
        logs.fit(log, weights=matrix.iloc[:2], **usual)
