"""The settings of a model that was saved before envs recorded them, as its shapes tell them.

These are all the settings that there were then, and no two give the same shapes. Add none.
"""

import math
from collections.abc import Iterator
from itertools import product

from ...sim.settings import EnvSettings, action_count


def released_settings(actions: int) -> Iterator[EnvSettings]:
    """List the settings that give this many actions."""
    modes = ("newcomer", actions), ("any", (1 + math.isqrt(8 * actions - 7)) // 2)
    for (pairs, slots), observation, announce in product(modes, ("basic", "full"), (False, True)):
        settings = EnvSettings(slots, pairs=pairs, observation=observation, announce=announce)
        if action_count(settings) == actions:
            yield settings
