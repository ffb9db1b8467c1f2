"""The best online policy of a small instance, by dynamic programming."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Info
from ..._terminal import progress_bar
from ...limits import check_memory
from ...model.instance import Instance, pristine
from ...model.needs import DISCRETE_TIME, Needs
from ...sim.seen import check_any_pair, seen_in
from .states import ADVICE, StateSpace, build_space
from .steps import DecisionTables, choose_matches, play_policy, value_of_waiting

_NEEDS = Needs("online_opt", DISCRETE_TIME)
_SETTLED = 1e-12  # the relative error allowed in the value of steps that only repeat earlier ones


class OnlineAgent:
    """The policy that ``online_opt`` found. It reads only ``info``, of one env or of a batch."""

    pairs = "any"
    knows = "sojourn distributions"
    batched = True
    reads = "slots"

    def __init__(self, instance: Instance, space: StateSpace, policy: DecisionTables):
        self._instance, self._space, self._policy = instance, space, policy

    def __repr__(self) -> str:
        return f"online_opt({self._instance!r}).agent"

    def check_instance(self, instance: Instance) -> None:
        """Raise unless this is the instance that was solved."""
        if instance != self._instance:
            raise ValueError(f"{self!r} cannot play another instance, got {instance!r}")

    def reset(self, instance: Instance, seed: Any = None) -> None:
        """Get ready for an episode. The policy has no memory and draws no random numbers."""
        self.check_instance(instance)

    def act(self, obs: Any, info: Info) -> Any:
        """Choose an action, or an array of them for a vector env's batch."""
        types, ages, time, _ = seen_in(info, self._instance)
        check_any_pair(info, types.shape[1], self)
        in_order = np.sort(np.where(types >= 0, ages, -1))
        if ((np.diff(in_order) == 0) & (in_order[:, 1:] >= 0)).any():
            raise ValueError(
                'info["ages"] gives two participants one age, but they come one a step'
            )
        to_come = np.maximum(self._instance.horizon - 1 - time, 0)
        actions = play_policy(self._space, self._policy, types, ages, to_come)
        return actions if np.ndim(info["time"]) else int(actions[0])


@dataclass(frozen=True, eq=False)
class OnlineOptimum:
    """What ``online_opt`` returns.

    Attributes
    ----------
    value
        The highest expected total reward of any online policy, over the instance's horizon.
    agent
        A policy that earns it. It needs ``pairs="any"``.
    states
        The number of states at each step.
    """

    value: float
    agent: OnlineAgent
    states: int


def online_opt(instance: Instance) -> OnlineOptimum:
    """Find the best online policy and its expected reward over the finite horizon.

    The policy knows the sojourn distributions and may match any pairs, any number at a step.
    Sojourns may be bounded, geometric or a mix; any other is bounded by the horizon. The value is
    exact to about twelve digits. It does not bound a policy that is told who is leaving.

    Participants with geometric sojourns are only counted by type, and the counts are capped where a
    pool with no matches would pass them with a chance below 1e-15 a step. The result's ``agent``
    takes one env or a batch. With fewer than the default slots it plays legally, but may earn less.

    Parameters
    ----------
    instance
        A small market in discrete time.

    Raises
    ------
    ValueError
        If time is continuous, or if there are too many states. The message has count and limit.

    Examples
    --------
    >>> online_opt(Instance([[0, 1], [1, 0]], [0.5, 0.5], [2, 0], horizon=3)).value
    0.5
    """
    instance = pristine(instance)
    _NEEDS.check(instance)
    space = build_space(instance)
    value, policy, _ = solve_space(space, instance.horizon, instance.horizon)
    return OnlineOptimum(value, OnlineAgent(instance, space, policy), space.size)


class SolvedSpace(NamedTuple):
    """The best policy and its value or, unless ``is_exact``, an upper bound on that value."""

    value: float
    policy: DecisionTables
    is_exact: bool


def solve_space(space: StateSpace, horizon: int, steps: int, tolerance: float = 0) -> SolvedSpace:
    """Work back from the last arrival. Values are kept relative to the empty state, number 0.

    The range of what two steps add to the states can only narrow, so its top bounds each further
    two. That ends the work once the range has closed, or is within ``tolerance``, or after about
    ``steps``. Two steps, since a policy may depend on the parity of the time left.
    """
    states, is_exact = space.size, True
    code = np.min_scalar_type((len(space.ages.sizes) + len(space.groups.types)) ** 2)
    decisions, history = np.empty(states, np.int64), [np.zeros(states)]
    tables: dict[bytes, int] = {}
    table_at, gains = [], []
    with progress_bar("Solving the best online policy", horizon) as advance:
        for earlier in reversed(range(horizon)):
            values = history[-1].copy()
            choose_matches(space, values, decisions)
            table_at.append(tables.setdefault(decisions.astype(code).tobytes(), len(tables)))
            values = value_of_waiting(space, values)
            gains.append(float(values[0]))
            history = [*history[-2:], values - values[0]]
            check_memory(len(tables) * states * code.itemsize, "online_opt's policy", ADVICE)
            advance(1)
            if earlier % 2 or not earlier or len(history) < 3:
                continue
            cycle, excess = sum(gains[-2:]), history[2] - history[0]
            settled = bool(np.ptp(excess) <= _SETTLED * cycle)
            if settled or np.ptp(excess) < tolerance * cycle or len(gains) >= steps:
                is_exact = settled
                gains.append((cycle + (0 if settled else float(excess.max()))) * (earlier // 2))
                break
    stacked = np.frombuffer(bytearray().join(tables), code).reshape(len(tables), states)
    return SolvedSpace(math.fsum(gains), DecisionTables(stacked, np.array(table_at)), is_exact)
