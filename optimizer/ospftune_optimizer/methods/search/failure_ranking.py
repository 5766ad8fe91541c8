"""Ranks a plan by its failures, as `ranking` does by its normal loads.

What is set aside here is a pair: one link in one scenario. So a failure that no metric helps hides
neither the other failures, nor the other links in that failure.
"""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass, replace

import numpy as np

from ...model.limits import TOLERANCE
from ...routing.graph import Floats, Ints, Mask
from ...routing.incremental.routing import IncrementalRouting
from ..problem import RoutingProblem
from ..ranking import SIGNIFICANT_DIGITS, FailureRank, rounded

FIRST_BATCH = 8
"""At least so many scenarios are worked out before it is seen which others can matter."""
OUTLOOKS_KEPT = 64
OUTLOOK_BYTES = 100e6
"""Outlooks are remembered up to that number, and up to this size in all."""


@dataclass(frozen=True)
class Outlook:
    """What failures do to one plan. Scenarios that cannot matter to its rank are left out."""

    rank: FailureRank
    scenarios: Ints
    used: Floats
    """By entry of `scenarios` and link, the utilisation that counts: today's if it is unhelped."""

    def peaks_above(self, floor: float) -> Floats:
        """The different utilisations above this, highest first."""
        return np.unique(self.used[self.used > floor])[::-1]

    def only_from(self, floor: float) -> Outlook:
        """The same with only the utilisations from this one up, and with room for rounding."""
        return replace(self, used=np.where(self.used >= floor, _gains_above(self.used), 0.0))


class FailureYardstick:
    """Measures a plan's failures against today's. All threads share one."""

    def __init__(self, problem: RoutingProblem) -> None:
        self._problem = problem
        self._scenarios = problem.scenarios
        self._target = problem.limits.target
        self._overloaded_above = max(problem.limits.failure_threshold, self._target) * (
            1 + TOLERANCE
        )
        self._hot_above = problem.limits.hot_in_failure_above
        self._unhelped_above = 1 - problem.limits.least_failure_gain
        self._exempt = problem.graph.excluded | problem.graph.closed
        self._today: dict[int, Floats] = {}
        self._recent: dict[bytes, Outlook] = {}
        self._lock = threading.Lock()

    def today_in(self, routing: IncrementalRouting, scenarios: Ints) -> Floats:
        """Today's utilisation in these scenarios. Each is worked out once, when it is needed."""
        if missing := [each for each in scenarios.tolist() if each not in self._today]:
            today = self._problem.graph.metric
            used = routing.utilisation_in(today, self._scenarios, np.array(missing))
            self._today.update(zip(missing, used, strict=True))
        rows = [self._today[each] for each in scenarios.tolist()]
        return np.array(rows).reshape(len(rows), len(self._exempt))

    def uncounted_in(self, routing: IncrementalRouting, scenarios: Ints) -> Floats:
        """By scenario and link, up to where an excluded or closed link does not count."""
        if not self._exempt.any():
            return np.zeros((len(scenarios), len(self._exempt)))
        return np.where(self._exempt, _gains_above(self.today_in(routing, scenarios)), 0.0)

    def outlook(self, routing: IncrementalRouting, metrics: Ints) -> Outlook:
        """What failures do under these metrics."""
        key = metrics.tobytes()
        outlook = self._recent.get(key) or self._work_out(routing, metrics)
        with self._lock:
            self._recent.pop(key, None)
            while len(self._recent) >= max(
                1, min(OUTLOOKS_KEPT, OUTLOOK_BYTES / outlook.used.nbytes)
            ):
                del self._recent[next(iter(self._recent))]
            self._recent[key] = outlook
        return outlook

    def _work_out(self, routing: IncrementalRouting, metrics: Ints) -> Outlook:
        problem = self._problem
        loads = routing.loads(metrics)
        bounds = self._scenarios.upper_bounds(loads)
        order = np.argsort(-bounds, kind="stable")
        count = max(FIRST_BATCH, int((bounds > self._overloaded_above).sum()))
        used, is_unhelped, before = self._judged(routing, metrics, order[:count])
        level = used[~is_unhelped].max(initial=0)
        if len(others := order[count : (bounds > level).sum()]):
            more_used, more_unhelped, more_before = self._judged(routing, metrics, others)
            used, before = np.vstack([used, more_used]), np.vstack([before, more_before])
            is_unhelped = np.vstack([is_unhelped, more_unhelped])
            level = used[~is_unhelped].max(initial=0)

        level = max(level, self._target)
        is_set_aside = is_unhelped & (used > level * (1 + TOLERANCE))
        peaks = *np.sort(before[is_set_aside])[::-1].tolist(), float(level)
        overload = (used[~is_set_aside] - self._overloaded_above).clip(min=0).sum()
        over_cap = problem.counted(loads).max() - problem.cap * (1 + TOLERANCE)
        rank = FailureRank(
            round(max(0.0, float(over_cap)), SIGNIFICANT_DIGITS),
            (*map(rounded, peaks), math.inf),
            round(float(overload), SIGNIFICANT_DIGITS - 1),
        )
        return Outlook(rank, order[: len(used)], np.where(is_set_aside, before, used))

    def _judged(
        self, routing: IncrementalRouting, metrics: Ints, scenarios: Ints
    ) -> tuple[Floats, Mask, Floats]:
        """The utilisation that counts, whether it is unhelped, and today's where that matters."""
        if np.array_equal(metrics, self._problem.graph.metric):
            after = self.today_in(routing, scenarios)
        else:
            after = routing.utilisation_in(metrics, self._scenarios, scenarios)
        matters = after.max(axis=1) > self._hot_above * self._unhelped_above
        matters |= self._exempt.any()
        before = np.zeros_like(after)
        before[matters] = self.today_in(routing, scenarios[matters])
        stays = after <= _gains_above(before)
        after[stays & self._exempt] = 0
        is_unhelped = stays & (before > self._hot_above) & (after > before * self._unhelped_above)
        return after, is_unhelped, before


def _gains_above(utilisation: Floats) -> Floats:
    return utilisation * (1 + TOLERANCE) + TOLERANCE
