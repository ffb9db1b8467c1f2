"""Whether replayed episodes are far from the model: by more than chance, and enough to matter."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ...model.instance import Instance, distinct_sojourns
from ...model.schedule import periods_of
from ...model.trace import Trace
from ..durations import DAY, SECOND
from ..notes import LogNotes, time_of_day
from ..reading.patience import draw_sojourns

POOR_FIT = "The model fits the replayed episodes poorly"
_CHANCE = 1e-4  # that the model's own episodes are so far off
_RATE_FACTOR, _ONE_RATE_FACTOR, _POOL_FACTOR = 1.5, 2.0, 2.0
_MOVED_SHARE = 0.15  # of the arrivals: at other times, or of other types
_ODD_SHARE = 0.1  # of the arrivals or the episodes. One holiday in a year is no poor fit.
_OPEN_DAY = 3  # arrivals a day, below which a day may well be empty by chance
_SAMPLE, _DRAWS = 20_000, 20


class _JoinedTraces:
    """All the traces end to end, beside what an instance expects of them."""

    def __init__(self, instance: Instance, traces: Sequence[Trace], labels: Sequence[str]) -> None:
        self.instance, self.labels = instance, labels
        self.types = np.concatenate([trace.types for trace in traces])
        self.times = np.concatenate([np.asarray(trace.times) for trace in traces])
        self.expected = expected_by(instance, self.times)
        # How many arrive during each one's sojourn.
        self.overlaps = np.concatenate([each.last_steps - np.arange(len(each)) for each in traces])
        self.sizes = np.array([len(trace) for trace in traces])
        self.lasts = np.cumsum(self.sizes) - 1
        self.firsts = self.lasts + 1 - self.sizes
        # The rate is a mean that includes closed days, and the other checks must allow for them.
        daily = DAY / SECOND * (instance.arrival_rate or 1.0)
        closed = np.diff(self.times, prepend=0) // (DAY / SECOND) * daily * (daily > _OPEN_DAY)
        closed[self.firsts] = 0
        self.when_open = self.expected - np.cumsum(closed)

    def are_many(self, odd: Bools) -> bool:
        return bool(max(odd.mean(), self.sizes[odd].sum() / self.sizes.sum()) >= _ODD_SHARE)

    def describe(self, odd: Bools, worst: int) -> str:
        others = int(odd.sum()) - 1
        return self.labels[worst] + f" (and less so in {others:,} more)" * bool(others)


def expected_by(instance: Instance, times: Floats) -> Floats:
    """Give the mean number of arrivals up to each time, from some fixed start."""
    if instance.schedule is None:
        return times * (instance.arrival_rate or 1.0)
    return periods_of(instance.schedule).expected_by(times)


def warn_of_poor_fit(
    instance: Instance, traces: Sequence[Trace], labels: Sequence[str], fitted: int, notes: LogNotes
) -> None:
    """Set the traces against an instance that was fitted on ``fitted`` rows, if any."""
    joined = _JoinedTraces(instance, traces, labels)
    random = np.random.Generator(np.random.PCG64(0))
    found = [
        *_check_hours(joined),
        *_check_rate(joined),
        *_check_timing(joined),
        *_check_mix(joined, fitted, random, notes),
        *_check_pools(joined, random),
    ]
    if found:
        notes.warn(
            f"{POOR_FIT}: {'; '.join(found)}. Agents that plan by the model may do worse than "
            "they could. fom-gym fit --plot FILE.png draws a log beside its model."
        )


def _is_far(seen: Floats, mean: Floats, factor: float, dispersion: float = 1.0) -> Bools:
    """Tell whether counts are off by a factor, and in a far tail of a scaled Poisson law."""
    from scipy.special import gammainc, gammaincc

    seen, mean = seen / dispersion, mean / dispersion
    many = (seen > factor * mean) & (seen > 1) & (gammainc(seen, mean) < _CHANCE)
    return np.asarray(many | ((mean > factor * seen) & (gammaincc(seen + 1, mean) < _CHANCE)))


def _check_hours(joined: _JoinedTraces) -> Iterator[str]:
    if (schedule := joined.instance.schedule) is None:
        return
    start, end = schedule.edges[[0, -1]]
    share = np.mean((joined.times < start) | (joined.times > end))
    is_daily = DAY % max(round((end - start) * SECOND), 1) == 0
    if share > _ODD_SHARE and not (is_daily and (start == 0 or end - start == DAY / SECOND)):
        yield (
            f"{share:.0%} of the arrivals come outside the schedule's hours, {time_of_day(start)} "
            f"to {time_of_day(end)}, which it repeats"
        )


def _check_rate(joined: _JoinedTraces) -> Iterator[str]:
    means = joined.expected[joined.lasts] - joined.expected[joined.firsts]
    # The last arrival ends the episode, so it may be counted or not.
    seen = np.clip(means, np.maximum(joined.sizes - 2, 0), joined.sizes - 1)
    totals = means + joined.sizes - seen
    odd = _is_far(seen, means, _ONE_RATE_FACTOR) & (means > 0)
    if _is_far(seen.sum(), means.sum(), _RATE_FACTOR):
        yield f"they hold {joined.sizes.sum():,} arrivals where it expects {totals.sum():,.0f}"
    elif joined.are_many(odd):
        worst = int(np.argmax(odd * np.abs(np.log((seen + 1) / (means + 1)))))
        yield (
            f"there are {joined.sizes[worst]:,} arrivals where it expects {totals[worst]:,.0f} in "
            f"{joined.describe(odd, worst)}"
        )


def _check_timing(joined: _JoinedTraces) -> Iterator[str]:
    """On the model's clock an episode's arrivals are uniform, which is Kolmogorov's test."""
    from scipy.special import kolmogi

    firsts, lasts = (np.repeat(ends, joined.sizes) for ends in (joined.firsts, joined.lasts))
    spans = joined.when_open[lasts] - joined.when_open[firsts]
    expected = (joined.when_open - joined.when_open[firsts]) / np.where(spans > 0, spans, 1)
    observed = (np.arange(len(expected)) - firsts) / np.maximum(lasts - firsts, 1)
    gaps = np.maximum.reduceat(np.abs(observed - expected) * (spans > 0), joined.firsts)
    odd = gaps > np.maximum(_MOVED_SHARE, kolmogi(_CHANCE) / np.sqrt(joined.sizes))
    if joined.are_many(odd):
        worst = int(np.argmax(odd * gaps))
        yield (
            f"at least {gaps[worst]:.0%} of the arrivals come at another time of day than it "
            f"expects in {joined.describe(odd, worst)}"
        )


