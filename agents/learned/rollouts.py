"""Training data: what one other choice would have earned on the same future.

The policy plays a training trace. At some decisions a copy of the market takes another action and
then follows the policy. The two pools often become equal again within a few steps, and from there
on they earn the same, so the difference in reward is exact and cheap.

Most of that difference is luck: who happened to come and to leave. An estimate of the luck whose
mean is 0 is taken off each reward, which removes much of the noise and adds no bias.
"""

from typing import NamedTuple

import numpy as np

from fom_gym.kit import (
    Array,
    EnvSettings,
    Features,
    Floats,
    Instance,
    Ints,
    Markets,
    Seen,
    State,
    Trace,
    View,
    copy_market,
    default_slots,
    inline,
    is_finished,
    kernel,
    observe,
    play,
    uniform,
)

from .features import FEATURES, head_start, write_features
from .network import WAIT, Network, Workspace, action_for, choose, make_workspace
from .nodes import PRESENT, SLOT, Inputs
from .pool import hazard_of, is_whole, loss_without, pool_worth, value_arrivals

_TEMPERATURE = 0.4  # how far below the best score an alternative is still tried often
_STAYS_AHEAD = 0.8  # how many mean sojourns a copy is followed for
_EFFORT = 600  # the mean work on copies for each decision, in about 0.1 µs


class Comparisons(NamedTuple):
    """Pairs of actions at one decision each, and how much more the second earned than the first."""

    features: Array  # [n, 2, FEATURES]
    matches: Array  # [n, 2] 1 for a match and 0 for waiting
    head_starts: Array  # [n, 2]
    advantages: Array  # [n] in units of the episode's reward for one arrival


class _PlayedMarket(NamedTuple):
    state: State
    features: Features
    shown: View
    space: Workspace
    types: Ints  # the trace, which scores the policy's choices and never informs them
    last_steps: Ints


class _Path(NamedTuple):
    """The policy's own episode, as it stood when each arrival's decisions were done."""

    earned: Floats
    worth: Floats  # of the pool
    signatures: Array  # equal for equal pools


@kernel
def _look(network: Network, inputs: Inputs, market: _PlayedMarket) -> tuple[int, int, int]:
    view = market.shown
    observe(market.state, market.features, view)
    seen = Seen(view.types, view.ages, view.counters[0], view.waited)
    return choose(network, inputs, seen, 0, market.space)


@inline
def _luck(inputs: Inputs, market: _PlayedMarket, nodes: int) -> float:
    """Estimate how much better than expected the next departures and arrival leave the pool."""
    pool, time = market.space.pool, market.shown.counters[0, 0]
    if time + 1 == len(market.types) or not is_whole(pool, nodes):
        return 0.0
    value_arrivals(inputs, pool, nodes, -1, -1)
    luck = pool.elsewhere[market.types[time + 1]]
    for y in range(len(inputs.values.probs)):
        luck -= inputs.values.probs[y] * pool.elsewhere[y]
    for node in range(nodes):
        leaves = market.last_steps[time - market.shown.ages[0, pool.members[node, SLOT]]] == time
        luck += (hazard_of(pool, node) - leaves) * loss_without(pool, node)
    return luck  # type: ignore[no-any-return]


@kernel
def _play(inputs: Inputs, market: _PlayedMarket, state: State, edge: int, nodes: int) -> float:
    """Play a choice from the market's last look in ``state``, and give the reward net of luck."""
    luck = _luck(inputs, market, nodes) if edge == WAIT else 0.0
    return play(state, 0, action_for(market.space.pool, edge), True) - luck


@inline
def _signature(market: _PlayedMarket) -> int:
    total = 0
    for node in range(market.space.pool.counts[PRESENT]):
        age = int(market.shown.ages[0, market.space.pool.members[node, SLOT]]) + 1
        total += (age * 0x2545F4914F6CDD1D) ^ ((age * 0x2545F4914F6CDD1D) >> 29)
    return total


@kernel
def _record_path(network: Network, inputs: Inputs, market: _PlayedMarket, path: _Path) -> None:
    earned = 0.0
    while not is_finished(market.state, 0):
        edge, nodes, _ = _look(network, inputs, market)
        if edge == WAIT:
            time = market.shown.counters[0, 0]
            path.earned[time], path.signatures[time] = earned, _signature(market)
            path.worth[time] = pool_worth(market.space.pool, nodes)
        earned += _play(inputs, market, market.state, edge, nodes)


