"""A batch of markets: the arrays behind every env, and the calls into the kernels."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from .._arrays import Array, Bools, Floats, Ints
from .._jit import Pinned, inline, kernel
from ..limits import check_limit, check_memory
from ..model.instance import Instance, pristine, sampling_tables
from ..model.sampling import Tables, draw_arrivals
from ..model.trace import Trace
from .dynamics import (
    CURSOR_COLUMNS,
    EMPTY,
    LAST,
    RULES,
    TYPE,
    State,
    is_finished,
    is_legal,
    play,
    start,
)
from .full_observation import FullTables, blank_tables, tabulate, write_full_rest
from .observation import FIRST_FLAG, Features, View, describe, empty_slots, write_market, write_rest
from .ranking import make_scratch
from .settings import BLOCKS, FULL, OFF, EnvSettings, action_count, block_starts, observation_size

_BOOL, _FLOAT32, _INT8, _INT32, _INT64 = map(np.dtype, ("?", "f4", "i1", "i4", "i8"))
_zeros, _empty = np.zeros, np.empty  # looking them up is a fair part of a small array's cost
_NO_TURN = (_zeros(0, _INT64), _zeros(0), _zeros(0, _BOOL))


class ActionError(ValueError):
    """An action outside the space, or an illegal one under ``strict``. No market has moved."""

    def __init__(self, message: str, row: int = 0):
        super().__init__(message)
        self.row = row


@inline
def _show_rest(state: State, features: Features, view: View, tables: FullTables | None) -> None:
    if tables is None:  # settled as it compiles, so the basic observation pays nothing
        write_rest(state, features, view)
    else:
        write_full_rest(state, features, view, tables)


@kernel
def _step(
    state: State,
    features: Features,
    view: View,
    tables: FullTables | None,
    turn: tuple[Ints, Floats, Bools],
    options: tuple[int, bool, bool],
) -> int:
    """Play an action in each unfinished market, observe all, and count those that just ended.

    If the action of market i must be refused, return -1 - i with nothing changed. With no actions
    it only observes, which saves compiling a kernel for that.
    """
    actions, rewards, ended = turn
    choices, any_pair, strict = options
    for i in range(len(actions)):
        if not 0 <= actions[i] < choices:
            return -1 - i
        if strict and not is_finished(state, i) and not is_legal(state, i, actions[i]):
            return -1 - i
    endings = 0
    empty_slots(view)
    for i in range(len(state.cursor)):
        if len(actions) and not is_finished(state, i):
            rewards[i] = play(state, i, actions[i], any_pair)
            ended[i] = is_finished(state, i)
            endings += ended[i]
        write_market(state, features, view, i)  # while the market is in the cache
    _show_rest(state, features, view, tables)
    return endings


@kernel
def _store(arrivals: Array, types: Ints, last_steps: Ints) -> int:
    """Copy a trace in, and return a bound on its pool's size."""
    longest = 0
    for step in range(len(types)):
        arrivals[step, TYPE], arrivals[step, LAST] = types[step], last_steps[step]
        longest = max(longest, last_steps[step] - step)
    return longest + 1


@kernel
def _draw(arrivals: Array, tables: Tables, uniforms: Floats, drawn: Ints) -> int:
    """Store the trace that these uniforms give. ``drawn`` is working space, [2, T]."""
    types, lasts = drawn[0], drawn[1]
    draw_arrivals(tables, uniforms, types, lasts)
    for step in range(len(lasts)):
        lasts[step] = min(step + lasts[step], len(lasts) - 1)
    return _store(arrivals, types, lasts)


def grown(array: Array, *shape: int) -> Array:
    """Return ``array``, or a copy padded with zeros if its leading axes fall short of ``shape``."""
    if all(have >= need for have, need in zip(array.shape, shape, strict=False)):
        return array
    shape = (*map(max, array.shape, shape), *array.shape[len(shape) :])
    subject = f"the state of {shape[0]:,} env{'s' * (shape[0] > 1)}"
    check_memory(math.prod(shape) * array.itemsize, subject, "use fewer envs, types or arrivals")
    larger = np.zeros(shape, array.dtype)
    larger[tuple(map(slice, array.shape))] = array
    return larger


