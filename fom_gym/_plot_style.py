"""What every picture shares: colours, plain-text labels and atomic saving."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

from ._files import PathLike, atomic_path

# Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, ORANGE, GREEN = "#0072b2", "#d55e00", "#009e73"
PINK, YELLOW, SKY = "#cc79a7", "#e69f00", "#56b4e9"
INK, GREY = "#222222", "#999999"
COLOURS = (BLUE, ORANGE, GREEN, PINK, YELLOW, SKY, INK, GREY)


@contextmanager
def styled_figure(width: float, height: float, dpi: int = 120) -> Iterator[Figure]:
    """Yield a figure, in inches. A ``$`` in any label stays a ``$``."""
    style = {
        "text.parse_math": False,
        "text.usetex": False,
        "axes.formatter.use_mathtext": False,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.prop_cycle": cycler(color=COLOURS),
        "legend.frameon": False,
        "font.size": 10,
    }
    with mpl.rc_context(style):  # type: ignore[arg-type]
        yield Figure(figsize=(width, height), dpi=dpi, layout="constrained")


@contextmanager
def figure(path: PathLike, width: float, height: float) -> Iterator[Figure]:
    """Yield a styled figure, and save it atomically."""
    with styled_figure(width, height) as drawing:
        yield drawing
        with atomic_path(path) as scratch:
            drawing.savefig(scratch, format=Path(path).suffix[1:] or "png")
