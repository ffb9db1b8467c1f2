"""Running independent jobs, here or on a cluster, and keeping their results on disk.

Read ``job`` and ``sweep`` first. ``shipping``, ``workers`` and ``clusters`` get jobs to other
processes. ``store`` keeps each result, a *piece*, under a name that ``digest`` works out.
``spot_checks`` replays a little of what is stored before it is reused.
"""

from .job import Job, Result, SpotCheck
from .sweep import Sweep, interruptible

__all__ = ["Job", "Result", "SpotCheck", "Sweep", "interruptible"]
