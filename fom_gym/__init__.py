"""A Gymnasium benchmark for fully online matching. Importing it registers the env ids.

The public API is this module's names, ``fom_gym.wrappers``, ``fom_gym.theory``, ``fom_gym.logs``,
``fom_gym.sb3``, ``fom_gym.kit.Policy`` and ``fom_agents``.
"""

import importlib
from typing import TYPE_CHECKING, Any

from . import theory
from ._version import __version__
from .envs import FullyOnlineMatchingEnv, FullyOnlineMatchingVectorEnv
from .feature_layout import FeatureLayout
from .model.instance import Instance
from .model.schedule import Schedule
from .model.sojourn import empirical
from .model.trace import Trace
from .oracles.lp import solve_lp
from .scenarios import scenario
from .scenarios.paper import paper_instance
from .scenarios.random import random_instance
from .scenarios.small import small_instance
from .theory import sam_guarantee

# A bare env needs none of these, so they load at their first use.
_LATER = {
    "Guarded": "evaluation.guard",
    "Report": "evaluation.report",
    "Study": "evaluation.report",
    "Suite": "experiments.suite_results",
    "Sweep": "sweeps",
    "Validation": "evaluation.validation",
    "check_optimality": "oracles.certificate",
    "evaluate": "evaluation.evaluate",
    "evaluate_many": "evaluation.evaluate",
    "evaluate_suite": "experiments.suites",
    "hindsight_opt": "oracles.hindsight",
    "online_bound": "evaluation.evaluate",
    "online_opt": "oracles.online",
    "prefix_opt": "oracles.hindsight",
    "worst_case": "evaluation.search",
}
if TYPE_CHECKING:
    from . import wrappers
    from .evaluation.evaluate import evaluate, evaluate_many, online_bound
    from .evaluation.guard import Guarded
    from .evaluation.report import Report, Study
    from .evaluation.search import worst_case
    from .evaluation.validation import Validation
    from .experiments.suite_results import Suite
    from .experiments.suites import evaluate_suite
    from .oracles.certificate import check_optimality
    from .oracles.hindsight import hindsight_opt, prefix_opt
    from .oracles.online import online_opt
    from .sweeps import Sweep
else:

    def __getattr__(name: str) -> Any:
        if name in ("kit", "logs", "sb3", "wrappers"):
            return importlib.import_module(f".{name}", __name__)
        if name not in _LATER:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(
            importlib.import_module(f".{_LATER[name]}", __name__), name
        )
        return value

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "FeatureLayout",
    "FullyOnlineMatchingEnv",
    "FullyOnlineMatchingVectorEnv",
    "Guarded",
    "Instance",
    "Report",
    "Schedule",
    "Study",
    "Suite",
    "Sweep",
    "Trace",
    "Validation",
    "__version__",
    "check_optimality",
    "empirical",
    "evaluate",
    "evaluate_many",
    "evaluate_suite",
    "hindsight_opt",
    "online_bound",
    "online_opt",
    "paper_instance",
    "prefix_opt",
    "random_instance",
    "sam_guarantee",
    "scenario",
    "small_instance",
    "solve_lp",
    "theory",
    "worst_case",
    "wrappers",
]
