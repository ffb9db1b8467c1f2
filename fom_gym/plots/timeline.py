"""An episode as a timeline of stays, and its regret curve."""

from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._files import PathLike, printable
from .._plot_style import BLUE, GREY, INK, ORANGE, figure
from ..evaluation.run.recording import Match, Recording
from ..model.instance import Instance

_MOST_LABELS = 50


def plot_episode(
    path: PathLike, instance: Instance, episode: Recording, window: range, names: tuple[str, str]
) -> None:
    """Draw the arrivals in ``window`` and the whole episode's regret.

    ``names`` are the instance's and the policy's.
    """
    market, policy = map(printable, names)
    earned, optimum = episode.earned[-1], episode.optimum[-1]
    with figure(path, 10, 7) as drawing:
        panels = drawing.subplot_mosaic("PO;RR", height_ratios=[3.4, 1])
        _timeline(panels["P"], instance, episode, episode.matches, window, BLUE)
        _timeline(panels["O"], instance, episode, episode.optimal_matches, window, ORANGE)
        panels["P"].set_title(f"{policy}: {earned:.5g} in the whole episode", color=BLUE)
        panels["O"].set_title(f"Hindsight optimum: {optimum:.5g}", color=ORANGE)
        panels["P"].set_ylabel("arrivals, by type")
        panels["O"].set_yticklabels([])
        regret = panels["R"]
        regret.plot(episode.optimum - episode.earned, color=BLUE, linewidth=1.2)
        regret.axvspan(window.start, window.stop - 1, color=GREY, alpha=0.3, linewidth=0)
        regret.set(xlabel="step (the shaded part is shown above)", ylabel="regret", ylim=(0, None))
        regret.set_title("Regret: the optimum of the arrivals so far minus the reward", fontsize=10)
        regret.margins(x=0)
        if instance.schedule is not None and episode.trace.times is not None:
            rates = regret.twinx()
            rates.plot(instance.schedule.rate_at(episode.trace.times), color=INK, ls=":", lw=1)
            rates.set(ylabel="arrival rate (dotted)", ylim=(0, None))
            rates.margins(x=0)
        drawing.suptitle(
            f"{market}. A line is a stay, coloured until its match; a thicker link weighs more.",
            fontsize=11,
        )


def _timeline(
    axes: Axes,
    instance: Instance,
    episode: Recording,
    matches: list[Match],
    window: range,
    colour: str,
) -> None:
    trace, rows = episode.trace, np.array(window)
    axes.hlines(rows, rows - 0.3, trace.last_steps[rows] + 0.3, color="#d0d0d0", linewidth=2.5)
    shown = [match for match in matches if match.first in window or match.second in window]
    at_step: Counter[int] = Counter()
    for first, second, step in shown:
        x = step + min(0.3 * at_step[step], 0.75)  # links of one step stand side by side
        at_step[step] += 1
        weight = instance.weights[trace.types[first], trace.types[second]]
        width = 0.5 + 2.5 * weight / instance.weights.max()
        ends = np.array([first, second])
        axes.hlines(ends, ends - 0.3, x, color=colour, linewidth=2.5)
        axes.plot([x, x], ends, color=INK, linewidth=width, marker="o", markersize=3)
    right = min(trace.last_steps[rows].max(), window.stop + 2 * len(window))
    axes.set(xlim=(window.start - 1, right + 1), ylim=(window.stop - 0.3, window.start - 0.7))
    labelled = rows[:: -(-len(rows) // _MOST_LABELS)]
    labels = [printable(instance.names[x])[:16] for x in trace.types[labelled]]
    axes.set_yticks(labelled, labels, fontsize=7)
    axes.set_xlabel("step")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
