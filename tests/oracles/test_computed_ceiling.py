"""The exact and the proven ceiling against the best online policy."""

import numpy as np
import pytest
from scipy import stats
from test_ceiling import every_trace, tuning_seeds

from fom_gym import Instance, empirical, hindsight_opt, online_opt, scenario
from fom_gym.model.instance import pristine, sojourns_of
from fom_gym.oracles.ceiling import Charges, computed, decomposition, lowest_ceiling, why_no_ceiling
from fom_gym.oracles.ceiling.decomposition import Decomposition, decomposed_bound, relaxed
from fom_gym.oracles.online.induction import solve_space
from fom_gym.oracles.online.states import small_space

VISITS = [0, 1, 2, empirical([0, 2])]
STAYS = [3, empirical([0, 1, 3]), stats.geom(0.3), stats.geom(0.1), stats.geom(0.5, loc=1)]


def mixed_market(seed):
    """Three residents and two visitors, of whom any two may match."""
    random = np.random.default_rng(seed)
    weights = np.triu(random.choice([0, 0, 1, 1, 2, 9], (5, 5)))
    laws = [STAYS[i] for i in random.integers(5, size=3)]
    laws += [VISITS[i] for i in random.integers(4, size=2)]
    probs, horizon = random.dirichlet(np.ones(5)), int(random.integers(1, 11))
    return pristine(Instance(np.maximum(weights, weights.T), probs, laws, horizon))


@pytest.mark.parametrize("seed", range(24))
def test_any_parts_and_prices_bound_the_best_policy(seed):
    instance, random = mixed_market(seed), np.random.default_rng(seed)
    best = online_opt(instance).value
    assert decomposed_bound(instance) >= best - 1e-9
    for parts in ([[0], [1], [2]], [[2], [0, 1]], [[1, 2], [0]], [[0, 1, 2]]):
        prices = random.exponential(size=5) * random.integers(2, size=5)
        assert Decomposition(instance, prices).bound(parts) >= best - 1e-9


def test_parts_that_share_nothing_are_exact():
    weights = np.zeros((5, 5))
    weights[0, 0], weights[0, 2], weights[0, 3], weights[1, 4] = 1, 9, 9, 2
    laws = [stats.geom(0.2), 3, 1, 1, 0]
    instance = Instance(np.maximum(weights, weights.T), [0.3, 0.3, 0.05, 0.05, 0.3], laws, 30)
    found = Decomposition(pristine(instance), np.zeros(5)).bound([[0], [1]])
    assert found == pytest.approx(online_opt(instance).value, rel=2e-4)


def test_prices_that_round_differently_in_each_order_leave_a_part_symmetric():
    instance = pristine(Instance([[0, 1], [1, 0]], [0.5, 0.5], 1, 8))
    assert 1 - 0.1 - 0.7 != 1 - 0.7 - 0.1
    assert Decomposition(instance, np.array([0.1, 0.7])).bound([]) == pytest.approx(
        8 * 0.4 + 0.2 * online_opt(instance).value, rel=2e-4
    )


@pytest.mark.parametrize("scale", [2.0**-500, 2.0**500])
def test_the_unit_of_the_weights_does_not_matter(scale):
    instance = pristine(scenario("Freight", lanes=2, mean_sojourn=10, deadline=3, horizon=50))
    scaled = pristine(instance.replace(weights=instance.weights * scale))
    assert decomposed_bound(scaled) / scale == pytest.approx(decomposed_bound(instance))


def test_residents_of_different_parts_earn_their_prices():
    instance = pristine(Instance([[0, 5], [5, 0]], [0.25, 0.75], 3, 8))
    assert Decomposition(instance, np.array([4.0, 1.0])).bound([[0], [1]]) == pytest.approx(14)


@pytest.mark.parametrize("masses", [0.8 ** np.arange(14), [3, 3, 2, *[1] * 11], [0, 1, *[2] * 12]])
def test_a_relaxed_sojourn_has_the_least_hazard_and_earns_no_less(masses):
    law = empirical(range(14), masses)
    instance = Instance([[1, 9], [9, 0]], [0.9, 0.1], [law, 0], 16)
    hazards = (masses / np.cumsum(masses[::-1])[::-1])[1:]
    geometric = relaxed(sojourns_of(instance)[0], 16)
    assert geometric.parameters["p"] == pytest.approx(hazards.min())
    assert decomposed_bound(instance) >= online_opt(instance).value - 1e-9


def test_stopping_early_gives_a_bound_that_falls_to_the_optimum():
    instance = pristine(scenario("Reserve", horizon=401))
    space, best = small_space(instance, 1000), online_opt(instance).value
    early = [solve_space(space, 401, steps) for steps in (3, 10, 200)]
    assert early[0].value > early[1].value > early[2].value > best > 0.95 * early[2].value
    assert not any(each.is_exact for each in early)
    assert small_space(instance, space.size - 1) is None


@pytest.mark.parametrize("kind", ["exact", "proven"])
def test_a_traces_figures_have_the_value_as_their_mean(kind):
    instance = Instance([[1, 5], [5, 0]], [0.7, 0.3], [stats.geom(0.4), 1], 4)
    bound = lowest_ceiling(instance, tuning_seeds)
    assert (bound.kind, bound.value) == ("exact", online_opt(instance).value)
    assert 0 < bound.mix <= 1
    bound = bound._replace(kind=kind, mix=0.5)
    means = sum(p * np.array(bound.on(instance, trace)) for trace, p in every_trace(instance))
    assert means == pytest.approx([bound.value] * 2)


@pytest.fixture
def no_charges(monkeypatch):
    """Tuning takes half a minute, so the rival of a proven bound is the hindsight optimum."""
    monkeypatch.setattr(computed, "tune", lambda i, _: Charges(i, np.ones(len(i.names))))
    monkeypatch.setattr(computed, "survey_size", lambda _: 4)


@pytest.mark.parametrize(("name", "most"), [("BloodBank", 0.98), ("Dispatch", 0.9)])
def test_the_decomposition_is_tight_where_the_stock_matters(no_charges, name, most):
    instance = scenario(name)
    bound, traces = lowest_ceiling(instance, tuning_seeds), list(map(instance.sample, range(4)))
    figures = sum(bound.on(instance, trace)[0] for trace in traces)
    assert bound.kind == "proven"
    assert figures < most * sum(hindsight_opt(instance, trace).value for trace in traces)


def test_a_loose_proven_bound_gives_way_to_the_charges(no_charges):
    instance = scenario("Reserve", supply_share=0.02, mean_sojourn=60, shelf_life=20, horizon=1000)
    assert decomposed_bound(pristine(instance)) is not None
    assert isinstance(lowest_ceiling(instance, tuning_seeds), Charges)


def test_too_much_work_gives_no_decomposition(monkeypatch):
    assert decomposed_bound(pristine(scenario("BloodBank", demand_sojourn=3))) is None
    monkeypatch.setattr(decomposition, "_WORK", 10_000)
    assert decomposed_bound(pristine(scenario("BloodBank"))) is None


def test_a_solvable_market_has_a_ceiling_past_the_limits_of_the_charges():
    assert why_no_ceiling(scenario("Reserve", mean_sojourn=4000)) is None
    assert "past the limit of 500" in why_no_ceiling(scenario("Dispatch", mean_sojourn=4000))
