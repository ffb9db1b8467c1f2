"""Saved models name this module as the home of ``PairPolicy``, so it stays."""

from .learner.policy import PairPolicy

__all__ = ["PairPolicy"]

PairPolicy.__module__ = __name__  # so that new files name it too
