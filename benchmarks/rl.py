"""Train the leaderboard's RL methods, each run on one core. A run that is saved is not repeated.

    python benchmarks/rl.py [--track hard] [--methods ...] [--steps N] [--out runs/hard]
    fom-gym suite runs/hard --track hard

The stock methods are the libraries' own classes and networks, on the default env.
"""

import argparse
import csv
import time
from itertools import product
from pathlib import Path
from statistics import fmean

import joblib
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN
from stable_baselines3.common.logger import Logger

from fom_gym import small_instance
from fom_gym.experiments.tracks import TRACKS
from fom_gym.sb3 import RatioCallback, make_vec_env, tuned_ppo

VALIDATION = range(10**12, 10**12 + 4)  # a small market of each kind; an env draws below 2**32
APART = 1000  # env i of a model plays its seed + i, so near seeds would share their traces


def stock_env(scenario, count):
    if callable(scenario):
        return make_vec_env("FullyOnlineMatching", count, instance=scenario)
    return make_vec_env(scenario, count)


def stock_dqn(scenario, seed):
    return DQN(
        "MlpPolicy",
        stock_env(scenario, 32),
        gamma=0.95,
        learning_rate=lambda left: 1e-3 * left,
        batch_size=128,
        train_freq=2,
        target_update_interval=4000,
        buffer_size=200_000,
        exploration_final_eps=0.02,
        seed=seed * APART,
        device="cpu",
    )


def stock_maskable_ppo(scenario, seed):
    return MaskablePPO(
        "MlpPolicy",
        stock_env(scenario, 64),
        n_steps=128,
        batch_size=512,
        n_epochs=4,
        gamma=0.98,
        gae_lambda=0.9,
        learning_rate=lambda left: 2e-3 * left,
        seed=seed * APART,
        device="cpu",
    )


METHODS = {"DQN": stock_dqn, "MaskablePPO": stock_maskable_ppo, "tuned_ppo": tuned_ppo}


def train(method, scenario, seed, steps, out):
    file = out / method / scenario / f"seed{seed}.zip"
    if file.exists():
        return
    torch.set_num_threads(1)
    is_unseen, began = scenario == "unseen", time.process_time()
    model = METHODS[method](small_instance if is_unseen else scenario, seed)
    model.set_logger(Logger(None, []))
    rollout = model.n_envs * getattr(model, "n_steps", 1)
    markets = map(small_instance, VALIDATION) if is_unseen else [None]
    callbacks = [RatioCallback(market, every=steps // 8, episodes=5) for market in markets]
    model.learn(steps // rollout * rollout, callback=callbacks)  # whole rollouts, within the budget
    curve = [
        {"steps": points[0]["steps"], "ratio": fmean(point["ratio"] for point in points)}
        for points in zip(*(callback.history for callback in callbacks), strict=True)
    ]
    file.parent.mkdir(parents=True, exist_ok=True)
    with file.with_suffix(".csv").open("w", newline="") as stream:
        writer = csv.DictWriter(stream, ["steps", "ratio"])
        writer.writeheader()
        writer.writerows(curve)
    model.save(file.with_suffix(".part"))
    file.with_suffix(".part").replace(file)
    seconds, ratio = time.process_time() - began, curve[-1]["ratio"]
    print(f"{file}: {seconds:.0f} s of one core, validation ratio {ratio:.3f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--track", choices=TRACKS, default="classic")
    parser.add_argument("--scenarios", nargs="+", help="by default, the track's")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--steps", type=int, default=1_000_000)
    parser.add_argument("--workers", type=int, default=-1, help="by default, all cores")
    parser.add_argument("--out", type=Path, default=Path("runs/rl"))
    options = parser.parse_args()
    runs = product(
        options.seeds, options.methods, options.scenarios or TRACKS[options.track].trained_on
    )
    joblib.Parallel(options.workers)(
        joblib.delayed(train)(method, scenario, seed, options.steps, options.out)
        for seed, method, scenario in runs
    )
