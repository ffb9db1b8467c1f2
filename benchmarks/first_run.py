"""The first run, with no kernel cached, as a ratio to another version of fom-gym.

Compiling is in CPU seconds. Both versions run at once, on one core where the system allows, so that
they meet the same drift in its speed. `make demo` may start workers, so it is timed in turns by the
wall clock, without its install. Each version runs the command in its own Makefile.
"""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from versions import ROOT, importable

AGENTS = ["SAM", "SAM0.5", "GRD", "GRD-paper", "BAT", "BAT-carry", "RCP", "RANDOM", "PRIORITY"]


def run_cold(root: Path, *arguments: str) -> str:
    """Run Python on a version, with no cached kernel or result."""
    with tempfile.TemporaryDirectory() as cache:
        settings = {"PYTHONPATH": str(root), "NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache}
        command, variables = [sys.executable, *arguments], os.environ | settings
        done = subprocess.run(command, env=variables, cwd=cache, capture_output=True, check=False)
    if done.returncode:
        sys.exit(done.stderr.decode())
    return done.stdout.decode()


def print_compiling_times() -> None:
    """Print the seconds in Numba's compiler up to the first step, and to an evaluation's end."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    import gymnasium as gym
    from numba.core import event

    import fom_gym

    if not Path(fom_gym.__file__).is_relative_to(os.environ["PYTHONPATH"]):
        sys.exit(f"loaded {fom_gym.__file__}, which is not the version asked for")

    class Stopwatch(event.Listener):
        depth, seconds = 0, 0.0

        def on_start(self, _: event.Event) -> None:
            self.seconds -= time.process_time() * (self.depth == 0)
            self.depth += 1

        def on_end(self, _: event.Event) -> None:
            self.depth -= 1
            self.seconds += time.process_time() * (self.depth == 0)

    with event.install_listener("numba:compile", Stopwatch()) as stopwatch:
        env = gym.make("fom_gym/FullyOnlineMatching-v0")
        env.reset(seed=0)
        env.step(0)
        first = stopwatch.seconds
        fom_gym.evaluate(AGENTS, fom_gym.paper_instance(), episodes=50, progress=False)
    print(json.dumps([first, stopwatch.seconds]))


def compiling(root: Path) -> list[float]:
    return json.loads(run_cold(root, str(Path(__file__).resolve()), "--compile"))


def demo(root: Path) -> float:
    [arguments] = re.findall(r"^demo:.*\n.*/fom-gym (.*)", (root / "Makefile").read_text(), re.M)
    start = time.perf_counter()
    run_cold(root, "-m", "fom_gym", *arguments.split())
    return time.perf_counter() - start


def show(work: str, target: str, rounds: Sequence[Sequence[float]]) -> None:
    """Print the median ratio of our time to the other's, with its range."""
    ratios = sorted(ours / theirs for ours, theirs in rounds)
    ours, theirs = (statistics.median(column) for column in zip(*rounds, strict=True))
    print(
        f"| {work} | {target} | {statistics.median(ratios):.2f}x ({ratios[0]:.2f} to "
        f"{ratios[-1]:.2f}); {ours:.1f} against {theirs:.1f} s |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--against", metavar="VERSION", default="1b758dd", help="folder or revision"
    )
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--compile", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.compile:
        return print_compiling_times()
    with importable(ROOT) as ours, importable(options.against) as theirs:
        with ThreadPoolExecutor(2) as pool:
            times = [list(pool.map(compiling, (ours, theirs))) for _ in range(options.rounds)]
        for place, work in enumerate(("Compiling before the first step", "Compiling in all")):
            show(work, "0.67x", [(mine[place], other[place]) for mine, other in times])
        show("`make demo`", "1x", [(demo(ours), demo(theirs)) for _ in range(options.rounds)])


if __name__ == "__main__":
    main()
