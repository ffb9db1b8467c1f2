"""The hindsight optimum against brute force, rustworkx, networkx and closed forms."""

import functools
from fractions import Fraction

import networkx as nx
import numba
import numpy as np
import pytest
import rustworkx as rx

from fom_gym._jit import _quick_dispatcher, jit
from fom_gym.model.instance import Instance
from fom_gym.model.trace import Trace
from fom_gym.oracles.blossom import match_edges, max_weight_matching, solver
from fom_gym.oracles.certificate import check_optimality
from fom_gym.oracles.hindsight import hindsight_opt, prefix_opt
from fom_gym.scenarios.paper import paper_instance

WEIGHTS = {
    "equal": lambda rng, shape: np.ones(shape),
    "ties": lambda rng, shape: rng.integers(1, 4, shape),
    "uniform": lambda rng, shape: rng.random(shape),
    "near ties": lambda rng, shape: 1 + rng.integers(0, 9, shape) * 2.0**-52,
    "tiny": lambda rng, shape: rng.random(shape) * 1e-8,
    "huge": lambda rng, shape: rng.random(shape) * 1e8,
    "mixed": lambda rng, shape: (1 + rng.random(shape)) * rng.choice([1e-8, 1e8], shape),
}


def instance_of(weights):
    return Instance(weights, np.full(len(weights), 1 / len(weights)), 1, 1)


def symmetric(matrix):
    return np.triu(matrix) + np.triu(matrix, 1).T


def random_case(rng, family, longest):
    types, length = rng.integers(1, 30), rng.integers(1, longest + 1)
    shape = (types, types)
    weights = WEIGHTS[family](rng, shape) * (rng.random(shape) < rng.choice([0.2, 0.5, 1]))
    sojourns = rng.integers(0, rng.choice([3, 8, 30]), length)
    return instance_of(symmetric(weights)), Trace(rng.integers(0, types, length), sojourns)


def edges_of(instance, trace):
    types = trace.types
    return {
        (i, j): Fraction(instance.weights[types[i], types[j]])
        for i in range(len(trace))
        for j in range(i + 1, min(i + trace.sojourns[i] + 1, len(trace)))
        if instance.weights[types[i], types[j]] > 0
    }


def brute_force(edges, length):
    @functools.cache
    def best(left):
        if not left:
            return 0
        first, rest = min(left), left - {min(left)}
        paired = [edges[first, j] + best(rest - {j}) for j in rest if (first, j) in edges]
        return max([best(rest), *paired])

    return best(frozenset(range(length)))


def by_rustworkx(edges, length):
    """The exact optimum: rustworkx computes with 128-bit integers, which hold these weights."""
    scale = max((weight.denominator for weight in edges.values()), default=1)
    graph = rx.PyGraph()
    graph.add_nodes_from(range(length))
    graph.add_edges_from([(i, j, int(weight * scale)) for (i, j), weight in edges.items()])
    return sum(edges[min(pair), max(pair)] for pair in rx.max_weight_matching(graph, weight_fn=int))


def proved(instance, trace):
    result = hindsight_opt(instance, trace, duals=True)
    check_optimality(instance, trace, result)
    return result


def assert_optimal(result, edges, optimum):
    """Compare in exact arithmetic, to the documented bound for the weights that get rounded."""
    heaviest = max(edges.values(), default=0)
    rounded = any(weight * 128 < heaviest for weight in edges.values())
    found = sum(edges[pair] for pair in result.pairs)
    assert 0 <= optimum - found <= rounded * len(result.pairs) * heaviest / 2**59
    assert result.value == float(found)
    assert result.pairs == sorted(result.pairs)


def nesting_depth(duals):
    depths = np.zeros(len(duals.parents) + 1, int)
    for blossom in reversed(range(len(duals.parents))):
        depths[blossom] = depths[duals.parents[blossom]] + 1
    return depths.max()


@pytest.mark.parametrize("family", WEIGHTS)
def test_equals_brute_force(family):
    rng = np.random.default_rng(0)
    for _ in range(150):
        instance, trace = random_case(rng, family, 10)
        edges = edges_of(instance, trace)
        assert_optimal(proved(instance, trace), edges, brute_force(edges, len(trace)))


@pytest.mark.parametrize("family", WEIGHTS)
def test_equals_rustworkx(family):
    rng, nested = np.random.default_rng(1), 0
    for _ in range(400):
        instance, trace = random_case(rng, family, 60)
        edges, result = edges_of(instance, trace), proved(instance, trace)
        assert_optimal(result, edges, by_rustworkx(edges, len(trace)))
        nested += nesting_depth(result.duals) >= 3
    assert nested >= 20


