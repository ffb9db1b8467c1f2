"""The ceiling against enumeration of traces, enumeration of plays and the best online policy."""

import collections
import functools
import itertools
import json
import pickle

import numpy as np
import pytest
from scipy import stats
from support import small_instance

from fom_gym import Instance, Trace, hindsight_opt, online_opt, scenario
from fom_gym.model.instance import pristine
from fom_gym.oracles.ceiling import Charges, increments, refusal, tune
from fom_gym.oracles.ceiling.holds import holds_of
from fom_gym.oracles.ceiling.network import HIDDEN, ChargeNetwork
from fom_gym.oracles.ceiling.reference import RULES

WEIGHTS = [[1, 3, 9], [3, 0.5, 2], [9, 2, 0]]
LAWS = {
    "memoryless and Poisson": [stats.geom(0.4), stats.poisson(1.5), 1],
    "heavy-tailed and zero": [stats.zipf(2.2), 0, 5],
    "fixed and very long": [2, stats.geom(1e-4), 0],
    "with gaps": [stats.rv_discrete(values=([0, 2, 10**6], [0.3, 0.5, 0.2]))(), 1, 1],
}
TIMED_LAWS = [stats.expon(scale=2), stats.pareto(1.5), 1.5]


def tuning_seeds(count):
    return list(range(10**6, 10**6 + count))


def arbitrary_charges(instance, seed=0):
    rng = np.random.default_rng(seed)
    first = rng.normal(size=(increments.DESCRIPTORS, HIDDEN))
    network = ChargeNetwork(first, rng.normal(size=(HIDDEN, increments.TERMS)) / 20)
    rules = tuple(RULES[index] for index in rng.integers(len(RULES), size=3))
    return Charges(pristine(instance), 2 * rng.random(len(instance.names)), rules, network)


def every_trace(instance):
    """List each trace and its chance, by scipy's masses. Stays past the horizon count as one."""

    def stays(law, room):
        if isinstance(law, int):
            return [(min(law, room), 1.0)]
        return [*enumerate(law.pmf(np.arange(room))), (room, law.sf(room - 1))]

    choices = [
        [
            (x, stay, prob * mass)
            for x, prob in enumerate(instance.arrival_probs)
            for stay, mass in stays(instance.sojourns[x], room)
            if prob * mass > 1e-15
        ]
        for room in reversed(range(instance.horizon))
    ]
    for arrivals in itertools.product(*choices):
        types, sojourns, chances = zip(*arrivals, strict=True)
        yield Trace(types, sojourns), np.prod(chances)


POLICIES = {  # each tells whether to match a pair, from its weight and its two ages
    "never": lambda weight, older, younger: False,
    "greedy": lambda weight, older, younger: True,
    "picky": lambda weight, older, younger: weight >= 3,
    "late": lambda weight, older, younger: younger >= 1 or older >= 3,
}


def play(instance, trace, policy):
    reward, matched_at, pool = 0.0, np.full(len(trace), -1), []
    for step in range(len(trace)):
        pool = [i for i in [*pool, step] if trace.last_steps[i] >= step and matched_at[i] < 0]
        for i, j in itertools.combinations(pool, 2):
            weight = instance.weights[trace.types[i], trace.types[j]]
            if weight and max(matched_at[[i, j]]) < 0 and policy(weight, step - i, step - j):
                matched_at[[i, j]], reward = step, reward + weight
    return reward, matched_at


def every_play(instance, trace, left):
    """List each play of those ``left`` as its reward and a dict of the steps of its matches."""
    if not left:
        yield 0.0, {}
        return
    i, *rest = left
    yield from every_play(instance, trace, rest)
    for j in rest:
        weight = instance.weights[trace.types[i], trace.types[j]]
        for step in range(j, min(trace.last_steps[[i, j]]) + 1) if weight else ():
            for reward, steps in every_play(instance, trace, [k for k in rest if k != j]):
                yield reward + weight, steps | {i: step, j: step}


def charge_of(charged, trace, who, step):
    def paid_if_matched_at(when):
        return charged.paid(np.where(np.arange(len(trace)) == who, when, -1))

    following = step + 1 if step < trace.last_steps[who] else -1
    return paid_if_matched_at(following) - paid_if_matched_at(step)


