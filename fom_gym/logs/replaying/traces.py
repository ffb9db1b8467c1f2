"""From a log's arrivals to traces."""

from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats, Ints
from ..._checks import whole
from ...model.instance import Instance, distinct_sojourns, sojourns_of
from ...model.trace import Trace
from ...sim.slots import default_slots
from ..durations import SECOND
from ..fitting.instance import FittedLog, type_index
from ..fitting.schedule import clock_starts
from ..notes import LogNotes, counted, describe_episodes, first_few
from ..patience import draw_sojourns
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
    """

    instance: Instance
    traces: tuple[Trace, ...]
    labels: tuple[str, ...]
    slots: int
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return "\n".join([f"<Replay of {describe_episodes(list(self.labels))}>", *self.notes])


def make_replay(
    fitted: FittedLog, held_out: bool, unseen: str, ties: str, seed: int, notes: LogNotes
) -> Replay:
    """Cut the traces. With ``held_out``, only those after the fitting episodes are kept."""
    instance, arrivals, episodes = fitted
    first = episodes if held_out else 0
    if first == len(arrivals.labels):
        raise ValueError(f"--fit-first {first} leaves no episode of {arrivals.source} to score")
    index = type_index(instance)
    types = np.array([index[name] for name in arrivals.names])[arrivals.types]
    uniforms = np.random.Generator(np.random.PCG64(whole("seed", seed))).random((len(types), 2))
    laws, law_of = distinct_sojourns(instance)
    sojourns = draw_sojourns(laws, law_of[types], uniforms[:, 0], arrivals.waits, arrivals.matched)
    order = np.lexsort((arrivals.places if ties == "file" else uniforms[:, 1], arrivals.instants))
    is_unseen = instance.arrival_probs[types] == 0
    kept = ~is_unseen if unseen == "drop" else np.ones(len(types), np.bool_)
    zeros = None  # the instant at which each episode's clock reads 0, if not at its first arrival
    if instance.schedule is not None:
        starts = clock_starts(arrivals, instance.schedule, notes)
        zeros = arrivals.instants[arrivals.bounds[:-1]] - starts
    traces = {}
    for episode, rows in enumerate(np.split(order, arrivals.bounds[1:-1])):
        if len(rows := rows[kept[rows]]):
            instants = arrivals.instants[rows]
            micros = instants - (instants[0] if zeros is None else zeros[episode])
            traces[episode] = _trace(types[rows], sojourns[rows], micros)
    scored = [episode for episode in traces if episode >= first]
    if not scored:
        raise ValueError("--unseen drop leaves no arrival to score")
    labels = [arrivals.labels[episode] for episode in scored]
    in_sample = ", the same as were fitted; --fit-first holds later ones out"
    notes.add(
        f"Scored on {describe_episodes(labels)}{in_sample if episodes and not held_out else ''}."
    )
    if held_out or not episodes:
        _note_unseen(instance, types[arrivals.bounds[first] :], unseen, notes)
    _note_draws(fitted, first, ties, seed, notes)
    known = (trace for e, trace in traces.items() if e < episodes or not episodes)
    slots = max(default_slots(instance), *(int(pool_sizes(trace).max()) for trace in known))
    played = tuple(traces[e] for e in scored)
    rows_fitted = int(arrivals.bounds[episodes]) or instance.horizon
    warn_of_poor_fit(instance, played, labels, rows_fitted, notes)
    return Replay(instance, played, tuple(labels), slots, (*notes.lines,))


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
    is_unseen = scored[instance.arrival_probs[scored] == 0]
    if not len(is_unseen):
        notes.add("Every scored type was seen in the fit.")
        return
    names = [instance.names[x] for x in np.unique(is_unseen)]
    found = (
        f"Not seen in the fit: {counted(len(names), 'type')} ({first_few(names)}), with "
        f"{len(is_unseen):,} of the {counted(len(scored), 'arrival')} to score."
    )
    if unseen == "drop":
        notes.warn(f"{found} They were left out of the traces.")
    else:
        notes.add(
            f"{found} They stay in the traces, with arrival probability 0; "
            "--unseen drop leaves them out."
        )


def _note_draws(fitted: FittedLog, first: int, ties: str, seed: int, notes: LogNotes) -> None:
    instance, arrivals, _ = fitted
    start = arrivals.bounds[first]
    if arrivals.waits is None and any(law.family != "fixed" for law in sojourns_of(instance)):
        notes.add(f"Each patience was drawn from its distribution, with seed {seed}.")
    if censored := int(arrivals.matched[start:].sum()):
        notes.add(
            f"For {counted(censored, 'censored wait')}, the patience was drawn from the part of "
            f"the type's distribution beyond the wait, with seed {seed}."
        )
    if ties != "file" and (np.diff(arrivals.instants[start:]) == 0).any():
        notes.add(f"Equal times were put in random order, with seed {seed}; see --ties.")
