"""Fit an instance to a log of arrivals, and replay the log as traces.

Read ``api`` first, then ``arrivals``, through which every log passes. The stages, in order:

1. ``file_formats`` opens a file, ``header`` finds its columns, and ``text_table`` holds them as
   text (see ``cells``) and deals with bad rows.
2. ``rows`` parses and checks each row, with ``filters``, ``decimals``, ``times``, ``stamps``,
   ``waits``, ``durations``, ``positions`` and ``zones``.
3. ``arrivals`` puts them in order, with ``oddities``, ``episodes`` and ``clusters``.
4. ``fitting`` makes the instance, with ``patience``, ``weights``, ``weight_table``,
   ``coarseness`` and the three ``demand`` modules.
5. ``traces`` makes the replay, which ``misfit`` sets against the instance.
"""

from .api import fit, replay
from .traces import Replay

__all__ = ["Replay", "fit", "replay"]
