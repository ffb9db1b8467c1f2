"""What the full observation adds to the basic one: worth, and the chance of leaving.

All of it is tabulated from the instance by type and age, so nothing here reads the future.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, Floats
from .._jit import inline, kernel
from ..model.instance import Instance
from ..oracles.waiting import BINS, ageing, solve_values, usual_stay
from ..theory import priority_values
from .dynamics import EMPTY, HIDDEN, RULES, SIZE, TIME, State
from .observation import OUTLOOK_MARKET, OUTLOOK_SLOT, Features, View, usual_weight, write_basic

_MARKET, _SLOT = len(OUTLOOK_MARKET), len(OUTLOOK_SLOT)
_HORIZON, _STAY = range(2)  # columns of Outlook.of_market
_SOON = 0.25  # of a type's mean sojourn


class Outlook(NamedTuple):
    """The full observation's tables."""

    of_market: Floats  # [instances, 2]
    per_time: Floats  # [instances, m] spans of age in a unit of time
    of_age: Array  # [instances, m, BINS, 4] the features of OUTLOOK_SLOT


def blank_outlook(instances: int) -> Outlook:
    of_age = np.zeros((instances, 0, BINS, _SLOT), np.float32)
    return Outlook(np.zeros((instances, 2)), np.zeros((instances, 0)), of_age)


def tabulate(instance: Instance) -> tuple[Floats, Floats, Floats]:
    """Work out an instance's row of each of ``Outlook``'s tables."""
    ages, waiting, usual = ageing(instance), solve_values(instance).waiting, usual_weight(instance)
    values = np.broadcast_to(priority_values(instance).clip(0)[:, None], waiting.shape)
    ahead = np.rint(_SOON * instance.mean_sojourns * ages.per_time).clip(1, BINS).astype(np.int64)
    later = np.minimum(np.arange(BINS) + ahead[:, None], BINS - 1)
    of_age = [
        values / (values + usual),
        waiting / (waiting + usual),
        ages.hazards,
        np.take_along_axis(ages.hazards, later, axis=1),
    ]
    of_market = np.array([instance.horizon, 1 + usual_stay(instance)])
    return of_market, ages.per_time, np.stack(of_age, axis=2).clip(0, 1)


@inline
def _write_outlook(state: State, outlook: Outlook, view: View, i: int, start: int) -> None:
    rules, slots = np.uintp(state.cursor[i, RULES]), state.slots.shape[1]
    per_time, of_age, obs = outlook.per_time[rules], outlook.of_age[rules], view.obs[i]
    left = outlook.of_market[rules, _HORIZON] - 1 - state.cursor[i, TIME]
    size, hidden = state.cursor[i, SIZE], state.cursor[i, HIDDEN]
    if left >= 0:
        obs[np.uintp(start)] = left / (left + outlook.of_market[rules, _STAY])
    else:  # a trace that outlasts the horizon has no known end
        obs[np.uintp(start)] = size > 0
    if hidden:
        obs[np.uintp(start + 1)] = hidden / size
    for slot in range(np.uintp(min(size, slots))):
        if view.types[i, slot] == EMPTY:
            continue
        x, at = np.uintp(view.types[i, slot]), start + _MARKET + _SLOT * np.intp(slot)
        age = view.waited[i, slot] if view.waited.shape[1] else float(view.ages[i, slot])
        row = of_age[x, np.uintp(int(min(age * per_time[x] + 1e-9, BINS - 1.0)))]
        for column in range(_SLOT):
            obs[np.uintp(at + column)] = row[column]


@kernel
def observe_full(state: State, features: Features, view: View, outlook: Outlook) -> None:
    """Write every market into its row of the view: the basic observation, then the outlook."""
    start = view.obs.shape[1] - _MARKET - _SLOT * state.slots.shape[1]
    write_basic(state, features, view, start)
    for i in range(len(state.cursor)):
        _write_outlook(state, outlook, view, i, start)