@kernel
def _lead_over_path(
    network: Network, inputs: Inputs, copy: _PlayedMarket, path: _Path, earned: float, until: int
) -> float:
    """Follow the policy in a copy that has ``earned`` so far, and give its lead over the path."""
    while not is_finished(copy.state, 0):
        edge, nodes, _ = _look(network, inputs, copy)
        time = copy.shown.counters[0, 0]
        if edge == WAIT and _signature(copy) == path.signatures[time]:
            return earned - path.earned[time]  # type: ignore[no-any-return]
        if edge == WAIT and time >= until:
            earned += pool_worth(copy.space.pool, nodes) - path.worth[time]
            return earned - path.earned[time]  # type: ignore[no-any-return]
        earned += _play(inputs, copy, copy.state, edge, nodes)
    return earned - path.earned[-1]  # type: ignore[no-any-return]


@inline
def _alternative(scores: Floats, edges: int, best: int, streams: Array) -> int:
    """Draw another action, likelier the nearer its score is to the best, or ``best`` for none."""
    top, chosen, total = 0.0 if best == WAIT else scores[best], best, 0.0
    for edge in range(WAIT, edges):
        if edge != best and (edge == WAIT or scores[edge] > -np.inf):
            gap = top - (0.0 if edge == WAIT else scores[edge])
            odds = np.exp(-max(gap, 0.0) / _TEMPERATURE) + 0.01
            total += odds
            if uniform(streams, 0) * total < odds:
                chosen = edge
    return chosen if uniform(streams, 0) < total else best


@kernel
def _compare(
    network: Network,
    inputs: Inputs,
    markets: tuple[_PlayedMarket, _PlayedMarket],
    path: _Path,
    ahead: int,
    streams: Array,
    found: Comparisons,
) -> int:
    main, copy = markets
    usual = max(path.earned[-1] / len(path.earned), 0.2 * inputs.usual_price)
    pool, earned, count, credit = main.space.pool, 0.0, 0, 0
    while not is_finished(main.state, 0):
        best, nodes, edges = _look(network, inputs, main)
        other = _alternative(main.space.scores, edges, best, streams)
        credit += _EFFORT
        if other != best and (credit > 0 or not inputs.version.limits_work):
            copy_market(main.state, copy.state, 0)
            until = main.shown.counters[0, 0] + ahead
            so_far = earned + _play(inputs, main, copy.state, other, nodes)
            lead = _lead_over_path(network, inputs, copy, path, so_far, until)
            steps = copy.shown.counters[0, 0] - main.shown.counters[0, 0]
            credit -= steps * (4 + nodes + edges // 4 + pool.counts[PRESENT] // 8)
            if abs(lead) > 1e-7 * inputs.usual_price:
                found.advantages[count] = lead / usual
                for side in range(2):
                    edge = other if side else best
                    if edge != WAIT:
                        found.matches[count, side] = 1
                        found.head_starts[count, side] = head_start(inputs, pool, edge)
                        write_features(inputs, pool, edge, nodes, found.features[count, side])
                count += 1
        earned += _play(inputs, main, main.state, best, nodes)
    return count


def _episode_of(network: Network, instance: Instance, trace: Trace) -> _PlayedMarket:
    slots = default_slots(instance)
    batch = Markets.playing(instance, [trace], EnvSettings(slots, "any"), slots_only=True)
    space = make_workspace(network, 1, slots, len(instance.names))
    return _PlayedMarket(
        batch.state, batch.features, batch.observe(), space, trace.types, trace.last_steps
    )


@kernel
def _total_reward(network: Network, inputs: Inputs, market: _PlayedMarket) -> float:
    total = 0.0
    while not is_finished(market.state, 0):
        edge = _look(network, inputs, market)[0]
        total += play(market.state, 0, action_for(market.space.pool, edge), True)
    return total


def total_reward(network: Network, inputs: Inputs, instance: Instance, trace: Trace) -> float:
    """Play one training trace."""
    return _total_reward(network, inputs, _episode_of(network, instance, trace))


def collect(
    network: Network, inputs: Inputs, instance: Instance, trace: Trace, seed: int
) -> Comparisons:
    """Compare alternatives along one training trace."""
    steps = len(trace)
    path = _Path(np.zeros(steps), np.zeros(steps), np.zeros(steps, np.int64))
    _record_path(network, inputs, _episode_of(network, instance, trace), path)
    decisions = steps + steps // 2
    shapes = (decisions, 2, FEATURES), (decisions, 2), (decisions, 2), (decisions,)
    found = Comparisons(*(np.zeros(shape, np.float32) for shape in shapes))
    markets = _episode_of(network, instance, trace), _episode_of(network, instance, trace)
    longest = inputs.values.mean_stays[inputs.values.probs > 0].max()
    stay = longest if inputs.version.trains_widely else inputs.values.usual_stay
    ahead = 4 + int(_STAYS_AHEAD * stay)
    count = _compare(network, inputs, markets, path, ahead, np.array([seed], np.uint64), found)
    return Comparisons(*(array[:count] for array in found))
