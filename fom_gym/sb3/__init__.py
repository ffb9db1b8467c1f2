"""Stable-Baselines3: a native ``VecEnv``, models as policies, a callback and a tuned PPO."""

from importlib.util import find_spec

if find_spec("stable_baselines3") is None:
    raise ModuleNotFoundError(
        'Stable-Baselines3 is not installed. Install it with: pip install "fom-gym[rl]"',
        name="stable_baselines3",
    )

from .callback import RatioCallback
from .loading import load_policy
from .pair_policy import PairPolicy
from .policy import ModelPolicy
from .tuned import TunedPPO, tuned_ppo
from .vec_env import FullyOnlineMatchingVecEnv, make_vec_env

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
