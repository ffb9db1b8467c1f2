"""Stable-Baselines3: a native ``VecEnv``, models as policies, a callback and a tuned PPO."""

from importlib.util import find_spec

if find_spec("stable_baselines3") is None:
    raise ModuleNotFoundError(
        'Stable-Baselines3 is not installed. Install it with: pip install "fom-gym[rl]"',
        name="stable_baselines3",
    )

from . import arrival_buffer  # noqa: F401 - it sets the name that files store
from .adapter.callback import RatioCallback
from .adapter.loading import load_policy
from .adapter.policy import ModelPolicy
from .adapter.vec_env import FullyOnlineMatchingVecEnv, make_vec_env
from .learner.tuned import TunedPPO, tuned_ppo
from .pair_policy import PairPolicy

__all__ = [
    "FullyOnlineMatchingVecEnv",
    "ModelPolicy",
    "PairPolicy",
    "RatioCallback",
    "TunedPPO",
    "load_policy",
    "make_vec_env",
    "tuned_ppo",
]
