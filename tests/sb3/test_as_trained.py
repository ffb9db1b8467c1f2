"""A model earns in ``evaluate`` what its own ``predict`` earns in its own env."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FrameStackObservation, NormalizeObservation, TransformObservation
from support import ID
from sweep_support import SMALL

import fom_gym
from fom_gym.kit import derive_seeds

pytest.importorskip("sb3_contrib", reason="needs the rl extra")

import torch
from sb3_contrib import QRDQN, MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common import env_util
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

from fom_gym.sb3 import (
    FullyOnlineMatchingVecEnv,
    ModelPolicy,
    RatioCallback,
    load_policy,
    make_vec_env,
)

SEEDS = derive_seeds("evaluation", 0, 4)


def bare(**settings):
    return gym.make(f"fom_gym:{ID}", instance=SMALL, slots=4, **settings)


def fourth_power(env):
    return TransformObservation(env, lambda obs: obs**4, env.observation_space)


class Mirrored(gym.Wrapper):
    """Changes the actions, and shows that in neither its class nor its spaces."""

    def step(self, action):
        return self.env.step(3 - action)


class Continuous(gym.ActionWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.action_space = gym.spaces.Box(-1, 1, (1,))

    def action(self, action):
        return int(action[0] > 0)


def trained(algorithm, env, **learning):
    """Train briefly, then make the choices depend strongly on the input."""
    off_policy = algorithm in (DQN, QRDQN)
    settings = {"learning_starts": 8, "buffer_size": 99} if off_policy else {"n_steps": 32}
    kind = "MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy"
    model = algorithm(kind, env, seed=1, **settings).learn(64, **learning)
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=0.3 * (weights.ndim > 1) + 1e-3)
    if isinstance(model.action_space, gym.spaces.Discrete):  # so that it never chooses to wait
        head = next(model.policy.children()) if off_policy else model.policy.action_net
        list(head.parameters())[-1].data[:: model.action_space.n] -= 100
    return model


def by_predict(model, env, masks=False):
    totals = []
    for seed in SEEDS:
        (obs, _), state, total, done = env.reset(seed=seed), None, 0.0, False
        while not done:
            extra = {"action_masks": env.action_masks()} if masks else {}
            action, state = model.predict(obs, state, deterministic=True, **extra)
            obs, reward, done, _, _ = env.step(action)
            total += reward
        totals.append(total)
    assert sum(totals) > 0
    return totals


def result(policy, target=SMALL, **settings):
    return fom_gym.evaluate({"model": policy}, target, 4, lp=False, **settings)["model"]


def rewards(policy, target=SMALL, **settings):
    return result(policy, target, **settings).rewards.tolist()


@pytest.mark.parametrize("algorithm", [PPO, A2C, DQN, QRDQN, RecurrentPPO, MaskablePPO])
def test_an_illegal_choice_waits_as_in_training(tmp_path, algorithm):
    learning = {"use_masking": False} if algorithm is MaskablePPO else {}
    model = trained(algorithm, bare(), **learning)
    model.save(tmp_path / "model")
    loaded = load_policy(tmp_path / "model", mask=False if learning else None)
    assert rewards(model) == rewards(loaded, batch_size=1) == by_predict(model, bare())
    assert sum(result(model).outcome.invalid_actions) > 0
    assert sum(result(ModelPolicy(model, mask=True)).outcome.invalid_actions) == 0


@pytest.mark.parametrize(
    "wrapper", [fourth_power, lambda env: FrameStackObservation(env, 3), Mirrored, Continuous]
)
def test_wrappers_are_played_through(tmp_path, wrapper):
    def make():
        return wrapper(bare())

    model = trained(PPO, env_util.make_vec_env(make, 2, monitor_dir=str(tmp_path)))
    model.save(tmp_path / "model")
    expected = by_predict(model, make())
    assert rewards(model) == expected
    assert rewards(PPO.load(tmp_path / "model"), make) == expected
    assert rewards(load_policy(tmp_path / "model", env=make)) == expected


def test_a_wrappers_own_masks_are_used():
    def make():
        return ActionMasker(bare(), lambda env: env.unwrapped.action_masks() & [1, 0, 1, 1] > 0)

    model = trained(MaskablePPO, make())
    assert rewards(model) == by_predict(model, make(), masks=True) != rewards(model.policy)


def test_normalize_observation_is_frozen_in_a_copy(tmp_path):
    env = NormalizeObservation(bare())
    model = trained(PPO, env)
    model.save(tmp_path / "model")
    found, count = rewards(model), env.obs_rms.count
    with pytest.raises(ValueError, match=r"changed observations.*env=make_env"):
        load_policy(tmp_path / "model")
    with pytest.raises(ValueError, match="has seen no observation"):
        rewards(PPO.load(tmp_path / "model", env=NormalizeObservation(bare())))
    with pytest.raises(ValueError, match="is passed as env="):
        ModelPolicy(model, normalize=env)
    assert rewards(load_policy(tmp_path / "model", env=env), sweep=fom_gym.Sweep(2)) == found
    assert env.update_running_mean and env.obs_rms.count == count
    env.update_running_mean = False
    assert found == by_predict(model, env)


@pytest.mark.parametrize("normalized", ["inside", "outside", None])
def test_vec_env_wrappers_are_played_through(tmp_path, normalized):
    venv = make_vec_env(ID, 4, instance=SMALL, slots=4)
    venv = VecFrameStack(VecNormalize(venv) if normalized == "inside" else venv, 3)
    model = trained(PPO, venv := VecNormalize(venv) if normalized == "outside" else venv)
    model.save(tmp_path / "model")
    with pytest.raises(ValueError, match="env=make_env"):
        load_policy(tmp_path / "model")
    found = rewards(model), rewards(load_policy(tmp_path / "model", env=lambda: venv))
    if normalized:
        model.get_vec_normalize_env().training = False
    venv.set_options([{"trace": SMALL.sample(seed)} for seed in SEEDS])
    obs = venv.reset()
    for _ in range(SMALL.horizon):
        obs, _, _, infos = venv.step(model.predict(obs, deterministic=True)[0])
    expected = pytest.approx([info["episode"]["r"] for info in infos])
    assert found == (expected, expected)
    assert sum(found[0]) > 0


def test_wrappers_in_another_process_are_refused_with_advice_that_works():
    venv = env_util.make_vec_env(bare, 1, wrapper_class=fourth_power, vec_env_cls=SubprocVecEnv)
    model = trained(PPO, venv)
    with pytest.raises(ValueError, match=r"trained in .*TransformObservation.*env=make_env"):
        rewards(model)
    venv.close()
    for attempt in (lambda: rewards(model), lambda: ModelPolicy(model.policy, env=venv)):
        with pytest.raises(ValueError, match=r"has been closed.*env=make_env"):
            attempt()
    policy = ModelPolicy(model, env=lambda: fourth_power(bare()))
    assert rewards(policy) == by_predict(model, fourth_power(bare()))


@pytest.mark.parametrize("wrapper", [lambda env: env, Monitor])
def test_a_subclass_of_the_env_is_played_through(wrapper):
    class Backwards(fom_gym.FullyOnlineMatchingEnv):
        def step(self, action):
            return super().step(3 - action)

    model = trained(PPO, DummyVecEnv([lambda: wrapper(Backwards(SMALL, slots=4))]))
    assert rewards(model) == by_predict(model, Backwards(SMALL, slots=4)) != rewards(model.policy)


def test_a_subclass_of_a_vec_env_is_not_left_out_in_silence():
    class Doubled(FullyOnlineMatchingVecEnv):
        def step_async(self, actions):
            super().step_async(2 * actions % 4)

    with pytest.warns(RuntimeWarning, match="without what Doubled itself does"):
        ModelPolicy(PPO("MlpPolicy", Doubled(2, instance=SMALL, slots=4)))


class ForeignPolicy(BasePolicy):
    """Like SBX's policies, it keeps its weights outside PyTorch and shows no scores."""

    def __init__(self, observation_space, action_space, lr_schedule, use_sde):
        super().__init__(observation_space, action_space)

    def _predict(self, observation, deterministic):
        return torch.ones(len(observation), dtype=torch.int64)


