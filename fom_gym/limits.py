"""The largest inputs that fom-gym takes. Each is checked before memory is allocated for it."""

import math
import os
from contextlib import suppress
from pathlib import Path

LIMITS = {
    "types": 10_000,
    "arrivals": 50_000_000,
    "slots": 100_000,
    'slots with pairs="any"': 4_096,
    "edges": 200_000_000,
    "sojourn table entries": 100_000_000,
    "entries in a schedule's tables": 250_000_000,
    "arrivals across a batch of envs": 1_000_000_000,
}
_NEVER_REFUSED = 100e6  # bytes
_STATM, _CONTAINER_CAP = Path("/proc/self/statm"), Path("/sys/fs/cgroup/memory.max")


def check_limit(what: str, size: int, field: str = "") -> None:
    """Refuse a size past its limit, and say both."""
    if size > LIMITS[what]:
        prefix = f"{field}: " if field else ""
        raise ValueError(f"{prefix}{size:,} {what} is past the limit of {LIMITS[what]:,}")


def check_memory(size: float, subject: str, advice: str) -> None:
    """Refuse work that would take ``size`` more bytes, if this process cannot have them.

    The error names the ``subject``, and ends with the ``advice``.

    >>> check_memory(8e6, "a table of prices", "use fewer types")
    """
    if size > _NEVER_REFUSED and size > (room := _room()):
        raise ValueError(
            f"{subject} would take about {size / 1e9:,.1f} GB of memory, but this process can "
            f"have only {room / 1e9:,.1f} GB more; {advice}"
        )


def _room() -> float:
    """Give the bytes left under the machine's memory, a container's cap and ``ulimit -v``."""
    rooms, mapped, resident = [math.inf], 0, 0
    with suppress(OSError, ValueError, AttributeError, ImportError):  # Windows tells none of them
        import resource

        page = resource.getpagesize()
        with suppress(OSError):  # only Linux tells what is in use
            mapped, resident = (page * int(n) for n in _STATM.read_text().split()[:2])
        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            rooms.append(cap - mapped)
        rooms.append(page * os.sysconf("SC_PHYS_PAGES") - resident)
        rooms.append(int(_CONTAINER_CAP.read_text()) - resident)
    return max(min(rooms), 0)
