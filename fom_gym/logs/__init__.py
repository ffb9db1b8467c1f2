"""Fit an instance to a log of arrivals, and replay the log as traces."""

from .api import fit, replay
from .traces import Replay

__all__ = ["Replay", "fit", "replay"]
