"""Searching for the instance on which a policy does worst."""

from .search import CANDIDATES, Search, WorstCase, worst_case

__all__ = ["CANDIDATES", "Search", "WorstCase", "worst_case"]
