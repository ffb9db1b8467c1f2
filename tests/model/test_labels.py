"""What is keyed by label is read by label, whatever its order."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from fom_gym import Instance, Trace, empirical

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MATRIX = np.array([[0.0, 1, 2], [1, 3, 4], [2, 4, 5]])
PROBS, STAYS = [0.1, 0.2, 0.7], [4, 5, 6]


def plain(names):
    return Instance(MATRIX, PROBS, STAYS, 10, names=names)


def shuffled(values, names):
    return pd.Series(values, pd.Index(names, tupleize_cols=False)).iloc[[2, 0, 1]]


@pytest.mark.parametrize("names", [["a", "b", "c"], [1, 2, 3], [2, 0, 1], [(0, 1), 2.5, "x"]])
@pytest.mark.parametrize("form", [lambda series: series, dict])
def test_every_way_to_an_instance_reads_labels(names, form):
    probs, stays = (form(shuffled(values, names)) for values in (PROBS, STAYS))
    labels = pd.Index(names, tupleize_cols=False)
    frame = pd.DataFrame(MATRIX, labels, labels).iloc[:, [1, 2, 0]]
    graph = nx.relabel_nodes(nx.from_numpy_array(MATRIX), dict(enumerate(names)))
    blank = Instance(np.zeros((3, 3)), [1, 0, 0], 0, 10, names=names)
    for instance in (
        Instance(MATRIX, probs, stays, 10, names=names),
        Instance(frame, probs, stays, 10),
        Instance(frame.iloc[::-1], probs, stays, 10, names=names),
        Instance(frame.to_dict(), probs, stays, 10, names=names),
        Instance([row for _, row in frame.iterrows()], probs, stays, 10, names=names),
        Instance.from_networkx(graph, probs, stays, 10),
        blank.replace(weights=frame.iloc[::-1], arrival_probs=probs, sojourns=stays),
    ):
        assert instance == plain(names)


def test_numbered_types_and_a_header_that_was_read_as_text():
    assert Instance(MATRIX, shuffled(PROBS, [0, 1, 2]), STAYS, 10) == plain(None)
    frame = pd.DataFrame(MATRIX, [7, 8, 9], ["7", "8", "9"]).iloc[:, ::-1]
    assert Instance(frame, PROBS, STAYS, 10) == plain([7, 8, 9])


@pytest.mark.parametrize("names", [None, ["a", "b", "c"], [1, 2, 3]])
def test_a_default_index_stands_for_positions(names):
    given = pd.DataFrame(MATRIX), pd.Series(PROBS), pd.Series(STAYS)
    assert Instance(*given, 10, names=names) == plain(names)
    for axis in ("index", "columns"):
        frame = pd.DataFrame(MATRIX, **{axis: names})
        assert Instance(frame, *given[1:], 10) == plain(names)


def test_an_axis_with_no_labels_follows_the_other():
    frame = pd.DataFrame(MATRIX[::-1, ::-1], index=list("cba"))
    assert Instance(frame, PROBS, STAYS, 10, names="abc") == plain("abc")


def test_a_default_index_that_names_the_nodes_is_read_by_label_and_says_so():
    with pytest.warns(UserWarning, match="differs from reading it by position"):
        instance = Instance.from_networkx(nx.path_graph([2, 0, 1]), pd.Series(PROBS), 1, 10)
    assert instance.arrival_probs.tolist() == [0.7, 0.1, 0.2]


@pytest.mark.parametrize("index", [None, [9, 4, 6], [1, 1, 1]])
def test_the_columns_of_one_table_line_up(index):
    table = pd.DataFrame({"id": [2, 0, 1], "p": PROBS, "stay": STAYS}, index)
    assert Instance(MATRIX, table.p, table.stay, 10, names=table.id) == plain([2, 0, 1])
    assert Trace(table.id, table.stay) == Trace([2, 0, 1], STAYS)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"arrival_probs": {"a": 0.5, "b": 0.5}}, "arrival_probs has no value for 'c'"),
        ({"sojourns": dict.fromkeys("abcd", 1)}, "label 'd', which matches nothing"),
        ({"sojourns": pd.Series(STAYS, list("aab"))}, "label 'a' more than once"),
        ({"names": None, "sojourns": pd.Series(STAYS, list("abc"))}, "for 0.*names="),
        ({"weights": pd.DataFrame(MATRIX, list("abd"), list("abd"))}, "index has no value for 'c'"),
        ({"weights": pd.DataFrame(MATRIX, list("abc"), list("abd"))}, "the labels of the rows"),
    ],
)
def test_labels_that_do_not_match_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        plain("abc").replace(**change)


def test_one_stored_sojourn_is_not_taken_for_labels():
    law = {"distribution": "poisson", "mu": 2}
    instance = Instance.from_networkx(nx.path_graph("abc"), PROBS, law, 10)
    assert instance.mean_sojourns.tolist() == [2, 2, 2]


def test_empirical_tells_counts_from_observations():
    waits = pd.Series([7, 7, 7, 2], [10, 11, 12, 13], name="wait")
    counts = waits.value_counts()
    for law in (
        empirical(waits),
        empirical(counts),
        empirical(waits.value_counts(normalize=True)),
        empirical({7: 3, 2: 1}),
        empirical([2, 7], counts),
        empirical(counts.index, counts),
        empirical([2, 7], pd.Series([1, 3])),
        empirical(pd.Series({"x": 2, "y": 7}), pd.Series({"y": 3, "x": 1})),
    ):
        assert [part.tolist() for part in law.table(9)] == [[2, 7], [0.25, 0.75]]
    with pytest.raises(ValueError, match=r"weights has no value for 3\.0"):
        empirical([3, 7], counts)


def test_a_trace_lines_its_series_up():
    rows = list("pqr")
    types, times = pd.Series([0, 1, 2], rows), shuffled([0, 1.5, 4], rows)
    assert Trace(types, shuffled(STAYS, rows), times) == Trace([0, 1, 2], STAYS, [0, 1.5, 4])
    assert Trace(types, pd.Series(STAYS)) == Trace([0, 1, 2], STAYS)
    assert Trace(pd.Series([0, 1, 2]), pd.Series(STAYS, rows)) == Trace([0, 1, 2], STAYS)
    assert Trace(pd.Series([0, 1, 2]), shuffled(STAYS, [0, 1, 2])) == Trace([0, 1, 2], STAYS)
    with pytest.raises(ValueError, match=r"sojourns has no value for 'r'.*as types is"):
        Trace(types, pd.Series(STAYS, list("pqs")))
