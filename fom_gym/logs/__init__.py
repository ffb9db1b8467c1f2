"""Fit an instance to a log of arrivals, and replay the log as traces.

Read ``api`` first, then ``arrivals``, through which every log passes. The stages, in order:

1. ``file_formats`` opens a file, ``header`` finds its columns, and ``text_table`` holds them as
   text (see ``cells``) and deals with bad rows.
2. ``arrivals`` parses them, with ``decimals``, ``times`` and ``stamps``, and cuts the episodes.
3. ``fitting`` makes the instance, with ``patience``, ``weights`` and ``weight_table``.
4. ``traces`` makes the replay.
"""

from .api import fit, replay
from .traces import Replay

__all__ = ["Replay", "fit", "replay"]
