"""Train RLlib's PPO with action masks on remote env runners, and set it against SAM and GRD.

pip install "ray[rllib]" torch
python examples/rllib_masked.py [--small] [--address HOST:PORT]
"""

# ruff: noqa: E402

import argparse
import os
import tempfile
from pathlib import Path

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--small", action="store_true", help="a quick check that learns little")
parser.add_argument("--address", help="a running Ray cluster; by default a local one is started")
parser.add_argument("--runners", type=int, default=2, help="remote env runners")
options = parser.parse_args()
rounds, steps, episodes, horizon = (2, 256, 3, 50) if options.small else (15, 4096, 50, 3000)

# Keep a local Ray to this machine. Ray reads these when it is imported.
os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
if options.address is None:
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # use loopback, on Linux too
    # Ray asks the cloud metadata services where it runs, unless it finds this file at home.
    home = tempfile.TemporaryDirectory()
    Path(home.name, "ray_bootstrap_config.yaml").write_text("{}")
    os.environ["HOME"] = os.environ["USERPROFILE"] = home.name

import gymnasium as gym
import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.apis import ValueFunctionAPI
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.core.rl_module.torch import TorchRLModule
from ray.tune import register_env

import fom_gym
from fom_gym.wrappers import MaskedObservation

SLOTS = 4
instance = fom_gym.scenario("RidePoolingMemoryless").replace(horizon=horizon)


def make_env(_):
    env = gym.make("fom_gym/FullyOnlineMatching-v0", instance=instance, slots=SLOTS)
    return MaskedObservation(env)


def network(inputs, outputs):
    hidden = [torch.nn.Linear(inputs, 64), torch.nn.Tanh(), torch.nn.Linear(64, 64)]
    return torch.nn.Sequential(*hidden, torch.nn.Tanh(), torch.nn.Linear(64, outputs))


class MaskedModule(TorchRLModule, ValueFunctionAPI):
    """An actor that gives illegal actions no chance, and a critic."""

    def setup(self):
        (features,) = self.observation_space["observations"].shape
        self.actor, self.critic = network(features, self.action_space.n), network(features, 1)

    def logits(self, observations, action_mask):
        return self.actor(observations).masked_fill(action_mask == 0, -1e9)

    def _forward(self, batch, **_):
        return {Columns.ACTION_DIST_INPUTS: self.logits(**batch[Columns.OBS])}

    def compute_values(self, batch, embeddings=None):
        return self.critic(batch[Columns.OBS]["observations"]).squeeze(-1)


def count_illegal(*, episode, metrics_logger, **_):
    """Add what the env's own count of illegal actions rose by in this step."""
    before, after = (info["invalid_actions"] for info in episode.get_infos([-2, -1]))
    metrics_logger.log_value("illegal", after - before, reduce="lifetime_sum")


if options.address:
    ray.init(options.address)
else:
    ray.init("local", num_cpus=options.runners, include_dashboard=False)
register_env("fom", make_env)
algorithm = (
    PPOConfig()
    .environment("fom")
    .env_runners(num_env_runners=options.runners, num_envs_per_env_runner=8)
    .rl_module(rl_module_spec=RLModuleSpec(module_class=MaskedModule))
    .training(train_batch_size_per_learner=steps, minibatch_size=256, num_epochs=4)
    .training(gamma=0.98, lambda_=0.9, lr=1e-3, vf_clip_param=float("inf"))
    .callbacks(on_episode_step=count_illegal)
    .debugging(seed=0)
    .build_algo()
)
for _ in range(rounds):
    sampled = algorithm.train()["env_runners"]
    played, illegal = int(sampled["num_env_steps_sampled_lifetime"]), int(sampled["illegal"])
    print(f"{played:>7,} steps", flush=True)
print(f"Remote env runners: {algorithm.env_runner_group.num_healthy_remote_workers()}")
module = algorithm.get_module()
algorithm.stop()
ray.shutdown()


def policy(obs, info):
    with torch.no_grad():
        logits = module.logits(torch.from_numpy(obs), torch.from_numpy(info["action_mask"]))
    return logits.argmax(dim=-1).numpy()


policy.slots, policy.batched = SLOTS, True  # batched: it takes many episodes' observations at once
report = fom_gym.evaluate({"RLlib": policy, "SAM": "SAM", "GRD": "GRD"}, instance, episodes)
print(report)
illegal += sum(report["RLlib"].outcome.invalid_actions)
print(f"Illegal actions in {played:,} training steps and the evaluation: {illegal}")
