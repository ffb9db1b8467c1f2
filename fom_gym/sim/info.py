"""The keys of ``info``. Every env's ``info`` is arranged here, from a ``View``."""

from typing import Any

from .._arrays import Array, Bools, Info
from .observation import FIRST_FLAG, View

_FLAGS = tuple(enumerate(View._fields))[FIRST_FLAG:]


def _info(mask: Array, types: Array, ages: Array, counters: Any) -> Info:
    return {
        "action_mask": mask,
        "types": types,
        "ages": ages,
        "time": counters[0],
        "hidden": counters[1],
        "invalid_actions": counters[2],
    }


def batch_info(view: View) -> Info:
    """Arrange a ``view`` as a vector env's ``info``.

    >>> from fom_gym import kit
    >>> tiny = kit.scenario("Tiny")
    >>> markets = kit.Markets.playing(tiny, [tiny.sample(0)], kit.EnvSettings(slots=4))
    >>> batch_info(markets.observe())["action_mask"].tolist()
    [[1, 0, 0, 0]]
    """
    info, waited = _info(view.mask, view.types, view.ages, view.counters), view.waited
    if waited.size:
        info["waited"], info["clock"] = waited[:, :-1].copy(), waited[:, -1].copy()
    for field, name in _FLAGS:
        if view[field].size:
            info[name] = view[field]
    return info


def single_info(view: View) -> Info:
    """Arrange the view of one market as a single env's ``info``."""
    info = _info(view.mask[0], view.types[0], view.ages[0], view.counters.ravel().tolist())
    if view.waited.size:
        info["waited"], info["clock"] = view.waited[0, :-1], float(view.waited[0, -1])
    for field, name in _FLAGS:
        if view[field].size:
            info[name] = view[field][0]
    return info


def split_info(info: Info, rows: Bools | slice, extra: Info | None = None) -> list[Info]:
    """Turn some rows of a vector env's ``info`` into a single env's each, with ``extra`` in all."""
    columns = {key: part[rows] for key, part in info.items() if key[0] != "_"}  # Gymnasium's marks
    blank = columns | (extra or {})
    infos = [blank.copy() for _ in range(len(columns["time"]))]
    for key, column in columns.items():  # twice as fast as building each row's dictionary anew
        for entry, value in zip(infos, column if column.ndim > 1 else column.tolist()):  # noqa: B905
            entry[key] = value
    return infos
