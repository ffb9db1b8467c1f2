"""The agents that ship with fom-gym. Each has ``pairs``, ``reset(instance, seed)`` and ``act``."""

from .bat import BAT
from .collina import COLLINA
from .grd import GRD
from .learned import LEARNED
from .lookahead import LOOKAHEAD
from .postponed import POSTPONED
from .price import PRICE
from .priority import PRIORITY
from .ranking import RANKING
from .rcp import RCP
from .reopt import REOPT
from .sam import SAM
from .threshold import THRESHOLD
from .uniform import RANDOM

__all__ = [
    "BAT",
    "COLLINA",
    "GRD",
    "LEARNED",
    "LOOKAHEAD",
    "POSTPONED",
    "PRICE",
    "PRIORITY",
    "RANDOM",
    "RANKING",
    "RCP",
    "REOPT",
    "SAM",
    "THRESHOLD",
]
