"""The holds of a trace. A *hold* is one participant left unmatched at the end of one step."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ..._jit import inline
from ...model.instance import Instance, distinct_sojourns
from ...model.sojourn import Sojourn
from ...model.trace import Trace
from ...pricing.ages import even_age_bin, stay_chances
from ...pricing.values import WaitingValues


class Holds(NamedTuple):
    """Participant i's hold at step t, from i to ``last_steps[i]``, is number ``origins[i] + t``."""

    types: Ints
    last_steps: Ints
    clock: Floats  # [T] the time of each step
    origins: Ints
    chances: Floats  # [holds] the exact chance of staying, given the past and the next step's time


def holders(holds: Holds) -> tuple[Ints, Ints]:
    """Give each hold's participant and step."""
    arrivals = np.arange(len(holds.types))
    who = np.repeat(arrivals, holds.last_steps - arrivals + 1)
    return who, np.arange(len(who)) - holds.origins[who]


@inline
def bin_of(values: WaitingValues, holds: Holds, who: int, step: int, ahead: int) -> int:
    """Give a participant's bin of age, about ``ahead`` arrivals after a step."""
    age = holds.clock[step] - holds.clock[who] + ahead / values.rate
    return even_age_bin(values.ages.per_time[holds.types[who]], age)


def holds_of(instance: Instance, trace: Trace) -> Holds:
    """Number a trace's holds, and find the chance that each one's participant stays."""
    arrivals = np.arange(len(trace))
    origins = np.cumsum(trace.last_steps - arrivals + 1) - trace.last_steps - 1
    clock = arrivals.astype(np.float64) if trace.times is None else trace.times.copy()
    holds = Holds(trace.types.copy(), trace.last_steps.copy(), clock, origins, np.empty(0))
    who, steps = holders(holds)
    if trace.times is None:
        table, firsts, lasts = _stay_table(instance, len(trace))
        entries = firsts[trace.types][who] + steps - who
        return holds._replace(chances=table[np.minimum(entries, lasts[trace.types][who])])
    laws, law_of = distinct_sojourns(instance)
    following = np.minimum(steps + 1, len(trace) - 1)
    which, chances = law_of[trace.types][who], np.empty(len(who))
    order = np.argsort(which, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(which[order])) + 1):
        ages = clock[np.stack([steps[own], following[own]])] - clock[who[own]]
        chances[own] = stay_chances(*laws[which[own[0]]].survival(ages))
    return holds._replace(chances=chances)


def stays_by_age(law: Sojourn, horizon: int) -> Floats:
    """Give the chance of staying one more step at each age that the horizon allows."""
    longest = int(min(law.table(horizon + 2)[0][-1], horizon))
    alive = law.survival(np.arange(longest + 2.0))
    return stay_chances(alive[:-1], alive[1:])


@lru_cache(maxsize=4)
def _stay_table(instance: Instance, horizon: int) -> tuple[Floats, Ints, Ints]:
    """Lay each law's chances by age end to end, and give each type's first and last entry."""
    laws, law_of = distinct_sojourns(instance)
    rows = [stays_by_age(law, horizon) for law in laws]
    sizes = np.array([len(row) for row in rows])
    ends = np.cumsum(sizes)
    return np.concatenate(rows), (ends - sizes)[law_of], (ends - 1)[law_of]
