"""Each type's sojourn on a grid of ages: the chance of leaving, and the bin of an age."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Bools, Floats
from .._jit import inline
from .._terminal import progress_bar
from ..model.instance import Instance, distinct_sojourns
from ..model.sojourn import Sojourn

BINS = 128  # ages; the last one stands for all later ages
_TAIL = 1e-3  # the share of participants who may outlive the grid
_LONG_TABLE = 2**22  # entries, past which a discrete sojourn is asked for its quantile


class Ageing(NamedTuple):
    """Each type's sojourn, cut into ``BINS`` equal spans of age.

    >>> from fom_gym import kit
    >>> values = kit.solve_values(Instance([[1]], [1], sojourns=4, horizon=100))
    >>> values.ages.hazards[0, :5].tolist()
    [0.0, 0.0, 0.0, 0.0, 1.0]
    """

    per_time: Floats  # [m] spans in a unit of time
    arrivals: Floats  # [m] arrivals in a span
    stays: Floats  # [m, BINS] the chance of outlasting a span, given its start
    hazards: Floats  # [m, BINS] the chance of leaving before the next arrival
    leaves_at_once: Bools  # [m] whether a notable share does not wait at all


def stay_chances(alive: Floats, alive_later: Floats) -> Floats:
    """Give the chance of reaching a later age from an earlier one, given the survival at both."""
    return np.asarray(np.divide(alive_later, alive, out=np.zeros(alive.shape), where=alive > 0))


def _ageing_of(law: Sojourn, rate: float | None, horizon: int) -> tuple[float, Floats, Floats]:
    longest = horizon / (rate or 1.0)
    most = int(min(longest, law.moments[0] / _TAIL)) + 2  # enough, by Markov's inequality
    if law.is_discrete and (most <= _LONG_TABLE or law.family in ("fixed", "empirical")):
        values, masses = law.table(most)
        reach = values[np.count_nonzero(np.cumsum(masses[:-1]) < 1 - _TAIL)]
    else:
        reach = law.quantile(np.array([1 - _TAIL]))[0]
    span = min(reach, longest) / (BINS - 1)
    span = max(np.ceil(span), 1.0) if rate is None else max(span, 1e-9 / rate)
    alive = law.survival(span * np.arange(BINS + 1) * (1 if rate is None else 1 - 1e-12))
    stays = stay_chances(alive[:-1], alive[1:])
    if rate is None:
        return span, stays, 1 - stays ** (1 / span)
    quiet = np.exp(-rate * span)  # the chance of a span with no arrival
    meets = np.empty(BINS)
    later = stays[-1] * (1 - quiet) / max(1 - stays[-1] * quiet, 1e-300)
    for age in reversed(range(BINS)):
        later = meets[age] = stays[age] * (1 - quiet + quiet * later)
    return span, stays, 1 - meets


@lru_cache(maxsize=4)
def ageing(instance: Instance) -> Ageing:
    """Tabulate how each type's chance of leaving changes with age."""
    laws, law_of = distinct_sojourns(instance)
    rows = []
    with progress_bar("Tabulating the sojourns", len(laws)) as advance:
        for law in laws:
            rows.append(_ageing_of(law, instance.arrival_rate, instance.horizon))
            advance(1)
    spans, stays, hazards = (np.array(column)[law_of] for column in zip(*rows, strict=True))
    moment = np.array([1e-6 * spans.min()])
    at_once = np.array([law.survival(moment)[0] < 0.99 for law in laws])[law_of]
    return Ageing(1 / spans, spans * (instance.arrival_rate or 1.0), stays, hazards, at_once)


@inline
def age_of(ages: Array, waited: Floats, row: int, slot: int) -> float:
    """Give the age at a ``row`` and ``slot``: from ``waited`` in continuous time, else ``ages``.

    >>> age_of(np.array([[0, 3]]), np.zeros((1, 0)), 0, 1)
    3.0
    """
    return float(waited[row, slot] if waited.shape[1] else ages[row, slot])


@inline
def even_age_bin(per_time: float, age: float) -> int:
    """Give the bin of an ``age``, with ``per_time`` bins in a unit of time.

    A newcomer may share one with those who stayed. The released observations, the ceiling and
    LEARNED's weights of version 1 depend on this choice. New code should use ``age_bin``.

    >>> even_age_bin(0.5, 7.0)
    3
    """
    return int(min(age * per_time + 1e-9, BINS - 1.0))


@inline
def age_bin(ages: Ageing, x: int, age: float) -> int:
    """Give the bin in ``ages`` of a participant of type ``x`` at an ``age``.

    Where some leave at once, the first bin's risk is the newcomer's alone, however wide the bin.
    So one who has stayed at all is in a later bin.

    >>> from fom_gym import kit
    >>> values = kit.solve_values(Instance([[1]], [1], sojourns=4, horizon=100))
    >>> age_bin(values.ages, 0, 3.0)
    3
    """
    kind = np.uintp(x)
    return max(even_age_bin(ages.per_time[kind], age), int(ages.leaves_at_once[kind] & (age > 0)))
