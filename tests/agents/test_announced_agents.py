"""REOPT, POSTPONED and RANKING, against plain statements of their rules and their guarantees."""

import itertools
import re

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from scipy import stats
from support import ID, small_instance

import fom_gym
from fom_agents import POSTPONED, RANKING, REOPT
from fom_gym import Instance, Trace
from fom_gym.evaluation.policies import as_player
from fom_gym.theory import priority_values

NAMES = ["RANKING", "POSTPONED", "REOPT", "REOPT-priced"]
DAY = fom_gym.Schedule([0, 12, 16], [0.4, 4])


def steps_of(agent, instance, seed=0, trace=None):
    """Play an episode in a strict env, and give each step's info, action and reward."""
    env = gym.make(ID, instance=instance, pairs="any", announce=True, strict=True)
    agent.reset(instance, seed=seed)
    (obs, info), ended = env.reset(seed=seed, options={"trace": trace}), False
    while not ended:
        seen, action = info, agent.act(obs, info)
        obs, reward, ended, _, info = env.step(action)
        yield seen, action, reward


@pytest.mark.parametrize("name", NAMES)
def test_it_is_legal_and_the_same_in_a_batch_that_starts_again(name):
    for instance in (*map(small_instance, (0, 4, 7)), small_instance(4).replace(schedule=DAY)):
        agent = as_player(name).policy
        alone = [sum(step[2] for step in steps_of(agent, instance, seed)) for seed in (10, 11)]
        envs = gym.make_vec(ID, 2, instance=instance, pairs="any", announce=True, strict=True)
        agent.reset(instance, seed=10)
        (obs, info), earned, episodes = envs.reset(seed=10), np.zeros((9, 2)), np.zeros(2, int)
        while episodes.min() < 2:
            obs, rewards, ended, _, info = envs.step(agent.act(obs, info))
            earned[episodes, [0, 1]] += rewards
            episodes += ended
        assert earned[0].tolist() == alone


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("settings", "words"),
    [({"pairs": "any"}, "announce=True"), ({"announce": True}, 'pairs="any"')],
)
def test_it_refuses_an_env_that_lacks_what_it_needs(name, settings, words):
    agent, env = as_player(name).policy, gym.make("fom_gym/Tiny-v0", **settings)
    agent.reset(env.unwrapped.instance)
    with pytest.raises(ValueError, match=f"{name.split('-')[0]}.* needs an env made with {words}"):
        agent.act(*env.reset())


def with_lots(kind, lots):
    """Make an agent whose env i draws ``lots[i][t]`` for arrival t."""

    class Rigged(kind):
        def _draws(self, seen):
            return lots[np.arange(len(lots)), seen.time.clip(max=lots.shape[1] - 1)]

    return Rigged()


def rewards_under(kind, lots, instance, trace):
    lots = np.array(lots, float)
    played = {"traces": [trace] * len(lots), "batch_size": len(lots), "lp": False}
    report = fom_gym.evaluate({"it": with_lots(kind, lots)}, instance, **played)
    return report["it"].rewards, report.opt[0]


def graph_instance(weights, sojourn, rate=None):
    """Give each arrival a type of its own."""
    weights, size = np.triu(weights, 1), len(weights)
    return Instance(weights + weights.T, np.full(size, 1 / size), sojourn, size, arrival_rate=rate)


def postponed_greedy(weights, last_steps, coins):
    """Run Algorithm 3 with every participant's virtual seller, and give its reward and prices."""
    size, reward = len(coins), 0.0
    prices, buyers, sells = np.zeros(size), {}, {}
    for t in range(size):
        margins = [(weights[k, t] - prices[k]) * (last_steps[k] >= t) for k in range(t)]
        if max(margins, default=0) > 0:
            k = int(np.argmax(margins))
            prices[k], buyers[k] = weights[k, t], t
        for k in (k for k in sorted(buyers) if last_steps[k] == t):
            sells[buyers[k]] = not sells.setdefault(k, coins[k])
            reward += prices[k] * sells[k]
    return reward, prices


@pytest.mark.parametrize("rate", [None, 1])
def test_postponed_earns_a_quarter_over_all_coin_tosses(rate):
    random, size = np.random.default_rng(0), 8
    tosses = list(itertools.product([True, False], repeat=size))
    for case in range(12):
        sojourn, times = 1 + case % 4, rate and np.cumsum(random.exponential(size=size))
        weights = random.integers(0, 4, (size, size)) ** 3 if case % 3 else random.random((8, 8))
        instance = graph_instance(weights, sojourn, rate)
        trace = Trace(range(size), [sojourn] * size, times)
        rewards, best = rewards_under(POSTPONED, 0.75 - 0.5 * np.array(tosses), instance, trace)
        expected = [postponed_greedy(instance.weights, trace.last_steps, each) for each in tosses]
        assert rewards == pytest.approx([reward for reward, _ in expected])
        assert rewards.mean() == pytest.approx(expected[0][1].sum() / 2)
        assert rewards.mean() >= POSTPONED().guarantee(instance).value * best > 0


def test_postponeds_quarter_is_tight():
    # Arrival 2 bids for 1 and leaves 0 with nobody, and 3 gains nothing by outbidding it.
    weights = np.zeros((4, 4))
    weights[0, 2], weights[1, 2], weights[1, 3] = 0.999, 1, 1
    tosses = list(itertools.product([0.25, 0.75], repeat=4))
    rewards, best = rewards_under(
        POSTPONED, tosses, graph_instance(weights, 2), Trace(range(4), [2] * 4)
    )
    assert (rewards.mean(), best) == pytest.approx((0.5, 1.999))


