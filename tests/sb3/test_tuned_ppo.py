"""``tuned_ppo``, its policy, and its advantages."""

import copy
import warnings

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest

pytest.importorskip("sb3_contrib")

import torch
from sb3_contrib import MaskablePPO
from scipy import stats
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import fom_gym
from fom_gym import FullyOnlineMatchingVectorEnv, Instance
from fom_gym.sb3 import ModelPolicy, PairPolicy, TunedPPO, load_policy, make_vec_env, tuned_ppo
from fom_gym.sb3.learner.control_variates import ControlVariates
from fom_gym.sb3.learner.graph import PairGraph, indices_in, read_graph

WEIGHTS = np.array([[1, 4, 0], [4, 0, 2], [0, 2, 3.0]])
STEPPED = Instance(WEIGHTS, [0.5, 0.3, 0.2], [stats.poisson(6), stats.geom(0.2), 3], 50)
TIMED = STEPPED.replace(sojourns=[stats.gamma(3), stats.expon(scale=2), 1.5], arrival_rate=2)
DAY = fom_gym.Schedule([0, 12, 16], [0.4, 4], [[0.1, 0.1, 0.8], [0.7, 0.2, 0.1]])
SCHEDULED = TIMED.replace(schedule=DAY)
SMALL = {"n_envs": 4, "n_steps": 32, "batch_size": 64, "slots": 8}


def generated(seed):
    return fom_gym.random_instance(seed, horizon=20)


def weights_of(model):
    return torch.nn.utils.parameters_to_vector(model.policy.parameters()).detach().clone()


def crowded(instance=STEPPED, pairs="any", slots=8):
    """Give a vector env in mid-episode, with its observations and masks."""
    envs = FullyOnlineMatchingVectorEnv(32, instance, pairs, slots, observation="full")
    _, info = envs.reset(seed=0)
    for step in range(12):
        obs, *_, info = envs.step(info["action_mask"][:, 1] * (step == 11))
    return envs, obs, info["action_mask"].astype(bool)


def logits(policy, obs):
    with torch.no_grad():
        return policy.get_distribution(torch.as_tensor(obs)).distribution.logits


@pytest.fixture(scope="module")
def trained():
    return tuned_ppo(STEPPED, 1, **SMALL).learn(512)


def test_it_learns_to_wait():
    instance = fom_gym.scenario("Matchmaking", horizon=200)
    model = tuned_ppo(instance, learning_rate=0.01, batch_size=256)

    def earned():
        envs = make_vec_env("Matchmaking", 8, 5, horizon=200, pairs="any", observation="full")
        obs, total, live = envs.reset(), 0.0, np.ones(8, bool)
        while live.any():
            obs, rewards, dones, _ = envs.step(model.predict(obs, deterministic=True)[0])
            total, live = total + rewards[live].sum(), live & ~dones
        return total

    best = sum(fom_gym.hindsight_opt(instance, instance.sample(5 + i)).value for i in range(8))
    assert earned() / best < 0.3
    model.learn(24_000)
    assert earned() / best > 0.75


@pytest.mark.parametrize("pairs", ["newcomer", "any"])
def test_the_graph_holds_the_legal_pairs_and_their_weights(pairs):
    envs, obs, masks = crowded(pairs=pairs)
    graph = read_graph(obs, indices_in(envs.features))
    usual = 1.81 / 0.71  # the mean positive weight
    for i in range(32):
        market = graph.take(np.array([i]))
        assert market.actions.tolist() == np.flatnonzero(masks[i])[1:].tolist()
        shown = envs.features.split(obs[i])
        first, second = market.places[market.ends.T]
        weights = shown["pair_weight"][first, second] if pairs == "any" else shown["weight"][second]
        assert market.weights == pytest.approx(weights / (1 - weights), rel=1e-5)
    assert {1, 2, 4} <= set((graph.weights * usual).round(3).tolist()) <= {1, 2, 3, 4}


def test_the_policys_views_of_its_distribution_agree(trained):
    _, obs, masks = crowded()
    policy, tensor = trained.policy, torch.as_tensor(obs)
    masks[::2, 2::2] = False  # a user's own mask may be tighter than the env's
    with torch.no_grad():
        actions, values, log_probs = policy(tensor, action_masks=masks)
        dense = policy.get_distribution(tensor, masks)
        again = policy.evaluate_actions(tensor, actions, masks)
        assert (policy(tensor, True, masks)[0] == dense.mode()).all()
    assert masks[np.arange(32), actions].all() and actions.any()
    torch.testing.assert_close(again, (values, log_probs, dense.entropy()), atol=1e-5, rtol=1e-4)
    torch.testing.assert_close(log_probs, dense.log_prob(actions), atol=1e-5, rtol=1e-4)


