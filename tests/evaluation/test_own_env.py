"""``evaluate`` on the user's own env, against a plain ``env.step`` loop."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from support import ID, small_instance

import fom_gym

INSTANCE = small_instance(4)
ENTRY = "fom_gym.envs:FullyOnlineMatchingEnv"


def picky(obs, info):
    return int(obs[6] > 0.4)


def squared(env):
    return wrappers.TransformObservation(env, np.square, env.observation_space)


def by_loop(policy, env, seeds):
    totals = []
    for seed in seeds:
        (obs, info), total, done = env.reset(seed=seed), 0.0, False
        while not done:
            obs, reward, terminated, truncated, info = env.step(policy(obs, info))
            total, done = total + reward, terminated or truncated
        totals.append(total)
    return totals


@pytest.fixture
def register():
    before = dict(gym.registry)
    yield lambda name, entry=ENTRY, **spec: gym.register(name, entry, **spec) or name
    gym.registry.clear()
    gym.registry.update(before)


@pytest.mark.parametrize(
    "spec",
    [
        {"kwargs": {"instance": INSTANCE, "slots": 2, "pairs": "any"}},
        {"kwargs": {"instance": INSTANCE}, "max_episode_steps": 20},
        {"kwargs": {"instance": small_instance, "slots": 4}},
        {"entry": lambda: squared(gym.make(ID, instance=small_instance, max_episode_steps=20))},
    ],
    ids=["keywords", "step limit", "generator", "all"],
)
@pytest.mark.parametrize("name", ["Mine-v0", "fom_gym/Mine-v0"])
def test_an_id_plays_as_its_env_does(register, name, spec, tmp_path):
    report = fom_gym.evaluate({"mine": picky, "GRD": "GRD"}, register(name, **spec), 5)
    env, lps = gym.make(name), []
    assert report["mine"].rewards.tolist() == by_loop(picky, env, report.trace_seeds)
    assert (report["mine"].pairs, report["mine"].slots) == (
        env.unwrapped.pairs,
        env.unwrapped.slots,
    )
    arrivals = env.spec.max_episode_steps or 60
    for seed, opt, greedy in zip(
        report.trace_seeds, report.opt, report["GRD"].rewards, strict=True
    ):
        env.reset(seed=seed)
        instance = env.unwrapped.instance
        trace = instance.sample(seed)
        trace = fom_gym.Trace(trace.types[:arrivals], trace.sojourns[:arrivals])
        alone = fom_gym.evaluate("GRD", instance, traces=trace)
        assert (alone.opt[0], alone["GRD"].rewards[0]) == (opt, greedy)
        lps.append(alone.lp * arrivals / 60)
    assert report["GRD"].lp_ratio.value == pytest.approx(report["GRD"].rewards.sum() / sum(lps))
    report.save(tmp_path / "report.json")
    assert str(fom_gym.Report.load(tmp_path / "report.json")) == str(report)


@pytest.mark.parametrize("workers", [1, 2])
def test_each_policy_may_bring_its_own_env_and_rewards_are_unwrapped(workers, tmp_path):
    def make():
        return wrappers.TransformReward(squared(gym.make(ID, slots=3)), lambda reward: -reward)

    def batched(obs, info):
        return (obs[:, 6] > 0.4).astype(int)

    batched.batched, batched.plays_in = True, make
    sweep = fom_gym.Sweep(workers, store=tmp_path)
    report = fom_gym.evaluate({"wrapped": batched, "bare": picky}, INSTANCE, 4, sweep=sweep)
    expected = by_loop(picky, squared(gym.make(ID, instance=INSTANCE, slots=3)), report.trace_seeds)
    assert report["wrapped"].rewards.tolist() == expected != report["bare"].rewards.tolist()
    assert "wrapped played through its env's TransformObservation" in str(report)


def test_an_edit_to_a_wrapper_is_not_hidden_by_stored_pieces(tmp_path):
    def rewards(scale):
        def make():
            env = gym.make(ID, instance=INSTANCE)
            return wrappers.TransformObservation(env, lambda o: o * scale, env.observation_space)

        report = fom_gym.evaluate([picky], make, 2, sweep=fom_gym.Sweep(store=tmp_path))
        return report["picky"].rewards.sum()

    assert rewards(1) > rewards(0) == 0


def test_a_given_env_is_copied_with_what_its_functions_refer_to():
    inner = gym.make(ID, instance=INSTANCE)
    space = gym.spaces.MultiBinary(int(inner.action_space.n))
    env = wrappers.TransformObservation(inner, lambda _: inner.unwrapped.action_masks(), space)
    for target in (env, lambda: env):
        report = fom_gym.evaluate({"GRD": "GRD", "mine": lambda obs, info: int(obs[1])}, target, 3)
        assert report.compare("mine", "GRD").value == 0 < report["GRD"].ecr
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)


def test_a_step_limit_that_cuts_one_policy_short_is_reported():
    env = gym.make(ID, instance=INSTANCE, pairs="any", max_episode_steps=30)
    with pytest.warns(RuntimeWarning, match="CUT SHORT: picky's env ended"):
        report = fom_gym.evaluate([picky], env, 3)
    assert report["picky"].rewards.tolist() == by_loop(picky, env, report.trace_seeds)


@pytest.mark.parametrize(
    "name", ["Tiny", "Tiny-v0", "fom_gym/Tiny", "fom_gym:fom_gym/Tiny-v0", "json:fom_gym/Tiny"]
)
def test_every_spelling_of_an_id(name):
    report = fom_gym.evaluate("GRD", name, 1, lp=False)
    fingerprint = fom_gym.scenario(name.replace("json", "fom_gym.envs")).fingerprint
    assert (report.name, report.rows()[0]["instance_fingerprint"]) == ("Tiny", fingerprint)


@pytest.mark.parametrize(
    ("target", "settings", "message"),
    [
        (lambda: squared(gym.make(ID, slots=3)), {"slots": 5}, "has slots=3; leave out slots=5"),
        (lambda: squared(gym.make(ID)), {"pairs": "any"}, "has pairs='newcomer'; leave out"),
        (lambda: wrappers.NormalizeObservation(gym.make(ID)), {}, "has seen no observation"),
        (lambda: gym.make(ID, instance=small_instance), {"traces": [INSTANCE.sample(0)]}, "one in"),
        (lambda: gym.make_vec(ID, 2, "sync"), {}, "the vector env's SyncVectorEnv"),
        (wrappers.vector.NormalizeObservation(gym.make_vec(ID, 2)), {}, "s NormalizeObservation"),
        ("CartPole-v1", {}, "must be a single fom-gym env"),
        ("absent_module:Mine-v0", {}, "cannot find the env"),
        (fom_gym.random_instance, {}, "function with no arguments"),
    ],
)
def test_what_cannot_be_honoured_is_refused(target, settings, message):
    with pytest.raises(ValueError, match=message):
        fom_gym.evaluate([picky], target, 2, **settings)
