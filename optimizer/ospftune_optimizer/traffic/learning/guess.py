"""The first guess at the demands: the gravity model, corrected by how much each varies."""

from __future__ import annotations

import numpy as np

from ...routing.graph import Floats
from .learnt import Learnt

BALANCING_ROUNDS = 5


def shaped_by_volatility(gravity: Floats, learnt: Learnt, *, keep_totals: bool) -> Floats:
    """By destination and source. `keep_totals` is for a gravity model of measured edge totals."""
    # What is revealed of a demand replaces what its volatility suggests.
    factors = np.exp(learnt.strength * learnt.volatility * (1 - learnt.revealed))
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
