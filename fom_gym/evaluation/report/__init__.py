"""An evaluation's results: as objects, as text and as files.

A ``record`` holds what was measured, ``figures`` works out the ratios, and ``verdict`` judges them.
``page`` lays them out above the sentences of ``text``, ``rows`` flattens them and ``standings``
draws them. ``report`` and ``study`` are what users get.
"""

from .figures import BASELINE, OnlineBound, PolicyResult
from .report import Report
from .study import Study, unused_name

__all__ = ["BASELINE", "OnlineBound", "PolicyResult", "Report", "Study", "unused_name"]
