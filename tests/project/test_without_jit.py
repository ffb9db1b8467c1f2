"""With NUMBA_DISABLE_JIT=1 every kernel runs as plain Python, and gives the same figures."""

import json
import os
import subprocess
import sys
from importlib.util import find_spec
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fom_gym
from fom_gym.evaluation.policies import agent_names
from fom_gym.oracles.ceiling import descent
from fom_gym.oracles.ceiling.effort import Effort

WEIGHTS, PROBS = [[0, 3, 1], [3, 1, 0], [1, 0, 2.5]], [0.5, 0.3, 0.2]
STEPS = fom_gym.Instance(WEIGHTS, PROBS, [2, stats.geom(0.3), stats.poisson(2)], 10)
TIMED = STEPS.replace(sojourns=[2, stats.expon(scale=2), stats.uniform(0, 4)], arrival_rate=1.3)
DAY = TIMED.replace(arrival_rate=None, schedule=fom_gym.Schedule([0, 4, 8], [1, 2]))
EVERYTHING = {"pairs": "any", "observation": "full", "announce": True}


def rollouts(instance, **keywords):
    env = fom_gym.FullyOnlineMatchingEnv(instance, **keywords)
    envs = fom_gym.FullyOnlineMatchingVectorEnv(2, instance, **keywords)
    env.reset(seed=0), envs.reset(seed=0)
    turns = [env.step(step % 2) for step in range(6)] + [env.fork(1).step(0)]
    turns += [envs.step([0, step % 2]) for step in range(15)]
    return np.concatenate([np.ravel(part) for turn in turns for part in turn[:3]]).tolist()


def log_ratio():
    log = pd.DataFrame({"time": np.arange(40) ** 1.2, "elo": np.arange(40) % 3 * 40.0})
    replay = fom_gym.logs.replay(log, time="time", rating="elo", tolerance=100, patience=6)
    return fom_gym.evaluate("GRD", replay.instance, traces=replay.traces)["GRD"].ecr


def learner_weights():
    from fom_gym.sb3 import tuned_ppo

    model = tuned_ppo(STEPS, n_envs=2, n_steps=8, batch_size=16, n_epochs=1).learn(16)
    return model.policy.parameters_to_vector().tolist()


@patch("fom_agents.common.simulation._TRACES", (2, 2))  # tuning would take minutes
@patch.multiple("fom_agents.learned.trial", _ARRIVALS=160, _ARRIVALS_A_TYPE=0, _PLAYS=2)
@patch("fom_agents.learned.temporal_differences._ARRIVALS", (80, 80, 80))
@patch.object(descent, "effort_for", lambda _: Effort(10, survey=2, descent=4, kept=2, check=0))
@patch.object(descent, "_is_lower", lambda *_: True)  # keep the charges, however poor
def figures():
    found = {"online_opt": fom_gym.online_opt(STEPS.replace(sojourns=2)).value, "log": log_ratio()}
    for name, instance in {"steps": STEPS, "timed": TIMED, "day": DAY}.items():
        found[f"env {name}"] = rollouts(instance, slots=2) + rollouts(instance, **EVERYTHING)
    crowded = STEPS.replace(sojourns=40, horizon=60)
    found["crowded"] = rollouts(crowded)
    found["optimum"] = fom_gym.prefix_opt(crowded, crowded.sample(0)).tolist()
    for name, instance in {"steps": STEPS, "timed": TIMED}.items():
        report = fom_gym.evaluate(agent_names(), instance, 2, progress=False)
        assert not report.failures
        found |= {f"{agent} {name}": report[agent].rewards.tolist() for agent in report}
    found["ceiling"] = fom_gym.online_bound(STEPS, 2, progress=False).value
    return found | ({"tuned_ppo": learner_weights()} if find_spec("sb3_contrib") else {})


@pytest.mark.filterwarnings("ignore")
def test_plain_python_gives_the_compiled_figures():
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    with subprocess.Popen(
        [sys.executable, __file__], env=variables, stdout=subprocess.PIPE
    ) as plain:
        compiled = figures()
        found = json.loads(plain.communicate()[0])
    assert found.keys() == compiled.keys()
    for name, value in compiled.items():
        rounding = 1e-4 if name in ("ceiling", "tuned_ppo") else 1e-12  # their sums are in float32
        assert found[name] == pytest.approx(value, abs=rounding), name


if __name__ == "__main__":
    print(json.dumps(figures()))
