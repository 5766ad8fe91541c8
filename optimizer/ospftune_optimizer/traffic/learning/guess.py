"""The first guess at the demands: the gravity model, corrected by how much each varies."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from ...routing.graph import Floats, Graph
from .learnt import Learnt

BALANCING_ROUNDS = 5
TREND_WEIGHT = 2
LEAST_VARIETY = 0.01
"""With less variance in the logarithm of distance, as in a full mesh, there is no trend."""


def log_hops(graph: Graph) -> Floats:
    """The logarithm of the fewest links from each source to each destination, or 0."""
    ends = graph.head.astype(np.int32), graph.tail.astype(np.int32)
    backwards = csr_array((np.ones(len(graph.head)), ends), shape=(graph.size, graph.size))
    hops = shortest_path(backwards, unweighted=True)
    return np.log(np.where(np.isfinite(hops), np.maximum(hops, 1), 1))


def hints(gravity: Floats, distances: Floats, volatility: Floats) -> Floats:
    """What volatility suggests of the logarithm of each demand's ratio to the gravity model.

    Its trend with distance counts more, as in that the errors of many demands cancel.
    """
    weights = np.sqrt(gravity) * ~np.eye(len(gravity), dtype=bool)
    for axis in (0, 1) * BALANCING_ROUNDS:  # What a router's demands share is in its totals.
        sums = weights.sum(axis, keepdims=True)
        means = (weights * distances).sum(axis, keepdims=True) / np.where(sums > 0, sums, 1)
        distances = distances - means
    variety = (weights * distances**2).sum()
    if variety <= LEAST_VARIETY * weights.sum():
        return volatility
    slope = (weights * distances * volatility).sum() / variety
    return np.asarray(volatility + (TREND_WEIGHT - 1) * slope * distances)


def shaped_by_volatility(
    gravity: Floats, distances: Floats, learnt: Learnt, *, keep_totals: bool
) -> Floats:
    """By destination and source. `keep_totals` is for a gravity model of measured edge totals."""
    # What is revealed of a demand replaces what its volatility suggests.
    hinted = hints(gravity, distances, learnt.volatility) * (1 - learnt.revealed)
    factors = np.exp(learnt.strength * hinted)
    is_local = np.eye(len(gravity), dtype=bool)
    crossing = np.where(is_local, 0, gravity)
    shaped = crossing * factors
    if keep_totals:
        shaped = balanced(shaped, crossing)
    elif shaped.any():
        shaped *= crossing.sum() / shaped.sum()
    return np.where(is_local, gravity, shaped)


def balanced(matrices: Floats, like: Floats) -> Floats:
    """Each matrix, with its rows and columns scaled towards the sums of those of `like`."""
    for axis in (-2, -1) * BALANCING_ROUNDS:
        sums = matrices.sum(axis, keepdims=True)
        matrices = matrices * (like.sum(axis, keepdims=True) / np.where(sums > 0, sums, 1))
    return matrices
