"""Time the hindsight optimum against rustworkx and LEMON, and print Markdown tables.

Run ``python benchmarks/optimum.py``. Times are CPU times on one core. Ours is the whole call of
``hindsight_opt``; the peers' leave out building the graph. Each trace counts with its best of a few
runs, and a ratio is the geometric mean over traces, with its 95% t interval. LEMON needs g++ and
Debian's liblemon-dev, and is left out without them.
"""

import math
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import rustworkx as rx
from scipy import stats

from fom_gym.model.instance import Instance
from fom_gym.oracles.blossom import match_edges
from fom_gym.oracles.hindsight import hindsight_opt, prefix_opt
from fom_gym.scenarios.paper import paper_instance

HORIZON = 3000
TRACES = 8


def complete_graph(horizon):
    return paper_instance(density=50.5, sojourn="poisson", parameter=20, horizon=horizon)


def best_time(function, *arguments, runs=3):
    seconds = []
    for _ in range(runs):
        start = time.process_time()
        result = function(*arguments)
        seconds.append(time.process_time() - start)
    return min(seconds), result


def edge_list(instance, trace):
    types = trace.types
    return [
        (i, j, weight)
        for i, last in enumerate(trace.last_steps)
        for j, weight in enumerate(instance.weights[types[i], types[i + 1 : last + 1]], i + 1)
        if weight > 0
    ]


def time_rustworkx(size, edges):
    graph = rx.PyGraph()
    graph.add_nodes_from(range(size))
    graph.add_edges_from(edges)
    seconds, pairs = best_time(
        lambda: rx.max_weight_matching(graph, weight_fn=lambda w: int(w * 2**53)), runs=2
    )
    return seconds, math.fsum(graph.get_edge_data(i, j) for i, j in pairs)


