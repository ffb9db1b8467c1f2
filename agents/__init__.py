"""The agents that ship with fom-gym. Each has ``pairs``, ``reset(instance, seed)`` and ``act``."""

from .bat import BAT
from .collina import COLLINA
from .grd import GRD
from .rcp import RCP
from .sam import SAM
from .uniform import RANDOM

__all__ = ["BAT", "COLLINA", "GRD", "RANDOM", "RCP", "SAM"]
