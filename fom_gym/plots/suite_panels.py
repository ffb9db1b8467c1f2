"""A suite's runs and intervals, a panel for each scenario, over their learning curves."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator

from .._arrays import Floats
from .._files import PathLike, printable
from .._plot_style import figure
from ..kit.estimates import Estimate


class Panel(NamedTuple):
    """One scenario. Each mapping is by method, and a curve is a list of [steps, ratio]."""

    title: str
    means: Mapping[str, Estimate]
    runs: Mapping[str, Floats]
    curves: Mapping[str, Sequence[Sequence[Sequence[float]]]]


def plot_suite(path: PathLike, panels: Sequence[Panel], measure: str) -> None:
    methods, has_curves = list(panels[0].means), any(panel.curves for panel in panels)
    heights = [0.9 + 0.28 * len(methods), *([2.5] if has_curves else [])]
    with figure(path, 1.2 + 2.1 * len(panels), sum(heights) + 0.3) as drawing:
        grid = drawing.subplots(len(heights), len(panels), squeeze=False, height_ratios=heights)
        for column, panel in zip(grid.T, panels, strict=True):
            _draw_means(column[0], panel)
            labels = list(map(printable, methods)) if panel is panels[0] else []
            column[0].set_yticks(range(len(methods)), labels)
            if has_curves:
                _draw_curves(column[1], panel)
        drawn = [column[1] for column, panel in zip(grid.T, panels, strict=True) if panel.curves]
        if drawn:
            drawn[0].set_ylabel("validation ratio to OPT")
        if drawn == [grid[-1, -1]]:  # the runs play all the scenarios, so their curves span them
            drawn[0].set_subplotspec(drawn[0].get_gridspec()[1, :])
        caption = f"{measure}. A tick is a training run, and a bar a 95% interval."
        drawing.supxlabel(caption, fontsize=9)


def _draw_means(axes: Axes, panel: Panel) -> None:
    for row, (method, mean) in enumerate(panel.means.items()):
        runs = panel.runs.get(method, np.zeros(0))
        axes.hlines(row, *mean.ci, color=f"C{row}", linewidth=7, alpha=0.35)
        axes.plot(runs, np.full(len(runs), row), "|", color=f"C{row}", markersize=11)
        axes.plot(mean.value, row, "o", color=f"C{row}", markersize=4)
    axes.set_title(printable(panel.title), fontsize=10)
    axes.set_ylim(len(panel.means) - 0.5, -0.5)
    axes.xaxis.set_major_locator(MaxNLocator(3))
    axes.grid(axis="x", alpha=0.25)


def _draw_curves(axes: Axes, panel: Panel) -> None:
    if not panel.curves:
        axes.set_axis_off()
        return
    for row, method in enumerate(panel.means):
        for curve in panel.curves.get(method, ()):
            axes.plot(*np.transpose(curve), color=f"C{row}", linewidth=1)
    axes.set(xlabel="steps", xlim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(3))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.grid(alpha=0.25)
