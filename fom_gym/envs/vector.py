"""The native vector environment, on the same kernels as the single one."""

import warnings
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from .. import scenarios
from .._arrays import Array, Bools, Floats, Info
from .._checks import whole
from ..limits import check_memory
from ..model.instance import Instance, generator
from ..model.trace import Trace
from ..sim.info import batch_info, split_info
from ..sim.observation import View
from . import frames
from .base import MarketEnv
from .source import EpisodeSource, InstanceOrGenerator, check_options, make_spaces, too_many_actions

_FEATURE_BYTES = 20  # in the space's bounds, and in two steps' observations and masks


class FullyOnlineMatchingVectorEnv(MarketEnv, VectorEnv[Array, Array, Array]):
    """Many markets stepped in one call. ``gym.make_vec(id, n)`` returns it.

    Under ``reset(seed=s)``, sub-env i equals a single env under seed s + i, across episode ends.
    ``reset`` takes the options ``reset_mask`` (a bool for each sub-env) and ``trace`` (one for all
    or a list).

    Parameters
    ----------
    num_envs
        The number of markets.
    instance, pairs, slots, strict, render_mode, observation, announce, scenario, **recipe
        As for ``FullyOnlineMatchingEnv``.
    autoreset_mode
        Any of Gymnasium's three.
    max_episode_steps
        Truncates episodes as ``TimeLimit`` does.

    Examples
    --------
    >>> import gymnasium as gym
    >>> envs = gym.make_vec("fom_gym/Tiny-v0", 8, slots=4)
    >>> obs, info = envs.reset(seed=0)
    >>> obs, rewards, terminated, truncated, info = envs.step(info["action_mask"][:, 1])
    >>> obs.shape
    (8, 18)
    """

    metadata: dict[str, Any] = frames.METADATA

    def __init__(
        self,
        num_envs: int = 1,
        instance: InstanceOrGenerator | None = None,
        pairs: str = "newcomer",
        slots: int | None = None,
        strict: bool = False,
        render_mode: str | None = None,
        *,
        observation: str = "basic",
        announce: bool = False,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        scenario: str = scenarios.DEFAULT,
        **recipe: Any,
    ):
        self.num_envs = count = whole("num_envs", num_envs, 1)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = frames.check_mode(render_mode)
        self._source = EpisodeSource(instance, scenario, recipe)
        settings = {"pairs": pairs, "observation": observation, "announce": announce}
        self._open(self._source.markets(count, strict, slots, **settings))
        if slots is None and (advice := too_many_actions(self._markets)):
            warnings.warn(advice, RuntimeWarning, stacklevel=2)
        subject = f"{count:,} observations of {self.features.size:,} features"
        check_memory(
            _FEATURE_BYTES * count * self.features.size, subject, "use fewer envs or slots"
        )
        self.single_observation_space, self.single_action_space = make_spaces(self._markets)
        self.observation_space = batch_space(self.single_observation_space, count)
        self.action_space = batch_space(self.single_action_space, count)
        self._instances = [self._source.first] * count
        self._generators: list[np.random.Generator] = []
        self._finished: list[int] = []  # the sub-envs that wait for a reset
        self._earned, self._steps = np.zeros(count), np.zeros(count, np.int64)
        self._traces: dict[int, Trace] | None = None  # by sub-env, once ``_keep_episodes`` asks
        self._ended: dict[int, tuple[Instance, Trace, float]] = {}  # with the reward earned
        unlimited = max_episode_steps in (None, -1)  # as gym.make reads it
        self._limit = 0 if unlimited else whole("max_episode_steps", max_episode_steps, 1)
        self._marks: list[str] = []  # Gymnasium's keys for the sub-envs that have each key
        self._all_true, self._all_false = np.ones(count, np.bool_), np.zeros(count, np.bool_)

    @property
    def instances(self) -> tuple[Instance, ...]:
        """The instance in play in each sub-env."""
        return tuple(self._instances)

    @property
    def instance(self) -> Instance:
        """The instance in play, where all sub-envs share one."""
        if any(instance is not self._instances[0] for instance in self._instances):
            raise AttributeError("the sub-envs play different instances; use instances")
        return self._instances[0]

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, Info]:
        chosen = check_options(options, "reset_mask", "trace")
        rows = self._rows_of(chosen.get("reset_mask"))
        if not isinstance(seed, Sequence | np.ndarray | None):
            super().reset(seed=(first := whole("seed", seed)))
            seed = range(first, first + self.num_envs)
        seeds, traces = self._each("seed", seed), self._each("trace", chosen.get("trace"))
        generators = list(self._generators) or [generator(None) for _ in rows]
        for i in rows:
            if seeds[i] is not None:
                generators[i] = generator(seeds[i])
        episodes = [self._episode(generators[i], traces[i]) for i in rows]
        self._generators = generators
        for i, episode in zip(rows, episodes, strict=True):
            self._start(i, *episode)
        self._finished = sorted(set(self._finished).difference(rows))
        view = self._markets.observe()
        self._marks = [f"_{key}" for key in batch_info(view)]
        return view.obs, self._info(view)

    def _rows_of(self, reset_mask: Any) -> list[int]:
        if reset_mask is None:
            return list(range(self.num_envs))
        mask = np.asarray(reset_mask)
        if mask.dtype != np.bool_ or mask.shape != (self.num_envs,):
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, got {reset_mask!r}")
        if not mask.all():
            self._check_started("a partial reset")
        return list(np.flatnonzero(mask).tolist())

    def _each(self, field: str, value: Any) -> Sequence[Any]:
        if not isinstance(value, Sequence | np.ndarray):
            return [value] * self.num_envs
        if len(value) != self.num_envs:
            raise ValueError(f"{field} has {len(value)} entries for {self.num_envs} envs")
        return list(value)

    def _episode(
        self, random: np.random.Generator, trace: Trace | None
    ) -> tuple[Instance, Trace | None]:
        """Give an episode's instance, and its checked trace or None if it is still to be drawn."""
        if trace is None:
            return self._source.instance_for(random), None
        return self._source.episode(random, trace)

    def _keep_episodes(self) -> None:
        """Keep the episodes that start from now on, and put them in ``_ended`` as they end."""
        self._traces = self._traces or {}

    def _start(self, i: int, instance: Instance, trace: Trace | None) -> None:
        if self._traces is not None:
            trace = instance.sample(self._generators[i]) if trace is None else trace
            self._traces[i] = trace
        if trace is None:
            self._markets.draw(i, instance, self._generators[i])
        else:
            self._markets.load(i, instance, trace)
        self._instances[i], self._earned[i], self._steps[i] = instance, 0.0, 0

    def _restart(self, rows: list[int]) -> View:
        for i in rows:
            self._start(i, self._source.instance_for(self._generators[i]), None)
        return self._markets.observe()

    def step(self, actions: Any) -> tuple[Array, Floats, Bools, Bools, Info]:
        self._check_started("step")
        if self._finished and self.autoreset_mode is AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded(
                f"step was called after the episode's end in envs {self._finished}; "
                'reset them with options={"reset_mask": ...}'
            )
        actions = self._markets.as_actions(actions)
        if self._finished and self._limit:  # a truncated market would still act on them
            actions = actions.copy()
            actions[self._finished] = 0
        view, rewards, ended, endings = self._markets.step(actions)
        if self.render_mode is not None or self._traces:
            self._earned += rewards
        if endings and self._traces:
            rows = self._traces.keys() & np.flatnonzero(ended).tolist()
            self._ended = {i: (self._instances[i], self._traces[i], self._earned[i]) for i in rows}
        done, truncated = ended, self._all_false.copy()
        if self._limit:
            self._steps += 1
            truncated = self._steps == self._limit
            ended[self._finished] = truncated[self._finished] = False
            done = ended | truncated
            endings = int(done.sum())
        if self._finished:
            view = self._restart(self._finished)
        self._finished = np.flatnonzero(done).tolist() if endings else []
        final: Info = {}
        if endings and self.autoreset_mode is AutoresetMode.SAME_STEP:
            final = self._final_info(view, done)
            view, self._finished = self._restart(self._finished), []
        return view.obs, rewards, ended, truncated, self._info(view, final)

    def _info(self, view: View, extra: Info | None = None) -> Info:
        info, present = batch_info(view), self._all_true.copy()
        for mark in self._marks:
            info[mark] = present
        return info | extra if extra else info

    def _final_info(self, view: View, ended: Bools) -> Info:
        observations = np.full(self.num_envs, None, object)
        for i in np.flatnonzero(ended):
            observations[i] = view.obs[i]
        info = batch_info(view)
        for values in info.values():
            values[~ended] = 0
        info |= {mark: ended.copy() for mark in self._marks}
        flags = {"_final_obs": ended.copy(), "_final_info": ended.copy()}
        return {"final_obs": observations, "final_info": info} | flags

    def action_masks(self) -> Bools:
        """Tell which actions are legal now, a row for each sub-env."""
        self._check_started("action_masks")
        return self._markets.observe().mask.view(np.bool_)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        self._check_started("render")
        infos = split_info(batch_info(self._markets.observe()), slice(None))
        return tuple(
            frames.draw(self.render_mode, instance, infos[i], self._earned[i])
            for i, instance in enumerate(self._instances)
        )

    def _check_started(self, call: str) -> None:
        if not self._generators:
            raise gym.error.ResetNeeded(f"{call} was called before reset")
