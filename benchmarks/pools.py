"""Large pools: a whole evaluation on City, and the time an arrival as the pool grows tenfold.

A time an arrival covers the agent and the env, on ten episodes in one batch, without tuning. The
peer is the same agent on the smaller pool. Each figure is the median of three runs, with the range.
"""

import subprocess
import sys
import time

import fom_gym

CITY = "evaluate City --agents GRD,BAT,PRIORITY,PRICE,LEARNED --episodes 10 --workers 2"
EPISODES, HORIZON, RUNS = 10, 6000, 3


def city() -> None:
    times = []
    for _ in range(2):  # the first run may compile
        start = time.perf_counter()
        command = [sys.executable, "-m", "fom_gym", *CITY.split()]
        subprocess.run(command, check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    print(f"| `fom-gym {CITY}` | 60 s | {times[1]:.0f} s, and {times[0]:.0f} s the first time |")


def growth(small: int) -> None:
    markets = [
        fom_gym.scenario("City", routes=500, mean_sojourn=stay, horizon=HORIZON)
        for stay in (small, 10 * small)
    ]
    runs = [
        [fom_gym.evaluate(["PRICE", "LEARNED"], market, EPISODES, lp=False) for market in markets]
        for _ in range(RUNS)
    ]
    for agent in ("PRICE", "LEARNED"):
        times = [[sum(report[agent].outcome.seconds) for report in run] for run in runs]
        ratios = sorted(large / less for less, large in times)
        micros = " and ".join(f"{1e6 * each / EPISODES / HORIZON:.0f}" for each in times[-1])
        print(
            f"| {agent}, mean sojourn {10 * small:,} against {small} | at most 15x | "
            f"{ratios[RUNS // 2]:.1f}x ({ratios[0]:.1f} to {ratios[-1]:.1f}); {micros} µs |",
            flush=True,
        )


if __name__ == "__main__":
    city()
    growth(20)
    growth(100)