def test_actions_are_drawn_with_their_probabilities(trained):
    _, obs, _ = crowded()
    probs = logits(trained.policy, obs).exp()
    row = int(probs.max(dim=1).values.argmin())
    torch.manual_seed(0)
    with torch.no_grad():
        actions = trained.policy(torch.as_tensor(obs[[row] * 4000]))[0]
    assert probs[row].max() < 0.6
    assert np.bincount(actions, minlength=29) / 4000 == pytest.approx(probs[row].numpy(), abs=0.03)


def test_the_weights_serve_any_number_of_slots(trained):
    envs, obs, masks = crowded(slots=14)
    wider = PairPolicy(envs.single_observation_space, envs.single_action_space, lambda _: 0.0)
    wider.load_state_dict(trained.policy.state_dict())
    _, narrow_obs, narrow_masks = crowded()
    fits = envs.features.split(obs)["age"][:, 8] == 0
    assert fits.sum() > 20
    torch.testing.assert_close(
        logits(wider, obs[fits])[masks[fits]],
        logits(trained.policy, narrow_obs[fits])[narrow_masks[fits]],
    )


@pytest.mark.parametrize(("pairs", "announce"), [("newcomer", 0), ("any", 0), ("any", 1)])
@pytest.mark.parametrize(
    ("instance", "slots"), [(STEPPED, 12), (STEPPED, 3), (TIMED, 12), (SCHEDULED, 24)]
)
def test_the_control_variates_have_mean_zero_under_a_policy_that_reads_the_pool(
    instance, slots, pairs, announce
):
    settings = {"pairs": pairs, "slots": slots, "announce": bool(announce)}
    env = make_vec_env("Tiny", 48, 0, instance=instance, observation="full", **settings)
    obs, variates, graphs, played, moved = env.reset(), ControlVariates(env), [], [], []
    places, busy = indices_in(env.features), []
    variates.begin()
    for _ in range(400):
        graphs.append(read_graph(obs, places))
        busy.append(obs[:, env.features.index("rate")] >= 0.5)
        if announce:  # the mean must be 0 given the flags too
            busy[-1] = env.features.split(obs)["leaving"].any(axis=1)
        played.append(1 * (obs[:, env.features.index("weight", 1)] > 0.6))
        obs, _, dones, infos = env.step(played[-1])
        variates.note(infos, dones)
        moved.append(((played[-1] == 0) | (pairs == "newcomer")) & ~dones)
    found = variates.terms(PairGraph.joined(graphs), np.array(played), np.array(moved))
    for chosen in (np.array(moved), np.array(moved) & np.array(busy)):  # also within the rush
        terms = found[chosen]
        errors = terms.std(axis=0) / np.sqrt(len(terms))
        assert (np.abs(terms.mean(axis=0)) <= 3.5 * errors).all()
        assert np.count_nonzero(errors) >= (5 if announce and instance.schedule else 9)


@pytest.mark.parametrize(("instance", "announce"), [(STEPPED, 0), (TIMED, 0), (STEPPED, 1)])
def test_the_control_variates_take_most_of_the_noise_out(instance, announce):
    settings = {"n_envs": 32, "learning_rate": 0.01, "announce": bool(announce)}
    model = tuned_ppo(instance.replace(horizon=3000), **settings).learn(8000)
    buffer, last = model.rollout_buffer, torch.as_tensor(model._last_obs)
    reduced, buffer.charges = buffer.advantages.var(), False
    with torch.no_grad():
        buffer.compute_returns_and_advantage(model.policy.predict_values(last), np.zeros(32))
    assert reduced < 0.4 * buffer.advantages.var()


