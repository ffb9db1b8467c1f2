"""An instance at a glance: its weights, its arrivals and its sojourns."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.ticker import MaxNLocator

from .._arrays import Ints
from .._files import PathLike
from .._plot_style import BLUE, INK, ORANGE, figure
from ..model.instance import Instance
from ..model.schedule import Schedule

_FEW = 6  # types, for which the weights are written out


def plot_instance(path: PathLike, instance: Instance, by_mean_weight: bool | None = None) -> None:
    """Draw three small panels, with the types in their own order or by falling mean weight.

    By default it is the order that shows the weights more smoothly. A schedule gets a fourth panel
    for its rates, and a line for each of its mixes.
    """
    probs, order = instance.arrival_probs, np.arange(len(instance.names))
    ranked = np.argsort(-(instance.weights @ probs), kind="stable")
    if by_mean_weight is None:
        by_mean_weight = len(order) > _FEW and _jumps(instance, ranked) < _jumps(instance, order)
    if by_mean_weight:
        order = ranked
    label = "type, by mean weight" if by_mean_weight else "type"
    reach = instance.mean_sojourns + np.sqrt(instance.sojourn_variances) * 2
    longest = np.clip(reach, 2.2 * instance.mean_sojourns, 5 * instance.mean_sojourns).max()
    is_timed = instance.arrival_rate is not None
    ages = np.linspace(0, longest, 200) if is_timed else np.arange(int(longest) + 3)
    panels = 3 + (instance.schedule is not None)
    with figure(path, 2.5 * panels, 2.1) as drawing:
        weights, arrivals, stays, *rates = drawing.subplots(1, panels)
        shown = instance.weights[order][:, order]
        image = weights.imshow(shown, cmap="Blues", norm=PowerNorm(0.6))
        drawing.colorbar(image, ax=weights)
        for (row, column), weight in np.ndenumerate(shown if len(shown) <= _FEW else []):
            colour = "white" if weight > shown.max() / 2 else INK
            text = f"{weight:.2g}".replace("e-0", "e-") if weight else ""
            weights.text(column, row, text, ha="center", va="center", fontsize=6, color=colour)
        weights.set(title="Weights", xlabel=label)
        arrivals.stairs(probs[order], np.arange(len(probs) + 1) - 0.5, fill=True, color=BLUE)
        arrivals.set(title="Arrival probability", xlabel=label)
        if instance.schedule is not None:
            _draw_schedule(rates[0], arrivals, instance.schedule, order)
        curves = np.unique(instance.survival(ages), axis=0)
        stays.plot(ages, curves.T, color=BLUE, linewidth=1.2, alpha=max(len(curves) ** -0.5, 0.2))
        stays.set(title="Chance of still waiting", xlabel="age")
        for axis in (weights.xaxis, weights.yaxis, arrivals.xaxis, stays.xaxis):
            axis.set_major_locator(MaxNLocator(4, integer=True))


def _jumps(instance: Instance, order: Ints) -> float:
    """Add up the differences between the weights of neighbouring types."""
    return float(np.abs(np.diff(instance.weights[order], axis=0)).sum())


def _draw_schedule(rates: Axes, arrivals: Axes, schedule: Schedule, order: Ints) -> None:
    rates.stairs(schedule.rates, schedule.edges, fill=True, color=BLUE)
    rates.set(title="Arrival rate", xlabel="clock")
    rates.xaxis.set_major_locator(MaxNLocator(4))
    if schedule.mixes is not None:
        mixes = np.unique(schedule.mixes[schedule.rates > 0], axis=0)[:, order]
        faint = max(0.9 * len(mixes) ** -0.5, 0.1)
        for mix in mixes:
            arrivals.stairs(mix, np.arange(len(mix) + 1) - 0.5, color=ORANGE, lw=0.5, alpha=faint)
        arrivals.set(title="Mix: mean and by period")
