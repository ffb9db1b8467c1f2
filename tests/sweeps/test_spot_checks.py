"""Stored pieces are reused only if a replay agrees with them."""

import secrets
import sys
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support import ID
from sweep_support import SMALL, numbers, run

import fom_gym
from fom_gym import Instance, Sweep
from fom_gym.evaluation.policies import agent_factory, agent_names
from fom_gym.evaluation.run import jobs
from fom_gym.kit.agent import is_self_contained
from fom_gym.sweeps.installed import package_stamp

LONG = SMALL.replace(horizon=500)


class Patient:
    """Reads from a file, which its identity does not cover, the age at which it matches."""

    def __init__(self, folder):
        self.folder = str(folder)

    def save(self, age, horizon="any"):
        Path(self.folder, f"age {horizon}").write_text(str(age))

    def reset(self, instance, seed):
        own = Path(self.folder, f"age {instance.horizon}")
        self.age = int((own if own.exists() else Path(self.folder, "age any")).read_text())

    def act(self, obs, info):
        return (info["action_mask"][..., 1] * (info["ages"][..., 1] >= self.age)).astype(int)[()]


class BatchedPatient(Patient):
    batched = True


@pytest.fixture
def sweep(tmp_path):
    Patient(tmp_path).save(0)
    return Sweep(store=tmp_path / "pieces")


@pytest.fixture
def played(monkeypatch):
    """List the number of episodes in each play."""
    sizes, play = [], jobs.play
    monkeypatch.setattr(jobs, "play", lambda *given: sizes.append(len(given[3])) or play(*given))
    return sizes


@pytest.mark.parametrize("kind", [Patient, BatchedPatient])
def test_a_changed_file_starts_that_policy_again(kind, sweep, tmp_path, capsys, played):
    first = run(["GRD", kind(tmp_path)], sweep, LONG)
    played.clear()
    assert run(["GRD", kind(tmp_path)], sweep, LONG).record == first.record
    assert played == [1] and "Starting again" not in capsys.readouterr().err
    kind(tmp_path).save(3)
    resumed = run(["GRD", kind(tmp_path)], sweep, LONG)
    assert sum(played) == 1 + 1 + 6
    assert numbers(resumed) == numbers(run(["GRD", kind(tmp_path)], None, LONG)) != numbers(first)
    said = capsys.readouterr().err
    assert said.count("Starting again on") == 1 and "Reused 7 of 10" in said


def test_a_change_that_leaves_the_reward_is_noticed(sweep, tmp_path):
    pairs_off = Instance([[1]], [1], 9, 8)

    class Late(Patient):
        def act(self, obs, info):
            return int(info["time"] >= 2 * self.age)

    first = run([Late(tmp_path)], sweep, pairs_off)["Late"]
    Late(tmp_path).save(2)
    resumed = run([Late(tmp_path)], sweep, pairs_off)["Late"]
    assert first.ecr == resumed.ecr == 1 and resumed.mean_wait.value > first.mean_wait.value


def test_a_change_on_a_rare_type_is_noticed(sweep, tmp_path):
    rare = Instance([[1, 0], [0, 0]], [0.9998, 0.0002], 1, 500)

    class Startled(Patient):
        def act(self, obs, info):
            return int(info["types"][0] == 0 or self.age)

    run([Startled(tmp_path)], sweep, rare, episodes=20, seed=1)
    Startled(tmp_path).save(1)
    resumed, right = (
        run([Startled(tmp_path)], s, rare, episodes=20, seed=1) for s in (sweep, None)
    )
    assert 0 < np.count_nonzero(rare.sample(resumed.trace_seeds[0]).types == 0) == 500
    assert any(1 in rare.sample(seed).types for seed in resumed.trace_seeds)
    assert numbers(resumed) == numbers(right)


def test_a_shorter_run_in_between_hides_nothing(sweep, tmp_path):
    run([Patient(tmp_path)], sweep, episodes=6)
    Patient(tmp_path).save(3)
    run([Patient(tmp_path)], sweep, episodes=2)
    assert numbers(run([Patient(tmp_path)], sweep)) == numbers(run([Patient(tmp_path)]))


def test_each_instance_is_checked(sweep, tmp_path):
    def rewards(sweep):
        family = [SMALL.replace(horizon=horizon) for horizon in (30, 31, 32)]
        study = fom_gym.evaluate_many([Patient(tmp_path)], family, 3, lp=False, sweep=sweep)
        return list(map(numbers, study.values()))

    first = rewards(sweep)
    Patient(tmp_path).save(3, horizon=31)
    assert rewards(sweep) == rewards(None) != first


