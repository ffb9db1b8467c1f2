"""Compute a track's published results from its training runs, and write them into the package.

    python benchmarks/rl.py --track hard --out runs/hard > runs/hard.log
    python benchmarks/publish.py hard runs/hard --logs runs/hard.log

It also rewrites the tracks' tables in docs/leaderboard.md. Each agent's and each run's rewards are
kept in the folder's .scored, so a later call plays only what is new or has changed: a model, the
agents' code, the pricing or the traces. Delete .scored after any other change to how they play.
"""

import argparse
import ast
import hashlib
import json
import re
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np

from fom_gym._files import write_document, write_text
from fom_gym.evaluation.evaluate import complete
from fom_gym.evaluation.run.plan import EvaluationOptions, versions
from fom_gym.evaluation.run.targets import as_targets
from fom_gym.experiments import leaderboard
from fom_gym.experiments.suite_curves import read_curve
from fom_gym.experiments.suite_results import FORMAT_VERSION, MARKS, MEAN
from fom_gym.experiments.suites import suite_record
from fom_gym.experiments.track_results import trace_digests
from fom_gym.experiments.tracks import TRACKS
from fom_gym.sweeps import Sweep

ROOT = Path(__file__).parents[1]
AGENTS = ["SAM", "GRD", "BAT", "RCP", "PRICE", "LEARNED"]
TRAINED = ["DQN", "MaskablePPO", "tuned_ppo"]
OPTIONS = EvaluationOptions(episodes=50, seed=0)


def digest(data):
    return hashlib.sha256(data if isinstance(data, bytes) else data.encode()).hexdigest()[:16]


def weights_digest():
    """Digest LEARNED's weights, whatever a checkout does to the ends of their lines."""
    return digest("".join(f.read_text() for f in sorted(ROOT.glob("agents/**/weights/*.json"))))


def code_digest():
    """Digest the code of the agents and the pricing, without its comments and docstrings."""
    files = sorted([*ROOT.glob("agents/**/*.py"), *ROOT.glob("fom_gym/pricing/*.py")])
    code = "".join(ast.unparse(ast.parse(file.read_text("utf-8"))) for file in files)
    return digest(re.sub(r'(?s)\s*""".*?"""', "", code))


def rounded(rewards):
    """Keep eight digits, and write whole numbers without a point."""
    return [json.loads(f"{reward:.8g}") for reward in rewards]


def finished_runs(folder, track):
    """Give each trained method's runs that every scenario has, by name."""
    for method in TRAINED:
        found = [
            {file.name for file in (folder / method / n).glob("*.zip")} for n in track.trained_on
        ]
        runs, started = sorted(set.intersection(*found)), set.union(*found)
        print(f"{method}: {len(runs)} runs", *(f"({n} is unfinished)" for n in started - {*runs}))
        yield from ((method, name, run) for name in track.trained_on for run in runs)


class Publication:
    """A track's record, which grows by one policy's rewards at a time."""

    def __init__(self, track, scored, workers):
        self.track, self.scored = track, scored
        self.play = partial(complete, sweep=Sweep(workers, store=scored / "pieces"), shown=False)
        self.targets = {target.name: target for target in as_targets(track.markets())}
        self.entries = {
            name: {
                "name": name,
                "digests": trace_digests(target, OPTIONS),
                "rewards": {},
                "steps": {},
            }
            for name, target in self.targets.items()
        }
        self.marks = {key: [] for key in MARKS}

    def played(self, method, policy, names, source):
        key = json.dumps([source, [self.entries[name]["digests"] for name in names]])
        file = self.scored / f"{method}-{digest(key)}.json"
        if not file.exists():
            print(f"Playing {method}: {policy}", flush=True)
            if isinstance(policy, Path):
                from fom_gym.sb3 import load_policy

                policy = load_policy(policy)
            targets = [self.targets[name] for name in names]
            known = {n: self.entries[n]["opt"] for n in names if "opt" in self.entries[n]}
            arguments = targets, OPTIONS, None, self.play, self.track, known
            write_text(file, json.dumps(suite_record({method: policy}, *arguments)))
        return json.loads(file.read_text())

    def add(self, method, policy, names, source):
        record = self.played(method, policy, names, source)
        for part in record["scenarios"]:
            entry = self.entries[part["name"]]
            entry.setdefault("opt", rounded(part["opt"]))
            entry["rewards"].setdefault(method, []).extend(map(rounded, part["rewards"][method]))
            counts = np.add(entry["steps"].get(method, 0), part["steps"][method])
            entry["steps"][method] = counts.tolist()
            for remark in part["remarks"]:
                print(f"{method} on {part['name']}: {remark}")
        for key, methods in self.marks.items():
            methods += [name for name in record[key] if name not in methods]


def publish(track, folder, logs, workers):
    publication = Publication(track, folder / ".scored", workers)
    everywhere = list(publication.targets)
    for agent in AGENTS:
        publication.add(agent, agent, everywhere, code_digest() + weights_digest())
    lines = re.findall(r"([^/\s]+/[^/\s]+/[^/\s]+\.zip): (\d+) s", " ".join(logs))
    logged, curves, seconds = dict(lines), {}, {}
    for method, name, run in finished_runs(folder, track):
        file = folder / method / name / run
        publication.add(
            method, file, everywhere if track.is_unseen else [name], digest(file.read_bytes())
        )
        curve = [[int(s), round(r, 4)] for s, r in read_curve(file.with_suffix(".csv"))]
        curves.setdefault(method, {}).setdefault(MEAN if track.is_unseen else name, []).append(
            curve
        )
        if time := logged.get(f"{method}/{name}/{run}"):
            seconds.setdefault(method, []).append(int(time))
        else:
            print(f"No log has the seconds of {file}")
    record = {
        "track": track.name,
        "seed": OPTIONS.seed,
        "versions": versions() | {"LEARNED's weights": weights_digest()},
        **publication.marks,
        "seconds": {method: round(fmean(times)) for method, times in seconds.items()},
        "curves": curves,
        "scenarios": list(publication.entries.values()),
    }
    file = ROOT / "fom_gym" / "experiments" / f"track_{track.name}.json"
    write_document(file, "suite", FORMAT_VERSION, record)


def rewrite_leaderboard(track):
    page, suites = ROOT / "docs" / "leaderboard.md", leaderboard.track_suites()
    before, rest = page.read_text("utf-8").split(leaderboard.TRACKS_HEADING)
    after = rest[rest.index(leaderboard.AGENTS_HEADING) :]
    write_text(page, f"{before}{leaderboard.tracks_section(suites)}\n\n{after}")
    suites[track].plot(page.parent / "img" / f"track-{track}.png")
    print(suites[track])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("track", choices=TRACKS)
    parser.add_argument("folder", type=Path, help="rl.py's --out")
    parser.add_argument("--logs", nargs="+", type=Path, default=[], help="what rl.py printed")
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    logs = [file.read_text() for file in options.logs]
    publish(TRACKS[options.track], options.folder, logs, options.workers)
    rewrite_leaderboard(options.track)
