"""The keys of ``info``. Every env's ``info`` is arranged here, from a ``View``."""

from typing import Any

from .._arrays import Bools, Info
from .observation import FIRST_FLAG, View

_FLAGS = tuple(enumerate(View._fields))[FIRST_FLAG:]


def _info(view: View, rows: Any, counters: Any, timing: Any) -> Info:
    """Name the parts of a view. ``rows`` is one market's number, or ``...`` for all."""
    info = {
        "action_mask": view.mask[rows],
        "types": view.types[rows],
        "ages": view.ages[rows],
        "time": counters[0],
        "hidden": counters[1],
        "invalid_actions": counters[2],
    }
    if timing:
        info["waited"], info["clock"] = timing
    for field, name in _FLAGS:
        if view[field].size:
            info[name] = view[field][rows]
    return info


def batch_info(view: View) -> Info:
    """Arrange a ``view`` as a vector env's ``info``.

    >>> from fom_gym import kit
    >>> tiny = kit.scenario("Tiny")
    >>> markets = kit.Markets.playing(tiny, [tiny.sample(0)], kit.EnvSettings(slots=4))
    >>> batch_info(markets.observe())["action_mask"].tolist()
    [[1, 0, 0, 0]]
    """
    waited = view.waited
    timing = waited.size and (waited[:, :-1].copy(), waited[:, -1].copy())
    return _info(view, ..., view.counters, timing)


def single_info(view: View, i: int) -> Info:
    """Arrange one row of a view as a single env's ``info``."""
    waited = view.waited
    timing = waited.size and (waited[i, :-1], float(waited[i, -1]))
    return _info(view, i, view.counters[:, i].tolist(), timing)


def split_info(info: Info, rows: Bools | slice, extra: Info | None = None) -> list[Info]:
    """Turn some rows of a vector env's ``info`` into a single env's each, with ``extra`` in all."""
    columns = {key: part[rows] for key, part in info.items() if key[0] != "_"}  # Gymnasium's marks
    blank = columns | (extra or {})
    infos = [blank.copy() for _ in range(len(columns["time"]))]
    for key, column in columns.items():  # twice as fast as building each row's dictionary anew
        for entry, value in zip(infos, column if column.ndim > 1 else column.tolist()):  # noqa: B905
            entry[key] = value
    return infos
