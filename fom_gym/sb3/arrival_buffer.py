"""Saved models name this module as the home of ``ArrivalBuffer``, so it stays."""

from .learner.buffer import ArrivalBuffer

__all__ = ["ArrivalBuffer"]

ArrivalBuffer.__module__ = __name__  # so that new files name it too
