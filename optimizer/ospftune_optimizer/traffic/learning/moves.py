"""Learns the size of the demands that a push or failure has moved, from how the loads have jumped.

Other routes give other equations about nearly the same traffic (Nucci, Cruz, Taft and Diot, 2004).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...routing.graph import Floats
from ..entropy import EntropyFit
from .attribution import Attribution, covariance
from .learnt import Learnt
from .observation import Observation
from .volatility import changes_of

DOUBT = 0.3
"""The relative error that an estimate has in a demand of the size that most traffic is in."""
POLLS_APART = 3
"""Across a change of routes, traffic changes as much as in so many usual steps."""
PASSING = 2
"""An estimate that is off its usual size, as in a spike, may be wrong by this times as much."""
LEAST_FREEDOM = 0.01
LEAST_LEFT = 0.1
"""One change of routes takes no estimate below this part of what it was."""


def after_move(learnt: Learnt, before: Observation, now: Observation) -> Learnt:
    """Corrects the first guess by what the new loads say about the demands that have moved."""
    usual = before.guess_by(learnt)
    doubts = DOUBT**2 * usual * (usual @ usual / usual.sum()) * before.by_demand(learnt.freedom)
    errors_mbps, seen = _errors(learnt, before, now, doubts, PASSING * (before.amounts - usual))
    knowing = replace(learnt, revealed=1 - (1 - learnt.revealed) * (1 - before.as_array(seen)))

    # The demands that have stayed make up for the correction on the links that they had shared.
    freedom = np.maximum(before.by_demand(learnt.freedom) * (1 - seen), LEAST_FREEDOM)
    fit = EntropyFit(before.rows, before.rows @ usual, before.tolerances, freedom)
    corrected = fit.nearest(np.maximum(usual + errors_mbps, LEAST_LEFT * usual))
    corrections = np.log(np.maximum(corrected, LEAST_LEFT * usual) / before.guess_by(knowing))
    return replace(knowing, offset=knowing.offset + before.as_array(corrections))


def _errors(
    learnt: Learnt, before: Observation, now: Observation, doubts: Floats, passing_mbps: Floats
) -> tuple[Floats, Floats]:
    """The lasting error of each earlier estimate, and the share of its variance that is now seen.

    `doubts` are those variances. `passing_mbps` is the deviation of the error that will not last.
    """
    numbers = now.numbers_in(before)
    counted_before = before.rows[numbers] * (numbers >= 0)[:, None]
    moved = sparse.csr_array(now.demand_rows[:, before.places] - counted_before)
    earlier = now.by_demand(before.as_array(before.amounts))
    surprise = now.mbps - now.rows @ np.where(earlier > 0, earlier, now.amounts)

    by_moves = covariance(moved, doubts + passing_mbps**2)
    by_change, _, errors = changes_of(now, learnt)
    # The earlier estimate has met its own counters only to within their errors.
    errors = errors + np.mean((before.mbps - before.rows @ before.amounts) ** 2)
    attribution = Attribution(by_moves + POLLS_APART * by_change, errors)
    # What the moves cannot explain shows that the traffic has changed more, as when a spike ends.
    if (unrest := surprise @ attribution.weighed(surprise) / len(surprise)) > 1:
        attribution = Attribution(by_moves + unrest * POLLS_APART * by_change, unrest * errors)

    precisions, _ = attribution.precisions(moved, seed=0)
    return doubts * (moved.T @ attribution.weighed(surprise)), np.minimum(doubts * precisions, 1)
