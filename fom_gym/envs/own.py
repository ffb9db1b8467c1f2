"""A user's own env: making it anew for each episode, and seeing what it consists of."""

import io
import pickle
from collections.abc import Callable
from functools import partial
from typing import Any

import cloudpickle
import gymnasium as gym
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import VectorEnv
from gymnasium.wrappers import NormalizeObservation, OrderEnforcing, PassiveEnvChecker, TimeLimit

from .._arrays import Info
from ..model.instance import Instance
from ..model.trace import Trace
from ..sim.markets import Markets
from ..sim.settings import keywords_of
from .ids import find_spec
from .single import FullyOnlineMatchingEnv
from .vector import FullyOnlineMatchingVectorEnv

Env = gym.Env[Any, Any]
EnvLike = str | EnvSpec | Env | VectorEnv[Any, Any, Any] | Callable[[], Any]
# Gymnasium's vector wrappers that change nothing that a policy sees or does
_UNSEEN = ("RecordEpisodeStatistics", "NormalizeReward", "ClipReward", "TransformReward")


def wrappers_of(env: Env) -> list[Any]:
    """List an env's wrappers, the outermost first."""
    return [env, *wrappers_of(env.env)] if isinstance(env, gym.Wrapper) else []


def single_core(envs: FullyOnlineMatchingVectorEnv) -> FullyOnlineMatchingEnv:
    """Make a single env with a vector env's instances and settings."""
    given, strict = envs._source._given, envs._markets.strict
    return FullyOnlineMatchingEnv(given, strict=strict, **keywords_of(envs))


def single_form(envs: Any) -> Env:
    """Make a single env that shows a policy what each sub-env of a vector env does."""
    if type(envs) is FullyOnlineMatchingVectorEnv:
        env = single_core(envs)
        return TimeLimit(env, envs._limit) if envs._limit else env
    if hasattr(envs, "_wrap_single"):
        return envs._wrap_single(single_form(envs.env))  # type: ignore[no-any-return]
    if any(type(envs) is getattr(gym.wrappers.vector, name) for name in _UNSEEN):
        return single_form(envs.env)
    raise ValueError(
        f"cannot play through the vector env's {type(envs).__name__}. Give the native vector env "
        "with wrappers from fom_gym.wrappers, or a single env with any wrappers"
    )


def _same(value: Any) -> Any:
    return value


def copy_env(env: Env, without: tuple[type, ...] = ()) -> Env:
    """Copy an env less some wrappers. Unlike in a deep copy, its functions refer to the copy."""
    classes: list[type] = []

    class Writer(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, value: Any) -> int | None:
            if not isinstance(value, type):
                return None
            classes.append(value)  # unpickling a script's class would write to the class itself
            return len(classes) - 1

        def reducer_override(self, value: Any) -> Any:
            is_left_out = type(value) in without
            return (_same, (value.env,)) if is_left_out else super().reducer_override(value)

    class Reader(pickle.Unpickler):
        def persistent_load(self, place: int) -> type:
            return classes[place]

    stream = io.BytesIO()
    try:
        Writer(stream).dump(env)
        return Reader(io.BytesIO(stream.getvalue())).load()  # type: ignore[no-any-return]
    except Exception as error:
        raise ValueError(
            f"cannot copy the env {env} ({error}); pass a function that makes a new one"
        ) from error


class OwnEnv:
    """An id, an env or a function that makes one. Calling it gives an env that nobody else has.

    That is a single env, also where a vector env was given.

    Attributes
    ----------
    core
        The fom-gym env inside one that was made, for its settings and its instances.
    limit
        Its step limit, or None.
    is_plain
        Whether a bare batch of markets gives a policy just what it would.
    takes_batches
        Whether such a batch does behind ``show``, until the step limit.
    """

    def __init__(self, given: EnvLike):
        given = find_spec(given) if isinstance(given, str) else given
        self.name = given.id if isinstance(given, EnvSpec) else "env"
        maker: Any = partial(gym.make, given) if isinstance(given, EnvSpec) else given
        self._make: Callable[[], Any] = maker
        is_made = not callable(maker)
        env = self._checked(given if is_made else self._try_making())
        if is_made or env.unwrapped is self._checked(self._make()).unwrapped:
            env = copy_env(env)
            self._make = partial(copy_env, env)
        self.core: FullyOnlineMatchingEnv = env.unwrapped  # type: ignore[assignment]
        wrappers = wrappers_of(env)
        limits = [each._max_episode_steps for each in wrappers if isinstance(each, TimeLimit)]
        self.limit: int | None = min(limits, default=None)
        inert: list[type] = [OrderEnforcing, PassiveEnvChecker]
        inert += [TimeLimit] if self.core.pairs == "newcomer" else []  # a step is then an arrival
        self._active = [type(each).__name__ for each in wrappers if type(each) not in inert]
        self.is_strict = self.core._markets.strict
        is_stock = type(self.core) is FullyOnlineMatchingEnv and not self.is_strict
        self.is_plain = is_stock and not self._active
        # A subclass of one of our wrappers may do more than its ``_on_batch``.
        self._batch_wrappers = [each for each in wrappers if "_on_batch" in vars(type(each))]
        others = {type(each) for each in wrappers if each not in self._batch_wrappers}
        self.takes_batches = is_stock and others <= {*inert, TimeLimit}
        _freeze(env)

    def show(self, obs: Any, info: Info) -> tuple[Any, Info]:
        """Give what the wrappers make of a bare batch's observations and info."""
        for wrapper in reversed(self._batch_wrappers):
            obs, info = wrapper._on_batch(obs, info)
        return obs, info

    def _try_making(self) -> Any:
        try:
            return self._make()
        except TypeError as error:
            raise ValueError(
                f"cannot make an env from {self._make!r} ({error}); give an id, an env, or a "
                "function with no arguments that makes one"
            ) from error

    @staticmethod
    def _checked(env: Any) -> Env:
        env = single_form(env) if isinstance(env, VectorEnv) else env
        if not isinstance(env, gym.Env) or not isinstance(env.unwrapped, FullyOnlineMatchingEnv):
            raise ValueError(
                f"the env must be a single fom-gym env inside any Gymnasium wrappers, got {env}. "
                "A Stable-Baselines3 VecEnv goes to fom_gym.sb3.ModelPolicy(model, env=...)"
            )
        return env

    def __call__(self) -> Env:
        return _freeze(self._checked(self._make()))

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnEnv, (self(),)  # another process may lack the id, or the files that make it

    def __str__(self) -> str:
        return ", ".join(reversed(self._active)) or type(self.core).__name__


def follow(env: Any, instance: Instance, markets: Markets, trace: Trace | None = None) -> None:
    """Make an ``OwnEnv``'s env play in these markets, and this trace at each reset."""
    core: FullyOnlineMatchingEnv = env.unwrapped
    core._follow(instance, markets, trace)


def _freeze(env: Env) -> Env:
    for wrapper in wrappers_of(env):
        if isinstance(wrapper, NormalizeObservation):
            if wrapper.obs_rms.count < 1 and not wrapper.obs_rms.mean.any():
                raise ValueError(
                    "the env's NormalizeObservation has seen no observation, and is frozen while "
                    "a policy is scored. Pass the env that the policy was trained on, or set "
                    "obs_rms of the new wrapper to that one's"
                )
            wrapper.update_running_mean = False
    return env
