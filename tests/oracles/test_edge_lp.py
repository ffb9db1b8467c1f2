"""The solver for large LPs and the proof of every answer, against HiGHS on plain forms."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from support import small_instance

import fom_gym
from fom_agents import rcp
from fom_gym.oracles import lp, smoothing
from fom_gym.oracles.edge_lp import EdgeLP

GRAPHS = {
    "uniform": lambda draws: draws,
    "sparse": lambda draws: draws * (draws > 0.9),
    "equal": lambda draws: np.ones_like(draws),
    "tied": lambda draws: np.floor(4 * draws),
    "nearly tied": lambda draws: 1 + 1e-5 * draws,
    "heavy-tailed": lambda draws: (1 - draws) ** -1.5,
    "additive": lambda draws: draws[0] + draws[0][:, None],
    "bipartite": lambda draws: draws * np.outer(np.arange(25) < 8, np.arange(25) >= 8),
}


def market(graph, stay, seed=0):
    """In continuous time, with types that never arrive and, if mixed, some that never wait."""
    random = np.random.default_rng(seed)
    weights = np.triu(GRAPHS[graph](random.random((25, 25))))
    probs = random.exponential(size=25) * (np.arange(25) % 9 > 0)
    mixed = 10 ** random.uniform(-1, 3, 25) * (np.arange(25) % 7 > 0)
    stays = mixed.tolist() if stay == "mixed" else stay
    return fom_gym.Instance(
        np.maximum(weights, weights.T), probs / probs.sum(), stays, 1, arrival_rate=1
    )


def problem_of(instance, needs_waiting):
    probs = instance.arrival_probs
    caps = np.outer(probs * instance.mean_sojourn_steps, probs) * (instance.weights > 0)
    return EdgeLP(instance.weights, probs, caps, needs_waiting)


def by_highs(problem):
    """Give the optimal rates and prices. The last variables are the shares that wait."""
    size, probs, caps = len(problem.probs), problem.probs, problem.caps.ravel()
    eye, ones = sparse.eye_array(size), np.ones((1, size))
    tails, heads = sparse.kron(eye, ones), sparse.kron(ones, eye)
    waiting = sparse.diags_array(-caps * problem.needs_waiting) @ tails.T
    solved = linprog(
        -np.append(problem.weights, np.zeros(size)),
        sparse.hstack([sparse.eye_array(size**2), waiting]),
        caps * (not problem.needs_waiting),
        sparse.hstack([tails + heads, sparse.diags_array(probs)]),
        probs,
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    return solved.x[:-size].reshape(size, size), -solved.eqlin.marginals


def assert_optimal(problem, rates):
    left = problem.probs - rates.sum(axis=0) - rates.sum(axis=1)
    shares = left / np.where(problem.probs > 0, problem.probs, 1)
    limits = problem.caps * (shares[:, None] if problem.needs_waiting else 1)
    assert min(rates.min(), left.min(), (limits - rates).min()) >= -1e-12
    best = np.vdot(problem.weights, by_highs(problem)[0])
    assert np.vdot(problem.weights, rates) == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize("needs_waiting", [False, True])
@pytest.mark.parametrize("graph", GRAPHS)
def test_newtons_method_reaches_the_optimum(graph, needs_waiting):
    for stay in (0.1, 3, 1000, "mixed"):
        problem = problem_of(market(graph, stay), needs_waiting)
        assert_optimal(problem, problem.solve())


@pytest.mark.parametrize("needs_waiting", [False, True])
def test_newtons_method_on_a_few_types(needs_waiting):
    for seed in range(30):
        problem = problem_of(small_instance(seed), needs_waiting)
        assert_optimal(problem, problem.solve())


@pytest.mark.parametrize("needs_waiting", [False, True])
def test_an_edge_that_no_optimum_uses_gets_exactly_nothing(needs_waiting):
    problem = problem_of(market("uniform", "mixed"), needs_waiting)
    rates, used = problem.solve(), by_highs(problem)[0] > 1e-12
    assert np.array_equal((rates + rates.T) > 0, used | used.T)
    if needs_waiting:  # RCP gives labels to a type with any rate at all
        assert np.array_equal(rates.any(axis=1), used.any(axis=1))


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_the_unit_of_the_weights_does_not_matter(scale):
    problem = problem_of(market("uniform", "mixed"), True)
    scaled = EdgeLP(problem.weights * scale, problem.probs, problem.caps, True)
    assert_optimal(problem, scaled.solve())


@pytest.mark.parametrize("needs_waiting", [False, True])
def test_only_a_feasible_optimum_is_proven(needs_waiting):
    problem = problem_of(market("uniform", 3), needs_waiting)
    rates, prices = by_highs(problem)
    assert problem.proves(rates, prices)
    for wrong in (rates * 0.9999, rates * 1.0001, rates * np.nan):
        assert not problem.proves(wrong, prices)
    for guess in np.random.default_rng(0).normal(prices, 0.01, (20, 25)):
        assert problem.bound(guess) >= np.vdot(problem.weights, rates)
        assert not problem.proves(rates, guess)


def test_an_answer_without_proof_is_an_error(monkeypatch):
    monkeypatch.setattr(smoothing, "_STEPS", 3)
    with pytest.raises(RuntimeError, match="could not prove an answer optimal"):
        problem_of(market("uniform", 3), True).solve()


@pytest.mark.parametrize("fault", ["over budget", "fails", "falls short"])
def test_both_lps_are_right_without_highs(fault, monkeypatch):
    instance, maximise = market("tied", "mixed"), lp.maximise

    def faulty(*arguments):
        assert fault != "over budget"
        if fault == "fails":
            raise RuntimeError("the LP solver failed")
        shares, duals = maximise(*arguments)
        return shares * 0.99, duals

    for module in (lp, rcp):
        monkeypatch.setattr(module, "maximise", faulty)
        if fault == "over budget":
            monkeypatch.setattr(module, "_BUDGET", 0)
    alpha = lp.shared_solution.__wrapped__(instance).alpha
    assert_optimal(problem_of(instance, False), alpha * instance.arrival_probs)
    assert_optimal(problem_of(instance, True), rcp.solve_rates(instance))


def test_a_thin_market_needs_no_solver(monkeypatch):
    instance = fom_gym.scenario("RidePooling", routes=700, mean_sojourn=0.25)
    monkeypatch.delattr(lp, "solve_by_columns")
    probs = instance.arrival_probs
    every_meeting = 0.25 * (probs @ instance.weights @ probs) * instance.horizon
    assert fom_gym.solve_lp(instance).value == pytest.approx(every_meeting, rel=1e-12)


def test_the_guess_does_not_depend_on_the_blocks(monkeypatch):
    instance = market("uniform", "mixed")
    stays = instance.mean_sojourn_steps

    def guess():
        return lp.settle_duals(instance, lambda x, gains, y: gains.max(axis=1) * stays[x] > y)

    whole = guess()
    monkeypatch.setattr(lp, "_BLOCK", 100)
    assert np.array_equal(guess(), whole)


def test_an_answer_of_highs_that_nothing_proves_is_kept_with_a_warning():
    instance = fom_gym.Instance([[1, 2], [2, 0]], [0.5, 0.5], [1e-9, 1e9], 9, arrival_rate=1e3)
    with pytest.warns(RuntimeWarning, match="too badly scaled"):
        assert rcp.solve_rates(instance)[1, 0] == pytest.approx(0.5)
