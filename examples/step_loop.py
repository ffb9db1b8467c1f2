"""A bare env.step loop: match the newcomer greedily, and read the episode's ratio."""

import gymnasium as gym

from fom_gym.wrappers import HindsightRatio

env = HindsightRatio(gym.make("fom_gym/RidePooling-v0"))
obs, info = env.reset(seed=0)
total, terminated = 0.0, False
while not terminated:
    # Action 1 takes the newcomer's heaviest edge, and action 0 waits for the next arrival.
    action = 1 if info["action_mask"][1] else 0
    obs, reward, terminated, truncated, info = env.step(action)
    total += reward

print(f"Earned {total:.1f} in this episode. Its hindsight optimum is {info['opt']:.1f}.")
