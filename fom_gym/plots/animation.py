"""Policies side by side on the same arrivals, as an animated GIF."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from PIL import Image

from .._files import PathLike, atomic_path, printable
from .._plot_style import BLUE, GREEN, GREY, ORANGE, styled_figure
from ..evaluation.run.recording import Recording
from ..model.instance import Instance

_FRAME_MS, _PAUSE_MS = 250, 2000
_LONG_NAMES = {"GRD": "Greedy", "LEARNED": "The learned policy"}
_FEW_TYPES = 8  # for which the axis has their names
_LOOKS: dict[str, dict[str, Any]] = {
    "waiting": {"color": ORANGE, "marker": "o", "ls": ""},
    "matched (a thicker link earns more)": {"color": BLUE, "marker": "o", "lw": 3},
    "left unmatched": {"color": GREY, "marker": "x", "ls": ""},
}
_HALO = withStroke(linewidth=4, foreground="white")


def animate(
    path: PathLike,
    instance: Instance,
    episodes: Mapping[str, Recording],
    window: range,
    captions: tuple[str, str],
) -> None:
    """Draw a frame for each arrival in ``window``. ``captions`` are the title and the types'.

    The last frame also comes first, for viewers that show only one.
    """
    title, axis = map(printable, captions)
    gains = [np.diff(each.earned, prepend=0)[window].cumsum() for each in episodes.values()]
    most, frames = max(each[-1] for each in gains) or 1, []
    with styled_figure(max(4.4 * len(episodes), 7), 4.4, dpi=100) as drawing:
        canvas: Any = FigureCanvasAgg(drawing)
        panels = drawing.subplots(1, len(episodes), squeeze=False, gridspec_kw={"wspace": 0.06})[0]
        drawing.suptitle(title, fontsize=12, wrap=True)
        keys = [Line2D([], [], **look) for look in _LOOKS.values()]
        drawing.legend(keys, _LOOKS, loc="outside lower center", ncols=3)
        for now in reversed(window):  # the fullest frame fixes the layout
            for axes, (name, episode), totals in zip(panels, episodes.items(), gains, strict=True):
                _draw_market(axes, instance, episode, window, now)
                earned, label = totals[now - window.start], printable(_LONG_NAMES.get(name, name))
                score = f"{label} earns {_amount(earned, instance)}"
                axes.set_title(score, loc="left", fontsize=14, weight="bold", pad=10)
                axes.axhline(axes.get_ylim()[1], 0, earned / most, color=GREEN, lw=18)
                whole = f"{episode.earned[-1] / (episode.optimum[-1] or 1):.0%} of the optimum"
                axes.set_xlabel(f"time →   (whole episode: {whole})", fontsize=9)
            panels[0].set_ylabel(axis, fontsize=11)
            canvas.draw()
            drawing.set_layout_engine("none")
            frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    palette = frames[0].quantize(64, Image.Quantize.MAXCOVERAGE)
    frames = [each.quantize(palette=palette, dither=Image.Dither.NONE) for each in frames]
    durations = [_PAUSE_MS, *[_FRAME_MS] * (len(frames) - 1), _PAUSE_MS]
    with atomic_path(path) as scratch:
        frames[0].save(
            scratch, "GIF", save_all=True, append_images=frames[::-1], duration=durations, loop=0
        )


def _amount(reward: float, instance: Instance) -> str:
    """Keep the decimals that give the heaviest weight three digits."""
    return f"{reward:,.{max(2 - math.floor(math.log10(instance.weights.max() or 1)), 0)}f}"


def _draw_market(
    axes: Axes, instance: Instance, episode: Recording, window: range, now: int
) -> None:
    """Put a mark at each participant's arrival and type, and link those matched so far."""
    trace, matches = episode.trace, [each for each in episode.matches if each.step <= now]
    axes.clear()
    people = np.arange(now + 1)
    is_matched = np.isin(people, [match[:2] for match in matches])
    has_left = ~is_matched & (trace.last_steps[people] < now)
    groups = ~is_matched & ~has_left, is_matched, has_left
    for who, look in zip(groups, _LOOKS.values(), strict=True):
        axes.plot(people[who], trace.types[people[who]], look["marker"], c=look["color"], ms=7)
    for *ends, step in (match for match in matches if match.step >= window.start):
        kinds = trace.types[ends]
        weight = instance.weights[kinds[0], kinds[1]]
        axes.plot(ends, kinds, color=BLUE, lw=0.6 + 4.4 * weight / instance.weights.max(), zorder=1)
        if step >= now - 1:
            middle = max(sum(ends) / 2, window.start), kinds.mean()
            text = axes.annotate(
                f"+{_amount(weight, instance)}", middle, (0, 9), textcoords="offset points"
            )
            text.set(ha="center", color=GREEN, weight="bold", size=12, path_effects=[_HALO])
    low, high = np.percentile(trace.types[window], [0, 100])
    named = np.arange(len(instance.names) if len(instance.names) <= _FEW_TYPES else 0)
    axes.set_yticks(named, [printable(instance.names[x])[:16] for x in named])
    axes.set_ylim(low - 0.5 - 0.04 * (high - low), high + 0.5 + 0.12 * (high - low))
    axes.set(xlim=(window.start - 1, window.stop + 0.04 * len(window)), xticks=[])