@pytest.mark.parametrize(
    "setting", [(2.5, "geometric", 0.5), (5, "binomial", 30), (50.5, "poisson", 20)]
)
def test_equals_networkx(setting):
    instance = paper_instance(*setting, horizon=200)
    trace = instance.sample(0)
    graph = nx.Graph()
    graph.add_weighted_edges_from((*e, float(w)) for e, w in edges_of(instance, trace).items())
    expected = sum(graph.edges[pair]["weight"] for pair in nx.max_weight_matching(graph))
    assert hindsight_opt(instance, trace).value == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("family", ["equal", "ties", "uniform", "near ties", "mixed"])
def test_long_traces_are_proved_and_end_at_the_last_prefix(family):
    rng = np.random.default_rng(2)
    for _ in range(8):
        instance, trace = random_case(rng, family, 3000)
        value = proved(instance, trace).value
        assert prefix_opt(instance, trace)[-1] == pytest.approx(value, rel=1e-13, abs=0)


@pytest.mark.parametrize("family", WEIGHTS)
def test_each_prefix_is_the_optimum_of_that_prefix(family):
    rng = np.random.default_rng(3)
    for _ in range(40):
        instance, trace = random_case(rng, family, 50)
        ends = range(1, len(trace) + 1)
        heads = [Trace(trace.types[:end], trace.sojourns[:end]) for end in ends]
        values = prefix_opt(instance, trace)
        np.testing.assert_allclose(values, [hindsight_opt(instance, h).value for h in heads], 1e-13)
        assert (np.diff(values) >= 0).all()