def ranking(edges, last_steps, ranks):
    free = set(range(len(ranks)))
    for k in np.argsort(last_steps, kind="stable"):
        met = [j for j in free if edges[k, j] and max(j, k) <= last_steps[min(j, k)]]
        if k in free and met:
            free -= {k, min(met, key=ranks.__getitem__)}
    return (len(ranks) - len(free)) // 2


def test_ranking_earns_its_guarantee_over_all_orders_of_rank():
    random, orders = np.random.default_rng(1), list(itertools.permutations(range(6)))
    bounds = set()
    for case in range(10):
        across = np.add.outer(range(6), range(6)) % 2 | case % 2  # every other graph is bipartite
        instance = graph_instance((random.random((6, 6)) < 0.65) * across, 3)
        trace = Trace(range(6), random.integers(0, 6, 6))
        rewards, best = rewards_under(RANKING, np.array(orders) / 6, instance, trace)
        assert rewards.tolist() == [ranking(instance.weights, trace.last_steps, o) for o in orders]
        bounds.add(bound := RANKING().guarantee(instance).value)
        assert rewards.mean() >= bound * best
    assert bounds == {0.5211, 0.5671}


@pytest.mark.parametrize(("kind", "share"), [(POSTPONED, 1 / 2), (RANKING, 3 / 4)])
def test_its_own_draws_are_fair(kind, share):
    # POSTPONED sells 0 to 1 on one toss. RANKING gets both pairs if 2 outranks 1.
    weights = np.zeros((4, 4))
    weights[0, 1] = 1
    weights[0, 2] = weights[1, 3] = kind is RANKING
    traces = [Trace(range(4), [2] * 4)] * 2000
    report = fom_gym.evaluate(kind, graph_instance(weights, 2), traces=traces, batch_size=2000)
    assert report[kind.__name__].ecr == pytest.approx(share, abs=0.03)


@pytest.mark.parametrize("priced", [False, True])
def test_reopt_makes_the_leaving_pairs_of_the_pools_best_matching(priced):
    weights = np.random.default_rng(2).random((400, 400))
    weights = np.triu(weights * (weights > 0.6))
    instance = Instance(np.maximum(weights, weights.T), [1 / 400] * 400, stats.poisson(8), 150)
    values, trace = (
        priority_values(instance) * priced,
        Trace(range(150), instance.sample(0).sojourns),
    )
    steps, matches = steps_of(REOPT(priced), instance, trace=trace), 0
    for _, run in itertools.groupby(steps, lambda step: step[0]["time"]):
        (info, *_), *_ = run = list(run)
        types, leaving = (info[key][info["types"] >= 0] for key in ("types", "leaving"))
        asks = values[types] * ~leaving
        surpluses = np.maximum(instance.weights[np.ix_(types, types)] - asks - asks[:, None], 0)
        best = nx.max_weight_matching(nx.from_numpy_array(np.triu(surpluses, 1)))
        made = [instance.weights[types[a], types[b]] for a, b in best if leaving[a] or leaving[b]]
        assert sorted(reward for *_, reward in run[:-1]) == sorted(made)
        matches += len(made)
    assert matches > 40


def test_reopt_serves_the_leaving_among_equals():
    for sojourns in ([2, 9, 9, 0], [9, 1, 9, 0], [9, 9, 0, 0]):
        steps = steps_of(REOPT(), Instance([[1]], [1], 5, 4), trace=Trace([0] * 4, sojourns))
        assert sum(reward for *_, reward in steps) == 2


def test_reopt_agrees_with_an_independent_implementation():
    report = fom_gym.evaluate(["REOPT", "REOPT-priced"], "RidePoolingMemoryless", 6, lp=False)
    assert [result.ecr for result in report.values()] == pytest.approx([0.856, 0.896], abs=0.01)


PATH = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
LOOP = [[0, 1, 0], [1, 0, 1], [0, 1, 1]]


@pytest.mark.parametrize(
    ("agent", "weights", "settings", "expected"),
    [
        (POSTPONED, LOOP, {}, 0.25),
        (POSTPONED, LOOP, {"horizon": 2}, 0.25),
        (POSTPONED, LOOP, {"sojourns": 2.5, "schedule": DAY}, 0.25),
        (POSTPONED, LOOP, {"sojourns": [3, 3, 0]}, "type 0 has .*3.* and type 2 has"),
        (POSTPONED, LOOP, {"sojourns": [3, 3, 0], "arrival_probs": [0.5, 0.5, 0]}, 0.25),
        (POSTPONED, np.diag([1, 1, 0]), {"sojourns": [3, 3, 9]}, 0.25),
        (POSTPONED, LOOP, {"sojourns": [3, stats.poisson(3), 3]}, "type 1 has poisson"),
        (POSTPONED, LOOP, {"sojourns": 0}, "no two participants"),
        (RANKING, PATH, {"sojourns": stats.expon(), "schedule": DAY}, 0.5671),
        (RANKING, LOOP, {}, 0.5211),
        (RANKING, 1 - np.eye(3), {}, 0.5211),
        (RANKING, LOOP, {"sojourns": [3, 3, 0]}, 0.5671),
        (RANKING, LOOP, {"arrival_probs": [0.5, 0.5, 0]}, 0.5671),
        (RANKING, np.diag([1, 1, 2]), {}, "equal weights, but these are from 1 to 2"),
        (RANKING, np.diag([1, 1, 1 + 1e-9]), {}, "from 1.0 to 1.000000001"),
        (RANKING, np.zeros((3, 3)), {}, "no two participants"),
    ],
)
def test_a_guarantee_holds_or_says_why_not(agent, weights, settings, expected):
    value, note = agent().guarantee(Instance(weights, [0.5, 0.3, 0.2], 3, 99).replace(**settings))
    assert (
        value is None and re.search(expected, note)
        if isinstance(expected, str)
        else value == expected
    )
