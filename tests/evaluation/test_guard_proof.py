"""The two halves of the guard's proof, and its conclusion, each checked from outside."""

import itertools
from collections import defaultdict

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from support import ID, small_instance

import fom_gym
from fom_agents import BAT, GRD, SAM
from fom_gym import Guarded, Instance, Schedule, Trace, empirical
from fom_gym.evaluation.guard.episode import GuardedEpisodes
from fom_gym.evaluation.guard.sojourns import sojourn_given, survival_curves
from fom_gym.kit import ratio_of_sums
from fom_gym.theory.sam_bounds import least_mean_reward


def pair_of(action, info):
    """Give the two arrivals that an action matches, each with its type."""
    first, second = (each[action - 1] for each in np.triu_indices(len(info["types"]), 1))
    return {info["time"] - int(info["ages"][s]): int(info["types"][s]) for s in (first, second)}


class Spy:
    """A reference that notes what it earns, and who is left in its market."""

    def __init__(self, agent):
        self.agent, self.pairs = agent, agent.pairs

    def reset(self, instance, seed):
        self.agent.reset(instance, seed)
        self.weights, self.earned = instance.weights, 0.0

    def act(self, obs, info):
        there = zip(info["ages"].tolist(), info["types"].tolist(), strict=True)
        self.left = {info["time"] - age: kind for age, kind in there if kind >= 0}
        if action := self.agent.act(obs, info):
            self.earned += self.weights[tuple(map(self.left.pop, pair_of(action, info)))]
        return action


class Saboteur:
    """Policies that try to fall behind."""

    def __init__(self, way, pairs):
        self.way, self.pairs = way, pairs

    def reset(self, instance, seed):
        self.weights, self.random = instance.weights, np.random.default_rng(seed)

    def act(self, obs, info):
        legal = np.flatnonzero(info["action_mask"])[1:]
        if self.way == "anything":  # illegal actions too
            return self.random.integers(len(info["action_mask"]))
        if self.way == "never" or not len(legal):
            return 0
        if self.way == "late":  # gets ahead, and then stops
            return legal[0] * (info["time"] < 30)
        if info["time"] % 3:  # lets a choice build up, and takes the pair that wastes most
            return 0
        kinds = [list(pair_of(action, info).values()) for action in legal]
        return legal[np.argmax([self.weights[k].max(1).sum() - self.weights[*k] for k in kinds])]


@pytest.mark.parametrize("reference", [GRD, lambda: SAM(1), lambda: BAT(carry_over=True)])
@pytest.mark.parametrize("pairs", ["newcomer", "any"])
@pytest.mark.parametrize("way", ["never", "waste", "late", "anything"])
def test_the_inequality_holds_after_every_arrival(way, pairs, reference):
    overruled, least = 0, np.inf
    for seed in range(8):
        instance, share = small_instance(seed), [1, 0.95, 0.6][seed % 3]
        instance = instance.replace(weights=instance.weights**3, arrival_rate=seed % 2 or None)
        guarded = Guarded(Saboteur(way, pairs), spy := Spy(reference()), share)
        env = gym.make(ID, instance=instance, pairs=guarded.pairs, strict=True)
        guarded.reset(instance, seed)
        (obs, info), ended, earned, ours = env.reset(seed=seed), False, 0.0, set()
        while not ended:
            time, action = info["time"], guarded.act(obs, info)
            ours |= set(pair_of(action, info) if action else ())
            obs, reward, ended, _, info = env.step(action)
            earned += reward
            if info["time"] > time:
                reserve = sum(instance.weights[spy.left[i]].max() for i in ours & spy.left.keys())
                assert earned >= share * (spy.earned + reserve) - 1e-9
                least = min(least, earned / spy.earned / share) if spy.earned else least
        overruled += guarded._guard_counts()[0].overruled
    assert overruled > 20 and least < 1.1  # the guard had work to do, and did no more than that


WEIGHTS, PROBS = [[0.1, 0.2, 5], [0.2, 0.1, 0], [5, 0, 0]], [0.3, 0.5, 0.2]
STEPS = [empirical([0, 1, 12], [3, 3, 1]), stats.poisson(3), stats.geom(0.6)]
DURATIONS = [stats.lognorm(1.5), empirical([0.5, 4.1]), stats.gamma(5, scale=0.2)]
MARKETS = {
    "discrete": Instance(WEIGHTS, PROBS, STEPS, 200),
    "continuous": Instance(WEIGHTS, PROBS, DURATIONS, 200, arrival_rate=1),
    "schedule": Instance(WEIGHTS, PROBS, DURATIONS, 200, schedule=Schedule([0, 9, 12], [0.5, 3])),
}


@pytest.mark.parametrize(
    ("market", "policy", "by"),
    [
        *itertools.product(MARKETS, ["GRD", "REOPT"], ["PRIORITY"]),
        ("discrete", "GRD", "REOPT"),
        ("continuous", "GRD", "BAT-carry"),
    ],
)
def test_the_shadow_earns_the_references_own_mean(market, policy, by):
    policies = {"guarded": Guarded(policy, by, share=0.01), "alone": by}
    report = fom_gym.evaluate(policies, MARKETS[market], 400, lp=False, batch_size=400)
    shadow = np.array(report.record.policies[0].guard.shadow_rewards)
    ratio = ratio_of_sums(shadow, alone := report["alone"].rewards)
    assert (shadow != alone).mean() > 0.5  # the guard drew sojourns that mattered
    assert abs(ratio.value - 1) < 1.6 * ratio.margin < 0.03


