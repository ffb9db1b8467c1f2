"""From a log's arrivals to traces."""

from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats, Ints
from ..._checks import whole
from ...model.instance import Instance, distinct_sojourns, sojourns_of
from ...model.schedule import Schedule
from ...model.trace import Trace
from ...sim.slots import default_slots
from ..durations import DAY, SECOND
from ..fitting.instance import FittedLog
from ..notes import LogNotes, counted, describe_episodes, first_few
from ..options import ReplayOptions
from ..reading.arrivals import LogArrivals
from .goodness_of_fit import warn_of_poor_fit


@dataclass(frozen=True)
class Replay:
    """A log made ready for ``evaluate(policies, r.instance, traces=r.traces, slots=r.slots)``.

    Attributes
    ----------
    instance
        What the policies know.
    traces, labels
        The episodes to score, and the day or the time at which each starts. A trace's times are
        seconds from its first arrival, or from midnight if the instance has a schedule.
    slots
        Enough for everyone who waits at once in the fitting episodes, were nobody matched.
    notes
        What was read, assumed and left out, a sentence or two each.

    Examples
    --------
    >>> import pandas as pd
    >>> from fom_gym import logs
    >>> log = pd.DataFrame({"at": ["2024-03-04 08:00", "2024-03-04 08:01"], "elo": [1500, 1520]})
    >>> logs.replay(log, time="at", rating="elo", tolerance=100, patience="2min").labels
    ('2024-03-04',)
    """

    instance: Instance
    traces: tuple[Trace, ...]
    labels: tuple[str, ...]
    slots: int
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return "\n".join([f"<Replay of {describe_episodes(list(self.labels))}>", *self.notes])


def make_replay(fitted: FittedLog, options: ReplayOptions, notes: LogNotes) -> Replay:
    """Cut the traces. With ``fit_first``, only those after the fitting episodes are scored."""
    instance, arrivals, episodes = fitted
    first = 0 if options.fit_first is None else episodes
    if first == len(arrivals.labels):
        raise ValueError(f"--fit-first {first} leaves no episode of {arrivals.source} to score")
    traces = cut_traces(fitted, notes, options.seed, options.ties, options.unseen)
    played = tuple(trace for episode, trace in traces.items() if episode >= first)
    labels = [arrivals.labels[episode] for episode in traces if episode >= first]
    if not played:
        raise ValueError("--unseen drop leaves no arrival to score")
    scored = f"Scored on {describe_episodes(labels)}"
    if first < episodes:
        notes.state(f"{scored}, the same as were fitted; --fit-first holds later ones out.")
    else:
        notes.add(f"{scored}.")
        _note_unseen(instance, arrivals.types[arrivals.bounds[first] :], options.unseen, notes)
    _note_draws(fitted, first, options.ties, options.seed, notes)
    known = (trace for e, trace in traces.items() if e < episodes or not episodes)
    slots = max(default_slots(instance), *(int(pool_sizes(trace).max()) for trace in known))
    warn_of_poor_fit(instance, played, labels, int(arrivals.bounds[episodes]), notes)
    return Replay(instance, played, tuple(labels), slots, (*notes.lines,))


def cut_traces(
    fitted: FittedLog, notes: LogNotes, seed: int = 0, ties: str = "random", unseen: str = "keep"
) -> dict[int, Trace]:
    """Give the trace of each episode that keeps an arrival."""
    instance, arrivals, _ = fitted
    types = arrivals.types
    uniforms = np.random.Generator(np.random.PCG64(whole("seed", seed))).random((len(types), 2))
    laws, law_of = distinct_sojourns(instance)
    sojourns = arrivals.patience.sojourns(laws, law_of[types], uniforms[:, 0])
    order = np.lexsort((arrivals.places if ties == "file" else uniforms[:, 1], arrivals.instants))
    kept = (instance.arrival_probs[types] > 0) | (unseen != "drop")
    zeros = None  # the instant at which each episode's clock reads 0, if not at its first arrival
    if instance.schedule is not None:
        starts = _clock_starts(arrivals, instance.schedule, notes)
        zeros = arrivals.instants[arrivals.bounds[:-1]] - starts
    traces = {}
    for episode, rows in enumerate(np.split(order, arrivals.bounds[1:-1])):
        if len(rows := rows[kept[rows]]):
            instants = arrivals.instants[rows]
            micros = instants - (instants[0] if zeros is None else zeros[episode])
            traces[episode] = _trace(types[rows], sojourns[rows], micros)
    return traces


