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
    derive_seeds,
    hindsight_opt,
    mixed_instance,
    ratio_of_sums,
    read_document,
    usual_stay,
    write_document,
)

from ..common.simulation import with_horizon
from .curriculum import BANK, training_instance
from .fit import RankingOptimizer
from .network import Network, initial_network, save_network, version_of
from .nodes import Inputs, ending_at, inputs_of
from .rollouts import Comparisons, collect, total_reward
from .versions import LATEST

CHECKPOINT_VERSION = LATEST.number  # a checkpoint has the version of its weights
_EPISODES = 8  # a round
_PASSES = 4  # over a round's comparisons
_RATE = 3e-3
_NOISE = 0.4  # a generalist's episode with larger advantages is scaled down, or it drowns the rest
_VALIDATION_TRACES = 8
_ARRIVALS = 3000  # in a training trace, at most
_WORK = 1200  # an episode's arrivals times its mean stay squared, in thousands, at most
_FEWEST, _STAYS = 400, 4  # but an episode has so many arrivals, and lasts so many stays


class PolicyIteration:
    """Train on one instance, or on those of ``curriculum`` if it is None.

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
        }
        seeds = derive_seeds("training", seed, _VALIDATION_TRACES + rounds * _EPISODES)
        self._validation_seeds, self._seeds = seeds[:_VALIDATION_TRACES], seeds[_VALIDATION_TRACES:]
        self._validation: list[tuple[Inputs, Instance, Trace, float]] = []
        self._inputs: dict[Instance, Inputs] = {}
        self._optimizer = RankingOptimizer(initial_network(np.random.default_rng(seed)))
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
            self._optimizer = RankingOptimizer.restored(body["learner"])
            points = np.array(body["curve"], float).tolist()  # null stands for NaN
            self.curve = [Estimate(value, (low, high)) for value, low, high in points]

    def _episode(self, seed: int) -> tuple[Inputs, Instance, Trace]:
        """Draw a training episode, shorter where a large pool makes each step slow."""
        version = version_of(self._optimizer.network)
        is_wide = version.trains_widely
        instance = self._instance or (
            training_instance(seed % BANK) if is_wide else mixed_instance(seed)
        )
        longest = instance.mean_sojourn_steps[instance.arrival_probs > 0].max()
        affordable = int(1000 * _WORK / max(usual_stay(instance), 1) ** 2)
        least = max(_FEWEST, int(_STAYS * longest) * is_wide)
        shorter = with_horizon(
            instance, min(instance.horizon, max(min(_ARRIVALS, affordable), least))
        )
        if is_wide and instance not in self._inputs:
            self._inputs[instance] = inputs_of(with_horizon(instance, instance.horizon), version)
        inputs = self._inputs[instance] if is_wide else inputs_of(shorter, version)
        trace = shorter.sample(seed + 1)  # ``seed`` itself may have drawn the instance
        return ending_at(inputs, shorter.horizon), shorter, trace

    def _collect(self, network: Network, seed: int) -> Comparisons:
        found = collect(network, *self._episode(seed), seed)
        if self._instance is None and version_of(network).trains_widely and len(found.advantages):
            noise = float(np.sqrt(np.mean(found.advantages**2)))
            found.advantages[:] *= min(_NOISE / noise, 1.0)
        return found

    def _validate(self) -> Estimate:
        """Give the mean ratio on a few fixed training traces. It chooses nothing."""
        if not self._validation:
            episodes = map(self._episode, self._validation_seeds)
            self._validation = [(*each, hindsight_opt(*each[1:]).value) for each in episodes]
        network = self._optimizer.network
        ratios = [
            total_reward(network, inputs, instance, trace) / opt
            for inputs, instance, trace, opt in self._validation
            if opt
        ]
        return ratio_of_sums(np.array(ratios), np.ones(len(ratios)), 0, 1)

    def run_round(self) -> None:
        """Collect comparisons under the current network, learn from them and save a checkpoint."""
        torch.set_num_threads(1)  # the batches are small, and sums then keep one order
        curve, done, network = (
            self.curve or [self._validate()],
            self.rounds_done,
            self._optimizer.network,
        )
        seeds = self._seeds[done * _EPISODES : (done + 1) * _EPISODES]
        threads = joblib.Parallel(self._workers, backend="threading", batch_size=1)
        parts = threads(joblib.delayed(self._collect)(network, seed) for seed in seeds)
        data = Comparisons(*map(np.concatenate, zip(*parts, strict=True)))
        random = np.random.default_rng([self._seed, done])
        for _ in range(_PASSES):
            self._optimizer.learn(data, _RATE * min(1.5 * (1 - done / self.rounds), 1), random)
        self.curve = [*curve, self._validate()]
        points = [[None if np.isnan(x) else x for x in (p.value, *p.ci)] for p in self.curve]
        settings = self._settings | {"weights_version": version_of(network).number}
        body = {"settings": settings, "curve": points, "learner": self._optimizer.stored()}
        write_document(self._checkpoint, "checkpoint", version_of(network).number, body)

    def save_weights(self, command: str) -> None:
        record: dict[str, Any] = {
            "command": command,
            "method": "policy iteration on paired rollouts",
            "episodes": self.rounds_done * _EPISODES,
            "versions": {"fom-gym": __version__, "torch": str(torch.__version__)},
        }
        save_network(self.weights_path, self._optimizer.network, record)
