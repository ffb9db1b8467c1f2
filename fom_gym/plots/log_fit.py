"""A log beside the model that was fitted to it."""

from collections.abc import Mapping, Sequence

from matplotlib.ticker import MaxNLocator, MultipleLocator

from .._arrays import Floats
from .._files import PathLike, printable
from .._plot_style import BLUE, INK, ORANGE, figure

_PANELS = (
    ("Arrivals over the day", "time of day", "arrivals an hour"),
    ("Waits", "seconds", "share with so much patience"),
    ("Pool sizes, with no matching", "others whom a newcomer finds", "share of newcomers"),
)
_WIDE_RANGE = 30  # rates that differ more get a logarithmic axis
_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180)  # between ticks
_STYLES = (
    {"color": INK, "linewidth": 1.5, "zorder": 3, "baseline": None},
    {"color": BLUE, "alpha": 0.35, "fill": True, "linewidth": 0},
    {"color": ORANGE, "linewidth": 1, "baseline": None},
)


def plot_fit(
    path: PathLike, title: str, panels: Sequence[Mapping[str, tuple[Floats, Floats]]]
) -> None:
    """Draw rates, waits and pools. Each has labelled steps: the model's, then the log's."""
    with figure(path, 12, 3.9) as drawing:
        rates, waits, pools = row = drawing.subplots(1, 3, width_ratios=[1.5, 1, 1])
        styles = dict(zip(panels[0], _STYLES, strict=False))
        for axes, steps, (name, across, up) in zip(row, panels, _PANELS, strict=True):
            for label, (edges, heights) in steps.items():
                axes.stairs(heights, edges, label=label, **styles[label])
            axes.set(title=name, xlabel=across, ylabel=up, ylim=(0, None))
        if len(panels[1]) == 1:
            waits.set_title("Waits (the log has none)")
        hours, model = next(iter(panels[0].values()))
        if model.max() > _WIDE_RANGE * model.min():
            rates.set_yscale("symlog", linthresh=max(model.min(), model.max() / 1000, 1))
            rates.set_ylim(0, 1.5 * rates.get_ylim()[1])
            rates.yaxis.set_major_formatter("{x:,.0f}")
        step = next(each for each in _MINUTES if 60 * (hours[-1] - hours[0]) <= 8 * each)
        rates.xaxis.set_major_locator(MultipleLocator(step / 60))
        rates.xaxis.set_major_formatter(lambda hours, _: _clock(hours))
        pools.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
        for axes in (waits, pools):
            axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
        drawing.legend(*rates.get_legend_handles_labels(), loc="outside lower center", ncols=3)
        drawing.suptitle(printable(title))


def _clock(hours: float) -> str:
    minutes = round(hours * 60)
    return f"{minutes // 60 % 24:02}:{minutes % 60:02}"
