"""Reports as a picture: each policy between its own guarantee and the ceiling."""

from collections.abc import Mapping, Sequence
from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ... import _plot_style as style
from ..._files import PathLike, printable
from .figures import ReportFigures

_BEYOND, _FAINT = "#d4d4d4", 0.3
_MOST_INCHES = 300


def plot_standings(
    path: PathLike, reports: Mapping[str, ReportFigures], policies: Sequence[str]
) -> None:
    """Give each policy a lane in each report. One report names its lanes, and several a legend."""
    is_one, depth = len(reports) == 1, len(policies) + (len(reports) > 1)
    looks = zip(cycle(style.COLOURS), cycle("osD^vP*X<"))
    marks = {name: (style.BLUE, "o") if is_one else next(looks) for name in policies}
    labels = {name: each.label(name) for each in reports.values() for name in each.results}
    names = [printable(labels[name]) for name in policies]
    height = min(1.5 + (0.32 if is_one else 0.085) * depth * len(reports), _MOST_INCHES)
    longest = max(map(len, [*names, *reports]))
    with style.figure(path, 7 + 0.08 * min(longest, 200), height) as drawing:
        axes, keys = drawing.subplots(), dict[str, Line2D | Patch]()
        for place, figures in enumerate(reports.values()):
            for lane, name in enumerate(policies, place * depth):
                if name in figures.results:
                    keys |= _draw_lane(axes, lane, figures, name, *marks[name])
            if place:
                axes.axhline(place * depth - 1, color=_BEYOND, linewidth=0.6)
        axes.set(xlim=(-0.01, 1.01), ylim=(len(reports) * depth - 0.4, -0.8))
        axes.set_xlabel("Ratio to the hindsight optimum, with its 95% interval")
        axes.grid(axis="x", alpha=0.25)
        if is_one:
            ((title, figures),) = reports.items()
            axes.set_yticks(range(depth), names)
            axes.set_title(printable(title))
            ratios = axes.secondary_yaxis("right")
            ratios.set_yticks(range(depth), [f"{figures.results[n].ratio}" for n in policies])
            ratios.tick_params(length=0)
            entries = list(keys.items())
        else:
            middles = [(place + 0.5) * depth - 1 for place in range(len(reports))]
            titles = (name + " (OPT is 0)" * (not f.opt.any()) for name, f in reports.items())
            axes.set_yticks(middles, list(map(printable, titles)))
            points = [Line2D([], [], color=c, marker=m, ms=5, ls="") for c, m in marks.values()]
            entries = [*zip(names, points, strict=True), *keys.items()]
        if entries:
            texts, handles = zip(*entries, strict=True)
            # Named afterwards, since Matplotlib 3.8 drops a label that starts with an underscore.
            blanks = [" "] * len(texts)
            legend = drawing.legend(
                handles, blanks, loc="outside upper center", ncols=4, fontsize=9
            )
            for label, text in zip(legend.get_texts(), texts, strict=True):
                label.set_text(text)


def _draw_lane(
    axes: Axes, lane: int, figures: ReportFigures, name: str, colour: str, marker: str
) -> dict[str, Line2D | Patch]:
    """Draw one policy on one instance, and give the legend's entries for what was drawn."""
    result, keys = figures.results[name], dict[str, Line2D | Patch]()
    if figures.has_guarantees and (floor := result.guarantee.value):
        axes.barh(lane, floor, 0.8, color=colour, alpha=_FAINT, linewidth=0)
        keys["the policy's own guarantee"] = Patch(color=style.BLUE, alpha=_FAINT, linewidth=0)
    if (bound := figures.ceiling) and not result.announce:
        axes.barh(lane, 1 - bound.ratio, 1, bound.ratio, color=_BEYOND, linewidth=0)
        keys["above the online ceiling"] = Patch(color=_BEYOND)
    axes.plot(result.ci, [lane, lane], color=colour, linewidth=1.2)
    axes.plot(result.ecr, lane, marker, color=colour, markersize=5)
    return keys
