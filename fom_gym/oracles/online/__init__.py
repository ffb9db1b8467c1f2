"""The best online policy of a small instance. Read ``states``, ``steps``, then ``induction``."""

from .induction import online_opt

__all__ = ["online_opt"]