@pytest.mark.parametrize("horizon", [1, 2, 3, 4])
@pytest.mark.parametrize("laws", LAWS)
def test_charges_have_mean_exactly_0_after_every_history(laws, horizon):
    instance = Instance(WEIGHTS, [0.3, 0.7, 0], LAWS[laws], horizon)
    charges, means = arbitrary_charges(instance, horizon), collections.Counter()
    total = largest = bound = 0.0
    for trace, chance in every_trace(instance):
        charged = charges.on(trace)
        total, bound = total + chance, bound + chance * charged.bound
        for name, policy in POLICIES.items():
            means[name] += chance * charged.paid(play(instance, trace, policy)[1])
        for step in range(horizon):
            past = *trace.types[: step + 1], *np.minimum(trace.last_steps[: step + 1], step)
            for who in np.flatnonzero(trace.last_steps[: step + 1] >= step):
                charge = charge_of(charged, trace, who, step)
                means[past, who] += chance * charge
                largest = max(largest, abs(charge))
    assert total == pytest.approx(1)
    assert (largest > 0.01) == (horizon > 1)
    assert max(map(abs, means.values())) < 1e-11
    assert bound >= online_opt(instance).value - 1e-9


@pytest.mark.parametrize("rate", [None, 1.5])
def test_charges_have_mean_0_on_long_traces(rate):
    laws = TIMED_LAWS if rate else [stats.poisson(6), stats.zipf(2.2), stats.geom(0.3)]
    instance = Instance(WEIGHTS, [0.3, 0.5, 0.2], laws, 100, arrival_rate=rate)
    charges, samples = arbitrary_charges(instance), []
    for seed in range(200):
        trace = instance.sample(seed)
        charged, plays = charges.on(trace), [play(instance, trace, p) for p in POLICIES.values()]
        assert all(reward - charged.paid(steps) <= charged.bound + 1e-9 for reward, steps in plays)
        (block,) = charges.measure(holds_of(charges.instance, trace))[1]
        paid = [charged.paid(steps) for _, steps in plays]
        samples.append([*paid, *(block.context.T @ block.increments).ravel()])
    assert (np.abs(np.mean(samples, axis=0)) <= 4.5 * stats.sem(samples)).all()
    assert (stats.sem(samples) > 0).mean() > 0.9


@pytest.mark.parametrize("rate", [None, 1.5])
def test_the_bound_is_the_best_of_all_plays(rate):
    for seed in range(40):
        instance = small_instance(seed, horizon=1 + seed % 6).replace(arrival_rate=rate)
        trace = instance.sample(seed)
        charged = arbitrary_charges(instance, seed).on(trace)
        best = max(
            reward - charged.paid(np.array([steps.get(i, -1) for i in range(len(trace))]))
            for reward, steps in every_play(instance, trace, list(range(len(trace))))
        )
        assert charged.bound == pytest.approx(best, abs=1e-9)


def test_the_size_of_a_block_changes_nothing(monkeypatch):
    instance = scenario("Matchmaking", horizon=200)
    charges, trace = arbitrary_charges(instance), instance.sample(0)
    whole = charges.on(trace).bound
    monkeypatch.setattr(increments, "_BLOCK", 7)
    assert charges.on(trace).bound == pytest.approx(whole, rel=1e-12)


def test_the_tuned_bound_lies_between_the_online_and_the_hindsight_optimum():
    lowered, rng = 0, np.random.default_rng(0)
    for _ in range(12):
        light, heavy = rng.uniform(0.5, 1.5), rng.uniform(2, 6)
        weights, rare = [[light, heavy], [heavy, rng.integers(2)]], rng.uniform(0.15, 0.4)
        sojourns = [stats.geom(rng.uniform(0.3, 0.7)), int(rng.integers(2))]
        instance = Instance(weights, [1 - rare, rare], sojourns, 4)
        charges = tune(instance, tuning_seeds)
        rows = [
            (chance * charges.on(trace).bound, chance * hindsight_opt(instance, trace).value)
            for trace, chance in every_trace(instance)
        ]
        bound, hindsight = np.sum(rows, axis=0)
        assert online_opt(instance).value - 1e-9 <= bound <= 1.02 * hindsight + 1e-9
        lowered += bound < hindsight - 1e-3
    assert lowered >= 6


