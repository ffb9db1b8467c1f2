"""A record of what the envs showed during a rollout, and the luck and drift that it explains."""

from collections.abc import Iterator, Sequence

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from .._arrays import Array, Bools, Floats, Info, Ints
from ..model.instance import Instance
from .luck_terms import CHARGES, Odds, Shown, charges, demand_at, odds_of
from .pair_graph import Graph

_MEMORY = 0.8  # the share of the evidence so far that each rollout keeps
_Stint = tuple[int, slice, Instance]  # an env, and the steps for which it played an instance


def _stacked(infos: Sequence[Info]) -> tuple[Array, ...]:
    """Give the parts of ``Shown`` and the time, for all envs."""
    timed = ("waited", "clock") if "clock" in infos[0] else ("ages", "time")
    keys = dict.fromkeys(("types", "ages", "time", *timed))
    found = {key: np.array([info[key] for info in infos]) for key in keys}
    waited, clock = (found[key].astype(float) for key in timed)
    leaving = np.array([info.get("leaving", ()) for info in infos], np.bool_)
    return found["types"], found["ages"], waited, clock, leaving, found["time"]


class Ledger:
    """Follow a ``VecEnv``'s ``info`` and instances. It reads nothing else of the envs."""

    def __init__(self, env: VecEnv):
        self._env = env
        self._shown: list[tuple[Array, ...]] = []  # before each step, and after the last
        self._instances: list[list[Instance]] = []  # likewise
        self._odds: dict[Instance, Odds] = {}
        self._squares, self._products = np.zeros((CHARGES, CHARGES)), np.zeros(CHARGES)
        self._drifts: dict[Instance, Floats] = {}  # the errors' sum, and the arrivals in it

    def begin(self) -> None:
        """Start a rollout."""
        self._shown, self._instances = self._shown[-1:], [self._env.get_attr("instance")]

    def note(self, infos: Sequence[Info], dones: Bools) -> None:
        """Record a step. The very first stands in for the one before it, and is not charged."""
        self._shown += [_stacked(infos)] * (1 if self._shown else 2)
        same = self._instances[-1]
        self._instances.append(self._env.get_attr("instance") if dones.any() else same)

    def _stints(self) -> Iterator[_Stint]:
        rows = self._instances[:-1]
        changes = [step for step in range(1, len(rows)) if rows[step] is not rows[step - 1]]
        for i in range(self._env.num_envs):
            cuts = [step for step in changes if rows[step][i] is not rows[step - 1][i]]
            for first, end in zip([0, *cuts], [*cuts, len(rows)], strict=True):
                yield i, slice(first, end), rows[first][i]

    def charges(self, graph: Graph, actions: Ints, moved: Bools) -> Floats:
        """Give the rollout's charges, [steps, envs, CHARGES]."""
        stints = list(self._stints())
        *shown, times = (np.stack(part, axis=1) for part in zip(*self._shown, strict=True))
        known, announce = self._odds, bool(Shown(*shown).leaving.size)
        self._odds = {
            instance: known.get(instance) or odds_of(instance, announce)
            for instance in {s[2] for s in stints}
        }
        rows, found = np.arange(moved.size).reshape(moved.shape), np.zeros((*moved.shape, CHARGES))
        for i, steps, instance in stints:
            around = slice(steps.start, steps.stop + 1)
            odds, seen = self._odds[instance], Shown(*(part[i, around] for part in shown))
            # An env that was reset, by an episode's end or by a callback, has no step to charge.
            fits = seen.types.max(axis=1) < len(odds.weights)
            charged = moved[steps, i] & (np.diff(times[i, around]) == 1) & fits[:-1] & fits[1:]
            if announce:  # at the last arrival all are leaving, whatever their luck
                charged &= times[i, around][1:] < instance.horizon - 1
            pools, played = graph.take(rows[steps, i]), actions[steps, i].copy()
            found[steps, i] = charges(
                odds, seen, demand_at(instance, seen.clock), pools, played, charged
            )
        return found

    def explain(self, errors: Floats, graph: Graph, actions: Ints, moved: Bools) -> Floats:
        """Give the part of a rollout's errors, [steps, envs], that no action caused.

        It is a least-squares fit of the charges, and each instance's mean error at an arrival.
        """
        terms = self.charges(graph, actions, moved)
        self._squares = _MEMORY * self._squares + terms[moved].T @ terms[moved]
        self._products = _MEMORY * self._products + terms[moved].T @ errors[moved]
        ridge = np.diag(1e-3 * self._squares.diagonal() + 1e-3)
        luck: Floats = terms @ np.linalg.solve(self._squares + ridge, self._products)
        if len(self._odds) == 1:
            return luck
        return luck + moved * self._drift(errors - luck, moved)

    def _drift(self, errors: Floats, moved: Bools) -> Floats:
        """Estimate how much more each step's instance earns at an arrival than the others."""
        stints = list(self._stints())
        self._drifts = {each: _MEMORY * self._drifts.get(each, np.zeros(2)) for each in self._odds}
        for i, steps, instance in stints:
            self._drifts[instance] += errors[steps, i].sum(), moved[steps, i].sum()
        drift = np.zeros_like(errors)
        for i, steps, instance in stints:
            total, arrivals = self._drifts[instance]
            drift[steps, i] = total / (arrivals + 1)
        return drift
