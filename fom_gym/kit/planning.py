"""A base for agents that make a plan for steady demand, and so need several when it changes."""

from typing import Generic, TypeVar

import numpy as np

from .._arrays import Info, Ints
from .._terminal import progress_bar
from ..model.instance import Instance, steady
from ..sim.seen import Seen, clocks_in
from .agent import Agent
from .demand import blank_history, demand_of, follow, later_horizon, stages_of

Plan = TypeVar("Plan")


class PlanningAgent(Agent, Generic[Plan]):
    """Play each env by the plan for its present demand. A plan is made when first needed.

    A subclass fills in ``_plan`` and ``_play``. An episode that outlasts the instance's horizon
    goes on under a plan for a long one.

    >>> class HalfWay(PlanningAgent):
    ...     def _plan(self, instance):
    ...         return instance.mean_sojourn_steps.mean() / 2
    ...     def _play(self, plan, seen, rows, actions):
    ...         actions[rows] = seen.ages[rows, 1] >= plan
    >>> agent = HalfWay()
    >>> agent.reset(Instance([[1]], [1], sojourns=4, horizon=9))
    >>> agent.act(None, {"types": [0, 0], "ages": [0, 2], "time": 2})
    1
    """

    def _plan(self, instance: Instance) -> Plan:
        """Do the work for an instance with no schedule."""
        raise NotImplementedError

    def _play(self, plan: Plan, seen: Seen, rows: Ints, actions: Ints) -> None:
        """Fill in the actions of some envs."""
        raise NotImplementedError

    def _prepare(self, instance: Instance) -> None:
        self._plans: dict[Instance, Plan] = {}
        self._regimes: dict[tuple[int, ...], tuple[Plan, int]] = {}
        self._demand, self._mixes = demand_of(instance)
        if instance.schedule is None:
            self._plan_in((0, 0, 0))

    def _plan_in(self, regime: tuple[int, ...]) -> tuple[Plan, int]:
        """Give the plan for a level, a mix and a stage, with the horizon that it is for."""
        if regime not in self._regimes:
            (level, mix, stage), instance = regime, self._instance
            rate = instance.arrival_rate and self._demand.usual_rate * 2.0**level
            if level or instance.schedule is not None:
                instance = steady(instance, rate, self._mixes[mix], instance.horizon)
            if stage and (horizon := later_horizon(instance, stage)) != instance.horizon:
                instance = steady(instance, rate, self._mixes[mix], horizon)
            if instance not in self._plans:
                with progress_bar(f"Setting up {type(self).__name__}"):
                    self._plans[instance] = self._plan(instance)
            self._regimes[regime] = self._plans[instance], instance.horizon
        return self._regimes[regime]

    def _clear(self, rows: int, slots: int) -> None:
        self._rows = np.arange(rows)
        self._history = blank_history(rows if self._instance.arrival_rate else 0)

    def _decide(self, instance: Instance, seen: Seen, info: Info, actions: Ints) -> None:
        regimes = self._history.regimes
        if instance.arrival_rate is not None:
            follow(self._demand, seen.time, clocks_in(info, seen), self._history)
        if instance.schedule is None and seen.time.max() < instance.horizon and not regimes.any():
            self._play(self._regimes[0, 0, 0][0], seen, self._rows, actions)
            return
        groups: dict[tuple[int, ...], list[int]] = {}
        demands = regimes.tolist() or [(0, 0)] * len(actions)
        stages = stages_of(seen.time, instance.horizon).tolist()
        for row in np.flatnonzero(seen.types.max(axis=1) >= 0).tolist():
            groups.setdefault((*demands[row], stages[row]), []).append(row)
        for regime, rows in groups.items():
            plan, horizon = self._plan_in(regime)
            shown = seen._replace(time=seen.time + horizon) if regime[2] else seen  # no end is near
            self._play(plan, shown, np.array(rows), actions)
