"""Which of two plans is better. Every method ranks by this.

A plan is judged by the hottest link that it helps. Hotter links that it leaves as they are count
as set aside, and a plan that lowers one of those beats every plan that does not.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..model.limits import TOLERANCE, Limits
from ..routing.ecmp import Routing
from ..routing.graph import Floats, Ints, Mask

SIGNIFICANT_DIGITS = 9
"""Congestion is compared to so many digits, so that rounding errors do not decide."""
SAME_CONGESTION = 10.0**-SIGNIFICANT_DIGITS
"""The same precision as a fraction, for the compiled annealing, which cannot call `Rank.of`."""


@dataclass(frozen=True, order=True)
class FailureRank:
    """How good a plan for failures is, by these fields in their order. Other plans have none."""

    over_cap: float = 0.0
    """By how much normal congestion lies above its cap."""
    peaks: tuple[float, ...] = ()
    """Like `Rank.peaks`, over all links in all failures."""
    overload: float = 0.0
    """How far those that are not set aside lie above the failure threshold, added up."""

    @property
    def level(self) -> float:
        """The highest utilisation in any failure, without what is set aside."""
        return self.peaks[-2]


@dataclass(frozen=True, order=True)
class Rank:
    """How good a plan is, by these fields in their order. A lower rank is better."""

    failures: FailureRank = field(default=FailureRank(), kw_only=True)
    falls_short: bool
    """Whether it gains less than `Limits.min_gain`."""
    peaks: tuple[float, ...]
    """The utilisation of the hot links that it does not help, highest first, and then `level`.

    Infinity follows, so that of two plans with the same hottest link, the one that goes on to a
    cooler link is the better.
    """
    overload: float
    """How far the links that are not set aside lie above the threshold, added up."""
    changes: int
    moved_traffic: float
    """In any one unit: a method compares only the ranks that it has made itself."""

    @classmethod
    def of(cls, congestion: float, changes: int, moved_traffic: float, target: float = 0) -> Rank:
        """The rank by congestion alone. Congestion below the target earns nothing."""
        return cls(False, (rounded(max(congestion, target)), math.inf), 0, changes, moved_traffic)

    @property
    def level(self) -> float:
        """The highest utilisation among the links that are not set aside."""
        return self.peaks[-2]

    @property
    def congestion(self) -> float:
        """The figure to show: `level`, or the hottest link that counts if nothing changes."""
        if self.failures.peaks:
            return self.failures.level if self.changes else self.failures.peaks[0]
        return self.level if self.changes else self.peaks[0]

    @property
    def progress(self) -> tuple[object, ...]:
        """The part that must improve for a method to count it as progress."""
        return self.failures, self.falls_short, self.peaks, self.overload, self.changes


@dataclass(frozen=True)
class Relief:
    """What some loads do for the hot links."""

    unhelped: Ints
    """The hot links that are not lowered and stay above all others, hottest first."""
    set_aside: Mask
    """Those, and the links that are not to be relieved."""
    level: float
    overload: float
    falls_short: bool


class Yardstick:
    """Measures a plan's loads against today's. A design is measured by congestion alone."""

    def __init__(self, today: Routing, limits: Limits, from_scratch: bool) -> None:
        graph = today.graph
        self._capacity = graph.capacity
        self._before = today.utilisation
        self._target = limits.target
        self._min_gain = 0.0 if from_scratch else limits.min_gain
        self.hot_above = math.inf if from_scratch else limits.hot_above
        self.margin: Floats = np.zeros_like(graph.margin) if from_scratch else graph.margin
        self.exempt: Mask = (graph.excluded | graph.closed) & (not from_scratch)
        """The links that are not to be relieved. They count only if they gain traffic."""
        self.gains_above: Floats = today.loads * (1 + TOLERANCE) + TOLERANCE
        """By matrix and link, the load above which it has gained traffic."""

    def with_margins(self, loads: Floats, links: int | slice = slice(None)) -> Floats:
        """The utilisation by matrix of these links, with their margin where they gain traffic."""
        margin = np.where(loads > self.gains_above[:, links], self.margin[links], 0.0)
        return np.asarray((loads + margin) / self._capacity[links])

    def rank(self, loads: Floats, changes: int, moved_traffic: float) -> Rank:
        """The rank of a plan that ends with these loads, by matrix and link."""
        relief = self.relief(loads)
        peaks = *self._before[relief.unhelped].tolist(), max(relief.level, self._target)
        overload = round(relief.overload, SIGNIFICANT_DIGITS)
        return Rank(
            relief.falls_short, (*map(rounded, peaks), math.inf), overload, changes, moved_traffic
        )

    def relief(self, loads: Floats) -> Relief:
        """Which links these loads leave aside, and how hot the others are."""
        if self._min_gain and not (relief := self._relief(loads, self._min_gain)).falls_short:
            return relief
        return replace(self._relief(loads, 0.0), falls_short=self._min_gain > 0)

    def _relief(self, loads: Floats, min_gain: float) -> Relief:
        before = self._before
        after = self.with_margins(loads).max(axis=0)
        gains = (loads > self.gains_above).any(axis=0)
        is_hot = before > self.hot_above
        is_unhelped = is_hot & ~self.exempt & ~gains
        is_unhelped &= after > before * (1 - max(min_gain, TOLERANCE))
        counts = gains | ~self.exempt
        level = float(after[counts & ~is_unhelped].max(initial=0))
        is_unhelped &= after > level * (1 + TOLERANCE)

        set_aside = is_unhelped | self.exempt
        relieved_before = float(before[~set_aside].max(initial=0))
        if relieved_before <= self.hot_above and is_hot.any():
            level = max(level, self.hot_above)  # To cool only the cool links earns nothing.
        overload = float((after[counts & ~is_unhelped] - self.hot_above).clip(min=0).sum())
        unhelped = np.flatnonzero(is_unhelped)
        return Relief(
            unhelped[np.argsort(-before[unhelped], kind="stable")],
            set_aside,
            level,
            overload,
            falls_short=level > relieved_before * (1 - min_gain),
        )


def metric_distance(metrics: Ints, today: Ints) -> int:
    """How far the metrics lie from today's in all. Between equal ranks, the nearer plan wins."""
    return int(abs(metrics - today).sum())


def rounded(utilisation: float) -> float:
    """A utilisation to the digits that ranks compare."""
    return float(f"{utilisation:.{SIGNIFICANT_DIGITS}g}")