def _with_row(table: Array, row: int, values: Array) -> Array:
    table = grown(table, 0, *values.shape)
    table[row][tuple(map(slice, values.shape))] = values
    return table


class Markets:
    """Hold ``count`` markets and step them together.

    With ``shared``, all play one instance. With ``slots_only``, a view leaves out the observation
    and the mask, whose size is quadratic in the slots under ``pairs="any"``. It keeps the flags of
    the slots, such as ``leaving``.

    ``instance`` sets the sizes, ``settings`` the view, and ``strict`` refuses illegal actions.

    >>> instance = Instance([[2]], [1], sojourns=4, horizon=9)
    >>> markets = Markets.playing(instance, [instance.sample(0)], EnvSettings(slots=4))
    >>> [markets.step(np.array([action]))[1].item() for action in (0, 1)]
    [0.0, 2.0]
    """

    def __init__(
        self,
        count: int,
        instance: Instance,
        settings: EnvSettings,
        *,
        strict: bool = False,
        shared: bool = True,
        slots_only: bool = False,
    ):
        check_limit("arrivals across a batch of envs", count * instance.horizon, "num_envs")
        self.count, self.settings, self.strict = count, settings, bool(strict)
        self.slots, self.actions = settings.slots, action_count(settings)
        self.timed = instance.arrival_rate is not None
        self._options = (self.actions, settings.pairs == "any", self.strict)
        widths = (0, 0) if slots_only else (observation_size(settings), self.actions)
        self._shapes = (*((count, n) for n in (*widths, self.slots, self.slots + 1)), (3, count))
        shown = {name for block in BLOCKS if block.is_on(settings) for name in block.of_slot}
        flags = View._fields[FIRST_FLAG:]
        self._flags = tuple(_zeros((count, self.slots * (name in shown)), _BOOL) for name in flags)
        self._has_flags, self._no_columns = bool(shown & {*flags}), np.zeros((count, 0))
        starts = (OFF,) * len(BLOCKS) if slots_only else block_starts(settings)
        self._instances: list[Instance | None] = [None] * (1 if shared else count)
        rules = len(self._instances)
        self.state = State(
            cursor=np.zeros((count, CURSOR_COLUMNS), np.int64),
            weights=np.zeros((rules, 0, 0)),
            arrivals=np.zeros((count, 0, 2), np.int32),
            pool=np.zeros((count, 0, 3), np.int32),
            slots=np.full((count, self.slots), EMPTY, np.int32),
            scratch=make_scratch(self.slots),
        )
        self._draw, self._start, self._step = map(Pinned, (_draw, start, _step))
        self.state.cursor[:, RULES] = np.arange(count) % rules
        self.features = Features(
            np.zeros((rules, 2)), np.zeros((rules, 0, 3), np.float32), np.zeros((count, 0)), starts
        )
        self._tables = blank_tables(rules) if starts[FULL] != OFF else None

    @classmethod
    def playing(
        cls, instance: Instance, traces: Sequence[Trace], settings: EnvSettings, **options: Any
    ) -> Self:
        """Make a batch with one market at the start of each trace."""
        markets = cls(len(traces), instance, settings, **options)
        for i, trace in enumerate(traces):
            markets.load(i, instance, trace)
        return markets

    def load(self, i: int, instance: Instance, trace: Trace) -> None:
        """Start market i on a trace that fits the instance."""
        i = self._make_room(i, pristine(instance), len(trace))
        if trace.times is not None:
            times = grown(self.features.times, 0, len(trace))
            times[i, : len(trace)] = trace.times
            self.features = self.features._replace(times=times)
        self._begin(i, len(trace), _store(self.state.arrivals[i], trace.types, trace.last_steps))

    def draw(self, i: int, instance: Instance, random: np.random.Generator) -> None:
        """Start market i on ``instance.sample(random)``, where possible without making a trace."""
        if self.timed or type(instance) is not Instance:
            return self.load(i, instance, instance.sample(random))
        instance, length = pristine(instance), instance.horizon
        i, uniforms = self._make_room(i, instance, length), random.random((length, 2))
        tables, drawn = sampling_tables(instance), np.empty((2, length), _INT64)
        self._begin(i, length, self._draw.call(self.state.arrivals[i], tables, uniforms, drawn))

    def _make_room(self, i: int, instance: Instance, length: int) -> int:
        if self._instances[rules := i % len(self._instances)] is not instance:
            self._load_rules(rules, instance)
        if length > self.state.arrivals.shape[1]:
            check_limit("arrivals across a batch of envs", self.count * length, "trace")
            self.state = self.state._replace(arrivals=grown(self.state.arrivals, 0, length))
        return int(i)

    def _begin(self, i: int, length: int, capacity: int) -> None:
        if capacity > self.state.pool.shape[1]:
            pool = grown(self.state.pool, 0, capacity)
            scratch = make_scratch(max(capacity, self.slots))
            self.state = self.state._replace(pool=pool, scratch=scratch)
        self._start.call(self.state, i, i, length)

    def _load_rules(self, row: int, instance: Instance) -> None:
        types = len(instance.weights)
        if self.count == 1:  # its forks share these tables
            self._drop_rules()
        weights = grown(self.state.weights, 0, types, types)
        of_type = grown(self.features.of_type, 0, types)
        weights[row, :types, :types] = instance.weights
        self.features.of_market[row], of_type[row, :types] = describe(instance)
        self.state = self.state._replace(weights=weights)
        self.features = self.features._replace(of_type=of_type)
        if self._tables is not None:
            tables = zip(self._tables, tabulate(instance), strict=True)
            self._tables = FullTables(*(_with_row(table, row, values) for table, values in tables))
        self._instances[row] = instance

    def _drop_rules(self) -> None:
        rules = len(self._instances)
        self.state = self.state._replace(weights=np.zeros((rules, 0, 0)))
        self.features = self.features._replace(
            of_market=np.zeros((rules, 2)), of_type=np.zeros((rules, 0, 3), np.float32)
        )
        self._tables = self._tables and blank_tables(rules)

    def _blank_view(self) -> View:
        obs, mask, slots, waited, counters = self._shapes
        arrays = (
            _zeros(obs, _FLOAT32),
            _zeros(mask, _INT8),
            _empty(slots, _INT32),
            _zeros(slots, _INT32),
            _zeros(waited) if self.timed else self._no_columns,
            _empty(counters, _INT64),
        )
        flags = tuple(map(np.empty_like, self._flags)) if self._has_flags else self._flags
        return tuple.__new__(View, arrays + flags)

    def observe(self) -> View:
        """Return new arrays that show every market."""
        view = self._blank_view()
        self._step.call(self.state, self.features, view, self._tables, _NO_TURN, self._options)
        return view

    def step(self, actions: Ints) -> tuple[View, Floats, Bools, int]:
        """Play a step. Return the view, the rewards, which markets just ended, and how many."""
        view, rewards = self._blank_view(), _zeros(self.count)
        ended = _zeros(self.count, _BOOL)
        turn = (actions, rewards, ended)
        endings = self._step.call(
            self.state, self.features, view, self._tables, turn, self._options
        )
        if endings < 0:
            raise self.refusal(actions[-1 - endings], -1 - endings)
        return view, rewards, ended, endings

    def refusal(self, action: int, row: int) -> ActionError:
        """Word the error for an action that ``step`` does not take."""
        subject = f"action {action}" + (f" of env {row}" if self.count > 1 else "")
        if 0 <= action < self.actions:
            return ActionError(f"{subject} is illegal: a slot is empty or the weight is 0", row)
        return ActionError(f"{subject} is outside the action space, 0 to {self.actions - 1}", row)

    def as_actions(self, actions: Any) -> Ints:
        """Check the shape and type of a batch of actions."""
        array = np.asarray(actions)
        if array.dtype.kind not in "iu" or array.shape != (self.count,):
            raise ActionError(
                f"actions must be {self.count} integers, got {array.dtype} of shape {array.shape}"
            )
        return np.ascontiguousarray(array, _INT64)
