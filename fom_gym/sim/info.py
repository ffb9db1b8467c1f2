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
    """Arrange a view as a vector env's ``info``."""
    waited = view.waited
    timing = waited.size and (waited[:, :-1].copy(), waited[:, -1].copy())
    return _info(view, ..., view.counters, timing)


def single_info(view: View, i: int) -> Info:
    """Arrange one row of a view as a single env's ``info``."""
    waited = view.waited
    timing = waited.size and (waited[i, :-1], float(waited[i, -1]))
    return _info(view, i, view.counters[:, i].tolist(), timing)


def split_info(info: Info, rows: Bools | slice) -> list[Info]:
    """Turn some rows of a vector env's ``info`` into a single env's each."""
    keys = [key for key in info if not key.startswith("_")]  # those are Gymnasium's marks
    columns = (info[key][rows] for key in keys)
    values = (column.tolist() if column.ndim == 1 else column for column in columns)
    return [dict(zip(keys, row, strict=True)) for row in zip(*values, strict=True)]
