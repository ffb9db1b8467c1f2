"""Learning the value of the pool on one instance, by temporal differences for the mean reward.

In a round the policy plays a new training trace, and the network then takes one pass over it. An
error is the reward and the change in value from one arrival to the next, minus the luck in who
came and who left. That luck has mean 0, and without it a rare prize adds next to no noise.

The network starts as the sum of 0.8 of PRIORITY's values. To explore, every other trace has noisy
weights at up to a tenth of its arrivals, and those steps give no error.
"""

from typing import NamedTuple

import numpy as np

from fom_gym.kit import (
    Array,
    EnvSettings,
    Floats,
    Instance,
    Ints,
    Markets,
    WaitingValues,
    action_of,
    default_slots,
    derive_seeds,
    inline,
    is_finished,
    kernel,
    play,
    priority_values,
    solve_values,
    uniform,
)

from ..common.simulation import TuningMarkets, look, with_horizon
from .pool_value import (
    AGE,
    BIASES,
    FLOORS,
    OUTPUTS,
    SLOT,
    TYPE,
    UNITS,
    PoolValue,
    Reading,
    ValuedPool,
    age_inputs,
    best_match,
    blank_pool,
    read_members,
    value_with,
    write_term,
)

_EXPLORING = 0.1  # the share of arrivals with noisy weights, in every other round, at first
_AHEAD = (5, 50)  # arrivals in a λ-return, 1 / (1 - λ): the fewest and the most
_AHEAD_A_STAY = 1 / 30
_START = 0.8  # of PRIORITY's values. A hoard from too high a start teaches little
_PATIENT_START = 0.4  # of that for the longest stays, whose hoard would outlast the training
_BATCH = 64
_HIDDEN_RATE, _OUTPUT_RATE = 0.01, 0.004
_ARRIVALS = (1000, 3000, 12_000)  # in a trace: the fewest, the usual most, the most for long stays
_STAYS = 6  # of the longest mean sojourn in a trace, where the horizon allows
_LUCK_PAIRS = 4000  # of a newcomer's type and a waiting one, that are tried at an arrival
_FEWEST_ROUNDS = 30
_ROUND_WORK = 15_000_000  # at most, in the units of ValuedPool.work, which are about 10 ns each


class Experience(NamedTuple):
    """The pool after each arrival's matches, along one trace."""

    inputs: Array  # [T, inputs + 1] summed over the pool, and then 1 for the biases
    worths: Floats  # [T] by the network
    errors: Floats  # [T] of the step that follows, or NaN if that explored or was not played
    departures: Floats  # [m, BINS, 2] in all rounds so far: how many left, and how many might have


class TrainedValue(NamedTuple):
    network: PoolValue
    start: PoolValue  # before any training
    rounds: int
    is_cut_short: bool  # by the limit on work


@inline
def _added_by(network: PoolValue, pool: ValuedPool, read: Reading, y: int) -> float:
    """Estimate what a newcomer of type y adds to those who waited."""
    (_, types, whole), outputs, adds = read, network.layers[OUTPUTS], 0.0
    if network.starts[y + 1] > network.starts[y]:
        write_term(network, y, 0, pool.terms[-2])
        adds = value_with(outputs, pool.layer, 1, pool.terms[-2], pool.terms[-1]) - whole
    adds, weights = adds * network.unit, network.values.weights[y]
    for x in pool.types[:types]:
        if weights[x] > 0:
            adds = max(adds, weights[x] - network.unit * pool.losses[pool.cheapest[x, 0]])
    pool.work[0] += 1 + network.starts[y + 1] - network.starts[y] + types // 6
    return adds / network.unit


@inline
def _arrival_luck(network: PoolValue, pool: ValuedPool, read: Reading, came: int) -> float:
    """Give how much more the newcomer adds than a random one would, by a sample of many types."""
    probs, luck = network.values.probs, _added_by(network, pool, read, came)
    stride = 1 + len(probs) * read[1] // _LUCK_PAIRS
    for y in range(int(stride * uniform(pool.stream, 0)), len(probs), stride):
        luck -= stride * probs[y] * _added_by(network, pool, read, y)
    return luck


@inline
def _departure_luck(tally: Floats, leaves: bool, loss: float) -> float:
    """Do the same for whether one member leaves. The tally gives the chance, free of any bias."""
    chance = tally[0] / tally[1]
    tally[0], tally[1] = tally[0] + leaves, tally[1] + 1
    return float((chance - leaves) * loss / max(1 - chance, 0.2))


