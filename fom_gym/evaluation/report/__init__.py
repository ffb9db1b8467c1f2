"""An evaluation's results: as objects, as text and as files."""

from .report import BASELINE, OnlineBound, PolicyResult, Report
from .study import Study, unused_name

__all__ = ["BASELINE", "OnlineBound", "PolicyResult", "Report", "Study", "unused_name"]
