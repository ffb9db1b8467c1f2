"""What a policy loses on Freight when it is blind to ages, or to the stock.

One rule is tuned three times, on traces of its own. Two usual loads share a truck at once. Any
other load takes the empty truck whose weight most exceeds its price, if one does.

- With both, the price falls with the number of trucks in its lane and the next ones, and a usual
  load takes a truck only at its deadline.
- Blind to ages, the prices are of that form too, but a load cannot tell when its deadline is.
- Blind to the stock, the price falls with the truck's own age, which only hints at the stock.
"""

import argparse
import json

import numpy as np
from numba import njit

import fom_gym
from fom_gym.evaluation.run.play import play
from fom_gym.kit import derive_seeds
from fom_gym.kit.policy import Player
from fom_gym.sim.dynamics import action_of
from fom_gym.sim.settings import EnvSettings
from fom_gym.sim.slots import default_slots

SEES = {"Both": (True, True), "Blind to ages": (False, True), "Blind to the stock": (True, False)}
# A price's height, decay, weight on the next lanes, floor, and tilt towards the quiet lanes
START, SPREAD = [3, 0.7, 0.4, 0.4, 0], [1.5, 0.5, 0.3, 0.3, 0.4]
ROUNDS, CANDIDATES, ELITE, TRACES = 10, 16, 4, 8


@njit
def choose(weights, deadline, sees, knobs, types, ages, left):
    (sees_ages, sees_stock), lanes, slots = sees, len(weights) // 3, len(types)
    stock, oldest = np.zeros(lanes + 1), np.full(lanes, -1)  # the spare entry is both borders
    loads = np.flatnonzero(types >= lanes)
    for slot in range(slots):
        lane = types[slot]
        if 0 <= lane < lanes:
            stock[lane] += 1
            if oldest[lane] < 0 or ages[slot] > ages[oldest[lane]]:
                oldest[lane] = slot
    height, decay, beside, floor, tilt = knobs
    best, action = 0.0, 0
    for load in loads:
        x = types[load]
        for other in loads:
            if other != load and weights[x, types[other]]:
                return action_of(load, other, slots)
        if sees_ages and x < 2 * lanes and ages[load] < deadline and left:
            continue
        for lane in range(lanes):
            truck = oldest[lane]
            if truck >= 0 and weights[lane, x]:
                others = stock[lane] - 1 + beside * (stock[lane - 1] + stock[lane + 1])
                price = floor + height * np.exp(
                    -decay * (others if sees_stock else ages[truck] / 50)
                )
                price *= np.exp(tilt * (lane / lanes - 0.5)) * min(1, left / 150)
                if weights[lane, x] - price > best:
                    best, action = weights[lane, x] - price, action_of(load, truck, slots)
    return action


@njit
def choose_all(weights, deadline, sees, knobs, types, ages, left):
    actions = np.zeros(len(types), np.int64)
    for row in range(len(types)):
        seen = types[row], ages[row], left[row]
        actions[row] = choose(weights, deadline, sees, knobs[row % len(knobs)], *seen)
    return actions


class Rule:
    """Row i of a batch plays with row i of ``knobs``, which repeat."""

    pairs, batched, reads = "any", True, "slots"

    def __init__(self, instance, sees, knobs):
        deadline = instance.mean_sojourns[len(instance.names) // 3]
        self.fixed = instance.weights, deadline, sees, np.atleast_2d(knobs)
        self.last = instance.horizon - 1

    def act(self, obs, info):
        return choose_all(*self.fixed, info["types"], info["ages"], self.last - info["time"])


def tuned(instance, sees):
    """Tune the rule by the cross-entropy method."""
    random, mean, spread = np.random.default_rng(0), np.array(START, float), np.array(SPREAD)
    settings = EnvSettings(default_slots(instance), "any")
    for seeds in np.reshape(derive_seeds("tuning", 0, ROUNDS * TRACES), (ROUNDS, TRACES)).tolist():
        knobs = mean + spread * random.standard_normal((CANDIDATES, len(mean)))
        knobs[:, :-1] = np.abs(knobs[:, :-1])
        traces = [trace for trace in map(instance.sample, seeds) for _ in knobs]
        rule = Player(Rule(instance, sees, knobs))
        rewards = [
            each.reward for each in play(rule, settings, instance, traces, [0] * len(traces))
        ]
        elite = knobs[np.argsort(np.reshape(rewards, (TRACES, -1)).sum(axis=0))[-ELITE:]]
        spread = 0.6 * np.sqrt(((elite - mean) ** 2).mean(axis=0)) + 0.3 * spread
        mean = elite.mean(axis=0)
    return Rule(instance, sees, mean)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--keywords", type=json.loads, default={}, help="Freight's, as JSON")
    parser.add_argument("--exact", action="store_true", help="add online_opt, on a small version")
    options = parser.parse_args()
    freight = fom_gym.scenario("Freight", **options.keywords)
    policies = {name: tuned(freight, sees) for name, sees in SEES.items()}
    if options.exact:
        policies["Best online"] = fom_gym.online_opt(freight).agent
    report = fom_gym.evaluate(policies, freight, lp=False)
    for name, result in report.items():
        print(f"| {name} | {result.ratio} | {report.compare(name, 'Both'):+.3f} |")
