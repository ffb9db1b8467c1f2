"""The guarantees against the paper's figures, their assumptions and SAM's play."""

import math

import numpy as np
import pytest
from scipy import stats

import fom_gym
from fom_agents import SAM
from fom_gym import Instance, empirical, theory

BOUNDS = [
    theory.theorem_4_6,
    theory.corollary_4_7,
    theory.corollary_4_8,
    theory.corollary_4_9,
    theory.corollary_4_10,
    theory.journal_bound,
]


def market(*sojourns, horizon=3000, **options):
    count = len(sojourns)
    names = "abcdef"[:count]
    probs = options.pop("probs", [1 / count] * count)
    return Instance(np.ones((count, count)), probs, sojourns, horizon, names=names, **options)


@pytest.mark.parametrize(
    ("bound", "instance", "gamma", "value"),
    [
        (theory.theorem_4_6, market(stats.poisson(3), 2), 0.3596, 0.1549),
        (theory.corollary_4_7, market(stats.poisson(3), stats.geom(0.5)), 0.3596, 0.1549),
        (theory.corollary_4_8, market(0, 7), 0.3732, 0.1588),
        (theory.journal_bound, market(stats.geom(0.05)), 0.4226, 0.1925),
    ],
)
def test_the_published_constants_and_their_gammas(bound, instance, gamma, value):
    assert bound(instance).value == pytest.approx(value, abs=5e-5)
    assert theory.best_gamma(instance, bound) == pytest.approx(gamma, abs=5e-5)


@pytest.mark.parametrize("p", [0.1, 0.5, 0.9])
def test_corollary_4_9_follows_the_least_p(p):
    instance = market(stats.geom(0.95), stats.geom(p))
    assert theory.corollary_4_9(instance).value == pytest.approx(0.122 + 0.066 * p, abs=4e-4)
    closed_form = 0.2 * 0.8 * 0.9 * (1 - (1 - p) * 0.2)
    assert theory.corollary_4_9(instance, 0.2).value == pytest.approx(closed_form)


@pytest.mark.parametrize("n", [4, 20, 49])
def test_corollary_4_10_follows_the_greatest_n(n):
    instance = market(stats.binom(2, 0.9), stats.binom(n, 1 / n))
    assert theory.corollary_4_10(instance).value == pytest.approx(0.1536 + 0.0384 / n)


def test_where_the_corollaries_pass_corollary_4_7():
    general = theory.corollary_4_7(market(1)).value
    passing = [theory.corollary_4_10(market(stats.binom(n, 0.5))).value > general for n in (29, 30)]
    assert passing == [True, False]
    passing = [theory.corollary_4_9(market(stats.geom(p))).value > general for p in (0.5, 0.502)]
    assert passing == [False, True]


@pytest.mark.parametrize(
    ("bound", "sojourn", "reason"),
    [
        (theory.theorem_4_6, stats.poisson(0.5), "needs D >= 1, but type 'b' has 0.5"),
        (theory.theorem_4_6, stats.poisson(0.9999), "type 'b' has 0.9999"),
        (
            theory.theorem_4_6,
            empirical([0, 100], [98, 2]),
            "not positive at gamma = 0.36, C = -48.5",
        ),
        (theory.theorem_4_6, stats.zipf(2.5), "C = -inf"),
        (theory.corollary_4_7, stats.geom(0.25), "Var <= D, but type 'b' has Var = 12, D = 4"),
        (theory.corollary_4_7, 0, "D >= 1"),
        (theory.corollary_4_8, stats.poisson(2), "fixed sojourns, but type 'b' has poisson"),
        (theory.corollary_4_9, stats.geom(0.2, loc=-1), "geometric sojourns from 1"),
        (theory.corollary_4_10, stats.poisson(2), "binomial sojourns"),
        (theory.corollary_4_10, stats.binom(5, 0.1), "D >= 1"),
        (theory.journal_bound, 0, "journal manuscript's bound needs D >= 1"),
    ],
)
def test_the_failing_assumption_is_named_unless_that_type_never_arrives(bound, sojourn, reason):
    fine = {theory.corollary_4_9: stats.geom(0.5), theory.corollary_4_10: stats.binom(9, 0.5)}
    value, note = bound(market(fine.get(bound, 3), sojourn))
    assert value is None
    assert reason in note
    assert bound(market(fine.get(bound, 3), sojourn, probs=[1, 0])).value > 0.15


