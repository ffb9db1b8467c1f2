"""Stable-Baselines3 models as policies, against their own ``predict``."""

import json
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from support import small_instance
from sweep_support import identify

import fom_gym
from fom_gym.kit.seeds import derive_seeds
from fom_gym.wrappers import MaskedObservation, StructuredObservation

pytest.importorskip("sb3_contrib", reason="needs the rl extra")

import torch
from sb3_contrib import QRDQN, MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from fom_gym.sb3 import ModelPolicy, RatioCallback, load_policy, make_vec_env

ID = "fom_gym/FullyOnlineMatching-v0"
WEIGHTS = [[0, 3.1, 1.3], [3.1, 1.7, 0], [1.3, 0, 2.9]]
SMALL = fom_gym.Instance(WEIGHTS, [0.2, 0.5, 0.3], stats.geom(0.3), 40)


def native(**settings):
    return make_vec_env(ID, 2, **{"instance": SMALL, "slots": 4} | settings)


def trained(algorithm=MaskablePPO, env=None, callback=None):
    env = env or native()
    off_policy = algorithm in (DQN, QRDQN)
    settings = {"learning_starts": 8, "buffer_size": 99} if off_policy else {"n_steps": 32}
    kind = "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    model = algorithm(kind, env, seed=1, **settings)
    head = next(model.policy.children()) if off_policy else model.policy.action_net
    list(head.parameters())[-1].data[:: model.action_space.n] -= 1  # so it does not always wait
    return model.learn(64, callback=callback)


def result(policy, **settings):
    return fom_gym.evaluate({"model": policy}, SMALL, 4, lp=False, **settings)["model"]


def rewards(policy, **settings):
    return result(policy, **settings).rewards.tolist()


def by_predict(model, env, scale=lambda obs: obs):
    """Play evaluate's traces with the library's own masked ``predict``."""
    totals = []
    for seed in derive_seeds("evaluation", 0, 4):
        (obs, info), total, done = env.reset(seed=seed), 0.0, False
        while not done:
            action, _ = model.predict(
                scale(obs), action_masks=info["action_mask"], deterministic=True
            )
            obs, reward, done, _, info = env.step(action)
            total += reward
        totals.append(total)
    assert sum(totals) > 0
    return totals


@pytest.mark.parametrize("normalized", [False, True])
@pytest.mark.parametrize("pairs", ["newcomer", "any"])
@pytest.mark.parametrize("wrapper", [gym.Wrapper, MaskedObservation, StructuredObservation])
def test_a_model_plays_as_its_predict_does(tmp_path, wrapper, pairs, normalized):
    def make():
        return wrapper(gym.make(ID, instance=SMALL, pairs=pairs, slots=4))

    env = VecNormalize(DummyVecEnv([make]), norm_obs=normalized)
    model = trained(env=env)
    expected = by_predict(model, make(), env.normalize_obs)
    assert rewards(model) == expected
    assert (result(model).pairs, result(model).slots) == (pairs, 4)
    model.save(tmp_path / "model")
    if normalized:
        env.save(tmp_path / "model_vecnormalize.pkl")
    assert rewards(load_policy(tmp_path / "model")) == expected
    # Rewards hardly depend on so young a network's input, so compare its output too.
    wrapped, plain = make(), make().unwrapped
    wrapped.reset(seed=0), plain.reset(seed=0)
    for _ in range(9):
        seen, (obs, *_, info) = wrapped.step(0)[0], plain.step(0)
    tensor, _ = model.policy.obs_to_tensor(env.normalize_obs(seen))
    logits = model.policy.get_distribution(tensor).distribution.logits.detach().numpy()
    for normalize, same in [(None, True), (False, not normalized)]:
        policy = load_policy(tmp_path / "model", normalize)
        rows = policy._layout.arrange(obs[None], info["action_mask"][None])
        scores = policy._scores(policy._statistics.apply(rows))
        assert np.allclose(scores, logits, rtol=0, atol=1e-6) == same


