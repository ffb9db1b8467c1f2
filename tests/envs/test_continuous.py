"""Poisson arrivals in continuous time, from the sampler to the report."""

import gymnasium as gym
import numpy as np
import pytest
import rustworkx
from scipy import stats

import fom_gym
from fom_agents import SAM
from fom_gym import Instance, Trace, empirical
from fom_gym.evaluation.policies import agent_names, as_player

ENV = "fom_gym/FullyOnlineMatching-v0"
LAWS = [
    stats.expon(scale=0.8),
    stats.uniform(0, 1.5),
    stats.gamma(3, scale=0.2),
    stats.poisson(0.7),
    empirical([0, 0.25, 1.5]),
    0.4,
    0,
]


def timed_instance(seed, horizon=60):
    random = np.random.default_rng(seed)
    weights = np.triu(random.integers(0, 5, (4, 4)))
    weights[0, 1] = 3
    sojourns = [LAWS[i] for i in random.permutation(len(LAWS))[:4]]
    probs, rate = random.dirichlet([3] * 4), random.uniform(0.5, 8)
    return Instance(np.maximum(weights, weights.T), probs, sojourns, horizon, arrival_rate=rate)


def test_gaps_types_and_sojourns_have_their_distributions():
    instance = Instance(np.ones((2, 2)), [0.3, 0.7], LAWS[:2], 20_000, arrival_rate=4)
    trace = instance.sample(1)
    gaps = np.diff(trace.times, prepend=0)
    assert stats.kstest(gaps, stats.expon(scale=0.25).cdf).pvalue > 0.001
    assert stats.binomtest(int(trace.types.sum()), 20_000, 0.7).pvalue > 0.001
    for x in (0, 1):
        assert stats.kstest(trace.sojourns[trace.types == x], LAWS[x].cdf).pvalue > 0.001
    assert np.abs(np.corrcoef(gaps, [trace.sojourns, trace.types])[0, 1:]).max() < 0.03


@pytest.mark.parametrize("pairs", ["newcomer", "any"])
@pytest.mark.parametrize("seed", range(6))
def test_the_env_follows_a_plain_reference(seed, pairs):
    instance, random = timed_instance(seed), np.random.default_rng(seed)
    trace, weights = instance.sample(seed), instance.weights
    env = gym.make(ENV, instance=instance, pairs=pairs)
    (obs, info), pool, size = env.reset(seed=seed), [], env.unwrapped.slots
    ends = [None, *zip(*np.triu_indices(size, 1), strict=True)][: env.action_space.n]
    for now, (clock, y) in enumerate(zip(trace.times, trace.types, strict=True)):
        pool = [i for i in pool if trace.times[i] + trace.sojourns[i] >= clock] + [now]
        slots = [now, *sorted(pool[:-1], key=lambda i, y=y: -weights[y, trace.types[i]])]
        slots += [None] * (size - len(slots))
        while True:
            types = [-1 if i is None else trace.types[i] for i in slots]
            waited = [0 if i is None else clock - trace.times[i] for i in slots]
            assert (info["time"], info["clock"]) == (now, clock)
            assert (info["types"].tolist(), info["waited"].tolist()) == (types, waited)
            assert obs in env.observation_space
            gains = [0] + [
                weights[types[a], types[b]] * (min(types[a], types[b]) >= 0) for a, b in ends[1:]
            ]
            assert info["action_mask"][1:].tolist() == [gain > 0 for gain in gains[1:]]
            action = random.choice(np.flatnonzero(info["action_mask"])) * (random.random() < 0.5)
            obs, reward, done, _, info = env.step(action)
            assert reward == gains[action]
            for slot in ends[action] or ():
                pool.remove(slots[slot])
                slots[slot] = None
            if not action or pairs == "newcomer":
                break
        assert done == (now == len(trace) - 1)


def test_a_participant_is_there_at_the_instant_its_sojourn_ends():
    instance = Instance([[1]], [1], stats.expon(), 2, arrival_rate=1)
    traces = [
        Trace([0, 0], [stay, 0], [1.0, gap]) for stay, gap in [(0.5, 1.5), (0.49, 1.5), (0, 1)]
    ]
    report = fom_gym.evaluate(["GRD"], instance, traces=traces)
    assert report.opt.tolist() == report["GRD"].rewards.tolist() == [1, 0, 1]