@pytest.mark.parametrize("law", [*STEPS, *DURATIONS, 3, stats.geom(1e-7)])
def test_a_sojourn_is_drawn_given_its_age(law):
    instance = Instance([[1]], [1], law, 200, arrival_rate=1)
    curves, uniforms = survival_curves(instance), (np.arange(2000) + 0.5) / 2000
    for age in (0.0, 1.0, float(instance.mean_sojourns[0])):
        drawn = np.array([sojourn_given(curves, 0, age, u) for u in uniforms])
        later = age + instance.mean_sojourns[0] * np.array([0, 0.3, 1, 2.5])
        expected = instance.survival(later)[0] / instance.survival([age])[0]
        np.testing.assert_allclose((drawn[:, None] >= later).mean(axis=0), expected, atol=1e-3)
    assert sojourn_given(curves, 0, 1e12, 0.5) == 1e12


class Script:
    """Each row plays a list of actions, and notes what it has seen and done."""

    batched, reads, slots = True, "slots", 4

    def __init__(self, scripts):
        self.scripts, self.views = np.array(scripts), []

    def act(self, obs, info):
        self.views.append(np.hstack([info["types"], info["ages"]]))
        return self.scripts[:, len(self.views) - 1]


def least_mean(rows, views, scripts, rewards, step=0):
    """Give the total reward under the worst choice at each history that a policy can tell apart."""
    if step == len(views):
        return rewards[rows].sum()
    cases = defaultdict(lambda: defaultdict(list))
    for row in rows:
        cases[views[step][row].tobytes()][scripts[row][step]].append(row)
    return sum(
        min(least_mean(each, views, scripts, rewards, step + 1) for each in by_action.values())
        for by_action in cases.values()
    )


@pytest.mark.parametrize("share", [1e-9, 0.75])
@pytest.mark.parametrize("weights", [[[1, 10], [10, 0]], [[2, 3], [3, 1]]])
def test_the_worst_policy_on_a_tiny_instance_earns_its_share(monkeypatch, weights, share):
    """Every trace of four arrivals, every draw of the guard's, and every way of acting on them."""
    instance = Instance(weights, [0.5, 0.5], [empirical([1, 3]), empirical([0, 2])], 4)
    halves = list(itertools.product([0, 1], repeat=2))  # only the first two's draws can matter
    traces = [
        Trace(types, [1 - kind + 2 * long for kind, long in zip(types, (*longs, 0), strict=True)])
        for types in itertools.product([0, 1], repeat=4)
        for longs in itertools.product([0, 1], repeat=3)
    ]
    scripts = list(itertools.product([0], range(2), range(3), range(4)))
    cases = list(itertools.product(traces, halves, scripts))
    uniforms = 0.25 + 0.5 * np.array([[*case[1], 0, 0, 0] for case in cases])
    monkeypatch.setattr(GuardedEpisodes, "_uniforms", lambda _, row, count: uniforms[row, :count])
    policy = Script([case[2] for case in cases])
    guarded = Guarded(policy, "GRD", share)
    env = gym.make_vec(ID, len(cases), instance=instance)
    guarded.reset(instance, list(range(len(cases))))
    obs, info = env.reset(options={"trace": [case[0] for case in cases]})
    rewards = 0.0
    for _ in range(4):
        obs, reward, _, _, info = env.step(guarded.act(obs, info))
        rewards += reward
    alone = fom_gym.evaluate("GRD", instance, traces=traces, lp=False)["GRD"].rewards.mean()
    shadow = np.array([each.shadow_reward for each in guarded._guard_counts()])
    for script in range(len(scripts)):
        assert shadow[script :: len(scripts)].mean() == pytest.approx(alone, rel=1e-12)
    total = least_mean(range(len(cases)), policy.views, policy.scripts, rewards)
    worst = total / (len(traces) * len(halves)) / alone
    print(f"share {share}: the worst policy earns {worst:.4f} of GRD's mean")  # for the manual
    assert share <= worst <= 1 and (worst < 0.75) == (share < 0.75)


@pytest.mark.parametrize("horizon", [3, 30, 300])
@pytest.mark.parametrize("rate", [None, 1])
def test_sams_sure_reward_allows_for_the_end_of_the_horizon(horizon, rate):
    instance = Instance([[0, 1], [1, 0]], [0.5, 0.5], [20, 1], horizon, arrival_rate=rate)
    report = fom_gym.evaluate("SAM", instance, 2000, batch_size=2000)
    sure, without_the_end = least_mean_reward(instance, 0.36), report.guarantee.value * report.lp
    mean = report["SAM"].rewards.mean()
    assert sure <= mean and (sure > 0.9 * without_the_end) == (horizon == 300)
    assert (without_the_end > mean) == (horizon == 3)