def _check_mix(
    joined: _JoinedTraces, fitted: int, random: np.random.Generator, notes: LogNotes
) -> Iterator[str]:
    """Set the total variation against that of the fitting and the scored rows, dealt anew."""
    mixes, which = joined.instance.arrival_probs[None], np.zeros(len(joined.types), np.int64)
    if (schedule := joined.instance.schedule) and schedule.mixes is not None:
        mixes, of_period = np.unique(schedule.mixes, axis=0, return_inverse=True)
        which = of_period.ravel()[periods_of(schedule).period_at(joined.times)]
    counts = np.bincount(which * mixes.shape[1] + joined.types, minlength=mixes.size)
    counts = counts.reshape(mixes.shape)
    sizes, total = counts.sum(axis=1), len(joined.types)
    learnt = np.ceil(sizes * (fitted or joined.instance.horizon) / total).astype(np.int64)

    def moved(counts: Ints, mixes: Floats) -> float:
        return float(np.abs(counts - sizes[:, None] * mixes).sum() / (2 * total))

    if (distance := moved(counts, mixes)) <= _MOVED_SHARE:
        return
    totals = np.rint(np.cumsum(mixes, axis=1) * learnt[:, None]).astype(np.int64)
    both, by_chance = counts + np.diff(totals, axis=1, prepend=0), []
    for _ in range(_DRAWS):
        dealt = np.array(list(map(random.multivariate_hypergeometric, both, sizes)))
        by_chance.append(moved(dealt, (both - dealt) / np.maximum(learnt, 1)[:, None]))
    usual = np.mean(by_chance)
    found = (
        f"{distance:.0%} of the arrivals would have to change type to match its mix, where chance "
        f"explains {min(usual, distance):.0%}"
    )
    if distance - usual > max(_MOVED_SHARE, 5 * np.std(by_chance), 2 / np.sqrt(total)):
        yield found
    elif fitted and usual * np.sqrt(total / (total + fitted)) > _MOVED_SHARE:  # the fit's part
        notes.state(
            f"The model's {mixes.shape[1]:,} types are too many for its {fitted:,} fitting rows: "
            f"{found}. Fit on more rows, or use fewer types, as by --clusters."
        )


def _check_pools(joined: _JoinedTraces, random: np.random.Generator) -> Iterator[str]:
    """Compare how many come during a sojourn, whose mean is that of the pool with no matching."""
    instance, count = joined.instance, len(joined.types)
    rows = np.arange(count) if count <= _SAMPLE else random.integers(count, size=_SAMPLE)
    laws, law_of = distinct_sojourns(instance)
    stays = draw_sojourns(laws, law_of[joined.types[rows]], random.random(len(rows)))
    ends = joined.times[joined.lasts[np.searchsorted(joined.lasts, rows)]]
    means = (
        expected_by(instance, np.minimum(joined.times[rows] + stays, ends)) - joined.expected[rows]
    )
    whole, opened = (
        (x[joined.lasts] - x[joined.firsts]).sum() for x in (joined.expected, joined.when_open)
    )
    if opened > 0:
        means *= np.where(stays < DAY / SECOND, whole / opened, 1)
    seen, mean = joined.overlaps[rows].sum(), np.maximum(means, 0).sum()
    # Sojourns vary, and those that overlap count the same arrivals.
    if mean and _is_far(seen, mean, _POOL_FACTOR, 1 + 5 * (means**2).sum() / mean):
        yield (
            f"with no matching, a newcomer finds {seen / len(rows):.3g} others waiting where it "
            f"expects {mean / len(rows):.3g}"
        )