class ForeignPPO(PPO):
    def _get_torch_save_params(self):
        return [], []


def test_a_model_of_another_library_gets_advice_that_works(tmp_path):
    model = ForeignPPO(ForeignPolicy, bare(observation="full", announce=True))
    model.save(tmp_path / "model")
    for attempt in (lambda: rewards(model), lambda: load_policy(tmp_path / "model")):
        with pytest.raises(ValueError, match="cannot read the scores of a Foreign") as refusal:
            attempt()
        function, attributes = str(refusal.value).split("place, ")[1].split(", after setting ")
        exec("\n".join([function, *attributes.split(", ")]), names := {"model": model})
        assert rewards(names["act"]) == by_predict(model, bare(observation="full", announce=True))


def test_an_env_that_does_not_fit_is_refused():
    model = trained(PPO, VecNormalize(make_vec_env(ID, 2, instance=SMALL, slots=4)))
    with pytest.raises(ValueError, match=r"shape \(18,\).*the env has \(2, 18\)"):
        ModelPolicy(model, env=lambda: FrameStackObservation(bare(), 2))


def test_a_model_whose_rewards_alone_were_normalised(tmp_path):
    model = trained(PPO, VecNormalize(make_vec_env(ID, 2, instance=SMALL, slots=4), norm_obs=False))
    model.save(tmp_path / "model")
    again = PPO.load(tmp_path / "model", env=bare())
    with pytest.raises(ValueError, match="normalize=False if it scaled only rewards"):
        rewards(again)
    assert rewards(ModelPolicy(again, False)) == rewards(model) == by_predict(model, bare())


def test_the_callback_measures_through_the_wrappers():
    callback = RatioCallback(episodes=3)
    model = PPO("MlpPolicy", Mirrored(bare()), n_steps=32, seed=0).learn(32, callback=callback)
    policy = ModelPolicy(model, env=lambda: Mirrored(bare()))
    traces = fom_gym.Validation(callback.instance, 3).traces
    assert callback.history[-1]["ratio"] == result(policy, traces=traces).ecr


def test_the_command_takes_an_own_id_and_a_statistics_file(tmp_path):
    (tmp_path / "my_envs.py").write_text(
        "import gymnasium as gym, fom_gym\n"
        "def make():\n"
        f"    env = gym.make({ID!r}, instance=fom_gym.Instance.load('small.json'), slots=4)\n"
        "    return gym.wrappers.TransformObservation(env, lambda o: o**4, env.observation_space)\n"
        "gym.register('Mine-v0', make)\n"
    )
    SMALL.save(tmp_path / "small.json")
    model = trained(PPO, VecNormalize(env_util.make_vec_env(lambda: fourth_power(bare()))))
    model.save(tmp_path / "model")
    model.env.save(tmp_path / "moments.pkl")
    flags = "my_envs:Mine-v0 --agent GRD --model model.zip --normalize moments.pkl --episodes 4"
    line = [sys.executable, "-m", "fom_gym", "evaluate", *flags.split(), "--json", "out.json"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    stored = fom_gym.Report.load(tmp_path / "out.json")["model"].rewards
    assert stored.tolist() == rewards(model) and np.any(stored)