def test_only_an_arrival_is_discounted():
    keywords = {"gamma": 0.5, "gae_lambda": 0.5, "rollout_buffer_kwargs": {"charges": False}}
    model = tuned_ppo(Instance([[7]], [1], 5, 99), n_envs=1, n_steps=3, slots=4, **keywords)
    env, buffer = model.get_env(), model.rollout_buffer
    obs = env.reset()
    for action, value in [(0, 1.0), (1, 2.0), (0, 4.0)]:
        following, reward, *_ = env.step(np.array([action]))
        buffer.add(obs, np.array([action]), reward, [False], torch.tensor([value]), torch.zeros(1))
        obs = following
    buffer.compute_returns_and_advantage(torch.tensor([6.0]), np.array([False]))
    # The errors are 0, 1 + 4 - 2 and -1, and each of the two arrivals takes off half their sum.
    assert buffer.advantages.ravel().tolist() == pytest.approx([-1 + 0.25 * 1, 3 - 2, -2])


def test_a_seed_decides_the_model_whatever_the_scale_and_the_threads(trained):
    threads = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        scaled = tuned_ppo(STEPPED.replace(weights=WEIGHTS * 2.0**40), 1, **SMALL).learn(512)
        assert torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(threads)
    assert torch.equal(weights_of(scaled), weights_of(trained))
    assert not torch.equal(weights_of(tuned_ppo(STEPPED, 2, **SMALL)), weights_of(scaled))


def test_neighbouring_seeds_share_no_trace():
    def first_arrivals(seed):
        env = tuned_ppo("RidePooling", seed, n_envs=4).get_env()
        env.reset()
        return {
            tuple(info["types"]) for info in [env.step(np.zeros(4, int)) for _ in range(5)][-1][3]
        }

    assert len(first_arrivals(0) | first_arrivals(1)) == 8


@pytest.mark.parametrize("loader", [TunedPPO, MaskablePPO])
def test_it_loads_and_trains_on(trained, loader, tmp_path):
    trained.save(tmp_path / "model")
    _, obs, _ = crowded()
    assert torch.equal(
        logits(loader.load(tmp_path / "model").policy, obs), logits(trained.policy, obs)
    )
    model = loader.load(tmp_path / "model", env=tuned_ppo(STEPPED, n_envs=2, slots=8).get_env())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.learn(128, reset_num_timesteps=False)
    assert any("TunedPPO.load" in str(each.message) for each in caught) == (loader is MaskablePPO)
    assert model.num_timesteps == 640
    assert 0 < (weights_of(model) - weights_of(trained)).abs().max() < 0.05


def test_the_policy_can_be_copied_and_saved_alone(tmp_path):
    policy = tuned_ppo(STEPPED, policy_kwargs={"width": 8}, **SMALL).learn(128).policy
    policy.save(tmp_path / "policy")
    twins = [copy.deepcopy(policy), cloudpickle.loads(cloudpickle.dumps(policy))]
    _, obs, _ = crowded()
    for twin in (*twins, PairPolicy.load(tmp_path / "policy")):
        assert torch.equal(logits(twin, obs), logits(policy, obs))


def behind(change):
    env = fom_gym.FullyOnlineMatchingEnv(STEPPED, "any", 8, observation="full")
    if change is VecNormalize:
        return VecNormalize(DummyVecEnv([lambda: env]))
    return gym.wrappers.TransformObservation(env, change, env.observation_space)


@pytest.mark.parametrize("change", [VecNormalize, np.sqrt, np.flip, lambda obs: obs / 2])
def test_changed_observations_are_refused_before_any_update(trained, change):
    stock = MaskablePPO(PairPolicy, behind(change), n_steps=32, batch_size=32)
    tuned = tuned_ppo(STEPPED, **SMALL | {"n_envs": 1, "batch_size": 32})
    tuned.set_env(behind(change))
    for model in (stock, tuned):
        before = weights_of(model)
        with pytest.raises(ValueError, match="these have been changed"):
            model.learn(32)
        assert torch.equal(weights_of(model), before)
    with pytest.raises(RuntimeError, match="these have been changed"):
        fom_gym.evaluate({"PPO": ModelPolicy(trained, env=stock.env)}, STEPPED, 2, lp=False)


def test_scaled_rewards_and_samples_of_the_space_are_taken(trained):
    model = tuned_ppo(STEPPED, **SMALL)
    model.set_env(VecNormalize(model.get_env(), norm_obs=False))
    assert model.learn(128).num_timesteps == 128
    assert trained.predict(trained.observation_space.sample())[0] in trained.action_space


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("export", [torch.jit.trace, torch.export.export])
def test_an_export_is_refused(trained, export):
    with pytest.raises(RuntimeError, match="cannot be traced or exported"):
        export(copy.deepcopy(trained.policy), (torch.as_tensor(crowded()[1]),))