def build_lemon(folder):
    source, program = Path(__file__).with_name("lemon_matching.cpp"), Path(folder, "lemon")
    command = ["g++", "-O3", "-DNDEBUG", source, "-o", program, "-llemon"]
    try:
        subprocess.run(command, check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        print("LEMON is left out: it needs g++ and liblemon-dev.", file=sys.stderr)
        return None
    return program


def time_lemon(program, size, edges):
    text = f"{size} {len(edges)}\n" + "".join(f"{i} {j} {w:.17g}\n" for i, j, w in edges)
    outputs = [subprocess.check_output([program], input=text, text=True) for _ in range(3)]
    return min(tuple(map(float, output.split())) for output in outputs)


def race(horizon, lemon, *, with_rustworkx):
    """Return each solver's seconds on each trace, having checked that their values agree."""
    instance, seconds = complete_graph(horizon), {}
    for seed in range(TRACES):
        trace = instance.sample(seed)
        edges = edge_list(instance, trace)
        elapsed, best = best_time(hindsight_opt, instance, trace)
        results = {"ours": (elapsed, best.value)}
        if with_rustworkx:
            results["rustworkx"] = time_rustworkx(horizon, edges)
        if lemon:
            results["LEMON"] = time_lemon(lemon, horizon, edges)
        for name, (elapsed, value) in results.items():
            if not math.isclose(value, best.value, rel_tol=1e-10):
                raise SystemExit(f"{name} finds {value}, but hindsight_opt finds {best.value}")
            seconds.setdefault(name, []).append(elapsed)
    return seconds


def time_edge_weights(horizon):
    """Return ``match_edges``' seconds on each trace's graph, with a random weight for each edge."""
    instance, seconds = complete_graph(horizon), []
    for seed in range(TRACES):
        ends = np.array([edge[:2] for edge in edge_list(instance, instance.sample(seed))])
        weights = np.random.default_rng(seed).random(len(ends))
        seconds.append(best_time(match_edges, horizon, ends, weights)[0])
    return seconds


def comparison(slower, faster):
    logs = np.log(slower) - np.log(faster)
    low, high = np.exp(stats.t.interval(0.95, len(logs) - 1, logs.mean(), stats.sem(logs)))
    times = f"{np.mean(slower) * 1e3:.1f} ms against {np.mean(faster) * 1e3:.1f} ms"
    return f"{np.exp(logs.mean()):.1f}x ({low:.1f} to {high:.1f}); {times}"


def solve_a_million():
    """Return the seconds and the whole process's peak bytes; run it in a fresh process."""
    instance = complete_graph(1_000_000)
    hindsight_opt(instance, complete_graph(10).sample(0))
    seconds, _ = best_time(hindsight_opt, instance, instance.sample(0), runs=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak * (1 if sys.platform == "darwin" else 1024)


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def print_targets():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        seconds, peak = pool.submit(solve_a_million).result()
    with tempfile.TemporaryDirectory() as folder:
        lemon = build_lemon(folder)
        short = race(HORIZON, lemon, with_rustworkx=True)
        long = race(10 * HORIZON, lemon, with_rustworkx=False)
    row("Work", "Target", "Measured")
    row("---", "---", "---")
    work = f"Optimum, complete graph, Poisson 20, T = {HORIZON}"
    row(work, "40x rustworkx or more", comparison(short["rustworkx"], short["ours"]))
    if lemon:
        row("The same against LEMON", "past 1x", comparison(short["LEMON"], short["ours"]))
    work = "The same at 10x the horizon"
    row(work, "at most 15x the time", comparison(long["ours"], short["ours"]))
    if lemon:
        row("LEMON at 10x the horizon", "", comparison(long["LEMON"], short["LEMON"]))
    scaling = comparison(time_edge_weights(10 * HORIZON), time_edge_weights(HORIZON))
    row("A weight for each edge, at 10x the horizon", "at most 15x the time", scaling)
    row("The optimum at T = 1,000,000", "within 2 GB", f"{peak / 1e9:.2f} GB; {seconds:.1f} s")


def shapes(horizon):
    """Instances that strain a matching solver in different ways."""
    rng = np.random.default_rng(0)

    def uniform_arrivals(weights, sojourn):
        symmetric = np.triu(weights) + np.triu(weights, 1).T
        return Instance(symmetric, np.full(len(weights), 1 / len(weights)), sojourn, horizon)

    def near_ties(types):
        return 1 + 1e-6 * rng.random((types, types))

    # Two riders with one destination save the longer trip minus the way between them.
    origins = rng.normal(size=(500, 2))
    trips, detours = np.abs(origins).sum(1), np.abs(origins[:, None] - origins).sum(2)
    savings = np.maximum(0, np.maximum.outer(trips, trips) - detours)
    return {
        "Complete graph, Poisson 20": complete_graph(horizon),
        "Density 2.5, geometric 0.5": paper_instance(horizon=horizon),
        "Pooled rides, sojourn 60": uniform_arrivals(savings, 60),
        "One type, sojourn 20": uniform_arrivals(np.ones((1, 1)), 20),
        "Three types, sojourn 10": uniform_arrivals(rng.random((3, 3)), 10),
        "Five near-tied types, sojourn 1": uniform_arrivals(near_ties(5), 1),
        "100 near-tied types, sojourn 5": uniform_arrivals(near_ties(100), 5),
    }


def print_shapes():
    horizons = (HORIZON, 10 * HORIZON)
    oracles = (hindsight_opt, prefix_opt)
    row("Milliseconds, one trace", *(f"`{o.__name__}`, T = {h}" for o in oracles for h in horizons))
    row(*["---"] * 5)
    for name, instance in shapes(HORIZON).items():
        cases = [(each, each.sample(0)) for each in (instance, shapes(horizons[1])[name])]
        seconds = [best_time(hindsight_opt, *case)[0] for case in cases]
        seconds += [best_time(prefix_opt, *case, runs=1)[0] for case in cases]
        row(name, *(f"{each * 1e3:.1f}" for each in seconds))


if __name__ == "__main__":
    hindsight_opt(complete_graph(10), complete_graph(10).sample(0))  # Compile before any timing.
    print_targets()
    print()
    print_shapes()
