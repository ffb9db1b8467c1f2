"""A market with another's past and a future of its own, which is drawn a stretch at a time."""

import math
import mmap
from typing import Any

import numpy as np

from .._arrays import Array, Bools, Floats, Ints
from .._jit import kernel
from ..model.instance import Instance, distinct_sojourns, pristine, sample_timed, sampling_tables
from ..model.sampling import Tables, draw_arrivals
from .announcements import (
    Announced,
    Present,
    announced,
    chance_to_last,
    draw_next_arrival,
    time_after,
)
from .dynamics import INDEX, LAST, LENGTH, MATCHED, MATCHED_LEAVING, SIZE, TIME, TYPE
from .markets import Markets, grown
from .observation import View
from .ranking import make_scratch

_FIXED = ("count", "settings", "strict", "slots", "actions", "timed", "_options", "_has_flags")
_SHARED = ("features", "_tables", "_shapes", "_no_columns", "_flags")  # never written to
_KERNELS = ("_draw", "_start", "_step")
_STRETCHES = (64, 4096)  # arrivals drawn at once: at first, and at most


def _untouched(dtype: Any, *shape: int) -> Array:
    """Give zeros that cost neither time nor memory until they are written."""
    size = np.dtype(dtype).itemsize * math.prod(shape)
    if size < 2**16:
        return np.zeros(shape, dtype)
    return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), dtype).reshape(shape)


@kernel
def _redraw_stays(tables: Tables, pool: Array, least: Ints, last: int, uniforms: Floats) -> None:
    """Draw each one's last step, given that it is at least ``least``."""
    for place in range(len(pool)):
        if pool[place, LAST] < 0:
            continue
        index, below = pool[place, INDEX], 0.0
        entry = tables.guide[tables.first[1 + pool[place, TYPE]]]
        while tables.values[entry] < least[place] - index and tables.cdf[entry] < 1:
            below, entry = tables.cdf[entry], entry + 1
        drawn = below + uniforms[place] * (1 - below)
        while drawn >= tables.cdf[entry] and tables.cdf[entry] < 1:
            entry += 1
        pool[place, LAST] = min(max(index + tables.values[entry], least[place]), last)


