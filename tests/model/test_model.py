import copy
import pickle

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import fom_gym
from fom_gym import Instance, Trace

GOOD = {"weights": [[0, 3], [3, 1]], "arrival_probs": [0.2, 0.8], "sojourns": 2, "horizon": 10}


class Triangle(stats.rv_discrete):
    def _pmf(self, k):
        return k / 10


SOJOURNS = {
    "geom": stats.geom(0.25),
    "geom from 0": stats.geom(0.25, loc=-1),
    "poisson": stats.poisson(7.5),
    "binom": stats.binom(12, 0.3),
    "nbinom": stats.nbinom(3, p=0.4),
    "randint": stats.randint(2, 9),
    "zipf": stats.zipf(3.5),
    "hypergeom": stats.hypergeom(20, 7, 12),
    "values": stats.rv_discrete(values=([0, 3, 10], [0.5, 0.2, 0.3])),
    "shifted values": stats.rv_discrete(values=([0, 3], [0.5, 0.5]))(loc=2),
    "own class": Triangle(a=1, b=4)(),
}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights": [[0, 3], [2, 1]]}, r"symmetric.*weights\[0, 1\] is 3.0.*is 2.0"),
        ({"weights": [[0, 1e-9], [2e-9, 0]]}, "symmetric"),
        ({"weights": [[0, -3], [-3, 1]]}, r"negative.*weights\[0, 1\] is -3"),
        ({"weights": [[np.nan, 3], [3, 1]]}, r"finite.*weights\[0, 0\] is nan"),
        ({"weights": [[0, 3, 1], [3, 1, 1]]}, r"weights must be a square.*\(2, 3\)"),
        ({"weights": [[0, 3], [3]]}, "weights must be rows of numbers"),
        ({"arrival_probs": [0.2, 0.7]}, "arrival_probs must sum to 1, got 0.9"),
        ({"arrival_probs": [-0.2, 1.2]}, r"arrival_probs\[0\] is -0.2"),
        ({"arrival_probs": [1.0]}, "arrival_probs has 1 entries but weights has 2"),
        ({"sojourns": [1, 2, 3]}, "sojourns has 3 entries"),
        ({"sojourns": [1, -2]}, r"sojourns\[1\].*-2"),
        ({"sojourns": [1, stats.randint(-1, 4)]}, r"sojourns\[1\].*negative support, from -1"),
        ({"sojourns": stats.zipf(1.5)}, r"sojourns: zipf\(a=1.5\) has no finite mean"),
        ({"sojourns": stats.geom(1.5)}, r"geom\(p=1.5\).*outside"),
        ({"sojourns": stats.geom}, "geom needs its parameters"),
        ({"sojourns": stats.expon()}, "not integers.*arrival_rate"),
        ({"sojourns": 2.5}, "2.5.*not integers"),
        ({"sojourns": "long"}, "sojourns.*'long'"),
        ({"horizon": 0}, "horizon.*got 0"),
        ({"horizon": 2.5}, "horizon.*got 2.5"),
        ({"horizon": 10**9}, "horizon: 1,000,000,000 arrivals is past the limit"),
        ({"names": ["a", "a"]}, "'a' appears 2 times"),
        ({"arrival_rate": 0}, "arrival_rate.*got 0"),
    ],
)
def test_a_bad_instance_names_the_field_and_the_value(change, message):
    with pytest.raises(ValueError, match=message):
        Instance(**GOOD | change)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 1], [1]), "types has 2 entries but sojourns has 1"),
        (([0, -1], [1, 1]), r"types\[1\] is -1"),
        (([0, 0.5], [1, 1]), r"integers, but types\[1\] is 0.5"),
        (([0, 1], [1, -4]), r"sojourns\[1\] is -4"),
        (([], []), "at least one arrival"),
        (([0, 1], [1, 1], [2.0, 1.0]), r"must not fall, but times\[1\] is 1"),
    ],
)
def test_a_bad_trace_names_the_field_and_the_value(arguments, message):
    with pytest.raises(ValueError, match=message):
        Trace(*arguments)


