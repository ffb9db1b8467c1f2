"""A callback that logs a model's ratio to the hindsight optimum as it trains."""

from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from ..._checks import whole
from ...evaluation.evaluate import evaluate
from ...evaluation.policies import as_player
from ...evaluation.run.targets import as_target
from ...kit.estimates import Estimate
from ...kit.seeds import derive_seeds
from ...model.instance import Instance, lent
from .policy import ModelPolicy


class RatioCallback(BaseCallback):
    """Log the model's ratio beside a baseline's, every so many steps and when training ends.

    It plays a copy of the model on validation traces of its own, which are neither training's nor
    ``evaluate``'s, so you may choose a model by it. Training runs as it would without it.

    Parameters
    ----------
    instance
        An ``Instance`` or an env id. By default it is the one in the first training env when
        training starts.
    every
        The steps between measurements, counted over all envs.
    episodes, seed
        How many validation traces to draw, and which.
    baseline
        The name of the agent to compare with.
    verbose
        1 also prints a line for each measurement.

    Attributes
    ----------
    history
        A dictionary for each measurement: ``steps``, and ``ratio`` and ``baseline`` with the ends
        of their 95% intervals, such as ``ratio_low``. The logger gets them under ``validation/``,
        with the baseline's name in place of ``baseline``.
    """

    def __init__(
        self,
        instance: Instance | str | None = None,
        every: int = 50_000,
        episodes: int = 10,
        seed: int = 0,
        baseline: str = "SAM",
        verbose: int = 0,
    ):
        super().__init__(verbose)
        self._target = None if instance is None else as_target(instance, "instance")
        if self._target and self._target.varies:
            raise ValueError(
                f"{instance} draws a new instance each episode; give one to measure on"
            )
        self.instance = self._target and lent(self._target.instance)
        self.every, self.baseline = whole("every", every, 1), baseline
        self.history: list[dict[str, float]] = []
        stream = -1 - whole("seed", seed)  # agents that tune themselves use the streams from 0 up
        self._seeds = derive_seeds("tuning", stream, whole("episodes", episodes, 1))
        self._agent = as_player(baseline)

    def _on_training_start(self) -> None:
        self._policy()  # refuse a model that cannot be played before it trains
        if self.instance is None:
            if not self.training_env.has_attr("instance"):
                raise ValueError("the training env has no instance; give RatioCallback one")
            self.instance = self.training_env.get_attr("instance", 0)[0]
        self._traces = [self.instance.sample(seed) for seed in self._seeds]
        self._baseline_ratio = self._ratio(self._agent)
        self._measured_at = self.num_timesteps

    def _on_step(self) -> bool:
        if self.num_timesteps // self.every > self._measured_at // self.every:
            self._measure()
        return True

    def _on_training_end(self) -> None:
        if self.history and self.history[-1]["steps"] == self.num_timesteps:
            self.history.pop()  # that one came before the last update
        self._measure()

    def _policy(self) -> ModelPolicy:
        env = self._target and self._target.wrapped_env
        return ModelPolicy(self.model, env=env, mask=self.locals.get("use_masking"))

    def _ratio(self, policy: Any) -> Estimate:
        target: Any = self._target or self.instance
        report = evaluate({"policy": policy}, target, traces=self._traces, lp=False, progress=False)
        return report["policy"].ratio

    def _measure(self) -> None:
        self._measured_at = steps = self.num_timesteps
        ratio, baseline = self._ratio(self._policy()), self._baseline_ratio
        ours = _entries("ratio", ratio)
        self.history.append({"steps": steps} | ours | _entries("baseline", baseline))
        for key, value in (ours | _entries(self.baseline, baseline)).items():
            self.logger.record(f"validation/{key}", value)
        self.logger.record("time/total_timesteps", steps, exclude="tensorboard")
        self.logger.dump(steps)
        if self.verbose:
            print(f"{steps:>11,} steps: ratio {ratio}, {self.baseline} {baseline}", flush=True)


def _entries(name: str, estimate: Estimate) -> dict[str, float]:
    low, high = estimate.ci
    return {name: estimate.value, f"{name}_low": low, f"{name}_high": high}
