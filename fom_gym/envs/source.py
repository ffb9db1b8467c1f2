"""Where an env's episodes come from: a fixed instance, or a new one each time."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from .. import scenarios
from .._files import unknown
from ..model.instance import Instance, lent
from ..model.trace import Trace
from ..sim.markets import Markets
from ..sim.settings import EnvSettings, observation_size
from ..sim.slots import default_slots
from .recorded_settings import record_settings
from .specs import read_instance

InstanceOrGenerator = Instance | Callable[[int], Instance]
_PROBES = 8  # instances from a generator that decide the default number of slots
_MANY_ACTIONS = 100_000
_USUAL_ROLLOUT = 2048  # steps of each env that Stable-Baselines3's PPO stores


class EpisodeSource:
    """Hand out each episode's instance and trace."""

    def __init__(self, instance: InstanceOrGenerator | None, scenario: str, recipe: dict[str, Any]):
        if instance is None:
            instance = scenarios.scenario(scenario, **recipe)
        elif recipe:
            keyword, value = next(iter(recipe.items()))
            raise TypeError(f"unknown keyword {keyword}={value!r} for an env given an instance")
        if isinstance(instance, Mapping):
            instance = read_instance(instance)
        if not (isinstance(instance, Instance) or callable(instance)):
            raise ValueError(
                "instance must be a fom_gym.Instance or a function from an integer seed to one, "
                f"got {instance!r}"
            )
        self._given, self.varies = instance, not isinstance(instance, Instance)
        self.first = self._instance(0)

    def _instance(self, seed: int) -> Instance:
        instance = self._given if isinstance(self._given, Instance) else self._given(seed)
        if not isinstance(instance, Instance):
            raise ValueError(f"the instance generator returned {instance!r}, not an Instance")
        return instance

    def markets(self, count: int, strict: bool, slots: int | None, **others: Any) -> Markets:
        """Make a batch that can hold this source's episodes. The keywords are its settings."""
        if slots is None:
            probes = [self.first, *map(self._instance, range(1, _PROBES if self.varies else 1))]
            slots = max(map(default_slots, probes))
        settings = EnvSettings(slots, **others)
        return Markets(count, self.first, settings, strict=strict, shared=not self.varies)

    def instance_for(self, random: np.random.Generator) -> Instance:
        """Give the instance of the episode that ``random`` is about to draw."""
        if not self.varies:
            return self.first
        # A jumped copy leaves ``random`` as it is, so seed s still plays instance.sample(s).
        jumped = random.bit_generator.jumped()  # type: ignore[attr-defined]
        instance = self._instance(int(jumped.random_raw() >> 32))
        if (instance.arrival_rate is None) != (self.first.arrival_rate is None):
            raise ValueError("the instance generator mixes discrete and continuous time")
        return instance

    def episode(self, random: np.random.Generator, trace: Trace | None) -> tuple[Instance, Trace]:
        """Draw an episode, or check a given trace against the episode's instance."""
        instance = self.instance_for(random)
        if trace is None:
            return instance, instance.sample(random)
        instance.check_trace(trace)
        return instance, trace


class FixedEpisode(EpisodeSource):
    """Hand out one given episode, whatever the seed and the options."""

    def __init__(self, instance: Instance, trace: Any):
        super().__init__(lent(instance), scenarios.DEFAULT, {})
        self._trace = trace

    def episode(self, random: np.random.Generator, trace: Trace | None) -> tuple[Instance, Trace]:
        return self.first, self._trace


def check_options(options: Mapping[str, Any] | None, *known: str) -> Mapping[str, Any]:
    """Refuse a reset option outside ``known``."""
    for key in options or {}:
        if key not in known:
            raise ValueError(unknown("reset option", key, known))
    return options or {}


def make_spaces(markets: Markets) -> tuple[spaces.Box, "spaces.Discrete[np.int64]"]:
    """Give one market's observation space and action space."""
    shape = (observation_size(markets.settings),)
    both = spaces.Box(0, 1, shape, np.float32), spaces.Discrete(markets.actions)
    record_settings(markets.settings, *both)
    return both


def too_many_actions(markets: Markets) -> str | None:
    """Say what training would cost with these default slots, if it is out of all proportion."""
    if markets.actions <= _MANY_ACTIONS:
        return None
    size = (
        4 * _USUAL_ROLLOUT * markets.count * (observation_size(markets.settings) + markets.actions)
    )
    return (
        f'with pairs="any", the default of {markets.slots:,} slots makes {markets.actions:,} '
        f"actions, and a rollout of {_USUAL_ROLLOUT:,} steps in {markets.count} envs takes "
        f'{size / 1e9:,.0f} GB. To train on a large pool, pass pairs="newcomer" and a few slots, '
        f"such as slots=4; to keep them all, pass slots={markets.slots}"
    )
