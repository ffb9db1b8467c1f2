"""What every picture shares: colours, plain-text labels and atomic saving."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

from .._files import PathLike, atomic_path

# Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, ORANGE, GREEN = "#0072b2", "#d55e00", "#009e73"
PINK, YELLOW, SKY = "#cc79a7", "#e69f00", "#56b4e9"
INK, GREY = "#222222", "#999999"


@contextmanager
def figure(path: PathLike, width: float, height: float) -> Iterator[Figure]:
    """Yield a figure, in inches, and save it atomically. A ``$`` in any label stays a ``$``."""
    style = {
        "text.parse_math": False,
        "text.usetex": False,
        "axes.formatter.use_mathtext": False,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, PINK, YELLOW, SKY, INK, GREY]),
        "legend.frameon": False,
        "font.size": 10,
    }
    with mpl.rc_context(style):  # type: ignore[arg-type]
        drawing = Figure(figsize=(width, height), dpi=120, layout="constrained")
        yield drawing
        with atomic_path(path) as scratch:
            drawing.savefig(scratch, format=Path(path).suffix[1:] or "png")
