"""Train Tianshou's DQN with action masks, and set it against SAM and GRD on unseen traces.

pip install tianshou
python examples/tianshou_masked.py [--small]
"""

import argparse

import gymnasium as gym
import torch
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

import fom_gym
from fom_gym.wrappers import MaskedObservation

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--small", action="store_true", help="a quick check that learns little")
small = parser.parse_args().small
steps, episodes, horizon = (1024, 3, 50) if small else (50_000, 50, 3000)

ENVS, SLOTS = 8, 4
instance = fom_gym.scenario("RidePoolingMemoryless").replace(horizon=horizon)
torch.manual_seed(0)


def make_env():
    env = gym.make("fom_gym/FullyOnlineMatching-v0", instance=instance, slots=SLOTS)
    return MaskedObservation(env, keys=("obs", "mask"))  # the keys that Tianshou looks for


envs = DummyVectorEnv([make_env] * ENVS)
envs.seed(0)
network = Net(
    state_shape=fom_gym.FeatureLayout(SLOTS).size, action_shape=SLOTS, hidden_sizes=[64, 64]
)
policy = DiscreteQLearningPolicy(
    model=network, action_space=make_env().action_space, eps_training=0.1
)
algorithm = DQN(
    policy=policy, optim=AdamOptimizerFactory(lr=1e-3), gamma=0.95, target_update_freq=100
)
buffer = VectorReplayBuffer(2 * steps, ENVS)
algorithm.run_training(
    OffPolicyTrainerParams(
        training_collector=Collector(algorithm, envs, buffer, exploration_noise=True),
        max_epochs=1,
        epoch_num_steps=steps,
        collection_step_num_env_steps=64,
        update_step_num_gradient_steps_per_sample=0.125,
        show_progress=False,
        verbose=False,
    )
)
played = buffer[buffer.sample_indices(0)]
illegal = int((played.obs.mask[range(len(played)), played.act] == 0).sum())
print(f"Illegal actions in {len(played)} training steps with masks: {illegal}")


@torch.no_grad()
def trained(obs, info):
    return policy(Batch(obs=Batch(obs=obs, mask=info["action_mask"]), info={})).act


trained.batched, trained.slots = True, SLOTS
print(fom_gym.evaluate({"Tianshou": trained, "SAM": "SAM", "GRD": "GRD"}, instance, episodes))