@kernel
def _play_round(
    network: PoolValue,
    market: TuningMarkets,
    last_steps: Ints,
    pool: ValuedPool,
    exploring: float,
    found: Experience,
) -> None:
    inputs, worths, errors, departures = found
    error = 0.0
    while not is_finished(market.state, 0) and pool.work[0] < _ROUND_WORK:
        seen = look(market)
        time, slots = seen.time[0], seen.types[0]
        read = read_members(network, seen, 0, 1, pool)
        error -= _arrival_luck(network, pool, read, slots[0])
        explores = uniform(pool.stream, 0) < exploring
        while True:
            read = read_members(network, seen, 0, 0, pool)
            first, second = best_match(network, pool, 0, read, 1.0, explores)
            if first == second:
                break
            error += (
                play(market.state, 0, action_of(first, second, len(slots)), True) / network.unit
            )
            slots[first] = slots[second] = -1
        count, _, whole = read
        if time and not explores:
            errors[time - 1] = error + whole
        worths[time], error = whole, -whole
        for place in range(count if time + 1 < len(worths) else 0):
            slot, x, age = (
                pool.members[place, SLOT],
                pool.members[place, TYPE],
                pool.members[place, AGE],
            )
            for column in range(network.starts[x], network.starts[x + 1]):
                inputs[time, column] += network.inputs[age, column]
            leaves = last_steps[time - seen.ages[0, slot]] == time
            error -= _departure_luck(departures[x, age], leaves, pool.losses[place])
        play(market.state, 0, 0, True)


@kernel
def _add_returns(errors: Floats, mean: float, decay: float, worths: Floats) -> None:
    """Turn the values into λ-returns. An exploring step cuts them off."""
    ahead = 0.0
    for time in range(len(errors) - 1, -1, -1):
        ahead = 0.0 if np.isnan(errors[time]) else errors[time] - mean + decay * ahead
        worths[time] += ahead


@inline
def _add_gradient(
    layers: Array, inputs: Array, targets: Floats, room: Array, gradient: Array
) -> None:
    """Descend on a batch's squared errors about their mean, since only differences matter."""
    outputs, mean = layers[OUTPUTS], 0.0
    for row in range(len(targets)):
        layer = room[row]
        for unit in range(len(layer)):
            layer[unit] = 0
        for column in range(inputs.shape[1]):
            level, weights = inputs[row, column], layers[column]
            for unit in range(len(layer) if level else 0):
                layer[unit] += level * weights[unit]
        targets[row] -= value_with(outputs, layer, 0, layer, layer)
        mean += targets[row] / len(targets)
    for row in range(len(targets)):
        layer, error, to_outputs = room[row], np.float32(targets[row] - mean), gradient[OUTPUTS]
        for unit in range(len(layer)):
            to_outputs[unit] += error * max(layer[unit], FLOORS[unit])
            layer[unit] = error * outputs[unit] * np.float32(layer[unit] > FLOORS[unit])
        for column in range(inputs.shape[1]):
            level, to_weights = inputs[row, column], gradient[column]
            for unit in range(len(layer) if level else 0):
                to_weights[unit] += level * layer[unit]


@kernel
def _fit(
    layers: Array, inputs: Array, targets: Floats, rates: Array, room: Array, adam: Array
) -> None:
    """Take one pass with Adam. ``adam`` has the gradient and its two moments."""
    for start in range(0, len(targets) - _BATCH + 1, _BATCH):
        end = start + _BATCH
        _add_gradient(layers, inputs[start:end], targets[start:end], room, adam[0])
        for row in range(len(layers)):
            gradient, mean, square = adam[0, row], adam[1, row], adam[2, row]
            weights, rate = layers[row], rates[row]
            for unit in range(len(weights)):
                mean[unit] += np.float32(0.1) * (gradient[unit] + np.float32(1e-15) - mean[unit])
                square[unit] += np.float32(0.005) * (
                    gradient[unit] ** 2 + np.float32(1e-12) - square[unit]
                )
                weights[unit] += rate[unit] * mean[unit] / np.sqrt(square[unit])
                gradient[unit] = 0


def longest_stay(values: WaitingValues) -> float:
    return float(values.mean_stays[values.probs > 0].max())


