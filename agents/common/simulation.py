"""Tuning an agent by simulation, on traces that no evaluation draws.

A trace lasts at least six of the longest mean sojourns, up to the horizon or 12,000 arrivals.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from fom_gym.kit import (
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
    derive_seeds,
    inline,
    is_finished,
    observe,
    play,
    ratio_of_sums,
    steady,
)

_USUAL_SLOTS = 40  # a larger pool costs more a step, so it gets fewer steps
_TRACES = (4, 200)  # the fewest and the most in a draw, unless they must be long
_STAYS, _LONGEST = 6, 12_000  # a trace lasts so many sojourns, up to so many arrivals
_TIE = 0.001  # a smaller share of the reward is not worth more traces
Candidate = TypeVar("Candidate")
Rule = TypeVar("Rule", bound=tuple[float, ...])  # a named tuple of positive numbers


class TuningMarkets(NamedTuple):
    """A market for each trace of a draw, on which a kernel plays one candidate after another."""

    fresh: State
    state: State
    features: Features
    shown: View


@inline
def restart(markets: TuningMarkets) -> None:
    for row in range(len(markets.shown.types)):
        copy_market(markets.fresh, markets.state, row)


@inline
def is_over(markets: TuningMarkets) -> bool:
    for row in range(len(markets.shown.types)):  # noqa: SIM110, Numba has no all()
        if not is_finished(markets.state, row):
            return False
    return True


@inline
def play_all(markets: TuningMarkets, actions: Ints, totals: Floats) -> None:
    for row in range(len(totals)):
        if not is_finished(markets.state, row):
            totals[row] += play(markets.state, row, actions[row], True)


@inline
def look(markets: TuningMarkets) -> Seen:
    view = markets.shown
    observe(markets.state, markets.features, view)
    return Seen(view.types, view.ages, view.counters[0], view.waited)


def with_horizon(instance: Instance, horizon: int) -> Instance:
    return steady(instance, instance.arrival_rate, instance.arrival_probs, horizon)


class TuningTraces:
    """Draw traces of about ``arrivals`` in all, fewer for a large pool, but none too short."""

    def __init__(self, instance: Instance, arrivals: int):
        horizon = min(instance.horizon, arrivals // _TRACES[0])
        slots = default_slots(with_horizon(instance, horizon))
        arrivals = int(arrivals * min(_USUAL_SLOTS / slots, 1))
        horizon = min(horizon, max(arrivals // _TRACES[0], min(10 * slots, 400)))
        self.count = int(np.clip(arrivals // horizon, *_TRACES))
        longest = instance.mean_sojourn_steps[instance.arrival_probs > 0].max()
        if horizon < (least := int(min(_STAYS * longest, _LONGEST, instance.horizon))):
            horizon, self.count = least, max(round(self.count * horizon / least), 1)
        self.instance = with_horizon(instance, horizon)
        self.slots, self._draws = default_slots(self.instance), 0

    def draw(self) -> list[Trace]:
        """Give traces that no earlier draw gave."""
        self._draws += 1
        seeds = derive_seeds("tuning", self._draws, self.count)
        return [self.instance.sample(seed) for seed in seeds]

    def markets(self) -> TuningMarkets:
        """Set up a new draw. The kernel that plays it says whether any two slots may match."""
        traces, slots = self.draw(), self.slots
        fresh, played = (
            Markets.playing(self.instance, traces, EnvSettings(slots), slots_only=True)
            for _ in range(2)
        )
        return TuningMarkets(fresh.state, played.state, played.features, played.observe())


def is_clearly_better(rewards: Floats, baseline: Floats, by: float = 0.0) -> bool:
    """Tell whether the lead is above a share ``by``, with its paired 95% interval above 0."""
    lead = ratio_of_sums(rewards - baseline, (rewards + baseline) / 2)
    return lead.ci[0] > 0 and lead.value > by


def race(
    candidates: Sequence[Candidate],
    rewards: Callable[[list[Candidate]], Floats],
    plays: int,
    favour: float = _TIE,
) -> int:
    """Give the place of the candidate that earns most. ``favour`` is the first one's head start.

    ``rewards`` plays some candidates (rows) on the same new traces (columns). From the second draw
    on, those that are clearly no better than the leader drop out. The race ends with the last
    rival, or once candidates have played ``plays`` draws in all. The head start is a share of
    the reward, and counts only if the first is still in the race then.
    """
    places, earned = np.arange(len(candidates)), rewards(list(candidates))
    while len(places) > 1 and (plays := plays - len(places)) > 0:
        earned = np.hstack([earned, rewards([candidates[place] for place in places.tolist()])])
        lead = _leader(places, earned, _TIE)
        kept = np.array([not is_clearly_better(earned[lead] * (1 + _TIE), row) for row in earned])
        kept[lead] = True
        places, earned = places[kept], earned[kept]
    return int(places[_leader(places, earned, favour)])


def _leader(places: Ints, earned: Floats, favour: float) -> int:
    return int((earned.sum(axis=1) * (1 + favour * (places == 0))).argmax())


def refined(start: Rule, spread: Floats, rewards: Callable[[list[Rule]], Floats]) -> Rule:
    """Improve a rule by an evolution strategy on the logarithms of its numbers."""
    centre, random, rule = np.log(start), np.random.default_rng(0), type(start)
    shares = np.array([0.35, 0.27, 0.19, 0.12, 0.07])  # of the five best, in the new centre
    for _ in range(6):
        steps = (random.random((7, len(centre))) - 0.5) * 3 * spread
        tried = centre + np.concatenate([steps, -steps])
        totals = rewards([rule(*np.exp(point)) for point in tried]).sum(axis=1)
        centre = (shares[:, None] * tried[np.argsort(-totals, kind="stable")[:5]]).sum(axis=0)
        spread = spread * 0.88
    return rule(*np.exp(centre).round(3).tolist())
