"""Fit an instance to a log of arrivals, and replay the log as traces.

Read ``api`` first. Each folder imports only those before it:

1. ``tables`` opens a file or a data frame, and holds its columns as text.
2. ``reading`` parses and checks the rows, and cuts them into episodes.
3. ``fitting`` makes the instance: types, weights, patience and a schedule.
4. ``replaying`` makes the traces, and tests them against the instance.

All of them use the modules beside this one, which import no folder, except for ``api``.
"""

from .api import fit, replay
from .replaying.traces import Replay

__all__ = ["Replay", "fit", "replay"]