@pytest.mark.parametrize("algorithm", [PPO, A2C, DQN, QRDQN])
def test_a_model_that_knows_no_masks_gets_them_on_request(tmp_path, algorithm):
    model = trained(algorithm)
    model.save(tmp_path / "model.zip")
    policy = load_policy(tmp_path / "model.zip", mask=True)
    env = gym.make(ID, instance=SMALL, slots=4)
    (obs, info), done, overruled = env.reset(seed=0), False, 0
    while not done:
        action, own = policy.act(obs, info), model.predict(obs, deterministic=True)[0]
        assert info["action_mask"][action]
        assert action == own or not info["action_mask"][own]
        overruled += action != own
        obs, _, done, _, info = env.step(action)
    assert overruled
    assert rewards(policy) == rewards(ModelPolicy(model, mask=True))
    assert not any(result(policy).outcome.invalid_actions)


def test_rounding_in_a_batch_changes_no_action(monkeypatch):
    model = trained(DQN)
    last = model.policy.q_net.q_net[-1]
    with torch.no_grad():  # every match is worth the same, up to rounding
        last.weight[:] = last.weight[0] * (1 + 1e-7 * torch.randn(last.weight.shape))
        last.bias[:] = torch.tensor([-9.0, 0, 0, 0])
    assert rewards(model, batch_size=1) == rewards(model, batch_size=3) == rewards(model)
    scores, random = ModelPolicy._scores, np.random.default_rng(0)

    def rounded_otherwise(self, obs):
        return scores(self, obs) + (len(obs) > 1) * random.normal(0, 1e-6, (len(obs), 4))

    monkeypatch.setattr(ModelPolicy, "_scores", rounded_otherwise)
    assert rewards(model) == rewards(model, batch_size=1)


def test_a_misfit_names_the_setting():
    model = trained()
    assert rewards(model, slots=4) == rewards(model)
    with pytest.raises(ValueError, match=r"'model'.*trained with slots=4, but the env has slots=6"):
        rewards(model, slots=6)
    obs, info = gym.make(ID, slots=4, pairs="any").reset(seed=0)
    with pytest.raises(ValueError, match=r"pairs='newcomer'.* 4 actions, but the env .* 7"):
        ModelPolicy(model).act(obs, info)


def test_a_model_of_another_env_is_refused():
    for env in ("CartPole-v1", "Pendulum-v1"):
        with pytest.raises(ValueError, match="must be a single fom-gym env"):
            rewards(PPO("MlpPolicy", env))
        with pytest.raises(ValueError, match="no setting of pairs and slots"):
            rewards(PPO("MlpPolicy", env).policy)


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_missing_statistics_are_noticed(tmp_path, algorithm):
    env, file = VecNormalize(native()), tmp_path / "model.zip"
    model = trained(algorithm, env)
    model.save(file)
    with pytest.raises(ValueError, match=r"model_vecnormalize\.pkl"):
        load_policy(file)
    with pytest.raises(ValueError, match="statistics are missing"):
        rewards(algorithm.load(file))
    with pytest.raises(ValueError, match="has seen no observation"):
        rewards(algorithm.load(file, env=VecNormalize(native())))
    with pytest.raises(ValueError, match="statistics are for observations of shape"):
        load_policy(file, normalize=VecNormalize(native(slots=5)))
    env.save(tmp_path / "other.pkl")
    given = load_policy(file, normalize=tmp_path / "other.pkl")
    assert rewards(given) == rewards(model)
    assert "normalised" in repr(given)
    assert "normalised" not in repr(load_policy(file, normalize=False))


def test_statistics_beside_the_model(tmp_path):
    env = VecNormalize(native())
    saver = CheckpointCallback(16, tmp_path, "run", save_vecnormalize=True)
    trained(env=env, callback=saver).save(tmp_path / "last")
    trained().save(tmp_path / "plain")
    env.save(tmp_path / "vecnormalize.pkl")
    assert "normalised" not in repr(load_policy(tmp_path / "plain"))
    assert "normalised" in repr(load_policy(tmp_path / "last"))
    early = tmp_path / "run_32_steps.zip"
    own = load_policy(early, normalize=tmp_path / "run_vecnormalize_32_steps.pkl")
    assert identify(load_policy(early)) == identify(own)
    with pytest.warns(RuntimeWarning, match="not saved at the same step"):
        assert identify(load_policy(early.rename(tmp_path / "best.zip"))) != identify(own)


