"""``online_opt`` against a brute force, closed forms and its own agent's play."""

import itertools
import math
import pickle
from functools import cache

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import fom_gym
from fom_gym import Instance, Trace, empirical
from fom_gym.oracles.online import induction, online_opt

ENV = "fom_gym/FullyOnlineMatching-v0"
LAWS = [
    0,
    1,
    2,
    empirical([0, 3]),
    empirical([1, 2, 4], [3, 1, 2]),
    stats.binom(3, 0.4),
    stats.poisson(1.5),
    stats.geom(0.3),
    stats.geom(0.7),
    stats.geom(1.0),
    stats.geom(0.4, loc=-1),
    stats.geom(0.5, loc=2),
]


def brute_force(instance):
    """Expectimax over named participants: every matching, every set of departures."""
    weights, horizon = instance.weights, instance.horizon

    @cache
    def stays(x, age):
        law = instance.sojourns[x]
        if isinstance(law, int):
            return float(age < law)
        with np.errstate(divide="ignore"):  # scipy takes log(0) for geom(1)
            return law.sf(age) / law.sf(age - 1)

    @cache
    def arrive(time, pool):
        if time == horizon:
            return 0.0
        probs = enumerate(instance.arrival_probs)
        return sum(p * decide(time, (*pool, (x, time))) for x, p in probs)

    @cache
    def decide(time, pool):
        best, chances = 0.0, [stays(x, time - came) for x, came in pool]
        for kept in itertools.product([False, True], repeat=len(pool)):
            chance = math.prod(c if k else 1 - c for c, k in zip(chances, kept, strict=True))
            if chance > 0:
                best += chance * arrive(time + 1, tuple(itertools.compress(pool, kept)))
        for a, b in itertools.combinations(pool, 2):
            rest = tuple(other for other in pool if other not in (a, b))
            best = max(best, weights[a[0], b[0]] + decide(time, rest))
        return best

    return arrive(0, ())


def random_instance(seed, horizon, laws=LAWS):
    random = np.random.default_rng(seed)
    types = random.integers(1, 4)
    weights = np.triu(random.lognormal(size=(types, types)) * (random.random((types, types)) < 0.8))
    sojourns = [laws[i] for i in random.integers(len(laws), size=types)]
    return Instance(
        np.maximum(weights, weights.T), random.dirichlet(np.ones(types)), sojourns, horizon
    )


@pytest.mark.parametrize("seed", range(60))
def test_value_equals_a_brute_force(seed):
    instance = random_instance(seed, horizon=1 + seed % 6)
    assert online_opt(instance).value == pytest.approx(brute_force(instance), rel=1e-11)


@pytest.mark.parametrize("seed", range(8))
def test_value_equals_a_brute_force_long_after_the_values_settle(seed):
    instance = random_instance(seed, horizon=100 + seed, laws=LAWS[:4])
    assert online_opt(instance).value == pytest.approx(brute_force(instance), rel=1e-11)


def test_capped_groups_lose_nothing(monkeypatch):
    laws = [stats.geom(0.3), stats.geom(0.6), 1]
    instance = Instance([[1, 0, 9], [0, 2, 3], [9, 3, 0]], [0.5, 0.4, 0.1], laws, 40)
    capped = online_opt(instance)
    monkeypatch.setattr("fom_gym.oracles.online.states._cap", lambda *_: 39)
    monkeypatch.setattr(induction, "_SETTLED", -1.0)
    whole = online_opt(instance)
    assert whole.states > 2 * capped.states
    assert capped.value == pytest.approx(whole.value, rel=1e-12)


