"""Two policies of one's own against SAM: a plain function, and an agent that reads the instance.

python examples/own_policy.py [--small]
fom-gym evaluate RidePooling --policy examples/own_policy.py:Picky
"""

import sys

import fom_gym

BEST_WEIGHT = fom_gym.FeatureLayout(slots=2).index("weight", slot=1)
HEAVY = 0.62  # an edge of the usual weight shows as 0.5


def heavy_only(obs, info):
    """Match the newcomer if its best edge is well above the usual weight."""
    return 1 if obs[BEST_WEIGHT] > HEAVY else 0


class Picky:
    """Take the newcomer's best edge if it weighs more than the two types usually get."""

    pairs = "newcomer"

    def reset(self, instance, seed=None):
        self.weights = instance.weights
        self.asks = 2.5 * instance.weights @ instance.arrival_probs

    def act(self, obs, info):
        newcomer, best = info["types"][:2]
        if not info["action_mask"][1]:
            return 0
        return int(self.weights[newcomer, best] > self.asks[newcomer] + self.asks[best])


if __name__ == "__main__":
    policies = {"SAM": "SAM", "GRD": "GRD", "heavy_only": heavy_only, "Picky": Picky()}
    episodes = 2 if "--small" in sys.argv else 50
    report = fom_gym.evaluate(policies, "fom_gym/RidePooling-v0", episodes=episodes)
    print(report)
    print(f"Picky less GRD: {report.compare('Picky', 'GRD'):+.3f}")
