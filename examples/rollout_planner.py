"""A rollout planner: try each action in forks of the env, follow a simple rule, and take the best.

python examples/rollout_planner.py [--small]
"""

import sys

import gymnasium as gym

import fom_gym

FUTURES, DEPTH = (4, 4) if "--small" in sys.argv else (24, 6)


class OffersForks(gym.Wrapper):
    """Put the env's ``fork`` into ``info``, where a policy can reach it."""

    def reset(self, **arguments):
        obs, info = self.env.reset(**arguments)
        return obs, info | {"fork": self.unwrapped.fork}

    def step(self, action):
        *outcome, info = self.env.step(action)
        return *outcome, info | {"fork": self.unwrapped.fork}


def rollout(env, action):
    """Take the action, and then play greedily for a few arrivals."""
    total = 0.0
    for _ in range(DEPTH):
        _, reward, terminated, _, info = env.step(action)
        total, action = total + reward, int(info["action_mask"][1])
        if terminated:
            break
    return total


def planner(obs, info):
    if not info["action_mask"][1]:
        return 0
    # Both actions meet the same futures, so their difference has little noise.
    totals = [sum(rollout(info["fork"](seed), a) for seed in range(FUTURES)) for a in (0, 1)]
    return int(totals[1] > totals[0])


planner.plays_in = lambda: OffersForks(gym.make("fom_gym/Tiny-v0"))

if __name__ == "__main__":
    instance = fom_gym.scenario("Tiny", horizon=40 if "--small" in sys.argv else 300)
    report = fom_gym.evaluate({"planner": planner, "GRD": "GRD"}, instance, episodes=10, lp=False)
    print(report)
    print(f"The planner less GRD: {report.compare('planner', 'GRD'):+.3f}")
