"""A callback that logs a model's ratio to the hindsight optimum as it trains."""

from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from ..._checks import whole
from ...evaluation.policies import as_player
from ...evaluation.validation import Validation
from ...kit.estimates import Estimate
from .policy import ModelPolicy


class RatioCallback(BaseCallback):
    """Log the model's ratio beside a baseline's, every so many steps and when training ends.

    It plays a copy of the model on the traces of ``fom_gym.Validation``, so you may choose a model
    by it. Training runs as it would without it.

    Parameters
    ----------
    instance
        What ``Validation`` takes, such as an ``Instance``, an env id or a generator of instances.
        By default it is the instance in the first training env when training starts.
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

    Examples
    --------
    >>> from stable_baselines3 import PPO
    >>> from fom_gym.sb3 import make_vec_env
    >>> model = PPO("MlpPolicy", make_vec_env("Tiny", slots=4), n_steps=64)
    >>> callback = RatioCallback(episodes=2, baseline="GRD")
    >>> model.learn(64, callback=callback).num_timesteps == callback.history[-1]["steps"]
    True
    """

    def __init__(
        self,
        instance: Any = None,
        every: int = 50_000,
        episodes: int = 10,
        seed: int = 0,
        baseline: str = "SAM",
        verbose: int = 0,
    ):
        super().__init__(verbose)
        self._draws = whole("episodes", episodes, 1), whole("seed", seed)
        self._validation = None if instance is None else Validation(instance, *self._draws)
        self.instance = self._validation.instances[0] if self._validation else None
        self.every, self.baseline = whole("every", every, 1), baseline
        self.history: list[dict[str, float]] = []
        self._agent = as_player(baseline)

    def _on_training_start(self) -> None:
        self._policy()  # refuse a model that cannot be played before it trains
        if self.instance is None:
            if not self.training_env.has_attr("instance"):
                raise ValueError("the training env has no instance; give RatioCallback one")
            self.instance = self.training_env.get_attr("instance", 0)[0]
        if self._validation is None or self.instance != self._validation.instances[0]:
            self._validation = Validation(self.instance, *self._draws)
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
        env = self._validation and self._validation._target.wrapped_env
        return ModelPolicy(self.model, env=env, mask=self.locals.get("use_masking"))

    def _ratio(self, policy: Any) -> Estimate:
        assert self._validation is not None  # training has started
        return self._validation.ratio(policy)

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