@pytest.mark.parametrize("law", SOJOURNS.values(), ids=SOJOURNS)
def test_sampling_inverts_scipys_cdf_on_plain_uniforms(law):
    instance = Instance(np.zeros((3, 3)), [0.3, 0, 0.7], [law, 5, law], 400)
    trace, uniforms = instance.sample(3), np.random.default_rng(3).random((400, 2))
    assert trace.types.tolist() == np.where(uniforms[:, 0] < 0.3, 0, 2).tolist()
    assert trace.sojourns.tolist() == law.ppf(uniforms[:, 1]).tolist()
    assert instance.mean_sojourns[0] == pytest.approx(law.mean())
    assert instance.sojourn_variances[0] == pytest.approx(law.var())
    assert instance.survival([0, 1, 4])[0] == pytest.approx(law.sf([-1, 0, 3]))


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="this scipy has no stats.Binomial")
def test_scipys_newer_distribution_objects_serve_too():
    old, new = (
        Instance(**GOOD | {"sojourns": s})
        for s in (stats.binom(9, 0.4), stats.Binomial(n=9, p=0.4))
    )
    assert old.sample(0) == new.sample(0)


@pytest.mark.parametrize("law", [*SOJOURNS.values(), fom_gym.empirical([1, 1, 7])])
def test_files_graphs_and_pickles_give_back_the_same_market(law, tmp_path):
    instance = Instance(**GOOD | {"sojourns": [3, law], "horizon": 200}, names=["Zürich", 7])
    instance.save(tmp_path / "instance.json")
    for other in (
        Instance.load(tmp_path / "instance.json"),
        Instance.from_networkx(instance.to_networkx()),
        pickle.loads(pickle.dumps(instance)),
    ):
        assert other.names == ("Zürich", 7)
        assert np.array_equal(other.weights, instance.weights)
        assert other.sample(1) == instance.sample(1)
        assert not other.weights.flags.writeable


def test_a_graph_says_what_it_lacks():
    graph = nx.path_graph("abc")
    instance = Instance.from_networkx(graph, {"c": 0.5, "b": 0.3, "a": 0.2}, 1, 5)
    assert instance.arrival_probs.tolist() == [0.2, 0.3, 0.5]
    assert instance.weights[0].tolist() == [0, 1, 0]
    with pytest.raises(ValueError, match="arrival_probs has no value for the node 'a'"):
        Instance.from_networkx(graph, sojourns=1, horizon=5)
    with pytest.raises(ValueError, match=r"undirected.*DiGraph"):
        Instance.from_networkx(nx.DiGraph(graph))
    graph.edges["a", "b"]["weight"] = 2
    with pytest.raises(ValueError, match=r"weight of the edge \('b', 'c', None\)"):
        Instance.from_networkx(graph, [0.2, 0.3, 0.5], 1, 5)


def test_instances_and_traces_are_immutable():
    weights = np.array([[0.0, 3], [3, 1]])
    instance = Instance(**GOOD | {"weights": weights})
    weights[0, 1] = 9
    assert instance.weights[0, 1] == 3
    for array in (
        instance.weights,
        instance.mean_sojourns,
        copy.deepcopy(instance.sample(0)).types,
    ):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    with pytest.raises(AttributeError, match="immutable"):
        instance.horizon = 5
    assert instance.replace(horizon=5) != instance == instance.replace()


@pytest.mark.parametrize(
    ("sojourn", "parameter", "low", "high"),
    [("geometric", 0.5, 1, 2), ("binomial", 30, 0, 30), ("poisson", 10, 0, 10)],
)
def test_the_papers_generator(sojourn, parameter, low, high):
    instances = [fom_gym.paper_instance(2.5, sojourn, parameter, seed) for seed in range(20)]
    edges = [np.count_nonzero(np.triu(each.weights)) for each in instances]
    assert np.mean(edges) == pytest.approx(250, abs=12)
    assert min(each.weights[each.weights > 0].min() for each in instances) >= 1 - 5 / 101
    means = np.concatenate([each.mean_sojourns for each in instances])
    assert low <= means.min() < means.max() <= high
    expected = {"geometric": 2 * np.log(2), "binomial": 10, "poisson": 5}[sojourn]
    assert means.mean() == pytest.approx(expected, rel=0.05)
