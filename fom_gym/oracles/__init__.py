"""Bounds and optima: the LP, the hindsight optimum and the best online policy."""
