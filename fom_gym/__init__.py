"""A Gymnasium benchmark for fully online matching. Importing it registers the env ids.

The public API is this module's names, ``fom_gym.wrappers``, ``fom_gym.theory``, ``fom_gym.logs``,
``fom_gym.sb3`` and ``fom_agents``.
"""

from . import theory, wrappers
from ._version import __version__
from .envs import FullyOnlineMatchingEnv, FullyOnlineMatchingVectorEnv
from .evaluation.evaluate import evaluate, evaluate_many
from .evaluation.report import Report
from .evaluation.study import Study
from .evaluation.sweep import Sweep
from .model.instance import Instance
from .model.paper import paper_instance
from .model.sojourn import empirical
from .model.trace import Trace
from .oracles.certificate import check_optimality
from .oracles.hindsight import hindsight_opt, prefix_opt
from .oracles.lp import solve_lp
from .oracles.online import online_opt
from .oracles.theory import sam_guarantee
from .scenarios import scenario
from .scenarios.random import random_instance

__all__ = [
    "FullyOnlineMatchingEnv",
    "FullyOnlineMatchingVectorEnv",
    "Instance",
    "Report",
    "Study",
    "Sweep",
    "Trace",
    "__version__",
    "check_optimality",
    "empirical",
    "evaluate",
    "evaluate_many",
    "hindsight_opt",
    "online_opt",
    "paper_instance",
    "prefix_opt",
    "random_instance",
    "sam_guarantee",
    "scenario",
    "solve_lp",
    "theory",
    "wrappers",
]
