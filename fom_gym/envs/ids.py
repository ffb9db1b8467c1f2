"""The env ids, and finding what any spelling of one stands for."""

import importlib

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec, find_highest_version, parse_env_id

from ..scenarios import RECIPES, env_id, short_name


def register_all() -> None:
    for name in RECIPES:
        gym.register(
            env_id(name),
            entry_point="fom_gym.envs:FullyOnlineMatchingEnv",
            vector_entry_point="fom_gym.envs:FullyOnlineMatchingVectorEnv",
            kwargs={"scenario": name},
        )


def find_spec(name: str) -> EnvSpec:
    """Look up a scenario's name, or an id as ``gym.make`` does: ``[module:][space/]name[-vN]``."""
    module, _, bare = name.rpartition(":")
    try:
        if module:
            importlib.import_module(module)
        space, stem, version = parse_env_id(bare)
    except (ModuleNotFoundError, gym.error.Error) as error:
        raise ValueError(f"cannot find the env {name!r}: {error}") from error
    if version is None and bare not in RECIPES:
        latest = find_highest_version(space, stem)
        bare = bare if latest is None else f"{bare}-v{latest}"
    return gym.registry[bare if bare in gym.registry else env_id(short_name(bare))]