def _untrained(instance: Instance, random: np.random.Generator) -> PoolValue:
    """Make a network that adds up PRIORITY's values, each falling with age as V does."""
    values, worths = solve_values(instance), priority_values(instance)
    inputs, starts, fitted = age_inputs(values)
    unit = float(values.probs @ worths / (values.probs[np.diff(starts) > 0].sum() or 1)) or 1.0
    layers = (2 * random.random((len(fitted) + 2, UNITS)) - 1).astype(np.float32)
    layers[:BIASES, 0] = _START * fitted * np.repeat(worths, np.diff(starts)) / unit
    layers[BIASES] *= 2
    layers[OUTPUTS] = np.arange(UNITS) == 0
    return PoolValue(values, inputs, starts, layers, unit, np.zeros(values.waiting.shape))


class _ValueOptimizer:
    """Fit a network's layers in place, on inputs whose means are near 0 and spreads at most 1."""

    def __init__(self, layers: Array):
        self._layers, self._is_new = layers, True
        self._adam = np.zeros((3, *layers.shape), np.float32)
        self._rates = rates = np.full(layers.shape, _HIDDEN_RATE, np.float32)
        rates[:, 0], rates[OUTPUTS], rates[BIASES:, 0] = _OUTPUT_RATE, _OUTPUT_RATE, 0

    def learn(self, inputs: Array, targets: Floats, pace: float) -> None:
        layers, room = self._layers, np.zeros((_BATCH, UNITS), np.float32)
        means, spreads = inputs[:256].mean(axis=0).round(), inputs[:256].std(axis=0).clip(1)
        means[-1] = -1  # which makes the biases' input 1. Whole means keep the many zeros
        units = slice(1 if self._is_new else UNITS)  # new ReLUs were drawn for such inputs
        layers[BIASES, units] += (means[:-1, None] * layers[:BIASES, units]).sum(axis=0)
        layers[:OUTPUTS, units] *= spreads[:, None]
        rates, self._is_new = np.float32(pace) * self._rates, False
        _fit(layers, (inputs - means) / spreads, targets, rates, room, self._adam)
        layers[:OUTPUTS] /= spreads[:, None]
        layers[BIASES] -= (means[:-1, None] * layers[:BIASES]).sum(axis=0)


def learn_value(instance: Instance, arrivals: int, work: int) -> TrainedValue | None:
    """Train for so many arrivals or so much work, or give None if one trace is too much work."""
    network = _untrained(instance, random := np.random.default_rng(0))
    start = network._replace(layers=network.layers.copy())
    values, optimizer = network.values, _ValueOptimizer(network.layers)
    ahead = float(np.clip(_AHEAD_A_STAY * longest_stay(values), *_AHEAD))
    network.layers[:BIASES, 0] *= max(_AHEAD[0] / ahead, _PATIENT_START)
    most = np.clip(_STAYS * longest_stay(values), *_ARRIVALS[1:])
    played = with_horizon(instance, steps := int(np.clip(instance.horizon, _ARRIVALS[0], most)))
    slots, rounds, spent, progress = default_slots(played), 0, 0, 0.0
    departures = np.stack([values.ages.hazards, np.ones(values.waiting.shape)], axis=2)
    batch = Markets(1, played, EnvSettings(slots), slots_only=True)
    while progress < 1:
        trace_seed, exploring_seed = derive_seeds("training", rounds, 2)
        trace, pool = (
            played.sample(trace_seed),
            blank_pool(1, slots, len(values.probs), exploring_seed),
        )
        pool.work[0] = steps * len(network.layers)  # for the fit
        if pool.work[0] >= _ROUND_WORK:
            return None
        inputs = np.zeros((steps, len(network.layers) - 1), np.float32)
        found = Experience(inputs, np.zeros(steps), np.full(steps, np.nan), departures)
        batch.load(0, played, trace)
        market = TuningMarkets(batch.state, batch.state, batch.features, batch.observe())
        exploring = _EXPLORING * (rounds % 2) * (1 - progress)
        _play_round(network, market, trace.last_steps, pool, exploring, found)
        if pool.work[0] >= _ROUND_WORK and not rounds:
            return None
        rows = np.flatnonzero(~np.isnan(found.errors))
        _add_returns(found.errors, found.errors[rows].mean(), 1 - 1 / ahead, found.worths)
        rows = rows[random.random(len(rows)).argsort()]
        rounds, spent = rounds + 1, spent + int(pool.work[0])
        optimizer.learn(inputs[rows], found.worths[rows], min(rounds / 5, 1.3 * (1 - progress), 1))
        progress = max(rounds * steps / arrivals, min(spent / work, rounds / _FEWEST_ROUNDS))
    return TrainedValue(network, start, rounds, rounds * steps < arrivals)