def test_bad_files_are_named(tmp_path):
    (tmp_path / "text.zip").write_text("no model")
    with pytest.raises(ValueError, match=r"cannot read .*text\.zip"):
        load_policy(tmp_path / "text.zip")
    with pytest.raises(FileNotFoundError, match="absent"):
        load_policy(tmp_path / "absent")


def test_a_policy_is_known_by_its_weights():
    model = trained()
    policy = ModelPolicy(model)
    before = identify(policy)
    rewards(policy)
    assert before is not None
    assert before == identify(policy) == identify(ModelPolicy(model))
    model.learn(64)
    assert identify(ModelPolicy(model)) != before == identify(policy)


def test_a_saved_model_in_a_new_process_and_its_workers(tmp_path):
    env = VecNormalize(native())
    model = trained(PPO, env)
    model.save(tmp_path / "ppo")
    env.save(tmp_path / "vecnormalize.pkl")
    SMALL.save(tmp_path / "small.json")
    flags = "--agent GRD --model ppo.zip --episodes 4 --workers 2 --store pieces --json out.json"
    command = [sys.executable, "-m", "fom_gym", "evaluate", "small.json", *flags.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr and "cannot be pickled" not in done.stderr
    stored = json.loads((tmp_path / "out.json").read_text())["policies"][1]["episodes"]
    assert stored["rewards"] == rewards(model)


def test_a_missing_extra_is_explained():
    code = "import sys; sys.modules['stable_baselines3'] = None; import fom_gym.sb3"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install "fom-gym[rl]"' in done.stderr


@pytest.mark.parametrize("algorithm", [MaskablePPO, DQN])
def test_the_callback_leaves_training_as_it_was(algorithm):
    callback = RatioCallback(every=32, episodes=3)
    watched = trained(algorithm, VecNormalize(native()), callback)
    alone = trained(algorithm, VecNormalize(native()))
    assert (watched.policy.parameters_to_vector() == alone.policy.parameters_to_vector()).all()
    assert [row["steps"] for row in callback.history] == [32, 64]


def test_the_callback_measures_on_a_generator():
    callback = RatioCallback(small_instance, episodes=3, seed=2)
    model = PPO("MlpPolicy", native(), n_steps=32).learn(32, callback=callback)
    assert callback.history[-1]["ratio"] == fom_gym.Validation(small_instance, 3, 2).ratio(model)[0]


def test_a_model_stays_batched_behind_our_wrappers():
    env = StructuredObservation(gym.make(ID, instance=SMALL, slots=4))
    model = PPO("MultiInputPolicy", env, seed=0)
    behind = ModelPolicy(model, env=env)
    report = fom_gym.evaluate({"behind": behind, "bare": model}, SMALL, 4)
    assert behind.batched and behind.plays_in and "at a time" not in str(report)
    assert report["behind"].rewards.tolist() == report["bare"].rewards.tolist()


def test_the_callback_logs_ratios_on_traces_of_its_own(tmp_path):
    model, callback = PPO("MlpPolicy", native(), n_steps=32), RatioCallback(episodes=3)
    model.set_logger(configure(str(tmp_path), ["json"]))
    model.learn(64, callback=callback)
    logged = json.loads((tmp_path / "progress.json").read_text().splitlines()[-1])
    traces = fom_gym.Validation(SMALL, 3).traces
    report = fom_gym.evaluate({"model": model, "SAM": "SAM"}, SMALL, traces=traces)
    assert logged["validation/ratio"] == report["model"].ecr
    assert (logged["validation/SAM_low"], logged["validation/SAM_high"]) == report["SAM"].ci
    others = [*derive_seeds("evaluation", 0, 50), *derive_seeds("tuning", 0, 50), *range(50)]
    assert not set(traces) & set(map(SMALL.sample, others))
