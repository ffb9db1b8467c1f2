"""How far PRICE or LEARNED falls behind the best simpler agent, at worst.

The worst-case search is aimed at that gap, over mean sojourns from 1 to 1,000. The instances that
it ends with are measured on fresh traces. ``--points`` saves them, as the generalist's training
takes them.
"""

import argparse
import json
from pathlib import Path

import fom_gym
from fom_gym.evaluation.policies import as_player
from fom_gym.evaluation.search import Search
from fom_gym.scenarios.search_space import instance_at

SIMPLER = ["GRD", "BAT", "THRESHOLD", "PRIORITY"]
RIVALS = {"PRICE": SIMPLER, "LEARNED": [*SIMPLER, "PRICE"]}
MEASURED = 4


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("agent", choices=list(RIVALS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--candidates", type=int, default=250)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--points", type=Path)
    options = parser.parse_args()
    agent, rivals = options.agent, RIVALS[options.agent]
    players = {name: as_player(name) for name in rivals}
    sweep = fom_gym.Sweep(workers=options.workers)
    search = Search(as_player(agent), options.seed, sweep, rivals=players)
    found, tried = search.explore(options.candidates)
    points = list(dict.fromkeys(map(tuple, found)))
    if options.points:
        options.points.write_text(json.dumps(points))
    print(f"The worst of {tried} instances for {agent}, on 30 fresh traces:")
    for point in points[:MEASURED]:
        instance = instance_at(point, 3000, patient=True)
        report = fom_gym.evaluate([*rivals, agent], instance, 30, options.seed, lp=False)
        best = max(rivals, key=lambda name: report[name].ecr)
        print(
            f"| {report[agent].ratio} | behind {best} by {report.compare(best, agent)} | "
            f"mean sojourns {instance.mean_sojourns.round().tolist()} |"
        )


if __name__ == "__main__":
    main()
