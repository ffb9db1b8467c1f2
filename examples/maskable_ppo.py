"""Train sb3-contrib's MaskablePPO, save it, and set it against SAM and GRD on unseen traces.

pip install ".[rl]"
python examples/maskable_ppo.py [--small] [--save FILE]
"""

import argparse

from sb3_contrib import MaskablePPO

import fom_gym
from fom_gym.sb3 import RatioCallback, make_vec_env

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--small", action="store_true", help="a quick check that learns little")
parser.add_argument("--save", metavar="FILE", help="for fom-gym evaluate --model FILE")
options = parser.parse_args()
steps, episodes, horizon = (8192, 3, 200) if options.small else (250_000, 50, 3000)

# Slots are sorted by weight to the newcomer, so four show it and its three best partners.
instance = fom_gym.scenario("RidePoolingMemoryless").replace(horizon=horizon)
env = make_vec_env("fom_gym/FullyOnlineMatching-v0", n_envs=32, instance=instance, slots=4)

# MaskablePPO finds the env's masks by itself.
model = MaskablePPO(
    "MlpPolicy",
    env,
    n_steps=256,
    batch_size=1024,
    n_epochs=4,
    gamma=0.98,
    gae_lambda=0.9,
    learning_rate=1e-3,
    seed=0,
    device="cpu",
)
model.learn(steps, callback=RatioCallback(every=50_000, verbose=1))
if options.save:
    model.save(options.save)

# The model plays with its own four slots, and the agents with the default number.
policies = {"MaskablePPO": model, "SAM": "SAM", "SAM0.5": "SAM0.5", "GRD": "GRD"}
print(fom_gym.evaluate(policies, instance, episodes))