@pytest.mark.parametrize("horizon", [1, 2, 3, 1000, 1001, 10_000_001])
def test_one_type_pairs_everyone(horizon):
    assert online_opt(Instance([[2]], [1], 1, horizon)).value == 2 * (horizon // 2)


@pytest.mark.parametrize("seed", range(6))
def test_the_agent_earns_the_value_exactly_over_all_traces(seed):
    instance = random_instance(seed, 4, [0, 2, empirical([0, 3]), stats.geom(0.4)])
    at_least = instance.survival(range(5)) * [1, 1, 1, 1, 0]
    chances = instance.arrival_probs[:, None] * -np.diff(at_least)
    draws = np.array(list(itertools.product(np.argwhere(chances > 0), repeat=4)))
    traces = [Trace(*draw.T) for draw in draws]
    best = online_opt(instance)
    report = fom_gym.evaluate({"best": best.agent}, instance, traces=traces, batch_size=10_000)
    mean = report["best"].rewards @ chances[draws[..., 0], draws[..., 1]].prod(axis=1)
    assert mean == pytest.approx(best.value, rel=1e-11)


MIXED = Instance(
    [[1, 0.5, 9], [0.5, 2, 3], [9, 3, 0]],
    [0.5, 0.35, 0.15],
    [stats.geom(0.25), empirical([1, 3]), stats.geom(0.8, loc=-1)],
    301,
)


@pytest.mark.parametrize(
    "instance", [fom_gym.scenario("Tiny"), fom_gym.scenario("TwoThirds"), MIXED]
)
def test_the_simulated_mean_agrees_and_beats_greedy(instance):
    best = online_opt(instance)
    report = fom_gym.evaluate({"best": best.agent, "GRD": "GRD"}, instance, 200, batch_size=200)
    rewards = report["best"].rewards
    assert abs(rewards.mean() - best.value) < 3.5 * stats.sem(rewards)
    assert not any(report["best"].outcome.invalid_actions)
    assert report["GRD"].rewards.mean() < best.value + 3.5 * stats.sem(report["GRD"].rewards)
    assert best.value < report.opt.mean() < report.lp + 3.5 * stats.sem(report.opt)


def test_tiny_leaves_greedy_well_below_the_best_online_policy():
    best = online_opt(fom_gym.scenario("Tiny"))
    report = fom_gym.evaluate({"best": best.agent, "GRD": "GRD"}, "Tiny", 10)
    assert report.compare("best", "GRD").ci[0] > 0.1


def test_the_agent_makes_several_matches_at_a_step():
    weights = np.zeros((5, 5))
    weights[[0, 0, 1, 4], [1, 2, 3, 4]] = [1, 100, 100, 2]  # 0 and 1 hold out for 2 and 3
    instance = Instance(np.maximum(weights, weights.T), [0.2] * 5, 3, horizon=4)
    agent, env = online_opt(instance).agent, gym.make(ENV, instance=instance, pairs="any")
    obs, info = env.reset(options={"trace": Trace([0, 1, 4, 4], [3] * 4)})
    matches, done = set(), False
    while not done:
        obs, reward, done, _, info = env.step(agent.act(obs, info))
        matches |= {(info["time"], reward)} if reward else set()
    assert matches == {(3, 1), (3, 2)}


def test_one_env_a_batch_and_a_pickled_copy_agree():
    agent = online_opt(MIXED).agent
    report = fom_gym.evaluate({"best": pickle.loads(pickle.dumps(agent))}, MIXED, 3)
    env = gym.make(ENV, instance=MIXED, pairs="any", strict=True)
    for seed, expected in zip(report.trace_seeds, report["best"].rewards, strict=True):
        agent.reset(MIXED, seed=0)
        (_, info), total, done = env.reset(seed=seed), 0.0, False
        while not done:
            _, reward, done, _, info = env.step(agent.act(None, info))
            total += reward
        assert total == expected


def test_traces_that_the_instance_could_not_give_are_played_legally():
    trace = Trace([0] * 200 + [1] * 200 + [2, 0, 1] * 20, [400] * 460)
    result = fom_gym.evaluate({"best": online_opt(MIXED).agent}, MIXED, traces=[trace])["best"]
    assert result.rewards[0] > 0
    assert result.outcome.invalid_actions == [0]


def test_types_that_never_arrive_or_have_no_edge_cost_no_states():
    weights = [[1, 5, 0], [5, 0, 0], [0, 0, 0]]
    best = online_opt(Instance(weights, [0.5, 0, 0.5], [1, 500, 500], 2))
    assert (best.value, best.states) == (0.25, 4)
    assert online_opt(Instance([[0]], [1], 500, 1000)).value == 0


@pytest.mark.parametrize(
    ("instance", "message"),
    [
        (Instance([[1]], [1], 20, 100), "2,097,152 states.*limit of 1,000,000"),
        (Instance([[1]], [1], 15, 10**6), "65,536,000,000 states over.*1,000,000,000"),
        (Instance([[1]], [1], stats.geom(1e-9), 5000), "4,999 waiting.*limit of 1,000"),
        (fom_gym.paper_instance(), r"[\d,]{15,} states.*limit of 1,000,000"),
        (fom_gym.scenario("RidePooling"), r"about 10\^\d+ states"),
        (Instance([[1]], [1], 1, 5, arrival_rate=1), "discrete time"),
        ("Tiny", "must be a fom_gym.Instance"),
    ],
)
def test_refusals(instance, message):
    with pytest.raises(ValueError, match=message):
        online_opt(instance)


def test_the_agent_refuses_another_instance_and_the_wrong_mode():
    agent = online_opt(MIXED).agent
    with pytest.raises(ValueError, match="another instance"):
        agent.reset(MIXED.replace(horizon=300))
    with pytest.raises(ValueError, match='pairs="any"'):
        agent.act(*gym.make(ENV, instance=MIXED).reset(seed=0))
