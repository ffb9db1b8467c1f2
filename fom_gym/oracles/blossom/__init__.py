"""An exact primal-dual blossom solver for graphs that are banded in time.

Read ``records`` first, then ``search`` and ``passes``.
"""

from .solver import max_weight_matching

__all__ = ["max_weight_matching"]
