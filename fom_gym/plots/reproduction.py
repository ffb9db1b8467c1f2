"""The paper's Figures 1 and 2 and Table 1, drawn from the rows of their CSV files."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes

from .. import _plot_style as style
from .._files import PathLike

Rows = Sequence[Mapping[str, Any]]

_LINES = {  # colour, marker and line; a dashed line is not in the paper's figures
    "GRD": (style.INK, "*", "--"),
    "SAM0.6": (style.SKY, "^", "--"),
    "SAM0.5": (style.BLUE, "o", "-"),
    "SAM0.42": (style.GREY, "v", "--"),
    "SAM": (style.GREEN, "s", "-"),
    "BAT": (style.ORANGE, "D", "-"),
    "RCP": (style.PINK, "P", "-"),
    "GRD-paper": (style.YELLOW, "X", "-"),
}
_PARAMETERS = {"geometric": "least p", "binomial": "greatest n", "poisson": "greatest mean"}


def draw_ratios(path: PathLike, title: str, rows: Rows, across: str) -> None:
    """Draw a panel for each sojourn family, with ``"density"`` or ``"parameter"`` across."""
    with style.figure(path, 10, 4.4) as figure:
        panels = figure.subplots(1, len(_PARAMETERS), sharey=True)
        for axes, (sojourn, parameter) in zip(panels, _PARAMETERS.items(), strict=True):
            shown = [row for row in rows if row["sojourn"] == sojourn]
            _draw_lines(axes, shown, across)
            fixed = f", {parameter} {shown[0]['parameter']:g}" if across == "density" else ""
            label = "Density q" if across == "density" else parameter.capitalize()
            axes.set(title=sojourn.capitalize() + fixed, xlabel=label, ylim=(0, 1.03))
        panels[0].set_ylabel("Ratio to the hindsight optimum")
        figure.suptitle(title)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
        figure.supxlabel(
            f"One graph a point. Bars are 95% intervals over its {rows[0]['episodes']} traces, "
            "often smaller than the marker. Dashed lines are not in the paper.",
            fontsize=9,
        )


def _draw_lines(axes: Axes, rows: Rows, across: str) -> None:
    for policy, (colour, marker, line) in _LINES.items():
        own = [row for row in rows if row["policy"] == policy]
        places, ratios = [row[across] for row in own], [row["ecr"] for row in own]
        values = [ratio.value for ratio in ratios]
        look: dict[str, Any] = {"color": colour, "marker": marker, "ls": line, "ms": 3.5, "lw": 1.2}
        if policy == "BAT":  # it equals GRD-paper with batches of two, and would be hidden
            look |= {"ms": 7, "mfc": "none"}
        axes.plot(places, values, label=policy, **look)
        axes.errorbar(places, values, _errors(ratios), fmt="none", ecolor=colour, capsize=3)
    axes.set_xticks(places, [f"{place:g}" for place in places], fontsize=9)
    axes.grid(axis="y", alpha=0.25)


def _errors(estimates: Sequence[Any]) -> list[list[float]]:
    return [[e.value - e.ci[0] for e in estimates], [e.ci[1] - e.value for e in estimates]]


def draw_seconds(path: PathLike, title: str, rows: Rows) -> None:
    """Draw each algorithm's time beside the paper's."""
    names, ours = [row["algorithm"] for row in rows], [row["seconds"] for row in rows]
    stated = {row["algorithm"]: row["paper"] for row in rows if row["paper"] is not None}
    with style.figure(path, 7, 3.8) as figure:
        axes = figure.subplots()
        values, label = [each.value for each in ours], "This run, with its 95% interval"
        axes.errorbar(values, names, xerr=_errors(ours), fmt="o", ms=4, capsize=3, label=label)
        axes.plot(list(stated.values()), list(stated), "D", label="The paper, on its own machine")
        axes.set(title=title, xscale="log", xlabel="Seconds")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
        axes.invert_yaxis()
        axes.grid(alpha=0.25)
        figure.legend(loc="outside lower center", ncols=2)
