"""PPO with action masks in one file, on the native vector env, in the manner of CleanRL.

pip install torch
python examples/cleanrl_ppo.py [--small] [--env ID] [--steps N] [--seed N]
"""

import argparse

import gymnasium as gym
import torch
from torch import nn

import fom_gym

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--env", default="fom_gym/RidePooling-v0")
parser.add_argument("--steps", type=int, default=500_000)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--small", action="store_true", help="a quick check that learns little")
options = parser.parse_args()

ENVS, ROLLOUT, SLOTS = (
    128,
    32,
    4,
)  # slots are sorted by weight, so four show the best three partners
EPOCHS, BATCH, RATE = 4, 512, 3e-3
GAMMA, LAMBDA, CLIP, ENTROPY = 0.98, 0.9, 0.2, 0.005
updates = 3 if options.small else max(options.steps // (ENVS * ROLLOUT), 1)
torch.manual_seed(options.seed)
torch.set_num_threads(1)

# With SameStep, the step that ends an episode returns the first observation of the next.
envs = gym.make_vec(options.env, ENVS, slots=SLOTS, observation="full", autoreset_mode="SameStep")
features = envs.single_observation_space.shape[0]
scale = float(envs.unwrapped.instance.weights.max())  # rewards come unscaled


def network(outputs):
    hidden = [nn.Linear(features, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh()]
    return nn.Sequential(*hidden, nn.Linear(64, outputs))


actor, critic = network(envs.single_action_space.n), network(1)
parameters = [*actor.parameters(), *critic.parameters()]
optimizer = torch.optim.Adam(parameters, RATE, eps=1e-5)


def distribution(obs, masks):
    return torch.distributions.Categorical(logits=actor(4 * obs - 1).masked_fill(~masks, -1e8))


def value(obs):
    return critic(4 * obs - 1)[:, 0]


def as_tensors(obs, info):
    return torch.as_tensor(obs), torch.as_tensor(info["action_mask"]).bool()


# Env i plays seed + i, so the seeds of two runs must lie further apart than there are envs.
obs, masks = as_tensors(*envs.reset(seed=options.seed * 1000))
illegal = 0
for update in range(updates):
    optimizer.param_groups[0]["lr"] = RATE * (1 - update / updates)

    # Play a rollout.
    steps = []
    with torch.no_grad():
        for _ in range(ROLLOUT):
            choice = distribution(obs, masks)
            actions = choice.sample()
            following, rewards, terminated, _, info = envs.step(actions.numpy())
            illegal += int((~masks[range(ENVS), actions]).sum())
            outcome = torch.as_tensor(rewards / scale).float(), torch.as_tensor(~terminated)
            steps.append((obs, masks, actions, choice.log_prob(actions), value(obs), *outcome))
            obs, masks = as_tensors(following, info)
        *played, values, rewards, goes_on = map(torch.stack, zip(*steps, strict=True))

        # Estimate the advantages, from the last step back.
        advantages, later, next_values = torch.zeros_like(values), 0, value(obs)
        for t in reversed(range(ROLLOUT)):
            error = rewards[t] + GAMMA * next_values * goes_on[t] - values[t]
            advantages[t] = later = error + GAMMA * LAMBDA * goes_on[t] * later
            next_values = values[t]
    data = [part.flatten(0, 1) for part in (*played, advantages, advantages + values)]

    # Improve the policy, but not far from the one that played.
    for _ in range(EPOCHS):
        for rows in torch.randperm(ENVS * ROLLOUT).split(BATCH):
            seen, legal, taken, old_log_probs, gains, returns = (part[rows] for part in data)
            choice, gains = distribution(seen, legal), (gains - gains.mean()) / (gains.std() + 1e-8)
            ratios = (choice.log_prob(taken) - old_log_probs).exp()
            objective = torch.min(ratios * gains, ratios.clamp(1 - CLIP, 1 + CLIP) * gains)
            loss = 0.5 * (value(seen) - returns) ** 2 - objective - ENTROPY * choice.entropy()
            optimizer.zero_grad()
            loss.mean().backward()
            nn.utils.clip_grad_norm_(parameters, 0.5)
            optimizer.step()
print(f"Illegal actions in {updates * ENVS * ROLLOUT} training steps with masks: {illegal}")


@torch.no_grad()
def policy(obs, info):
    return distribution(*as_tensors(obs, info)).logits.argmax(dim=1).numpy()


policy.batched, policy.slots, policy.observation = True, SLOTS, "full"
policies = {"PPO": policy, "SAM": "SAM", "GRD": "GRD"}
print(fom_gym.evaluate(policies, options.env, episodes=3 if options.small else 50))