def test_it_learns_on_after_a_callback_meddles_and_stops_it():
    class Meddle(BaseCallback):
        def _on_step(self):
            if self.n_calls == 10:
                self.training_env.reset()
            return self.n_calls < 50

    model = tuned_ppo(generated, **SMALL).learn(1000, Meddle())
    assert model.num_timesteps == 200
    before = weights_of(model)
    assert model.learn(128, reset_num_timesteps=False).num_timesteps == 328
    assert model.learn(256).num_timesteps == 256
    assert 0 < (weights_of(model) - before).abs().max() < 0.1


@pytest.mark.parametrize(
    ("instance", "keywords"),
    [
        (TIMED, {"pairs": "newcomer"}),
        (STEPPED, {"max_episode_steps": 7}),
        (STEPPED, {"slots": 1}),
        (Instance([[0]], [1], 2, 5), {}),
        ("OneThird", {}),
    ],
)
def test_odd_markets_give_finite_advantages(instance, keywords):
    model = tuned_ppo(instance, **SMALL | keywords).learn(256)
    assert np.abs(model.rollout_buffer.advantages).max() < 20
    assert weights_of(model).isfinite().all()


def test_keywords_reach_the_env_and_the_model(monkeypatch):
    def register(name, **kwargs):
        entry = "fom_gym.envs:FullyOnlineMatchingEnv"
        spec = gym.envs.registration.EnvSpec(name, entry, kwargs={"scenario": "Tiny", **kwargs})
        monkeypatch.setitem(gym.registry, name, spec)
        return name

    model = tuned_ppo(register("Mine-v0", slots=3, pairs="newcomer", prize=9), horizon=9, gamma=0.9)
    env = model.get_env()
    assert (env.slots, env.pairs, model.rollout_buffer.gamma) == (3, "newcomer", 0.9)
    assert env.get_attr("instance")[0] == fom_gym.scenario("Tiny", prize=9, horizon=9)
    with pytest.raises(ValueError, match="observation='basic'"):
        tuned_ppo(register("Basic-v0", observation="basic"))


def test_a_large_pool_is_capped_with_a_warning():
    with pytest.warns(RuntimeWarning, match="wait unseen"):
        assert tuned_ppo("Matchmaking", mean_sojourn=200, n_envs=1).get_env().slots == 64


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: tuned_ppo("Tiny", learning_rat=1), "learning_rat"),
        (lambda: tuned_ppo("Tiny", policy="MlpPolicy"), "its own policy"),
        (lambda: tuned_ppo("Tiny", policy_kwargs={"net_arch": [8]}), "net_arch"),
        (lambda: tuned_ppo("Tiny", seed=-1), "seed"),
        (lambda: tuned_ppo(None), "instance"),
        (lambda: tuned_ppo("CartPole-v1"), "not a plain"),
        (lambda: tuned_ppo(STEPPED.replace(weights=WEIGHTS * 1e50)), "float32"),
        (lambda: MaskablePPO(PairPolicy, make_vec_env("Tiny")), 'observation="full"'),
    ],
)
def test_a_mistake_is_refused_by_name(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()


@pytest.mark.parametrize("instance", [STEPPED, TIMED, SCHEDULED])
def test_a_model_with_announced_departures_is_saved_loaded_and_evaluated(instance, tmp_path):
    model = tuned_ppo(instance, announce=True, **SMALL).learn(256)
    model.save(tmp_path / "model")
    env = tuned_ppo(instance, announce=True, **SMALL).get_env()
    loaded = TunedPPO.load(tmp_path / "model", env=env)
    policies = {"live": model, "file": load_policy(tmp_path / "model"), "loaded": loaded}
    report = fom_gym.evaluate(policies, instance, 3, lp=False)
    assert all(result.announce and result.ecr == report["live"].ecr for result in report.values())
    assert not torch.equal(weights_of(loaded.learn(128)), weights_of(model))


def test_it_learns_to_wait_for_the_warning():
    instance = fom_gym.scenario("RidePoolingMemoryless", horizon=300)
    model = tuned_ppo(instance, announce=True, learning_rate=0.01, batch_size=256).learn(48_000)
    report = fom_gym.evaluate({"PPO": model, "PRIORITY": "PRIORITY"}, instance, 8, lp=False)
    assert report.compare("PPO", "PRIORITY").ci[0] > 0.03