def test_an_instance_for_each_episode_is_one_case(sweep, tmp_path, played):
    env = gym.make(ID, instance=lambda seed: LONG.replace(weights=LONG.weights + seed % 997))
    for _ in range(2):
        run([Patient(tmp_path)], sweep, env, lp=False)
    assert sum(played) == 6 + 1


def test_a_policy_whose_batch_plays_differently_is_still_resumed(sweep, capsys, played):
    def by_size(obs, info):
        return info["action_mask"][:, 1] * (len(obs) > 1)

    by_size.batched = True
    assert numbers(run([by_size], sweep, LONG)) == numbers(run([by_size], sweep, LONG))
    assert played == [2, 2, 2, 1, 2] and "Starting again" not in capsys.readouterr().err


def test_a_policy_that_ignores_its_seed_is_told_so(sweep, capsys):
    for _ in range(2):
        run([lambda obs, info: secrets.randbits(1)], sweep)
    assert "its seed does not decide its play" in capsys.readouterr().err


def test_a_failed_replay_reuses_nothing_and_loses_nothing(sweep, tmp_path, capsys):
    run(["GRD", Patient(tmp_path)], sweep)
    Patient(tmp_path).save("damaged")
    with pytest.warns(RuntimeWarning, match="'Patient' failed in reset of episode 0"):
        run(["GRD", Patient(tmp_path)], sweep)
    Patient(tmp_path).save(0)
    run(["GRD", Patient(tmp_path)], sweep)
    assert "Reused 10 of 10" in capsys.readouterr().err


def test_a_suite_is_checked(sweep, tmp_path):
    def ratio(sweep):
        suite = fom_gym.evaluate_suite({"m": [Patient(tmp_path)]}, {"s": SMALL}, 3, sweep=sweep)
        return suite.ratio("m", "s")

    first = ratio(sweep)
    Patient(tmp_path).save(3)
    assert ratio(sweep) == ratio(None) != first


def test_a_search_is_checked(sweep, tmp_path, short_search, capsys):

    def worst(sweep):
        found = fom_gym.worst_case(BatchedPatient(tmp_path), candidates=1, episodes=3, sweep=sweep)
        return found.instance, found.ratio

    first = worst(sweep)
    assert worst(sweep) == first and "Starting again" not in capsys.readouterr().err
    Patient(tmp_path).save(3)
    assert worst(sweep) == worst(None) != first


def test_an_instance_with_its_own_sample_gets_its_own_results(sweep, tmp_path):
    class Cut(Instance):
        def sample(self, seed=None):
            trace, longest = super().sample(seed), int((tmp_path / "age any").read_text())
            return fom_gym.Trace(trace.types, np.minimum(trace.sojourns, longest))

    given = SMALL.weights, SMALL.arrival_probs, 4, 30
    run(["SAM"], sweep, Instance(*given))
    for longest in (1, 2):
        Patient(tmp_path).save(longest)
        report = run(["SAM"], sweep, Cut(*given), ceiling=True)
        traces = map(Cut(*given).sample, report.trace_seeds)
        assert numbers(report) == numbers(run(["SAM"], None, Instance(*given), traces=traces))
    assert (report.ceiling, report.guarantee.value, report["SAM"].guarantee.value) == (None,) * 3
    assert "its own sample()" in report.guarantee.note


def test_built_in_agents_need_no_replay_unless_they_name_a_file():
    assert all(is_self_contained(agent_factory(name)()) for name in agent_names())
    assert not is_self_contained(agent_factory("LEARNED")("generalist"))


def test_a_packages_stamp_covers_any_number_of_files_also_in_a_zip(tmp_path, monkeypatch):
    def stamp(place, last):
        files = {f"stamped/deep/m{number}.py": "" for number in range(400)}
        files |= {"stamped/__init__.py": "", "stamped/deep/z.py": last}
        with zipfile.ZipFile(tmp_path / f"{place}.zip", "w") as archive:
            for name, text in files.items():
                archive.writestr(name, text)
            if place == "folder":
                archive.extractall(tmp_path / place)
        monkeypatch.syspath_prepend(tmp_path / (place if place == "folder" else f"{place}.zip"))
        try:
            return package_stamp.__wrapped__("stamped")
        finally:
            del sys.modules["stamped"]

    assert stamp("folder", "A = 1") == stamp("same", "A = 1") != stamp("edited", "A = 2")
