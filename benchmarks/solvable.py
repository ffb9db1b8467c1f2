"""How far PRICE and LEARNED are from the exact best online policy, on random small markets.

Every other market has two scarce, patient types and three impatient ones, of which the rarest pays
most. The rest have two to five types with any edges and brief sojourns. A gap is the ratio of
``online_opt``'s policy minus the agent's, on the same traces. The agents were designed on other
seeds than the default.
"""

import argparse
import time

import numpy as np
from scipy import stats

import fom_agents
import fom_gym
from fom_gym import Instance, empirical

HORIZON = 3000
TARGETS = {"PRIORITY": "", "PRICE": "mean 0.025", "LEARNED": "mean 0.01, largest 0.03"}


def between(random, low, high, size=None):
    """Draw log-uniformly."""
    return low * (high / low) ** random.random(size)


def scarce_market(random) -> Instance:
    share, supply = between(random, 0.06, 0.3), 0.2 + random.random(2)
    demand = np.array([1, between(random, 0.03, 0.5), between(random, 0.005, 0.05)])
    probs = np.append(share * supply / supply.sum(), (1 - share) * demand / demand.sum())
    fits = (0.4 + 0.6 * random.random((2, 3))) * (random.random((2, 3)) < 0.8)
    fits[(2 * random.random(3)).astype(int), range(3)] = 1
    weights = np.zeros((5, 5))
    weights[:2, 2:] = fits * [1, between(random, 1.5, 6), between(random, 8, 40)]
    weights[0, 1] = between(random, 1, 5) * (random.random() < 0.3)
    patient = [stats.geom(1 / mean) for mean in between(random, 20, 150, 2)]
    return Instance(weights + weights.T, probs, patient + [round(random.random())] * 3, HORIZON)


def brief_market(random) -> Instance:
    types = 2 + int(4 * random.random())
    edges = random.random((types, types)) < 0.75
    weights = np.triu(between(random, 1, 50, (types, types)) * edges)
    masses, sojourns = between(random, 1, 30, types), []
    for kind, length in random.random((types, 2)):
        longest = 1 + int(6 * length)
        laws = (
            longest,
            empirical(range(longest // 2, longest + 1)),
            stats.geom(1 / (1 + 7 * length)),
        )
        sojourns.append(laws[int(3 * kind)])
    return Instance(np.maximum(weights, weights.T), masses / masses.sum(), sojourns, HORIZON)


def solvable_market(seed: int, number: int):
    """Draw until a market has an edge and few enough states, and give it with its best policy."""
    random = np.random.default_rng([seed, number])
    while True:
        instance = (brief_market if number % 2 else scarce_market)(random)
        try:
            best = fom_gym.online_opt(instance)
        except ValueError:
            continue
        if best.value > 0:
            return instance, best.agent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--markets", type=int, default=50)
    parser.add_argument("--episodes", type=int, default=100)
    options = parser.parse_args()
    gaps, seconds = {name: [] for name in TARGETS}, {name: [] for name in TARGETS}
    for number in range(options.markets):
        instance, best = solvable_market(options.seed, number)
        agents = {name: getattr(fom_agents, name)() for name in TARGETS}
        for name, agent in agents.items():
            start = time.process_time()
            agent.reset(instance)
            seconds[name].append(time.process_time() - start)
        report = fom_gym.evaluate(agents | {"best": best}, instance, options.episodes, lp=False)
        for name in TARGETS:
            gaps[name].append(report.compare("best", name))
        print(number, *(f"{name} {gaps[name][-1]:.4f}" for name in TARGETS), sep="  ", flush=True)
    print("| Agent | Target | Mean gap | Scarce | Brief | Largest gap | Median set-up |")
    for name, target in TARGETS.items():
        values = np.array([gap.value for gap in gaps[name]])
        margin = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
        print(
            f"| {name} | {target} | {values.mean():.4f} ± {margin:.4f} | {values[::2].mean():.4f} "
            f"| {values[1::2].mean():.4f} | {gaps[name][values.argmax()]:.4f} "
            f"| {np.median(seconds[name]):.1f} s |"
        )


if __name__ == "__main__":
    main()
