"""The simulator: Numba kernels over a batch of markets."""
