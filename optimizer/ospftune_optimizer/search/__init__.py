"""A search on the metrics themselves, compiled with numba."""
