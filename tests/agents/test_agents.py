import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from support import ID, run_agent, small_instance, total

import fom_gym
from fom_agents import BAT, COLLINA, GRD, RCP, SAM, bat
from fom_gym import Instance, Trace
from fom_gym.evaluation.policies import REFERENCE_AGENTS, agent_names, as_player

NAMES = list(agent_names())
UNANNOUNCED = [
    name for name in NAMES if not as_player(name).announce
]  # the rest have their own file
EDGE_CASES = {
    "one type": Instance([[2]], [1], 3, 30),
    "no edges": Instance(np.zeros((2, 2)), [0.5, 0.5], 3, 30),
    "one arrival": Instance([[1]], [1], 3, 1),
    "probability 0": Instance([[1, 9], [9, 9]], [1, 0], [2, 0], 30),
    "nobody waits": Instance([[1]], [1], 0, 30),
    "past the horizon": Instance([[1, 2], [2, 0]], [0.5, 0.5], [10**12, stats.poisson(900)], 30),
    "tiny weights": Instance([[1e-8, 3e-8], [3e-8, 0]], [0.5, 0.5], stats.geom(0.3), 30),
    "huge weights": Instance([[1e-8, 3e8], [3e8, 0]], [0.5, 0.5], stats.geom(0.3), 30),
}


def test_all_the_named_agents_are_installed():
    stronger = {"COLLINA", "THRESHOLD", "PRICE", "LOOKAHEAD", "LEARNED"}
    assert set(UNANNOUNCED) >= {*REFERENCE_AGENTS, *stronger}
    assert set(NAMES) - set(UNANNOUNCED) >= {"REOPT", "REOPT-priced", "POSTPONED", "RANKING"}


@pytest.mark.parametrize("name", UNANNOUNCED)
def test_an_agent_is_legal_never_beats_the_optimum_and_is_the_same_in_a_batch(name):
    for instance in map(small_instance, (0, 4, 7)):
        agent = as_player(name).policy
        alone = [total(run_agent(agent, instance, seed)) for seed in (10, 11, 12)]
        for seed, reward in zip((10, 11, 12), alone, strict=True):
            assert reward <= fom_gym.hindsight_opt(instance, instance.sample(seed)).value
        envs = gym.make_vec(ID, 3, instance=instance, pairs=agent.pairs)
        agent.reset(instance, seed=10)
        (obs, info), together, live = envs.reset(seed=10), np.zeros(3), np.ones(3, bool)
        while live.any():
            obs, rewards, ended, _, info = envs.step(agent.act(obs, info))
            assert not info["invalid_actions"].any()
            together += rewards * live
            live &= ~ended
        assert together.tolist() == alone


@pytest.mark.parametrize("name", UNANNOUNCED)
def test_an_agent_works_in_its_mode_and_says_when_it_cannot(name):
    agent, instance = as_player(name).policy, small_instance(4)
    if agent.pairs == "any":
        with pytest.raises(ValueError, match='needs an env made with pairs="any"'):
            run_agent(agent, instance, pairs="newcomer")
    else:
        assert (
            total(run_agent(agent, instance)) == total(run_agent(agent, instance, pairs="any")) > 0
        )
    with pytest.raises(RuntimeError, match=r"reset\(instance\) before act"):
        as_player(name).policy.act(*gym.make(ID).reset())


@pytest.mark.parametrize("name", ["BAT-carry", "LEARNED"])
def test_an_agent_may_move_to_an_env_with_more_slots_without_a_reset(name):
    agent, instance = as_player(name).policy, small_instance(4)
    expected = total(run_agent(agent, instance))
    for slots in (2, None):
        env = gym.make(ID, instance=instance, pairs="any", slots=slots, strict=True)
        (obs, info), earned, ended = env.reset(seed=0), 0, False
        if slots:
            agent.reset(instance)
        while not ended:
            obs, reward, ended, _, info = env.step(agent.act(obs, info))
            earned += reward
    assert earned == expected


@pytest.mark.parametrize("case", EDGE_CASES)
def test_unusual_instances_are_ordinary(case):
    report = fom_gym.evaluate(NAMES, EDGE_CASES[case], episodes=3)
    assert list(report) == NAMES
    for result in report.values():
        assert (result.rewards <= report.opt * (1 + 1e-12)).all()
        assert not any(result.outcome.invalid_actions)
    undefined = case in ("no edges", "one arrival", "nobody waits")
    assert np.isnan(report["GRD"].ecr) == ("undefined" in str(report)) == undefined
    assert undefined or min(report["PRICE"].ecr, report["LEARNED"].ecr) > 0.6


def test_a_thousand_types_are_ordinary():
    instance = fom_gym.paper_instance(600, "poisson", types=1000, horizon=300)
    report = fom_gym.evaluate(REFERENCE_AGENTS, instance, episodes=2)
    assert 0 < report["SAM"].ecr < report["GRD"].ecr <= 1


def frequencies(agent, instance, trace, count=40_000):
    """Give how often each slot is taken at the trace's last arrival, if nobody was matched."""
    env = gym.make(ID, instance=instance)
    env.reset(options={"trace": trace})
    obs, *_, info = [env.step(0) for _ in range(len(trace) - 1)][-1]
    agent.reset(instance, seed=1)
    return np.bincount([agent.act(obs, info) for _ in range(count)], minlength=4) / count


