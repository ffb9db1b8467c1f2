"""What the guard costs in time and in reward, and the worst cases found with it and without.

    python benchmarks/guard.py [speed] [reward] [worst]

A time is that of playing 50 episodes in one batch, without set-up. The peer is the policy and the
reference, each played alone in the same run. A figure is the median of five runs, with the range.
"""

import argparse
from pathlib import Path
from typing import Any

import fom_gym
from fom_gym import Guarded

PROTOCOL = ("RidePooling", "RidePoolingMemoryless", "Matchmaking", "HeavyTail")
TIMED = [
    ("RidePooling", "GRD", "SAM"),
    ("RidePooling", "LEARNED", "SAM"),
    ("RidePooling", "LEARNED", "PRICE"),
    ("RidePooling", "GRD", "BAT"),
    ("RushHour", "GRD", "PRIORITY"),
    ("City", "GRD", "PRIORITY"),
]
RUNS = 5


def never(obs: Any, info: Any) -> Any:
    return 0 * info["time"]


never.batched, never.reads = True, "slots"  # type: ignore[attr-defined]


def trained(scenario: str, steps: int, folder: Path | None = None) -> Any:
    from fom_gym.sb3 import load_policy, tuned_ppo

    return load_policy(folder / f"{scenario}.zip") if folder else tuned_ppo(scenario).learn(steps)


def speed(options: argparse.Namespace) -> None:
    for scenario, policy, by in TIMED:
        policies = {"guarded": Guarded(policy, by), "policy": policy, "by": by}
        ratios = []
        for _ in range(RUNS):
            report = fom_gym.evaluate(policies, scenario, lp=False, progress=False)
            guarded, *apart = (sum(each.outcome.seconds) for each in report.values())
            ratios.append(guarded / sum(apart))
        low, *_, high = ratios = sorted(ratios)
        measured = f"{ratios[RUNS // 2]:.2f}x ({low:.2f} to {high:.2f})"
        print(f"| {policy} by {by}, {scenario} | at most 2x | {measured} |", flush=True)


def reward(options: argparse.Namespace) -> None:
    for scenario in PROTOCOL:
        policies = {"LEARNED": "LEARNED", "tuned_ppo": trained(scenario, 250_000, options.models)}
        guarded = {f"guarded {name}": Guarded(policy) for name, policy in policies.items()}
        report = fom_gym.evaluate(policies | guarded, scenario, lp=False, progress=False)
        for name in policies:
            cost, result = report.compare(name, f"guarded {name}"), report[f"guarded {name}"]
            cells = f"{report[name].ratio} | {cost:.4f} | {result.overruled:.2%}"
            print(f"| {name}, {scenario} | {cells} | {result.guarantee.value:.4f} |", flush=True)


def worst(options: argparse.Namespace) -> None:
    ppo = trained("RidePooling", 20_000)
    for name, policy in {"GRD": "GRD", "RANDOM": "RANDOM", "never": never, "PPO": ppo}.items():
        found = fom_gym.worst_case({"p": Guarded(policy)}, candidates=options.candidates)
        result = found.report["p"]
        print(f"| {name} | {result.ratio} | {result.guarantee.value:.4f} |", flush=True)


if __name__ == "__main__":
    parts = {each.__name__: each for each in (speed, reward, worst)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["speed"], help=", ".join(parts))
    parser.add_argument("--candidates", type=int, default=300, help="Instances for each search.")
    parser.add_argument(
        "--models", type=Path, help="A folder with a trained SCENARIO.zip for each."
    )
    arguments = parser.parse_args()
    for part in arguments.parts:
        parts[part](arguments)