@functools.cache
def tuned_tiny():
    return tune(scenario("Tiny", horizon=40), tuning_seeds)


def test_tuning_comes_near_the_online_optimum():
    charges = tuned_tiny()
    traces = [charges.instance.sample(seed) for seed in range(1000)]
    bounds = np.array([charges.on(trace).bound for trace in traces])
    hindsight = np.array([hindsight_opt(charges.instance, trace).value for trace in traces])
    assert charges.fallback is None
    assert bounds.mean() + 3 * stats.sem(bounds) > online_opt(charges.instance).value
    assert bounds.sum() < 0.94 * hindsight.sum()


def test_tuning_depends_on_its_seeds_alone():
    instance = scenario("Tiny", horizon=6)
    first = tune(instance, tuning_seeds).stored()
    assert tune(instance, tuning_seeds).stored() == first
    assert tune(instance, lambda count: list(range(count))).stored() != first


def test_charges_survive_json_and_pickle():
    charges = tuned_tiny()
    trace, data = charges.instance.sample(0), json.loads(json.dumps(charges.stored()))
    for copy in (Charges.restored(charges.instance, data), pickle.loads(pickle.dumps(charges))):
        assert copy.stored() == data
        assert copy.on(trace).bound == charges.on(trace).bound
    with pytest.raises(ValueError, match="factors must have shape"):
        Charges.restored(scenario("Matchmaking"), data)
    with pytest.raises(ValueError, match="mixer"):
        Charges.restored(charges.instance, data | {"mixer": data["mixer"][::-1]})


@pytest.mark.parametrize(
    ("weights", "sojourn", "horizon", "reason"),
    [
        ([[0]], 3, 10, "waiting"),
        ([[1]], 0, 10, "waiting"),
        ([[1]], 3, 1, "waiting"),
        ([[1]], 3, 10, "did not clearly lower"),
    ],
)
def test_with_nothing_to_gain_the_bound_is_the_hindsight_optimum(weights, sojourn, horizon, reason):
    instance = Instance(weights, [1], sojourn, horizon)
    charges, trace = tune(instance, tuning_seeds), instance.sample(0)
    assert reason in Charges.restored(instance, charges.stored()).fallback
    assert charges.on(trace).bound == hindsight_opt(instance, trace).value
    assert charges.on(trace).paid(np.full(horizon, -1)) == 0


@pytest.mark.parametrize("scale", [2.0**-500, 2.0**500])
def test_the_unit_of_the_weights_does_not_matter(scale):
    instance = scenario("Tiny", horizon=50)
    scaled, trace = instance.replace(weights=instance.weights * scale), instance.sample(0)
    expected = arbitrary_charges(instance).on(trace).bound
    assert arbitrary_charges(scaled).on(trace).bound / scale == pytest.approx(expected)


def test_large_instances_are_refused():
    assert refusal(scenario("RidePooling", mean_sojourn=200, horizon=10_000)) is None
    assert "horizon of 10,000,000" in refusal(scenario("RidePooling", horizon=10**7))
    with pytest.raises(ValueError, match="waits for up to 2,001 arrivals"):
        tune(scenario("RidePooling", mean_sojourn=2000), tuning_seeds)


def test_impossible_plays_and_traces_are_refused():
    charges = arbitrary_charges(scenario("Tiny"))
    charged = charges.on(Trace([0, 1, 0], [1, 1, 0]))
    for steps in ([2, 2, -1], [0, 0, -1], [-2, -1, -1], [1, 1], [1.0, 1.0, -1.0]):
        with pytest.raises(ValueError, match="matched_at"):
            charged.paid(np.array(steps))
    with pytest.raises(ValueError, match="types"):
        charges.on(Trace([3], [1]))
    with pytest.raises(ValueError, match="holds"):
        charges.on(Trace(np.zeros(10_000), np.full(10_000, 10_000)))
