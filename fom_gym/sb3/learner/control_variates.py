"""Recording a rollout, and fitting the control variates to its temporal-difference errors."""

from collections.abc import Iterator, Sequence

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from ..._arrays import Array, Bools, Floats, Info, Ints
from ...model.instance import Instance
from .control_terms import (
    TERMS,
    EnvSteps,
    InfoHistory,
    TermTables,
    control_terms,
    expected_arrivals,
    term_tables,
)
from .graph import PairGraph, starts

_MEMORY = 0.8  # the share of the evidence so far that each rollout keeps
_Segment = tuple[int, slice, Instance]  # an env, and the steps for which it played an instance


def _stacked(infos: Sequence[Info]) -> tuple[Array, ...]:
    """Give the parts of ``InfoHistory`` and the time, for all envs."""
    timed = ("waited", "clock") if "clock" in infos[0] else ("ages", "time")
    keys = dict.fromkeys(("types", "ages", "time", *timed))
    found = {key: np.array([info[key] for info in infos]) for key in keys}
    waited, clock = (found[key].astype(float) for key in timed)
    leaving = np.array([info.get("leaving", ()) for info in infos], np.bool_)
    return found["types"], found["ages"], waited, clock, leaving, found["time"]


class ControlVariates:
    """Explain the noise in a rollout from a ``VecEnv``'s ``info`` and instances."""

    def __init__(self, env: VecEnv):
        self._env = env
        self._shown: list[tuple[Array, ...]] = []  # before each step, and after the last
        self._instances: list[list[Instance]] = []  # likewise
        self._tables: dict[Instance, TermTables] = {}
        self._squares, self._products = np.zeros((TERMS, TERMS)), np.zeros(TERMS)
        self._drifts: dict[Instance, Floats] = {}  # the errors' sum, and the arrivals in it

    def begin(self) -> None:
        """Start a rollout."""
        self._shown, self._instances = self._shown[-1:], [self._env.get_attr("instance")]

    def note(self, infos: Sequence[Info], dones: Bools) -> None:
        """Record a step. The very first stands in for the one before it, and has no terms."""
        self._shown += [_stacked(infos)] * (1 if self._shown else 2)
        same = self._instances[-1]
        self._instances.append(self._env.get_attr("instance") if dones.any() else same)

    def _segments(self) -> Iterator[_Segment]:
        rows = self._instances[:-1]
        changes = [step for step in range(1, len(rows)) if rows[step] is not rows[step - 1]]
        for i in range(self._env.num_envs):
            cuts = [step for step in changes if rows[step][i] is not rows[step - 1][i]]
            for first, end in zip([0, *cuts], [*cuts, len(rows)], strict=True):
                yield i, slice(first, end), rows[first][i]

    def terms(self, graph: PairGraph, actions: Ints, moved: Bools) -> Floats:
        """Give the rollout's terms, [steps, envs, TERMS]."""
        segments = list(self._segments())
        *shown, times = (np.stack(part, axis=1) for part in zip(*self._shown, strict=True))
        known, announce = self._tables, bool(InfoHistory(*shown).leaving.size)
        self._tables = {
            instance: known.get(instance) or term_tables(instance, announce)
            for instance in {s[2] for s in segments}
        }
        rows, found = np.arange(moved.size).reshape(moved.shape), np.zeros((*moved.shape, TERMS))
        firsts = starts(graph.slot_counts)
        for i, steps, instance in segments:
            around = slice(steps.start, steps.stop + 1)
            tables, seen = self._tables[instance], InfoHistory(*(part[i, around] for part in shown))
            # A step at which the env was reset, by an episode's end or a callback, has no terms.
            fits = seen.types.max(axis=1) < len(tables.weights)
            counted = moved[steps, i] & (np.diff(times[i, around]) == 1) & fits[:-1] & fits[1:]
            if announce:  # at the last arrival all are leaving, whatever their sojourns
                counted &= times[i, around][1:] < instance.horizon - 1
            pools, played = EnvSteps(graph, rows[steps, i].copy(), firsts), actions[steps, i].copy()
            found[steps, i] = control_terms(
                tables, seen, expected_arrivals(instance, seen.clock), pools, played, counted
            )
        return found

    def explain(self, errors: Floats, graph: PairGraph, actions: Ints, moved: Bools) -> Floats:
        """Give the part of a rollout's errors, [steps, envs], that no action caused.

        It is a least-squares fit of the terms, and each instance's mean error at an arrival.
        """
        terms = self.terms(graph, actions, moved)
        self._squares = _MEMORY * self._squares + terms[moved].T @ terms[moved]
        self._products = _MEMORY * self._products + terms[moved].T @ errors[moved]
        ridge = np.diag(1e-3 * self._squares.diagonal() + 1e-3)
        fitted: Floats = terms @ np.linalg.solve(self._squares + ridge, self._products)
        if len(self._tables) == 1:
            return fitted
        return fitted + moved * self._drift(errors - fitted, moved)

    def _drift(self, errors: Floats, moved: Bools) -> Floats:
        """Estimate how much more each step's instance earns at an arrival than the others."""
        segments = list(self._segments())
        self._drifts = {
            each: _MEMORY * self._drifts.get(each, np.zeros(2)) for each in self._tables
        }
        for i, steps, instance in segments:
            self._drifts[instance] += errors[steps, i].sum(), moved[steps, i].sum()
        drift = np.zeros_like(errors)
        for i, steps, instance in segments:
            total, arrivals = self._drifts[instance]
            drift[steps, i] = total / (arrivals + 1)
        return drift
