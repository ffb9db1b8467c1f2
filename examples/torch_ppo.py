"""PPO in plain PyTorch, from training on the track ``unseen`` to its table.

pip install torch
python examples/torch_ppo.py [--small] [--steps N] [--runs N]
"""

import argparse
import time
from functools import lru_cache

import gymnasium as gym
import torch
from torch import nn

import fom_gym

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--steps", type=int, default=1_000_000, help="in each run")
parser.add_argument("--runs", type=int, default=3, help="training seeds")
parser.add_argument("--small", action="store_true", help="a quick check that learns little")
options = parser.parse_args()

SETTINGS = {"slots": 8, "observation": "full"}  # slots are sorted by weight to the newcomer
FEATURES = fom_gym.FeatureLayout(**SETTINGS)
WIDTH, ENVS, ROLLOUT, EPOCHS, BATCH, RATE = 32, 125, 32, 2, 500, 5e-3
GAMMA, LAMBDA, CLIP, ENTROPY = 0.97, 0.8, 0.2, 0.003
torch.set_num_threads(1)


class SlotNetwork(nn.Module):
    """Scores each slot with the same weights, given the newcomer, the pool and the market."""

    def __init__(self):
        super().__init__()
        self.embed = nn.Sequential(nn.Linear(len(FEATURES.slot_names), WIDTH), nn.ReLU())
        self.summarize = nn.Linear(2 * WIDTH + len(FEATURES.market_names), WIDTH)
        self.compare = nn.Linear(WIDTH, WIDTH)
        self.score = nn.Sequential(nn.ReLU(), nn.Linear(WIDTH, 1))
        self.value = nn.Sequential(
            nn.ReLU(), nn.Linear(WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, 1)
        )

    def forward(self, obs, masks):
        """Give the actions' log-probabilities, and the state's value."""
        parts = FEATURES.group(obs, slot_mask=True)
        slots = self.embed(8 * parts["slots"] - 4) * parts["slot_mask"][..., None]
        newcomer, waiting = slots[:, 0], slots[:, 1:]
        summary = self.summarize(torch.cat([newcomer, waiting.sum(1) / 4, parts["market"]], 1))
        # Action k matches the newcomer with slot k. Action 0 waits, and always scores 0.
        scores = self.score(self.compare(waiting) + summary[:, None])[..., 0]
        scores = nn.functional.pad(scores, (1, 0)).masked_fill(~masks, -1e8)
        return scores.log_softmax(1), self.value(summary)[:, 0]


def as_tensors(obs, info):
    return torch.as_tensor(obs), torch.as_tensor(info["action_mask"]).bool()


def as_policy(network):
    """Give what fom-gym scores: a function of a batch, which names the env that it needs."""

    @torch.inference_mode()
    def policy(obs, info):
        return network(*as_tensors(obs, info))[0].argmax(1).numpy()

    vars(policy).update(SETTINGS, batched=True)
    return policy


@lru_cache(2 * ENVS)
def reward_scale(instance):
    """Give a unit for a market's rewards. The features are free of the weights' own unit too."""
    return 4 * instance.arrival_probs @ instance.weights @ instance.arrival_probs


@torch.no_grad()
def roll_out(network, envs, obs, masks):
    """Play from an observation on. Give the data to learn from, and the observation reached."""
    steps = []
    for _ in range(ROLLOUT):
        log_probs, values = network(obs, masks)
        actions = torch.multinomial(log_probs.exp(), 1)
        scales = [reward_scale(instance) for instance in envs.unwrapped.instances]
        following, rewards, terminated, _, info = envs.step(actions[:, 0].numpy())
        outcome = torch.as_tensor(rewards / scales).float(), torch.as_tensor(~terminated)
        steps.append((obs, masks, actions, log_probs.gather(1, actions)[:, 0], values, *outcome))
        obs, masks = as_tensors(following, info)
    *played, values, rewards, goes_on = map(torch.stack, zip(*steps, strict=True))

    # Estimate the advantages, from the last step back.
    advantages, later, next_values = torch.zeros_like(values), 0, network(obs, masks)[1]
    for t in reversed(range(ROLLOUT)):
        error = rewards[t] + GAMMA * next_values * goes_on[t] - values[t]
        advantages[t] = later = error + GAMMA * LAMBDA * goes_on[t] * later
        next_values = values[t]
    return [part.flatten(0, 1) for part in (*played, advantages, advantages + values)], obs, masks


def improve(network, optimizer, data):
    """Move the policy up its advantages, but not far from the one that played."""
    for _ in range(EPOCHS):
        for rows in torch.randperm(ENVS * ROLLOUT).split(BATCH):
            obs, masks, actions, old_log_probs, gains, returns = (part[rows] for part in data)
            log_probs, values = network(obs, masks)
            ratios = (log_probs.gather(1, actions)[:, 0] - old_log_probs).exp()
            objective = torch.min(ratios * gains, ratios.clamp(1 - CLIP, 1 + CLIP) * gains)
            entropy = -(log_probs.exp() * log_probs).sum(1)
            loss = 0.05 * (values - returns) ** 2 - objective - ENTROPY * entropy
            optimizer.zero_grad()
            loss.mean().backward()
            nn.utils.clip_grad_norm_(network.parameters(), 0.5)
            optimizer.step()


def train(seed, updates, validation):
    """Give one run's last policy, and its learning curve."""
    torch.manual_seed(seed)
    network = SlotNetwork()
    optimizer = torch.optim.Adam(network.parameters(), RATE, fused=True)
    # Each episode has a new market. With SameStep, its last step returns the next one's start.
    envs = gym.make_vec(
        "fom_gym/FullyOnlineMatching-v0",
        ENVS,
        instance=fom_gym.small_instance,
        autoreset_mode="SameStep",
        **SETTINGS,
    )
    # Env i plays seed + i, so the seeds of two runs must lie further apart than there are envs.
    obs, masks = as_tensors(*envs.reset(seed=1000 * seed))
    curve = []
    for update in range(updates):
        optimizer.param_groups[0]["lr"] = RATE * (1 - update / updates)
        data, obs, masks = roll_out(network, envs, obs, masks)
        improve(network, optimizer, data)
        if (updates - 1 - update) % max(updates // 5, 1) == 0:
            steps, ratio = (update + 1) * ENVS * ROLLOUT, validation.ratio(as_policy(network))
            curve.append((steps, ratio.value))
            print(f"Run {seed}, {steps:>9,} steps: {ratio} of the hindsight optimum", flush=True)
    return as_policy(network), curve


# Train. Tune and choose by the validation ratio only, never by the track's table.
updates = 1 if options.small else max(options.steps // (ENVS * ROLLOUT), 1)
validation = fom_gym.Validation(fom_gym.small_instance, episodes=2 if options.small else 10)
began = time.process_time()
seeds = range(1 if options.small else options.runs)
runs, curves = zip(*(train(seed, updates, validation) for seed in seeds), strict=True)
print(f"A run took {(time.process_time() - began) / len(runs):.0f} CPU seconds.")

# Score the runs on the track's test markets. The published rows come with the package.
part = {"scenarios": ["stock 1", "age 1"], "episodes": 2} if options.small else {}
suite = fom_gym.evaluate_suite({"mine": runs}, track="unseen", curves={"mine": curves}, **part)
print(suite)
print(f"Mine minus GRD: {suite.compare('mine', 'GRD', aggregate='mean'):+.3f}")
if not options.small:
    suite.plot("torch_ppo.png")
