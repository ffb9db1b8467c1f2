"""Each scenario's floor, agents and ceiling, on one scale."""

from collections.abc import Mapping

from .._files import PathLike, printable
from ..evaluation.report import Report
from . import style

_MARKS = {
    "SAM": (style.GREEN, "s"),
    "GRD": (style.INK, "x"),
    "PRIORITY": (style.PINK, "^"),
    "PRICE": (style.BLUE, "o"),
    "LEARNED": (style.ORANGE, "D"),
}
_FLOOR, _BEYOND = "#cfe8dc", "#d4d4d4"


def plot_standings(path: PathLike, reports: Mapping[str, Report]) -> None:
    """Draw a row for each report. The floor is the highest guarantee of any agent there."""
    with style.figure(path, 8.5, 1.5 + 0.42 * len(reports)) as drawing:
        axes = drawing.subplots()
        for row, report in enumerate(reports.values()):
            floor = max(result.guarantee.value or 0 for result in report.values())
            axes.barh(row, floor, 0.8, color=_FLOOR, label="floor: proven")
            if bound := report.ceiling:
                width, label = 1 - bound.ratio, "above the ceiling"
                axes.barh(row, width, 0.8, bound.ratio, color=_BEYOND, label=label)
            for place, name in enumerate(name for name in _MARKS if name in report):
                (colour, marker), height = _MARKS[name], row + 0.13 * (place - 2)
                axes.hlines(height, *report[name].ci, color=colour, linewidth=1)
                axes.plot(report[name].ecr, height, marker, color=colour, ms=4.5, label=name)
        axes.set_yticks(range(len(reports)), list(map(printable, reports)))
        axes.set(xlim=(0, 1.005), ylim=(len(reports) - 0.5, -0.5))
        axes.set_xlabel("Ratio to the hindsight optimum, with its 95% interval")
        axes.grid(axis="x", alpha=0.25)
        handles, labels = axes.get_legend_handles_labels()
        entries = dict(zip(labels, handles, strict=True))
        drawing.legend(
            entries.values(),
            entries,
            loc="outside upper center",
            ncols=7,
            fontsize=9,
            columnspacing=1,
        )
