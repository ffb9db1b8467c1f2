"""What the tests of sweeps share, on local processes, Dask and Ray."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy import stats

import fom_gym
from fom_gym.evaluation.policies import as_player
from fom_gym.kit.agent import identity_of
from fom_gym.sweeps.digest import digests

WEIGHTS = [[0, 3.1, 1.3], [3.1, 1.7, 0], [1.3, 0, 2.9]]
SMALL = fom_gym.Instance(WEIGHTS, [0.2, 0.5, 0.3], stats.geom(0.3), 30)


def run(policies, sweep=None, instance=SMALL, **settings):
    settings = {"episodes": 6, "batch_size": 2} | settings
    return fom_gym.evaluate(policies, instance, sweep=sweep, **settings)


def identify(policy):
    return digests([identity_of(as_player(policy).policy)])[0]


def numbers(report):
    """Give all of a report that does not depend on the clock."""
    played = {name: result.outcome[:4] for name, result in report.items()}
    return report.opt.tolist(), report.lp, played


def mixed_policies():
    least = 2
    return {"SAM": "SAM", "BAT": "BAT", "patient": lambda obs, info: int(info["ages"][1] >= least)}


class Greedy:
    """Notes in a folder the process of each set-up, which it does once."""

    def __init__(self, folder):
        self.folder, self.ready = Path(folder), False

    def reset(self, instance, seed):
        if not self.ready:
            with (self.folder / "set-ups").open("a") as file:
                file.write(f"{os.getpid()}\n")
        self.ready = True

    def act(self, obs, info):
        return int(info["action_mask"][1])


class Fatal(Greedy):
    """Kills the worker that runs it in mid-episode: the first one only, or every one."""

    def __init__(self, folder, always=False):
        super().__init__(folder)
        self.always, self.parent = always, os.getpid()

    def act(self, obs, info):
        if info["time"] == 9 and os.getpid() != self.parent and (self.always or self._is_first()):
            os.kill(os.getpid(), signal.SIGKILL)
        return super().act(obs, info)

    def _is_first(self):
        try:
            (self.folder / "killed").mkdir()
        except FileExistsError:
            return False
        return True


def check_same_results_and_one_set_up_a_worker(sweep, folder):
    # Its 1.3 MB of weights take the path for large arguments.
    large = fom_gym.Instance(
        np.pad(WEIGHTS, (0, 397)), np.pad(SMALL.arrival_probs, (0, 397)), 4, 30
    )
    report = run(mixed_policies() | {"greedy": Greedy(folder)}, sweep, large, episodes=16)
    processes = (folder / "set-ups").read_text().split()
    assert len(processes) == len(set(processes))
    assert str(os.getpid()) not in processes
    expected = run(mixed_policies() | {"greedy": Greedy(folder)}, None, large, episodes=16)
    assert numbers(report) == numbers(expected)


def check_a_killed_worker_changes_nothing(sweep, folder):
    policies = {"fatal": Fatal(folder)} | mixed_policies()
    report = run(policies, sweep)
    assert (folder / "killed").exists()
    assert numbers(report) == numbers(run(policies))


def command(*arguments):
    return [sys.executable, "-m", "fom_gym", "evaluate", *map(str, arguments)]


def check_an_edited_policy_file_reaches_the_workers(folder, *flags):
    SMALL.save(folder / "small.json")
    (folder / "mine.py").write_text("import rule\n\ndef act(obs, info):\n    return rule.pick()\n")
    usual = ["small.json", "--agent", "GRD", "--policy", "mine:act", "--json", "out.json"]
    for source, action in [("pick = lambda: 0", 0), ("def pick():\n    return 1", 1)]:
        (folder / "rule.py").write_text(source)
        line = command(*usual, "--episodes", 6, "--store", "pieces", *flags)
        done = subprocess.run(line, cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert "cannot be pickled" not in done.stderr
        expected = run({"GRD": "GRD", "act": lambda obs, info, action=action: action})
        assert numbers(fom_gym.Report.load(folder / "out.json")) == numbers(expected)
    assert "Reused 3 of 5 pieces" in done.stderr
