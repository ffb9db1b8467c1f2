"""The scenarios in which the stock matters."""

from collections import defaultdict

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import fom_gym
from fom_gym import scenario, theory

TWO_SIDED = ["Reserve", "BloodBank", "Dispatch"]
ALL = [*TWO_SIDED, "Freight"]


def by_name(instance):
    place = {name: x for x, name in enumerate(instance.names)}
    probs = dict(zip(instance.names, instance.arrival_probs, strict=True))
    return probs, lambda a, b: instance.weights[place[a], place[b]]


@pytest.mark.parametrize("name", ALL)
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


def test_loads_share_a_truck_or_take_an_empty_one():
    probs, weight = by_name(freight := scenario("Freight", deadline=7))
    others = ["usual load 3", "usual load 4", "urgent load 3", "truck 3", "truck 4", "truck 5"]
    assert [weight("usual load 3", other) for other in others] == [1, 0, 0, 1, 0.5, 0]
    assert [weight("urgent load 3", other) for other in others] == [0, 0, 0, 20, 10, 0]
    assert probs["usual load 0"] == pytest.approx(3 * probs["usual load 7"])
    assert probs["urgent load 0"] == pytest.approx(0.83 * 0.015 * 3 / 16)
    assert freight.mean_sojourns.tolist() == [150] * 8 + [7] * 8 + [1] * 8
    for keyword in ("lanes", "deadline"):
        with pytest.raises(ValueError, match=f"{keyword} must be"):
            scenario("Freight", **{keyword: 0})


def test_the_best_policy_for_freight_looks_at_both_the_stock_and_the_age():
    small = {"lanes": 1, "mean_sojourn": 30, "deadline": 2, "horizon": 500}
    agent = fom_gym.online_opt(scenario("Freight", **small)).agent
    env = gym.make("fom_gym/Freight-v0", pairs="any", **small)
    takes = defaultdict(set)  # by the trucks and the age of a lone, usual load
    for seed in range(6):
        obs, info = env.reset(seed=seed)
        while info["time"] < 400:
            types, action = info["types"].tolist(), agent.act(obs, info)
            if types.count(1) == 1 and 2 not in types:
                takes[types.count(0), info["ages"][types.index(1)]].add(action > 0)
            obs, *_, info = env.step(action)
    assert takes[2, 2] == {True} and takes[2, 1] == takes[1, 2] == {False}


@pytest.mark.parametrize("name", ALL)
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
    for name in TWO_SIDED if keyword == "demand_sojourn" else ALL:
        with pytest.raises(ValueError, match=f"{keyword} must be"):
            fom_gym.scenario(name, **{keyword: -1})
