"""An exact primal-dual blossom solver for graphs that are banded in time.

Read ``records`` first, then ``search`` and ``passes``.
"""

from .solver import match_edges, max_weight_matching

__all__ = ["match_edges", "max_weight_matching"]
