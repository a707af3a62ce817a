"""The compiled path, which needs Numba."""