def _clock_starts(arrivals: LogArrivals, schedule: Schedule, notes: LogNotes) -> Ints:
    """Give the schedule's clock at each episode's first arrival, in microseconds.

    Where the local clock is put forward or back, it is right for most of the episode's arrivals.
    """
    bounds, edges = arrivals.bounds, schedule.edges
    offsets = arrivals.local - arrivals.instants
    usual = offsets[(bounds[:-1] + bounds[1:]) // 2]
    if off := np.count_nonzero(offsets != np.repeat(usual, np.diff(bounds))):
        notes.add(
            "The local time is put forward or back within an episode, and the schedule's clock is "
            f"not, so they differ for {counted(int(off), 'arrival')}."
        )
    is_one_date = edges[0] >= 0 and edges[-1] * SECOND <= DAY
    dawn = 0 if is_one_date else round((edges[0] + edges[-1]) / 2 * SECOND) - DAY // 2
    firsts = bounds[:-1]
    return np.asarray((arrivals.local[firsts] - dawn) % DAY + dawn + usual - offsets[firsts])


def _trace(types: Ints, sojourns: Floats, micros: Ints) -> Trace:
    """Make a trace in which a wait of 0.2 s from 0.1 s reaches 0.3 s, despite rounding."""
    times = micros / SECOND
    with np.errstate(over="ignore", invalid="ignore"):
        ends = (micros + np.rint(sojourns * SECOND)) / SECOND
        short = ends - (times + sojourns)
        rounded_down = (short > 0) & (short <= 2 * np.spacing(np.maximum(ends, -times)))
        return Trace(types, np.where(rounded_down, sojourns + 2 * short, sojourns), times)


def pool_sizes(trace: Trace) -> Ints:
    """Count those present at each arrival, with the newcomer, if nobody is matched."""
    steps = np.arange(len(trace))
    return steps + 1 - np.searchsorted(np.sort(trace.last_steps), steps)


def _note_unseen(instance: Instance, scored: Ints, unseen: str, notes: LogNotes) -> None:
    missing = scored[instance.arrival_probs[scored] == 0]
    if not len(missing):
        notes.add("Every scored type was seen in the fit.")
        return
    names = [instance.names[x] for x in np.unique(missing)]
    found = (
        f"Not seen in the fit: {counted(len(names), 'type')} ({first_few(names)}), with "
        f"{len(missing):,} of the {counted(len(scored), 'arrival')} to score."
    )
    if unseen == "drop":
        notes.warn(f"{found} They were left out of the traces.")
    else:
        notes.state(
            f"{found} They stay in the traces, with arrival probability 0; "
            "--unseen drop leaves them out."
        )


def _note_draws(fitted: FittedLog, first: int, ties: str, seed: int, notes: LogNotes) -> None:
    instance, arrivals, _ = fitted
    start = arrivals.bounds[first]
    patience = arrivals.patience
    given = sojourns_of(instance) if patience.waits is None else patience.by_side.values()
    if any(law.family != "fixed" for law in given):
        notes.add(f"Each patience was drawn from its distribution, with seed {seed}.")
    if censored := int(arrivals.patience.matched[start:].sum()):
        notes.add(
            f"For {counted(censored, 'censored wait')}, the patience was drawn from the part of "
            f"the type's distribution beyond the wait, with seed {seed}."
        )
    if ties != "file" and (np.diff(arrivals.instants[start:]) == 0).any():
        notes.add(f"Equal times were put in random order, with seed {seed}; see --ties.")
