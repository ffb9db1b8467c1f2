"""The agents that ship with fom-gym. Each has ``pairs``, ``reset(instance, seed)`` and ``act``.

``act`` takes a single env's step or a vector env's batch, in which env i acts as under
``seed + i``. Each thread that calls ``reset`` has an episode of its own. The examples give each
agent's ratio on the scenario Tiny.
"""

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
