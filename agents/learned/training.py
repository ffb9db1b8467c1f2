"""A training run: rounds of policy iteration, with a checkpoint after each."""

from pathlib import Path
from typing import Any

import joblib
import numpy as np
import torch

from fom_gym.kit import (
    Estimate,
    Instance,
    Trace,
    __version__,
    default_slots,
    derive_seeds,
    hindsight_opt,
    mixed_instance,
    ratio_of_sums,
    read_document,
    usual_stay,
    write_document,
)

from .fit import Learner
from .network import FORMAT_VERSION, Network, initial_network, save_network
from .rollouts import Comparisons, collect, total_reward

CHECKPOINT_VERSION = 1
_EPISODES = 8  # a round
_PASSES = 4  # over a round's comparisons
_RATE = 3e-3
_VALIDATION_TRACES = 8
_ARRIVALS = 3000  # in a training trace, at most
_WORK = 1200  # an episode's arrivals times its mean stay squared, in thousands, at most


class Training:
    """Train on one instance, or on a new random instance each episode if it is None.

    A run goes on from the checkpoint in ``folder``, and ends as it would have without the pause.
    The result does not depend on ``workers``, the number of threads.
    """

    def __init__(
        self, instance: Instance | None, folder: Path, rounds: int, seed: int, workers: int
    ):
        self.rounds, self._instance, self._seed, self._workers = rounds, instance, seed, workers
        self.weights_path, self._checkpoint = folder / "weights.json", folder / "checkpoint.json"
        self._settings = {
            "instance": instance.fingerprint if instance else "random",
            "rounds": rounds,
            "seed": seed,
            "weights_version": FORMAT_VERSION,
        }
        seeds = derive_seeds("training", seed, _VALIDATION_TRACES + rounds * _EPISODES)
        self._validation_seeds, self._seeds = seeds[:_VALIDATION_TRACES], seeds[_VALIDATION_TRACES:]
        self._validation: list[tuple[Instance, Trace, float]] = []
        self._learner = Learner(initial_network(np.random.default_rng(seed)))
        self.curve: list[Estimate] = []  # before the first round, and after each
        if self._checkpoint.exists():
            self._resume()

    @property
    def rounds_done(self) -> int:
        return max(len(self.curve) - 1, 0)

    def _resume(self) -> None:
        keys = ["settings", "curve", "learner"]
        with read_document(self._checkpoint, "checkpoint", CHECKPOINT_VERSION, keys) as body:
            for key, value in self._settings.items():
                if body["settings"][key] != value:
                    raise ValueError(
                        f"it is from a run whose {key} is {body['settings'][key]}, not {value}; "
                        "repeat that run's command, or choose another folder"
                    )
            self._learner = Learner.restored(body["learner"])
            points = np.array(body["curve"], float).tolist()  # null stands for NaN
            self.curve = [Estimate(value, (low, high)) for value, low, high in points]

    def _episode(self, seed: int) -> tuple[Instance, Trace]:
        """Draw a training episode, shorter where a large pool makes each step slow."""
        instance = self._instance or mixed_instance(seed)
        affordable = int(1000 * _WORK / max(usual_stay(instance), 1) ** 2)
        horizon = min(instance.horizon, _ARRIVALS, max(affordable, 400))
        if horizon != instance.horizon:
            instance = instance.replace(horizon=horizon)
        return instance, instance.sample(seed + 1)  # ``seed`` itself may have drawn the instance

    def _collect(self, network: Network, seed: int) -> Comparisons:
        instance, trace = self._episode(seed)
        return collect(network, instance, trace, default_slots(instance), seed)

    def _validate(self) -> Estimate:
        """Give the mean ratio on a few fixed training traces. It chooses nothing."""
        if not self._validation:
            episodes = map(self._episode, self._validation_seeds)
            self._validation = [(*each, hindsight_opt(*each).value) for each in episodes]
        network = self._learner.network
        ratios = [
            total_reward(network, instance, trace, default_slots(instance)) / opt
            for instance, trace, opt in self._validation
            if opt
        ]
        return ratio_of_sums(np.array(ratios), np.ones(len(ratios)), 0, 1)

    def run_round(self) -> None:
        """Collect comparisons under the current network, learn from them and save a checkpoint."""
        torch.set_num_threads(1)  # the batches are small, and sums then keep one order
        curve, done, network = (
            self.curve or [self._validate()],
            self.rounds_done,
            self._learner.network,
        )
        seeds = self._seeds[done * _EPISODES : (done + 1) * _EPISODES]
        threads = joblib.Parallel(self._workers, backend="threading", batch_size=1)
        parts = threads(joblib.delayed(self._collect)(network, seed) for seed in seeds)
        data = Comparisons(*map(np.concatenate, zip(*parts, strict=True)))
        random = np.random.default_rng([self._seed, done])
        for _ in range(_PASSES):
            self._learner.learn(data, _RATE * min(1.5 * (1 - done / self.rounds), 1), random)
        self.curve = [*curve, self._validate()]
        points = [[None if np.isnan(x) else x for x in (p.value, *p.ci)] for p in self.curve]
        body = {"settings": self._settings, "curve": points, "learner": self._learner.stored()}
        write_document(self._checkpoint, "checkpoint", CHECKPOINT_VERSION, body)

    def save_weights(self, command: str) -> None:
        record: dict[str, Any] = {
            "command": command,
            "method": "policy iteration on paired rollouts",
            "episodes": self.rounds_done * _EPISODES,
            "versions": {"fom-gym": __version__, "torch": str(torch.__version__)},
        }
        save_network(self.weights_path, self._learner.network, record)
