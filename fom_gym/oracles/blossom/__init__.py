"""An exact primal-dual blossom solver for graphs that are banded in time.

Read ``state`` first, then ``search`` and ``sweeps``.
"""

from .solver import max_weight_matching

__all__ = ["max_weight_matching"]
