"""Train TorchRL's PPO with action masks, and set it against SAM and GRD on unseen traces.

pip install torchrl
python examples/torchrl_masked.py [--small]
"""

import argparse

import gymnasium as gym
import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import GymWrapper, SerialEnv
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import fom_gym
from fom_gym.wrappers import MaskedObservation

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--small", action="store_true", help="a quick check that learns little")
small = parser.parse_args().small
rounds, steps, episodes, horizon = (2, 64, 3, 50) if small else (30, 512, 50, 3000)

ENVS, SLOTS = 4, 4
instance = fom_gym.scenario("RidePoolingMemoryless").replace(horizon=horizon)
torch.manual_seed(0)


def make_env():
    env = gym.make("fom_gym/FullyOnlineMatching-v0", instance=instance, slots=SLOTS)
    return GymWrapper(MaskedObservation(env), categorical_action_encoding=True)


env = SerialEnv(ENVS, make_env)
env.set_seed(0)
features = env.observation_spec["observations"].shape[-1]
network = MLP(features, SLOTS, num_cells=[64, 64])


class MaskedScores(torch.nn.Module):
    def __init__(self, network):
        super().__init__()
        self.network = network

    def forward(self, observations, action_mask):
        return self.network(observations), action_mask.bool()


actor = ProbabilisticActor(
    TensorDictModule(MaskedScores(network), ["observations", "action_mask"], ["logits", "mask"]),
    in_keys=["logits", "mask"],
    distribution_class=MaskedCategorical,
    default_interaction_type="random",
    return_log_prob=True,
)
critic = ValueOperator(MLP(features, 1, num_cells=[64, 64]), in_keys=["observations"])
add_advantages = GAE(gamma=0.98, lmbda=0.9, value_network=critic, average_gae=True)
loss = ClipPPOLoss(actor, critic, entropy_bonus=False)
optimiser = torch.optim.Adam(loss.parameters(), lr=1e-3)

state, played, illegal = env.reset(), 0, 0
for _ in range(rounds):
    rows = []
    with torch.no_grad():
        for _ in range(steps):
            row, state = env.step_and_maybe_reset(actor(state))
            rows.append(row)
        batch = add_advantages(torch.stack(rows, dim=1)).reshape(-1)
    played += len(batch)
    illegal += int((batch["action_mask"].gather(1, batch["action"][:, None]) == 0).sum())
    for _ in range(4):
        for indices in torch.randperm(len(batch)).split(256):
            losses = loss(batch[indices])
            optimiser.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"]).backward()
            optimiser.step()
    print(f"{played:>7,} steps: mean reward {batch['next', 'reward'].mean():.3f}", flush=True)
env.close()


def policy(obs, info):
    with torch.no_grad():
        logits = network(torch.from_numpy(obs))
    forbidden = torch.from_numpy(info["action_mask"] == 0)
    return logits.masked_fill(forbidden, -torch.inf).argmax(dim=-1).numpy()


policy.slots, policy.batched = SLOTS, True  # batched: it takes many episodes' observations at once
report = fom_gym.evaluate({"TorchRL": policy, "SAM": "SAM", "GRD": "GRD"}, instance, episodes)
print(report)
illegal += sum(report["TorchRL"].outcome.invalid_actions)
print(f"Illegal actions in {played:,} training steps and the evaluation: {illegal}")
