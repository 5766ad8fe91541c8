"""Shares a surprise at the counters among the independent causes that it may have."""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse

from ...routing.graph import Floats

MOST_COUNTERS = 4_000
"""The covariance of more counters than these takes too much memory and time."""
MOST_EXACT = 256
"""With more counters, precisions are estimated from `PROBES` random surprises."""
PROBES = 48
RIDGE = 1e-9
"""Many equations follow from others. Without this, rounding could make the covariance singular."""


def covariance(rows: sparse.csr_array, variances: Floats) -> Floats:
    """That of the counters, if each unknown varies on its own."""
    if rows.shape[0] <= MOST_EXACT and rows.shape[1] <= MOST_EXACT * 4:
        dense = rows.toarray()
        return np.asarray((dense * variances) @ dense.T)
    return np.asarray(((rows * variances).tocsr() @ rows.T).toarray())


class Attribution:
    """Weighs surprises by the inverse of the counters' covariance."""

    def __init__(self, covariance: Floats, noise: Floats) -> None:
        """`noise` is the variance of each counter's own error. `covariance` is overwritten."""
        np.fill_diagonal(covariance, covariance.diagonal() * (1 + RIDGE) + noise)
        self._root = linalg.cholesky(covariance.T, overwrite_a=True, check_finite=False)

    def weighed(self, surprises: Floats) -> Floats:
        """For a cause, its column times this is its pull: its likeliest value over its variance."""
        return np.asarray(linalg.cho_solve((self._root, False), surprises, check_finite=False))

    def precisions(self, rows: sparse.csr_array, seed: int) -> tuple[Floats, Floats]:
        """The variance of the pull on each unknown, and on each counter's own error."""
        size = len(self._root)
        if size <= MOST_EXACT:
            probes = np.eye(size)
        else:
            probes = np.random.default_rng(seed).normal(0, PROBES**-0.5, (size, PROBES))
        weighed = linalg.solve_triangular(self._root, probes, check_finite=False)
        pulls = rows.T @ weighed
        return np.einsum("ij,ij->i", pulls, pulls), np.einsum("ij,ij->i", weighed, weighed)
