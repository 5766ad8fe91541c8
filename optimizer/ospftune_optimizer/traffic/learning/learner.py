"""Learns from one estimate after the other."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .attribution import MOST_COUNTERS
from .learnt import MOST_LOGARITHM, Learnt
from .moves import after_move
from .observation import Observation
from .volatility import after_change, with_strengths_tried

LONGEST_GAP_S = 3600
"""Polls that are further apart are not compared."""
FOLLOW_S = 4 * 3600
"""In about this time, the first guess takes over the corrections that the fits make to it."""
MOST_RATIO = 100
SAME_SHARE = 1e-9


@dataclass(frozen=True, eq=False)
class Learner:
    """What is learnt, and the last poll, which is of use only until the next."""

    learnt: Learnt | None = None
    last: Observation | None = None
    last_at_s: float = 0

    def at(self, now_s: float) -> Learner:
        """The same after time has passed without a poll to learn from."""
        return replace(self, learnt=self.learnt and self.learnt.faded(now_s))

    def after(self, now: Observation, now_s: float) -> Learner:
        """The same with one more estimate, which was made with what is learnt so far."""
        if not (len(now.places) and now.mbps.any()):
            return self.at(now_s)
        whole = (self.learnt or Learnt.nothing(now_s)).faded(now_s)
        learnt, gap_s = whole.of(now.names), now_s - self.last_at_s
        if (before := self.last) and 0 < gap_s <= LONGEST_GAP_S and now.has_demands_of(before):
            learnt = _after_pair(learnt, before, now, gap_s)
        elif not self.learnt:
            learnt = _following(learnt, now, share=1)
        learnt = replace(learnt, offset=learnt.offset.clip(-MOST_LOGARITHM, MOST_LOGARITHM))
        # One number that has overflowed would spoil every later estimate.
        return Learner(whole.updated(learnt) if learnt.is_sound else whole, now, now_s)


def _after_pair(learnt: Learnt, before: Observation, now: Observation, gap_s: float) -> Learnt:
    if len(now.counters) > MOST_COUNTERS:
        return _following(learnt, now, gap_s / FOLLOW_S)
    numbers = now.numbers_in(before)
    common, earlier = now.only(np.flatnonzero(numbers >= 0)), before.only(numbers[numbers >= 0])
    if not _is_routed_alike(earlier, common):
        is_blurred = before.has_unknown_paths or now.has_unknown_paths
        return learnt if is_blurred else after_move(learnt, before, now)
    learnt = _following(learnt, now, gap_s / FOLLOW_S)
    if not (change_mbps := common.mbps - earlier.mbps).any():
        return learnt
    return after_change(with_strengths_tried(learnt, now), common, change_mbps)


def _is_routed_alike(before: Observation, now: Observation) -> bool:
    """Whether each counter counts the same share of each demand that both estimate."""
    shifts = (now.demand_rows - before.demand_rows).tocoo()
    places = shifts.col[np.abs(shifts.data) > SAME_SHARE]
    return not (np.isin(places, before.places) & np.isin(places, now.places)).any()


def _following(learnt: Learnt, now: Observation, share: float) -> Learnt:
    """Moves the first guess towards the estimate, so that what these routes show outlasts them."""
    ratios = now.amounts[: len(now.places)] / now.guess_by(learnt)
    corrections = np.log(ratios.clip(1 / MOST_RATIO, MOST_RATIO))
    return replace(learnt, offset=learnt.offset + share * now.as_array(corrections))
