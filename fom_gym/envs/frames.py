"""Frames of a market as its policy sees it, as text or pixels."""

from functools import cache
from typing import Any

import numpy as np

from .._arrays import Array, Info
from .._files import printable, unknown
from ..model.instance import Instance

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}
_SIDE = 480  # pixels
_NEWCOMER, _WAITING, _INK = "#d55e00", "#0072b2", "#222222"


def check_mode(mode: str | None) -> str | None:
    if mode is not None and mode not in METADATA["render_modes"]:
        raise ValueError(unknown("render_mode", mode, METADATA["render_modes"]))
    return mode


def draw(mode: str, instance: Instance, info: Info, earned: float) -> str | Array:
    """Draw one frame from ``info`` alone, so that it shows nothing hidden."""
    title = f"step {info['time']}   reward so far {earned:.6g}"
    if info["hidden"]:
        title += f"   {info['hidden']} more wait unseen"
    if instance.schedule is not None:
        rate = float(instance.schedule.rate_at(info["clock"]))
        title += f"\nclock {info['clock']:.6g}   arrival rate {rate:.4g}"
    return (_text if mode == "ansi" else _pixels)(instance, info, title)


def _text(instance: Instance, info: Info, title: str) -> str:
    types = info["types"]
    lines = [title, f"{'slot':>4} {'age':>5} {'weight':>10}  type"]
    for slot in np.flatnonzero(types >= 0):
        weight = instance.weights[types[0], types[slot]] if types[0] >= 0 else 0
        shown = "newcomer" if slot == 0 else f"{weight:.4g}" if weight else "-"
        name = printable(instance.names[types[slot]])
        lines.append(f"{slot:>4} {info['ages'][slot]:>5} {shown:>10}  {name}")
    if "leaving" in info:
        lines.append(
            f"slots leaving: {' '.join(map(str, np.flatnonzero(info['leaving']))) or 'none'}"
        )
    return "\n".join(lines) + "\n"


@cache
def _font(size: int) -> Any:
    from PIL import ImageFont

    return ImageFont.load_default(size)


def _pixels(instance: Instance, info: Info, title: str) -> Array:
    """Seat the participants on a ring by arrival index, so that nobody moves between frames."""
    from PIL import Image, ImageDraw

    image = Image.new("RGB", (_SIDE, _SIDE), "white")
    pen = ImageDraw.Draw(image)
    slots = np.flatnonzero(info["types"] >= 0)
    types, ages = info["types"][slots], info["ages"][slots]
    angles = 2 * np.pi * (info["time"] - ages) / (len(info["types"]) + 0.5)
    directions = np.column_stack([np.sin(angles), -np.cos(angles)])
    centre = np.array([_SIDE / 2, _SIDE / 2 + 12])
    seats = centre + 0.36 * _SIDE * directions
    strengths = np.triu(instance.weights[np.ix_(types, types)], 1)
    strengths /= strengths.max(initial=0) or 1
    heaviest = np.argsort(strengths, axis=None)[::-1][: min(int((strengths > 0).sum()), 300)][::-1]
    for a, b in zip(*np.divmod(heaviest, max(len(slots), 1)), strict=True):
        shade = int(235 - 175 * strengths[a, b])
        colour = (230, shade, max(shade - 40, 0)) if slots[a] == 0 else (shade, shade, shade)
        pen.line([*seats[a], *seats[b]], fill=colour, width=1 + int(3 * strengths[a, b]))
    for slot, kind, age, seat, out in zip(slots, types, ages, seats, directions, strict=True):
        pen.ellipse([*(seat - 10), *(seat + 10)], fill=_WAITING if slot else _NEWCOMER)
        if "leaving" in info and info["leaving"][slot]:
            pen.ellipse([*(seat - 14), *(seat + 14)], outline=_INK, width=2)
        pen.text(tuple(seat), str(age), "white", _font(11), anchor="mm")
        name = printable(instance.names[kind])[:10]
        pen.text(tuple(seat + 28 * out), name, _INK, _font(11), anchor="mm")
    pen.text((10, 6), title, _INK, _font(15))
    key = "inside: age   outside: type   orange: newcomer" + "   ring: leaving" * (
        "leaving" in info
    )
    pen.text((10, _SIDE - 16), key, "grey", _font(11))
    return np.array(image)