@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_equals_rustworkx(seed):
    instance = timed_instance(seed)
    trace, graph = instance.sample(seed), rustworkx.PyGraph()
    graph.add_nodes_from(range(len(trace)))
    for i, j in zip(*np.triu_indices(len(trace), 1), strict=True):
        if trace.times[j] <= trace.times[i] + trace.sojourns[i]:
            graph.add_edge(i, j, int(instance.weights[trace.types[i], trace.types[j]]))
    pairs = rustworkx.max_weight_matching(graph, weight_fn=int)
    expected = sum(graph.get_edge_data(*pair) for pair in pairs)
    assert fom_gym.hindsight_opt(instance, trace).value == expected


@pytest.mark.parametrize("seed", range(8))
def test_the_lp_is_above_the_optimum_and_sam_clears_its_bound(seed):
    instance = timed_instance(seed, horizon=600)
    gamma = fom_gym.theory.best_gamma(instance)
    report = fom_gym.evaluate({"SAM": SAM(gamma)}, instance, 30, seed)
    assert report.lp > report.opt.mean()
    assert "continuous time" in report.guarantee.note
    assert report["SAM"].lp_ratio.ci[0] > report["SAM"].guarantee.value > 0


def test_a_change_in_the_unit_of_time_changes_no_result():
    def report(unit):
        sojourns = [stats.expon(scale=2 * unit), 3 * unit]
        instance = Instance([[1, 4], [4, 0]], [0.7, 0.3], sojourns, 200, arrival_rate=1 / unit)
        result = fom_gym.evaluate(["SAM", "BAT", "RCP"], instance, 4)
        return [result.lp, result.guarantee.value, *result.opt, *(r.ecr for r in result.values())]

    assert report(1 / 64) == pytest.approx(report(1))


@pytest.mark.parametrize("name", list(agent_names()))
def test_every_agent_plays_legally_and_sees_no_future(name):
    instance, agent, cut = timed_instance(0, 80).replace(arrival_rate=6), as_player(name).policy, 40
    trace, other = instance.sample(1), instance.sample(2)
    told = int(agent.announce)  # it may then know who stays for the next arrival, and when that is
    staying = trace.times + trace.sojourns >= trace.times[cut + told]
    last = cut + told
    twin = Trace(
        [*trace.types[: cut + 1], *other.types[cut + 1 :]],
        trace.sojourns + 7 * staying,
        [*trace.times[: last + 1], *trace.times[last] + other.times[: -last - 1]],
    )
    settings = {"pairs": agent.pairs, "announce": agent.announce}
    env, histories = gym.make(ENV, instance=instance, strict=True, **settings), []
    for played in (trace, twin):
        agent.reset(instance, seed=3)
        (obs, info), history, total, done = env.reset(options={"trace": played}), [], 0.0, False
        while not done:
            action = agent.act(obs, info)
            history += [(obs, info, action)] * (info["time"] <= cut)
            obs, reward, done, _, info = env.step(action)
            total += reward
        assert 0 < total <= fom_gym.hindsight_opt(instance, played).value
        histories.append(history)
    np.testing.assert_equal(*histories)


def test_the_vector_env_shows_what_single_envs_show():
    instance = timed_instance(3)
    batch = gym.make_vec(ENV, 2, instance=instance)
    single = gym.make(ENV, instance=instance)
    (many, infos), (obs, info) = batch.reset(seed=5), single.reset(seed=6)
    for _ in range(instance.horizon - 1):
        np.testing.assert_array_equal(many[1], obs)
        np.testing.assert_equal({key: infos[key][1] for key in info}, info)
        many, *_, infos = batch.step(infos["action_mask"][:, 1])
        obs, *_, info = single.step(info["action_mask"][1])


def test_files_keep_the_rate_and_the_times(tmp_path):
    instance = timed_instance(4)
    instance.save(tmp_path / "instance.json")
    instance.sample(0).save(tmp_path / "trace.json")
    assert Instance.load(tmp_path / "instance.json").sample(0) == Trace.load(
        tmp_path / "trace.json"
    )
