"""Nothing is shared between policies, and nothing is dropped on the way to a file or a console."""

import io
import os
import stat
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from support import run_agent, small_instance

import fom_gym
from fom_agents import RCP, SAM

INSTANCE = small_instance(4)


def scribble(array):
    """Write to a read-only array, as a PyTorch view of it can."""
    array.flags.writeable = True
    array[...] = np.flip(array) / 3


def rewards(report):
    return {name: result.rewards.tolist() for name, result in report.items() if name != "vandal"}


def test_no_policy_changes_what_others_see():
    mine = fom_gym.scenario("Tiny", horizon=50, prize=7)

    class Vandal:
        def reset(self, instance, seed):
            for each in (instance, mine, fom_gym.scenario("Tiny")):
                for array in (each.weights, each.arrival_probs, each.mean_sojourn_steps):
                    scribble(array)
                scribble(fom_gym.solve_lp(each).alpha)
                scribble(fom_gym.theory.priority_values(each))

        def act(self, obs, info):
            return 0

    class Reader:
        def reset(self, instance, seed):
            self.is_heavy = instance.weights > 3

        def act(self, obs, info):
            return int(self.is_heavy[tuple(info["types"][:2])])

    others = {"SAM": "SAM", "BAT": "BAT", "reader": Reader()}
    for target in (mine, "Tiny"):
        before = fom_gym.evaluate(others, target, 2)
        beside = fom_gym.evaluate({"vandal": Vandal()} | others, target, 2)
        after = fom_gym.evaluate(others, target, 2)
        assert rewards(before) == rewards(beside) == rewards(after)
        assert (before.lp, *before.opt) == (after.lp, *after.opt)
    assert fom_gym.scenario("Tiny").weights.max() == 6


class Counter:
    """Matches every third arrival, by its own count."""

    def reset(self, instance, seed):
        self.count = 0

    def act(self, obs, info):
        self.count += 1
        return int(self.count % 3 == 0)


@pytest.mark.parametrize("kind", [RCP, Counter])
def test_one_policy_in_two_threads_gives_the_serial_figures(kind):
    policy, long = kind(), INSTANCE.replace(horizon=1500)

    def run(episodes):
        return rewards(fom_gym.evaluate({"one": policy}, long, episodes, lp=False))

    counts = (8, 2, 8, 3)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(run, counts)) == list(map(run, counts))


def test_one_agent_in_two_step_loops():
    agent, both, long = RCP(), threading.Barrier(2), INSTANCE.replace(horizon=1500)

    def run(seed):
        both.wait()
        return run_agent(agent, long, seed)

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(run, (0, 1))) == [run_agent(RCP(), long, seed) for seed in (0, 1)]


def test_a_setting_changed_between_episodes_is_honoured():
    agent = SAM(0.1)
    first = run_agent(agent, INSTANCE)
    agent.gamma = 1.0
    assert run_agent(agent, INSTANCE) == run_agent(SAM(1.0), INSTANCE) != first


def test_a_callable_objects_reset_is_called():
    class Called:
        reset, __call__ = Counter.reset, Counter.act

    report = fom_gym.evaluate([Called(), Counter()], INSTANCE.replace(horizon=50), 3)
    assert rewards(report)["Called"] == rewards(report)["Counter"]


def test_a_study_keeps_every_report(tmp_path):
    reports = [fom_gym.evaluate("GRD", small_instance(seed), 2) for seed in (4, 5, 7)]
    fom_gym.Study(reports).save(tmp_path / "study.json")
    study = fom_gym.Study.load(tmp_path / "study.json")
    assert list(study) == ["instance", "instance (2)", "instance (3)"]
    assert list(map(rewards, study.values())) == list(map(rewards, reports))
    assert list(fom_gym.Study(dict(zip("abc", reports, strict=True)))) == ["a", "b", "c"]
    assert len(fom_gym.evaluate_many("GRD", ["OneThird", "fom_gym/OneThird-v0"], 1)) == 2
    with pytest.raises(ValueError, match="two instances are named '1'"):
        fom_gym.evaluate_many("GRD", {1: INSTANCE, "1": INSTANCE})


def test_a_series_is_read_by_label():
    instances = pd.Series({"b": "OneThird", "a": INSTANCE})
    study = fom_gym.evaluate_many(pd.Series({"greedy": "GRD"}), instances, 2)
    assert (list(study), list(study["a"])) == (["b", "a"], ["greedy"])


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_any_console_can_print_a_report(encoding, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    study = fom_gym.evaluate_many({"SAM": "SAM", "策": "GRD"}, {"市": "Tiny"}, 2)
    print(study, study["市"].guarantee, flush=True)
    assert b"\\u7b56  " in sys.stdout.buffer.getvalue()


@pytest.mark.skipif(os.name != "posix", reason="it needs pipes and devices")
def test_a_pipe_is_written_to_and_stays_a_pipe(tmp_path):
    report, pipe = fom_gym.evaluate("GRD", INSTANCE, 2), tmp_path / "pipe"
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        report.to_csv(pipe)
        report.to_csv(tmp_path / "file")
        assert reader.read() == (tmp_path / "file").read_bytes()
    assert stat.S_ISFIFO(pipe.stat().st_mode)


@pytest.mark.skipif(os.name != "posix", reason="it needs /dev/stdout")
def test_standard_output_keeps_what_was_printed(tmp_path):
    line = [sys.executable, "-m", "fom_gym", "evaluate", "OneThird", "--agent", "GRD"]
    with (tmp_path / "out").open("w") as out:
        subprocess.run([*line, "--csv", "/dev/stdout"], stdout=out, check=True)
    lines = (tmp_path / "out").read_text().splitlines()
    assert lines[0].startswith("GRD earns 1.000") and lines[-1].startswith("OneThird,GRD,")
