"""``Validation``: a ratio to watch during training, on traces that nothing else uses."""

import inspect
from functools import partial
from typing import Any

import numpy as np

from ..envs import FullyOnlineMatchingEnv
from ..kit.estimates import Estimate, ratio_of_sums
from ..model.instance import Instance, lent
from ..model.trace import Trace
from .evaluate import reports_for
from .run.plan import EvaluationOptions, EvaluationPlan
from .run.targets import as_target


class Validation:
    """Traces for tuning a learner of any library, and for choosing among its models.

    Their seeds lie apart from ``evaluate``'s and from every training seed below 10¹².

    Parameters
    ----------
    instance
        What ``evaluate`` takes: an ``Instance``, a scenario's name or an env. It may also be a
        generator, a function from an integer seed to an ``Instance``, for a new one each episode.
    episodes, seed
        How many traces to draw, and which.

    Examples
    --------
    >>> validation = Validation("Tiny", episodes=5)
    >>> len(validation.traces), validation.ratio("PRICE").value > validation.ratio("GRD").value
    (5, True)
    """

    def __init__(self, instance: Any, episodes: int = 10, seed: int = 0):
        if _is_generator(instance):
            instance = partial(FullyOnlineMatchingEnv, instance)
        self._target = as_target(instance, "instance")
        self._options = EvaluationOptions(episodes, seed, purpose="validation")
        self._runs = EvaluationPlan(self._target, {}, self._options).runs

    @property
    def instances(self) -> list[Instance]:
        """Each episode's instance."""
        return [lent(instance) for instance, episodes in self._runs for _ in episodes]

    @property
    def traces(self) -> list[Trace]:
        """Each episode's trace."""
        return [each.trace(instance) for instance, episodes in self._runs for each in episodes]

    def ratio(self, policy: Any) -> Estimate:
        """Give the ratio of ``policy`` to the hindsight optimum, as ``value`` and 95% ``ci``.

        The policy is any that ``evaluate`` takes. On a generator this is the mean of the episodes'
        ratios, so that markets with heavy weights count no more than the others. An episode whose
        optimum is 0 has no ratio, and is left out.
        """
        report = reports_for({"policy": policy}, [self._target], self._options, None, False)[0]
        if not self._target.varies:
            return report["policy"].ratio
        ratios = report["policy"].rewards[report.opt > 0] / report.opt[report.opt > 0]
        return ratio_of_sums(ratios, np.ones(len(ratios)), 0, 1)


def _is_generator(given: Any) -> bool:
    """Tell a function that makes instances from one that makes an env."""
    if not callable(given):
        return False
    try:
        inspect.signature(given).bind()
    except TypeError:  # it needs a seed
        return True
    return isinstance(given(), Instance)
