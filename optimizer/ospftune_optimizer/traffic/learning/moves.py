"""Learns the size of the demands that a push or failure has moved, from how the loads have jumped.

Other routes give other equations about nearly the same traffic (Nucci, Cruz, Taft and Diot, 2004).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from .attribution import Attribution, covariance
from .learnt import Learnt
from .observation import Observation
from .volatility import changes_of

DOUBT = 0.3
"""The relative error that an estimate has in a demand of the size that most traffic is in."""
POLLS_APART = 3
"""Across a change of routes, traffic changes as much as in so many usual steps."""
LEAST_LEFT = 0.1
"""One change of routes takes no estimate below this part of what it was."""


def after_move(learnt: Learnt, before: Observation, now: Observation) -> Learnt:
    """Explains the counters by the earlier estimate, errors in its moved demands, and change."""
    earlier = now.by_demand(before.as_array(before.amounts))
    earlier = np.where(earlier > 0, earlier, now.amounts)
    moved = _shifts(before, now)
    surprise = now.mbps - now.rows @ earlier
    doubts = DOUBT**2 * earlier * (earlier @ earlier / earlier.sum())
    doubts *= now.by_demand(learnt.freedom)

    by_moves = covariance(moved, doubts)
    by_change, _, errors = changes_of(now, learnt)
    # The earlier estimate has met its own counters only to within their errors.
    errors = errors + np.mean((before.mbps - before.rows @ before.amounts) ** 2)
    attribution = Attribution(by_moves + POLLS_APART * by_change, errors)
    # What the moves cannot explain shows that the traffic has changed more, as when a spike ends.
    if (unrest := surprise @ attribution.weighed(surprise) / len(surprise)) > 1:
        attribution = Attribution(by_moves + unrest * POLLS_APART * by_change, unrest * errors)

    corrected = earlier + doubts * (moved.T @ attribution.weighed(surprise))
    corrected = np.maximum(corrected, LEAST_LEFT * earlier)
    seen = now.as_array(np.minimum(doubts * attribution.precisions(moved, seed=0)[0], 1))
    knowing = replace(learnt, revealed=1 - (1 - learnt.revealed) * (1 - seen))
    corrections = np.log(corrected / now.guess_by(knowing))
    return replace(knowing, offset=knowing.offset + now.as_array(corrections))


def _shifts(before: Observation, now: Observation) -> sparse.csr_array:
    """By counter and demand, how much more of it is counted now. A new counter had counted none."""
    numbers = now.numbers_in(before)
    earlier = before.demand_rows[numbers][:, now.places] * (numbers >= 0)[:, None]
    return sparse.csr_array(now.rows - earlier)