# The LP takes α[0, 2] = p[0] D[0] = 0.6, and α[1, 2] = 0.4, all that is left of type 2.
WORKED = Instance([[0, 0, 2], [0, 0, 1], [2, 1, 0]], [0.2, 0.6, 0.2], [3, 3, 0], 10)
TWO_OF_ONE_TYPE = Trace([0, 1, 0, 2], [3, 3, 3, 0])


def by_enumeration(chances):
    """Run lines 4 to 7 of Algorithm 1 in every order."""
    exact, orders = np.zeros(4), list(itertools.permutations(chances))
    for order in orders:
        unmatched = 1 / len(orders)
        for slot in order:
            exact[slot] += unmatched * chances[slot]
            unmatched *= 1 - chances[slot]
        exact[0] += unmatched
    return exact


def test_sam_matches_with_algorithm_1s_probabilities():
    assert fom_gym.solve_lp(WORKED).alpha[:, 2] == pytest.approx([0.6, 0.4, 0])
    exact = by_enumeration({1: 0.7, 2: 0.7, 3: 0.7 * 0.4 / 1.8})
    assert frequencies(SAM(0.7), WORKED, TWO_OF_ONE_TYPE) == pytest.approx(exact, abs=0.008)


def test_collina_tosses_once_for_each_type():
    exact = by_enumeration({1: 0.5, 3: 0.5 * 0.4})
    assert frequencies(COLLINA(), WORKED, TWO_OF_ONE_TYPE) == pytest.approx(exact, abs=0.008)


def test_greedy_of_the_paper_uses_participants_up_at_weight_0():
    instance, trace = Instance([[0, 1], [1, 0]], [0.5, 0.5], 5, 4), Trace([0, 0, 1, 0], [5] * 4)
    assert [step[2] for step in run_agent(GRD(), instance, trace=trace)] == [0, 0, 1, 0]
    assert [step[2] for step in run_agent(GRD(zero_edges=True), instance, trace=trace)] == [
        0,
        0,
        0,
        1,
    ]


def test_bat_matches_each_batch_and_the_horizons_rest():
    instance = Instance([[1, 5], [5, 0]], [0.5, 0.5], fom_gym.empirical([0, 0, 0, 8]), 8)
    trace = Trace([0, 0, 1, 1, 1, 1, 0, 0], [9] * 8)  # batches of 3, as the mean sojourn is 2

    def matches(agent):
        return [(time, w) for time, _, w in run_agent(agent, instance, trace=trace) if w]

    assert matches(BAT()) == [(2, 5), (7, 1)]
    assert matches(BAT(carry_over=True)) == [(2, 5), (5, 5), (7, 5), (7, 5)]


@pytest.mark.parametrize("at_once", [1, 25, 10**6])
def test_bat_breaks_ties_alike_however_many_envs_it_solves_at_once(at_once, monkeypatch):
    rides = fom_gym.scenario("RidePooling", horizon=300)
    tied, sizes, solve = (
        rides.replace(weights=1.0 * (rides.weights > 0)),
        [],
        bat.max_weight_matching,
    )
    alone = fom_gym.evaluate("BAT-carry", tied, 8, lp=False, batch_size=1)["BAT-carry"]
    monkeypatch.setattr(bat, "_AT_ONCE", at_once)
    monkeypatch.setattr(bat, "max_weight_matching", lambda *a: sizes.append(len(a[1])) or solve(*a))
    together = fom_gym.evaluate("BAT-carry", tied, 8, lp=False)["BAT-carry"]
    assert together.rewards.tolist() == alone.rewards.tolist()
    assert together.mean_wait == alone.mean_wait
    assert (max(sizes) > 80) == (at_once > 80)


def test_rcp_matches_only_a_passive_arrival_with_an_active_one():
    instance, trace = Instance([[1]], [1], 1, 2), Trace([0, 0], [1, 1])
    report = fom_gym.evaluate({"RCP": RCP()}, instance, traces=[trace] * 4000, batch_size=4000)
    assert report["RCP"].ecr == pytest.approx(0.25, abs=0.025)


# An independent implementation's means over 8 graphs of 6 traces, at density 2.5 and T = 3000.
INDEPENDENT = {
    "geometric": [0.999, 0.410, 0.410, 0.390, 0.517, 0.272],
    "binomial": [0.961, 0.106, 0.402, 0.432, 0.551, 0.383],
    "poisson": [0.980, 0.152, 0.355, 0.450, 0.583, 0.330],
}


@pytest.mark.parametrize("sojourn", INDEPENDENT)
def test_ratios_agree_with_an_independent_implementation(sojourn):
    names = ["GRD", "GRD-paper", "BAT", "SAM", "SAM0.5", "RCP"]
    graphs = [fom_gym.paper_instance(2.5, sojourn, seed=seed) for seed in range(8)]
    reports = [fom_gym.evaluate(names, graph, 6, seed) for seed, graph in enumerate(graphs)]
    ratios = np.array([[report[name].ecr for name in names] for report in reports])
    error = ratios.std(axis=0, ddof=1) * (2 / 8) ** 0.5  # of a difference of two such means
    assert (np.abs(ratios.mean(axis=0) - INDEPENDENT[sojourn]) < 3 * error + 0.0005).all()
