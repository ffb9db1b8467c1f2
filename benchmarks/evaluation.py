"""The time of a whole evaluation and of start-up, and memory over episodes."""

import resource
import statistics
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np

import fom_gym

PAPER_SECONDS = 7.65  # an episode of OPT, RCP, GRD, BAT, SAM0.5 and SAM in the paper's Table 1
PAPER_AGENTS = ["RCP", "GRD-paper", "BAT", "SAM0.5", "SAM"]
FIRST_STEP = (
    "import gymnasium as gym, fom_gym;"
    "env = gym.make('fom_gym/FullyOnlineMatching-v0'); env.reset(seed=0); env.step(0)"
)


def seconds(*arguments: str) -> float:
    start = time.perf_counter()
    command = [sys.executable, *arguments]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def evaluation() -> None:
    times = []
    for seed in range(6):  # a new instance each time, so that no LP is reused
        start = time.perf_counter()
        fom_gym.evaluate(PAPER_AGENTS, fom_gym.paper_instance(seed=seed), episodes=50)
        times.append(time.perf_counter() - start)
    ratios = sorted(50 * PAPER_SECONDS / each for each in times[1:])  # the first loads the kernels
    print(
        f"| `evaluate`, the paper's agents and the optimum, 50 episodes | 100x the paper | "
        f"{statistics.median(ratios):.0f}x ({ratios[0]:.0f} to {ratios[-1]:.0f}); "
        f"{statistics.median(times[1:]):.2f} s |"
    )


def start_up() -> None:
    warm = sorted([seconds("-c", FIRST_STEP) for _ in range(6)][1:])
    print(
        f"| Import, make, a first step | 2 s | {warm[2]:.2f} s ({warm[0]:.2f} to {warm[-1]:.2f}) |"
    )


def memory() -> None:
    env = fom_gym.wrappers.HindsightRatio(gym.make("fom_gym/FullyOnlineMatching-v0"))
    actions, peaks = np.random.default_rng(0).integers(2, size=3000).tolist(), []
    for _ in range(1000):
        env.reset()
        for action in actions:
            env.step(action)
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
    print(
        f"| Peak memory at 10 and 1,000 episodes | flat | {peaks[9]:.1f} and {peaks[-1]:.1f} MB |"
    )


if __name__ == "__main__":
    memory()  # first, so that no earlier peak hides a leak
    evaluation()
    start_up()