def test_the_journal_bound_falls_with_a_wide_sojourn_and_says_why():
    value, note = theory.journal_bound(market(empirical([0, 8], [3, 1])), 0.4)  # C = -2.5
    assert value == pytest.approx(0.4 * 0.8 * 0.3)
    assert "journal manuscript" in note
    assert "Var <= D + D², but type 'a'" in note


def test_continuous_time_uses_c_prime_and_needs_no_least_mean():
    exponential = 0.36 * 0.64 * 0.82 * 0.64
    for mean in (1e-6, 0.3, 5):
        instance = market(stats.expon(scale=mean), 0, 0.01, arrival_rate=2)
        assert fom_gym.sam_guarantee(instance) == pytest.approx(exponential)
    assert fom_gym.sam_guarantee(market(1, arrival_rate=2)) == pytest.approx(0.1549, abs=5e-5)
    assert "C' = " in theory.theorem_4_6(market(stats.lognorm(2), arrival_rate=1)).note


@pytest.mark.parametrize("bound", BOUNDS[1:])
def test_the_other_bounds_need_discrete_time(bound):
    assert bound(market(2, arrival_rate=1)).value is None
    assert "needs discrete time" in bound(market(2, arrival_rate=1)).note


def test_a_short_horizon_keeps_the_value_and_gets_a_warning_that_is_deserved():
    long = Instance([[0, 1], [1, 0]], [0.5, 0.5], 50, 3000)
    short = long.replace(horizon=3)
    assert theory.theorem_4_6(short).value == theory.theorem_4_6(long).value
    assert "horizon" in theory.theorem_4_6(short).note
    assert "horizon" not in theory.theorem_4_6(long).note
    assert fom_gym.evaluate(["SAM"], short, 200)["SAM"].clears is False


@pytest.mark.parametrize("sojourn", [1, stats.geom(0.1), empirical([0, 1e9], [1 - 1e-8, 1e-8])])
def test_best_gamma_is_the_root_of_the_derivative(sojourn):
    instance = market(sojourn)
    mean, variance = instance.mean_sojourns[0], instance.sojourn_variances[0]
    gamma = np.polynomial.Polynomial([0, 1])
    last = 1 - gamma / 2 + gamma * (mean - variance) / mean**2 / 2
    roots = (gamma * (1 - gamma) * (1 - gamma / 2) * last).deriv().roots()
    assert theory.best_gamma(instance) == pytest.approx(roots.real.min(), rel=1e-5)


def test_best_gamma_is_none_without_a_bound():
    assert theory.best_gamma(market(0)) is None
    assert theory.best_gamma(market(stats.zipf(2.5))) is None


@pytest.mark.parametrize("bound", BOUNDS)
def test_bad_arguments(bound):
    for gamma in (0, 1.1, math.nan, "0.3"):
        with pytest.raises(ValueError, match="gamma must be"):
            bound(market(2), gamma)
    with pytest.raises(ValueError, match="instance must be"):
        bound("Tiny")


FAMILIES = [
    lambda random: int(random.integers(1, 9)),
    lambda random: stats.geom(random.uniform(0.15, 1)),
    lambda random: stats.binom(random.integers(5, 15), random.uniform(0.2, 1)),
    lambda random: stats.poisson(random.uniform(1, 8)),
    lambda random: empirical([0, 1, random.integers(3, 12)]),
]


@pytest.mark.parametrize("seed", range(20))
def test_sam_clears_every_bound_that_applies_against_the_lp(seed):
    random = np.random.default_rng(seed)
    types, gamma = random.integers(1, 9), random.uniform(0.15, 0.6)
    weights = np.triu(random.lognormal(size=(types, types)) * (random.random((types, types)) < 0.5))
    weights[0, -1] = 1
    sojourns = [FAMILIES[seed % 5](random) for _ in range(types)]
    instance = Instance(
        np.maximum(weights, weights.T), random.dirichlet(np.full(types, 3)), sojourns, 600
    )
    result = fom_gym.evaluate({"SAM": SAM(gamma)}, instance, 30, seed)["SAM"]
    values = [bound(instance, gamma).value for bound in BOUNDS]
    assert result.guarantee.value == values[0] > 0
    assert result.lp_ratio.ci[0] > max(filter(None, values))
    assert result.clears
