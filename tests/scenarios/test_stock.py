"""The scenarios in which the stock matters."""

import numpy as np
import pytest
from scipy import stats

import fom_gym
from fom_gym import scenario, theory

TWO_SIDED = ["Reserve", "BloodBank", "Dispatch"]


def by_name(instance):
    place = {name: x for x, name in enumerate(instance.names)}
    probs = dict(zip(instance.names, instance.arrival_probs, strict=True))
    return probs, lambda a, b: instance.weights[place[a], place[b]]


@pytest.mark.parametrize("name", TWO_SIDED)
@pytest.mark.parametrize("keywords", [{}, {"shelf_life": 60}])
def test_sams_guarantee_holds_with_no_warning(name, keywords):
    value, note = theory.theorem_4_6(scenario(name, **keywords))
    assert value > 0.12 and note == "Theorem 4.6 at gamma = 0.36"


def test_reserve_follows_its_description():
    probs, weight = by_name(reserve := scenario("Reserve"))
    assert probs == pytest.approx({"supply": 0.13, "usual order": 0.8613, "rare order": 0.0087})
    assert (weight("supply", "usual order"), weight("supply", "rare order")) == (1, 20)
    assert np.count_nonzero(reserve.weights) == 4
    assert reserve.mean_sojourns.tolist() == [100, 1, 1]


def test_a_unit_goes_only_to_a_compatible_request():
    probs, weight = by_name(bank := scenario("BloodBank"))
    groups = [name.split()[1] for name in bank.names[:8]]
    takers = {unit: {g for g in groups if weight(f"unit {unit}", f"urgent {g}")} for unit in groups}
    assert takers["O-"] == set(groups) and takers["AB+"] == {"AB+"}
    assert takers["O+"] == {"O+", "A+", "B+", "AB+"} and takers["B-"] == {"B-", "B+", "AB-", "AB+"}
    assert np.count_nonzero(bank.weights) == 4 * 27
    assert probs["urgent O-"] == pytest.approx(0.8 * 0.02 * 0.066)


def test_a_driver_serves_its_own_zone_and_the_next():
    probs, weight = by_name(scenario("Dispatch"))
    rides = ["premium ride 1,1", "long ride 1,2", "short ride 0,1", "premium ride 0,0"]
    assert [weight("driver 1,1", ride) for ride in rides] == pytest.approx([20, 2.8, 0.7, 0])
    kinds = ("driver", "short", "long", "premium")
    totals = [sum(p for name, p in probs.items() if name.startswith(kind)) for kind in kinds]
    assert totals == pytest.approx([0.25, 0.69, 0.045, 0.015])
    assert len(scenario("Dispatch", width=10).names) == 400


@pytest.mark.parametrize("name", TWO_SIDED)
def test_a_shelf_life_cuts_the_supplys_sojourn_off(name):
    instance = scenario(name, mean_sojourn=50, shelf_life=30)
    expected = np.append(stats.geom(1 / 50).sf(np.arange(31) - 1), 0)
    np.testing.assert_allclose(instance.survival(np.arange(32))[0], expected, atol=1e-12)
    assert scenario(name, shelf_life=10**12) == scenario(name)


@pytest.mark.parametrize(
    "keyword",
    ["supply_share", "mean_sojourn", "rare_share", "prize", "shelf_life", "demand_sojourn"],
)
def test_a_bad_keyword_is_refused_by_name(keyword):
    for name in TWO_SIDED:
        with pytest.raises(ValueError, match=f"{keyword} must be"):
            fom_gym.scenario(name, **{keyword: -1})