class ForkedMarket(Markets):
    """A copy of a batch of one. It holds nothing of the original's future, not even its length.

    It keeps what has been announced, and draws the rest given that.

    Invariant: the arrivals before ``_drawn`` can be read, and the next step needs no other, also
    to tell who is then leaving.
    """

    def __init__(self, source: Markets, instance: Instance, random: np.random.Generator):
        vars(self).update({name: vars(source)[name] for name in _FIXED + _SHARED + _KERNELS})
        self._instance, self._instances = pristine(instance), list(source._instances)
        stays, self._random = random.spawn(2)  # so that the arrivals do not depend on the pool
        cursor, now = source.state.cursor.copy(), int(source.state.cursor[0, TIME])
        told = announced(source.state, self.settings.announce)
        length = cursor[0, LENGTH] = max(instance.horizon, now + 1 + int(told.staying.any()))
        pool = source.state.pool[:, : cursor[0, SIZE]].copy()
        self.state = source.state._replace(
            cursor=cursor,
            arrivals=_untouched(np.int32, 1, length, 2),
            pool=pool,
            slots=source.state.slots.copy(),
        )
        self._drawn, self._stretch = now + 1, _STRETCHES[0]
        uniforms, lasts = stays.random(len(pool[0])), pool[0, :, LAST]
        is_matched = lasts < 0
        if self.timed:
            self._redraw_deadlines(source.features.times[0], told, uniforms, random)
        else:
            _redraw_stays(
                sampling_tables(self._instance), pool[0], now + told.staying, length - 1, uniforms
            )
            self._draw_stretch()
        lasts = self.state.pool[0, : len(lasts), LAST]
        lasts[:] = np.where(told.leaving, now, np.maximum(lasts, now + told.staying))
        lasts[is_matched] = np.where(told.leaving, MATCHED_LEAVING, MATCHED)[is_matched]

    def _redraw_deadlines(
        self, past: Floats, told: Announced, uniforms: Floats, random: np.random.Generator
    ) -> None:
        """Draw the first stretch: its first time given the flags, then the deadlines given both."""
        instance, pool, length = self._instance, self.state.pool[0], self.state.arrivals.shape[1]
        times, self._deadlines = _untouched(np.float64, 1, length), _untouched(np.float64, length)
        arrived, now, first = pool[:, INDEX], float(past[self._drawn - 1]), None
        times[0, arrived], least = past[arrived], np.full(len(pool), now)
        self.features = self.features._replace(times=times)
        if self.settings.announce and self._drawn < length:
            came = Present(pool[:, TYPE], past[arrived], now)
            first = draw_next_arrival(instance, came, told, random.spawn(1)[0])
            least[told.staying] = time_after(instance, now, np.array([first]))
        laws, law_of = distinct_sojourns(instance)
        for index in np.unique(which := law_of[pool[:, TYPE]]):
            law, theirs, until = laws[index], arrived[which == index], least[which == index]
            alive = chance_to_last(law, past[theirs], until)
            shares = np.minimum(1 - alive * (1 - uniforms[which == index]), 1 - 2.0**-53)
            self._deadlines[theirs] = np.maximum(
                past[theirs] + law.quantile(shares) * (alive > 0), until
            )
        self._deadlines[arrived[told.leaving]] = -np.inf
        self._draw_stretch(first)

    def _draw_stretch(self, first_gap: float | None = None) -> None:
        """Draw more arrivals. ``first_gap`` is the uniform for the time of the first, if given."""
        state, start = self.state, self._drawn
        count = min(self._stretch, state.arrivals.shape[1] - start)
        self._drawn, self._stretch = start + count, min(2 * self._stretch, _STRETCHES[1])
        new = state.arrivals[0, start : start + count]
        if self.timed:
            self._draw_timed(new, start, first_gap)
        else:
            types, sojourns = np.empty((2, count), np.int64)
            draw_arrivals(
                sampling_tables(self._instance), self._random.random((count, 2)), types, sojourns
            )
            last_steps = np.minimum(
                start + np.arange(count) + sojourns, state.arrivals.shape[1] - 1
            )
            new[:, TYPE], new[:, LAST] = types, last_steps
        capacity = state.cursor[0, SIZE] + self._drawn - 1 - state.cursor[0, TIME]
        scratch = make_scratch(max(capacity, state.pool.shape[1], self.slots))
        self.state = state._replace(pool=grown(state.pool, 0, capacity), scratch=scratch)

    def _draw_timed(self, new: Array, start: int, first_gap: float | None) -> None:
        """Whoever outlasts this stretch gets its last step, and is looked at again before it."""
        times, end, now = self.features.times[0], start + len(new), self.state.cursor[0, TIME]
        if len(new):
            uniforms = self._random.random((len(new), 3))
            if first_gap is not None:
                uniforms[0, 2] = first_gap
            drawn = sample_timed(self._instance, uniforms, times[start - 1])
            times[start:end] = drawn.times
            new[:, TYPE], self._deadlines[start:end] = (
                drawn.types,
                times[start:end] + drawn.sojourns,
            )

        def last_steps(arrived: Any) -> Any:
            return now + np.searchsorted(times[now + 1 : end], self._deadlines[arrived], "right")

        pool = self.state.pool[0, : self.state.cursor[0, SIZE]]
        self.state.arrivals[0, now + 1 : end, LAST] = last_steps(slice(now + 1, end))
        pool[:, LAST] = np.where(pool[:, LAST] < 0, pool[:, LAST], last_steps(pool[:, INDEX]))

    def step(self, actions: Ints) -> tuple[View, Floats, Bools, int]:
        if self.state.cursor[0, TIME] + 2 == self._drawn < self.state.cursor[0, LENGTH]:
            self._draw_stretch()
        return super().step(actions)

    def _begin(self, i: int, length: int, capacity: int) -> None:
        super()._begin(i, length, capacity)
        self._drawn = length
