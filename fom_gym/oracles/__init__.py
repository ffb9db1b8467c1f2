"""Bounds and optima: the LP, the hindsight optimum, the best online policy and the theory."""
