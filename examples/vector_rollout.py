"""Roll SAM out in 64 markets at once."""

import gymnasium as gym
import numpy as np

from fom_agents import SAM

envs = gym.make_vec("fom_gym/Matchmaking-v0", num_envs=64)
agent = SAM(gamma=0.5)
agent.reset(envs.unwrapped.instance, seed=0)

obs, info = envs.reset(seed=0)
totals = np.zeros(envs.num_envs)
for _ in range(envs.unwrapped.instance.horizon):
    obs, rewards, terminated, truncated, info = envs.step(agent.act(obs, info))
    totals += rewards

print(f"{terminated.sum()} episodes, mean reward {totals.mean():.1f}, sd {totals.std():.1f}")
