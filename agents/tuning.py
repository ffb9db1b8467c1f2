"""Tuning an agent by simulation, on traces that no evaluation draws."""

from collections.abc import Callable

import numpy as np

from fom_gym.kit import (
    Floats,
    Instance,
    Ints,
    Markets,
    Seen,
    Trace,
    batch_info,
    default_slots,
    derive_seeds,
    ratio_of_sums,
    seen_in,
)

# ``rule(seen, which, actions)`` fills in the action of candidate ``which[i]`` for market i.
Rule = Callable[[Seen, Ints, Ints], None]

_USUAL_SLOTS = 40  # a larger pool costs more a step, so it gets fewer steps
_TRACES = (4, 200)  # the fewest and the most in a draw


class Simulator:
    """Play many candidate rules at once on shared traces, of about ``arrivals`` in each draw."""

    def __init__(self, instance: Instance, arrivals: int):
        horizon = min(instance.horizon, arrivals // _TRACES[0])
        self.instance = instance.replace(horizon=horizon)
        self.slots = default_slots(self.instance)
        arrivals = int(arrivals * min(_USUAL_SLOTS / self.slots, 1))
        # Shorter traces, but long enough to fill the pool unless that takes hundreds of steps.
        if horizon > (shorter := max(arrivals // _TRACES[0], min(10 * self.slots, 400))):
            self.instance = instance.replace(horizon=shorter)
            self.slots = min(self.slots, shorter)
        self._count = int(np.clip(arrivals // self.instance.horizon, *_TRACES))
        self._draws = 0

    def draw(self) -> list[Trace]:
        """Give traces that no earlier draw gave."""
        self._draws += 1
        seeds = derive_seeds("tuning", self._draws, self._count)
        return [self.instance.sample(seed) for seed in seeds]

    def rewards(self, pairs: str, candidates: int, rule: Rule) -> Floats:
        """Give each candidate's (rows) reward on each trace (columns) of a new draw."""
        traces = self.draw() * candidates
        markets = Markets.playing(self.instance, traces, pairs, self.slots, slots_only=True)
        which = np.repeat(np.arange(candidates), self._count)
        totals, view, left = np.zeros(len(traces)), markets.observe(), len(traces)
        while left:
            actions = np.zeros(len(traces), np.int64)
            rule(seen_in(batch_info(view), self.instance), which, actions)
            view, rewards, _, endings = markets.step(actions)
            totals += rewards
            left -= endings
        return totals.reshape(candidates, -1)


def is_clearly_better(rewards: Floats, baseline: Floats) -> bool:
    """Tell whether the paired 95% interval of the lead lies above 0."""
    return ratio_of_sums(rewards - baseline, rewards + baseline).ci[0] > 0
