"""A training run's learning curve."""

from collections.abc import Sequence

from .._files import PathLike, printable
from .._plot_style import BLUE, figure
from ..kit.estimates import Estimate


def plot_curve(path: PathLike, title: str, curve: Sequence[Estimate]) -> None:
    """Draw the validation ratio after each round, with its 95% interval."""
    with figure(path, 6, 3.6) as drawing:
        axes, rounds = drawing.subplots(), range(len(curve))
        lows, highs = zip(*(point.ci for point in curve), strict=True)
        axes.fill_between(rounds, lows, highs, color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(rounds, [point.value for point in curve], color=BLUE)
        axes.set(xlabel="round", ylabel="ratio to OPT on validation traces", title=printable(title))
