"""RCP: the randomised compatibility policy of Aouad and Sarıtaç, Appendix B.3."""

from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from fom_gym.kit import (
    Array,
    Bools,
    EdgeLP,
    Floats,
    Info,
    Instance,
    Ints,
    NoteTaker,
    Seen,
    check_lp_memory,
    degree_rows,
    kernel,
    lp_threads,
    maximise,
    progress_bar,
    settle_duals,
    solve_by_columns,
    uniform,
)

_LARGE = 20_000  # edges; the LP has a row for each, and HiGHS takes minutes on many more
_BUDGET = 10_000  # the edges that HiGHS gets over all rounds; more below 1,000 types


class _CompatibleSets(NamedTuple):
    """Type i's label l accepts the types j with ``ranks[i, j] <= l``."""

    ranks: Array
    cdf: Floats  # over each type's labels; a type with no partner has only a label that is void


def _solve_edges(instance: Instance, i: Ints, j: Ints) -> tuple[Floats, Floats]:
    from scipy import sparse

    # Variables are x[i, j] as a share of ``most``, then a[i] as a share of p[i]. A larger a only
    # loosens the other constraints, so the balance equations can be inequalities.
    probs, types, edges = instance.arrival_probs, len(instance.names), np.arange(len(i))
    reach = probs[i] * probs[j] * instance.mean_sojourn_steps[i]
    most = np.minimum(reach, np.minimum(probs[i], probs[j]))
    waiting = sparse.csc_array((-np.ones(len(i)), (edges, i)), (len(i), types))
    rows = sparse.block_array(
        [
            [degree_rows(probs, i, j, most), sparse.eye_array(types)],
            [sparse.diags_array(most / reach), waiting],
        ]
    )
    gains = np.append(instance.weights[i, j] * most, np.zeros(types))
    shares, duals = maximise(gains, rows, np.append(np.ones(types), np.zeros(len(i))))
    return shares[edges] * most, duals[:types] / np.where(probs > 0, probs, 1)


def _solve_directly(instance: Instance, duals: Floats) -> tuple[Floats, Floats] | None:
    """Try the optimum in which every type waits, and takes each edge above its two duals in full.

    For a fixed set of edges the duals and a[i] solve two linear systems. If the duals give the same
    set again and no a[i] is negative, complementary slackness proves the rates optimal.
    """
    probs, weights, used = instance.arrival_probs, instance.weights, None
    for _ in range(30):
        before, used = used, weights > np.maximum(duals[:, None] + duals, 0)
        reach = used * np.outer(instance.mean_sojourn_steps, probs)
        system = np.diag(1 + reach.sum(axis=1)) + reach
        if before is not None and np.array_equal(before, used):
            waiting = np.linalg.solve(system.T, probs)
            is_optimal = waiting.min() >= -1e-15 and duals.min() >= -1e-12 * weights.max()
            return (reach * np.maximum(waiting, 0)[:, None], duals) if is_optimal else None
        duals = np.linalg.solve(system, (reach * weights).sum(axis=1))
    return None


def solve_rates(instance: Instance) -> Floats:
    """Solve the policy's LP, with λ = p and μ = 1/D, for the match rates x[i, j]."""
    probs, stays = instance.arrival_probs, instance.mean_sojourn_steps

    def is_worth_more(i: slice, surpluses: Floats, duals: Floats) -> Bools:
        return np.asarray((np.maximum(surpluses, 0) * probs).sum(axis=1) * stays[i] > duals)

    check_lp_memory(len(probs), 6)
    caps = np.outer(probs * stays, probs) * (instance.weights > 0)
    problem = EdgeLP(instance.weights, probs, caps, needs_waiting=True)
    guess = cache(partial(settle_duals, instance, is_worth_more))
    is_large = np.count_nonzero(instance.weights) > _LARGE
    if is_large and (solved := _solve_directly(instance, guess())) and problem.proves(*solved):
        return solved[0]
    budget = _BUDGET * 1000 // min(max(len(probs), 300), 1000)
    return solve_by_columns(problem, partial(_solve_edges, instance), guess, budget)


@lru_cache(maxsize=2)
@progress_bar("Setting up RCP")
def _labels(instance: Instance) -> _CompatibleSets:
    probs, stays = instance.arrival_probs, instance.mean_sojourn_steps
    with lp_threads(len(probs)):
        rates = solve_rates(instance)
    labels = _CompatibleSets(np.full(rates.shape, len(probs), np.int32), np.ones(rates.shape))
    for i in np.flatnonzero(rates.any(axis=1)):
        partners = np.flatnonzero(rates[i])
        z = (rates[i, partners] / 4) / (probs[partners] / 2)
        order = np.argsort(-z, kind="stable")
        partners, z = partners[order], z[order]
        weights = (1 / stays[i] + np.cumsum(probs[partners]) / 2) * -np.diff(z, append=0)
        labels.ranks[i, partners] = np.arange(len(partners))
        cumulative = np.cumsum(weights)
        labels.cdf[i, : len(partners)] = cumulative / cumulative[-1]
    return labels


@kernel
def _play(
    labels: _CompatibleSets, seen: Seen, drawn: Floats, streams: Array, actions: Ints
) -> None:
    """``drawn`` holds each active participant's label, and -1 for a passive one."""
    for row in range(len(actions)):
        types, time = seen.types[row], seen.time[row]
        if types[0] < 0:
            continue
        if uniform(streams, row) < 0.5:
            label, draw = 0, uniform(streams, row)
            while draw >= labels.cdf[types[0], label]:
                label += 1
            drawn[row, time] = label
            continue
        drawn[row, time] = -1
        for slot in range(1, len(types)):  # heaviest first
            x, arrival = types[slot], time - seen.ages[row, slot]
            if x >= 0 and labels.ranks[x, types[0]] <= drawn[row, arrival]:
                actions[row] = slot
                break


class RCP(NoteTaker):
    """Half the arrivals wait with a random set of acceptable partners; the other half choose.

    A passive arrival takes the heaviest waiting active participant whose set holds its type, or
    is never matched. The sets come from an LP that treats sojourns as memoryless. On a schedule
    it plans for the day's mean rate and mix.

    It follows descriptions of Aouad and Sarıtaç's Appendix B.3, and not the appendix itself.

    Examples
    --------
    >>> import fom_gym
    >>> round(fom_gym.evaluate(RCP(), "Tiny", episodes=2)["RCP"].ecr, 1)
    0.3
    """

    knows = "mean sojourns"

    def _prepare(self, instance: Instance) -> None:
        self._labels = _labels(instance)

    def _decide(self, instance: Instance, seen: Seen, info: Info, actions: Ints) -> None:
        _play(self._labels, seen, self._notes_for(seen), self._streams, actions)
