"""Record an agent's episodes on your own instance as a Minari data set, and recover its env.

pip install "minari[create,hdf5]"
python examples/minari_record.py [--agent NAME] [--name ID] [--small]

Minari keeps data sets in ~/.minari, or in the folder that MINARI_DATASETS_PATH names.
"""

import argparse

import gymnasium as gym
import minari

import fom_agents
import fom_gym
from fom_gym.wrappers import HindsightRatio

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--agent", default="PRICE", choices=fom_agents.__all__)
parser.add_argument("--name", help="the data set's id")
parser.add_argument("--small", action="store_true", help="a quick check")
options = parser.parse_args()

instance = fom_gym.scenario("Matchmaking", bands=10, horizon=30 if options.small else 1000)
agent = getattr(fom_agents, options.agent)()
needs = {"pairs": agent.pairs, "announce": agent.announce}
env = gym.make("fom_gym/FullyOnlineMatching-v0", instance=instance, **needs)
# Minari wants the same keys in every info, so the ratio is there all along, as NaN until the end.
env = minari.DataCollector(HindsightRatio(env, every_step=True), record_infos=True)
for seed in range(5):
    agent.reset(instance, seed=1000 + seed)
    obs, info = env.reset(seed=seed)
    terminated = False
    while not terminated:
        obs, _, terminated, _, info = env.step(agent.act(obs, info))
name = options.name or f"fom-gym/{options.agent.lower()}-v0"
env.create_dataset(name, algorithm_name=repr(agent), description="Matchmaking with 10 bands")

data = minari.load_dataset(name)
recovered = data.recover_environment()
print(f"{name}: {data.total_episodes} episodes, {data.total_steps} steps")
print("The recovered env has the same instance:", recovered.unwrapped.instance == instance)
