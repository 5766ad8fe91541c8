"""Learns how much each demand varies from how the counters vary together.

Counters change together as far as they share demands, so the changes between polls tell each
demand's variance (Vardi, 1996), and large demands vary more (Cao, Davis, Vander Wiel and Yu, 2000).
Each pair of polls makes one step of stochastic gradient ascent on the likelihood.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...routing.graph import Floats
from ..equations import COUNTER_ERROR
from .attribution import Attribution, covariance
from .guess import balanced, hints
from .learnt import MOST_LOGARITHM, STRENGTHS, Learnt
from .observation import Observation

POWER = 1.5
"""A demand's variance grows with this power of its size: between Poisson's 1 and a ratio's 2."""
USUAL_CHANGE = 0.1
"""The first guess at the relative change of a demand of the mean size, from poll to poll."""
COMMON_CHANGE = 0.02
"""The relative change that all demands share."""
GAIN, SLOWING, HEAD_START = 1.5, 0.6, 5
"""A step is `GAIN / (changes + HEAD_START) ** SLOWING`."""
LEVEL_SPEED = 2
"""Levels take longer steps, as many counters tell of each."""
WARM_UP = 8
"""The first changes only tell the levels, or counters' errors would be blamed on demands."""
HALF_SEEN = 0.05
"""A demand of whose change the counters show this share takes half a step."""
BURST, MEAN_SCORE, SCORE_SLOPE = 3, 0.190, 0.120
"""A squared pull u scores u / (BURST + u). The others are its mean and slope for normal pulls."""
VOTES_KEPT = 100
"""About so many polls decide on the strength, so trust is soon lost when the traffic shifts."""


def changes_of(now: Observation, learnt: Learnt) -> tuple[Floats, Floats, Floats]:
    """From poll to poll: the counters' covariance, and the variances of demands and of errors."""
    of_demands, of_links, of_edges = np.exp(learnt.levels)
    mean_mbps = float(now.gravity.mean())
    variances = now.amounts**2  # Nothing is assumed about ties and tunnels.
    variances[: len(now.places)] = demands = (
        of_demands
        * (USUAL_CHANGE * mean_mbps) ** 2
        * (now.gravity / mean_mbps) ** POWER
        * np.exp(now.by_demand(learnt.volatility))
    )
    together = covariance(now.rows, variances)
    together += np.outer(COMMON_CHANGE**2 * now.mbps, now.mbps)
    errors = np.where(now.is_edge, of_edges, of_links) * (COUNTER_ERROR * now.whole_mbps) ** 2
    return together, demands, errors


def after_change(learnt: Learnt, now: Observation, change_mbps: Floats) -> Learnt:
    """Learns from each counter's change since an earlier poll on the same routes."""
    together, variances, errors = changes_of(now, learnt)
    attribution = Attribution(together, errors)
    on_errors = attribution.weighed(change_mbps)
    precisions, error_precisions = attribution.precisions(now.rows, seed=int(abs(learnt.at_s)))
    precisions = precisions[: len(variances)]

    seen, errors_seen = variances * precisions, errors * error_precisions
    scores = _scores((now.rows.T @ on_errors)[: len(variances)], precisions)
    error_scores = _scores(on_errors, error_precisions)
    mean_scores = [
        _mean(scores, seen),
        _mean(error_scores, errors_seen * ~now.is_edge),
        _mean(error_scores, errors_seen * now.is_edge),
    ]
    step = GAIN / (learnt.changes + HEAD_START) ** SLOWING
    levels = learnt.levels + step * LEVEL_SPEED * np.array(mean_scores)
    # What all demands share goes into their level. It says nothing about any one of them.
    own_scores = (scores - mean_scores[0]) * seen / (seen + HALF_SEEN)
    volatility = learnt.volatility + now.as_array(step * own_scores * (learnt.changes > WARM_UP))
    return replace(
        learnt,
        volatility=volatility.clip(-MOST_LOGARITHM, MOST_LOGARITHM),
        # Counters that agree are not trusted beyond their usual error.
        levels=levels.clip([-MOST_LOGARITHM, 0, 0], MOST_LOGARITHM),
        changes=learnt.changes + 1,
    )


def _scores(pulls: Floats, precisions: Floats) -> Floats:
    """Positive where a pull is stronger than expected. It is bounded, so a burst counts little."""
    squares = pulls**2 / np.where(precisions > 0, precisions, 1)
    return (squares / (BURST + squares) - MEAN_SCORE) / SCORE_SLOPE


def _mean(scores: Floats, seen: Floats) -> float:
    return float(scores @ seen / (seen.sum() + HALF_SEEN))


def with_strengths_tried(learnt: Learnt, now: Observation) -> Learnt:
    """Adds how well each power of the volatility, as a factor on gravity, explains the counters.

    Volatility comes from the counters' changes, so their levels are an independent test of it.
    """
    is_crossing = ~np.eye(len(now.names), dtype=bool)
    estimate, gravity = (now.as_array(each) * is_crossing for each in (now.amounts, now.gravity))
    hinted = hints(gravity, now.distances, learnt.volatility)
    guesses = balanced(gravity * np.exp(STRENGTHS[:, None, None] * hinted), estimate)
    gaps_mbps = now.demand_rows @ (guesses - estimate).reshape(len(STRENGTHS), -1).T

    variances = now.amounts**2
    variances[: len(now.places)] = now.gravity * now.gravity.mean()
    errors = (COUNTER_ERROR * now.whole_mbps) ** 2
    weighed = Attribution(covariance(now.rows, variances), errors).weighed(gaps_mbps)
    misfits = (gaps_mbps * weighed).sum(axis=0)
    # Each poll has one vote, unless all strengths fit to within the counters' errors.
    least = COUNTER_ERROR**2 * len(errors)
    votes = misfits / (misfits.mean() + least)
    return replace(learnt, misfits=learnt.misfits * (1 - 1 / VOTES_KEPT) + votes)