@pytest.mark.parametrize("sojourn", [1, 2, 7])
def test_one_type_pairs_everyone(sojourn):
    length = 100_001
    instance, trace = instance_of([[2.5]]), Trace(np.zeros(length), np.full(length, sojourn))
    assert proved(instance, trace).value == 2.5 * (length // 2)
    np.testing.assert_array_equal(prefix_opt(instance, trace), 2.5 * ((np.arange(length) + 1) // 2))


def test_blossoms_nest_thousands_deep():
    instance, trace = instance_of([[1]]), Trace(np.zeros(20_001), np.full(20_001, 2))
    assert nesting_depth(proved(instance, trace).duals) > 2000


@pytest.mark.parametrize(
    ("weights", "types", "sojourns", "pairs"),
    [
        ([[1]], [0], [5], []),
        ([[0]], [0, 0, 0], [9, 9, 9], []),
        ([[1]], [0, 0], [0, 9], []),
        ([[0, 1], [1, 0]], [0, 0, 1], [2, 0, 0], [(0, 2)]),
        ([[0, 1], [1, 0]], [0, 0, 1], [1, 0, 0], []),
        ([[1e-300]], [0, 0], [1, 0], [(0, 1)]),
        ([[1.7e308]], [0, 0, 0], [2, 0, 0], None),
        ([[1e300, 1e-300], [1e-300, 1e-300]], [0, 0, 1, 1], [1, 1, 1, 1], [(0, 1), (2, 3)]),
    ],
)
def test_corner_cases(weights, types, sojourns, pairs):
    result = proved(instance_of(weights), Trace(types, sojourns))
    assert result.pairs in ([[(0, 1)], [(0, 2)]] if pairs is None else [pairs])


def test_a_light_component_keeps_its_precision_beside_a_heavy_one():
    weights = np.zeros((4, 4))
    weights[0, 0], weights[1, 2], weights[2, 3] = 1e8, 1e-8, np.nextafter(1e-8, 1)
    instance = instance_of(symmetric(weights))
    assert hindsight_opt(instance, Trace([0, 1, 2, 3, 0], [9] * 5)).pairs == [(0, 4), (2, 3)]
    assert hindsight_opt(instance, Trace([0, 3, 2, 1, 0], [9] * 5)).pairs == [(0, 4), (1, 2)]


def test_timed_traces_meet_by_the_clock():
    trace = Trace([0, 0, 0], sojourns=[1.0, 5.0, 0.0], times=[0.0, 1.5, 6.5])
    instance = Instance([[1]], [1], sojourns=1, horizon=3, arrival_rate=1.0)
    assert proved(instance, trace).pairs == [(1, 2)]


def test_duals_come_only_when_asked():
    assert hindsight_opt(instance_of([[1]]), Trace([0, 0], [1, 1])).duals is None


@pytest.mark.parametrize("oracle", [hindsight_opt, prefix_opt])
def test_bad_traces_are_refused(oracle):
    with pytest.raises(ValueError, match="type"):
        oracle(instance_of([[1]]), Trace([0, 1], [1, 1]))
    with pytest.raises(ValueError, match=r"449,985,000 edges.*200,000,000"):
        oracle(instance_of([[1]]), Trace(np.zeros(30_000), np.full(30_000, 10**9)))


def test_a_huge_pool_with_few_edges_is_solved():
    types = np.zeros(200_000)
    types[[5, 150_000]] = 1
    trace = Trace(types, np.full(len(types), 10**9))
    assert hindsight_opt(instance_of([[0, 2], [2, 0]]), trace).value == 4


@jit
def matching_in_a_kernel(weights, types, last_steps):
    return max_weight_matching(weights, types.copy(), last_steps)


def test_the_solver_gives_the_same_in_python_and_in_a_kernel():
    rng = np.random.default_rng(4)
    for _ in range(100):
        instance, trace = random_case(rng, "uniform", 40)
        mate, duals = matching_in_a_kernel(instance.weights, trace.types, trace.last_steps)
        writable = instance.weights.copy(), trace.types.copy(), trace.last_steps + 0
        np.testing.assert_equal(max_weight_matching(*writable), (mate, duals))
        np.testing.assert_equal(max_weight_matching(instance, *writable[1:]), (mate, duals))
        assert all(array.flags.writeable for array in writable)
        pairs = [(i, j) for i, j in enumerate(mate) if i < j]
        assert pairs == hindsight_opt(instance, trace).pairs
        assert all(mate[j] == i for i, j in pairs)
        for (i, j), weight in edges_of(instance, trace).items():
            assert duals[i] + duals[j] >= weight * (1 - 1e-12)
    from_python = [each for each in solver._solve.signatures if each[1] == numba.int64]
    assert len(from_python) == 1
    if _quick_dispatcher():  # Numba's own dispatchers compile it again for a kernel's constant
        assert len(solver._solve.signatures) == 1


def test_a_blossom_shares_its_dual_among_its_vertices():
    _, duals = max_weight_matching(np.full((1, 1), 6.0), np.zeros(3, int), np.full(3, 2))
    assert duals.tolist() == [3, 3, 3]


def test_arrays_are_checked():
    weights, none, pair = np.ones((1, 1)), np.zeros(0, int), np.array([0, 1])
    assert len(max_weight_matching(weights, none, none)[0]) == 0
    with pytest.raises(ValueError, match="indices"):
        max_weight_matching(weights, pair, pair)
    with pytest.raises(ValueError, match="as long as"):
        max_weight_matching(weights, pair, none)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights": np.array([[0, 1.0], [2, 0]])}, "symmetric"),
        ({"weights": np.ones((2, 3))}, "square"),
        ({"weights": np.full((2, 2), np.inf)}, "finite"),
        ({"weights": np.full((2, 2), np.nan)}, "finite"),
        ({"weights": np.ones(2)}, "weights must be a C-contiguous float64 array of 2"),
        ({"weights": np.ones((2, 2), np.float32)}, "weights must be a C-contiguous float64"),
        ({"types": [0, 1]}, "types must be a C-contiguous int64"),
        ({"last_steps": np.ones(4, np.int64)[::2]}, "last_steps must be a C-contiguous"),
    ],
)
def test_arrays_that_would_break_the_kernel_are_refused(change, message):
    arrays = {"weights": np.ones((2, 2)), "types": np.arange(2), "last_steps": np.ones(2, np.int64)}
    with pytest.raises(ValueError, match=message):
        max_weight_matching(**arrays | change)


@pytest.mark.parametrize("family", ["ties", "uniform", "huge"])
def test_a_weight_for_each_edge_equals_rustworkx(family):
    rng = np.random.default_rng(5)
    for _ in range(200):
        size = int(rng.integers(1, 40))
        pairs = np.argwhere(np.triu(rng.random((size, size)) < rng.choice([0.1, 0.4, 1]), 1))
        pairs = rng.permutation(pairs)
        weights = WEIGHTS[family](rng, len(pairs)) * rng.choice([1.0, 1, 1, 0, -1], len(pairs))
        mate, _ = match_edges(size, np.ascontiguousarray(rng.permuted(pairs, axis=1)), weights)
        listed = zip(pairs.tolist(), weights, strict=True)
        edges = {tuple(pair): Fraction(weight) for pair, weight in listed if weight > 0}
        assert all(mate[j] == i for i, j in enumerate(mate) if j >= 0)
        assert sum(edges[i, j] for i, j in enumerate(mate) if i < j) == by_rustworkx(edges, size)


@pytest.mark.parametrize(
    ("ends", "weights", "message"),
    [
        ([[0, 2]], [1.0], "from 0 to 1"),
        ([[-1, 1]], [1.0], "from 0 to 1"),
        ([[1, 1]], [1.0], "different"),
        ([[0, 1]], [np.inf], "finite"),
        ([[0, 1]], [1.0, 1.0], "shape"),
    ],
)
def test_bad_edges_are_refused(ends, weights, message):
    with pytest.raises(ValueError, match=message):
        match_edges(2, np.array(ends), np.array(weights))
