"""Mixes the changes of several plans, by how they would fare in the coming day."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..methods.problem import RoutingProblem
from ..model.limits import TOLERANCE
from ..model.plan import Plan
from ..routing.ecmp import Routing
from ..safety.rules import has_permitted_metrics
from ..traffic.forecast import Forecast
from ..traffic.robustness import FIT

PRICE_OF_A_CHANGE = 0.05
"""A change must bring this share of a plan's gain, or it is not worth making."""
LEAST_GAIN_WITH_RELIEF = 0.0025
"""What relief for the present must gain in the forecast. The longer the heat, the more it does."""
CLEAR_RELIEF = 0.15
MOST_OFFERED = 8
"""So many of the best mixes are handed on, in case some have no safe order of commits."""
MOST_TRIES = 300
MOST_WORK = 30_000_000
"""Tries times routers times links. On large networks, this leaves fewer tries."""

_Changes = frozenset[tuple[int, int]]
"""Links with their new metrics."""


@dataclass(frozen=True, order=True)
class _Merit:
    """More is better, by these fields in their order."""

    is_remedy: bool
    """It clearly relieves the present heat. Any other plan would hold that up for the hold-down."""
    is_enough: bool
    gain: float
    """In the coming day, less the price of the changes."""


_NO_MERIT = _Merit(is_remedy=False, is_enough=False, gain=0)


class Mixer:
    """A local search that adds, drops and swaps the changes that some plans have made."""

    def __init__(
        self, problem: RoutingProblem, forecast: Forecast, min_gain: float, needs_relief: bool
    ) -> None:
        self._min_gain = min_gain
        self._problem, self._forecast, self._needs_relief = problem, forecast, needs_relief
        graph = self._graph = problem.graph
        self._twin = graph.twins(problem.limits)
        self._most_tries = min(MOST_TRIES, MOST_WORK // (graph.size * len(graph.metric)))
        self._merits: dict[_Changes, _Merit | None] = {frozenset(): None}

    def best(self, plans: Sequence[Plan]) -> list[Routing]:
        """The mixes that keep the rules of an end state and gain anything, the best first."""
        index = self._graph.link_index
        starts = [frozenset((index[c.link.id], c.metric) for c in plan.changes) for plan in plans]
        pool = sorted(frozenset().union(*starts))
        for start in starts:
            self._judge(start)
        for start in starts:
            self._climb(start, pool)
        merits = {mix: merit for mix, merit in self._merits.items() if merit and merit > _NO_MERIT}
        ranked = sorted(merits, key=merits.__getitem__, reverse=True)
        return [self._routing(mix) for mix in ranked[:MOST_OFFERED]]

    def _climb(self, mix: _Changes, pool: Sequence[tuple[int, int]]) -> None:
        merit = self._merits[mix] or _Merit(False, False, -np.inf)
        while True:
            better = None
            for other in self._neighbours(mix, pool):
                if len(self._merits) > self._most_tries:
                    return
                if (found := self._judge(other)) and found > merit:
                    better, merit = other, found
            if better is None:
                return
            mix = better

    def _neighbours(self, mix: _Changes, pool: Sequence[tuple[int, int]]) -> Iterator[_Changes]:
        for link, _ in sorted(mix):
            yield self._without(mix, link)
        for link, metric in pool:
            more = self._without(mix, link) | {(link, metric), (int(self._twin[link]), metric)}
            if len(more) <= self._problem.limits.max_changes:
                yield more

    def _without(self, mix: _Changes, link: int) -> _Changes:
        return frozenset(each for each in mix if each[0] not in (link, self._twin[link]))

    def _routing(self, mix: _Changes) -> Routing:
        metrics = self._graph.metric.copy()
        for link, metric in mix:
            metrics[link] = metric
        return Routing(self._graph, metrics)

    def _judge(self, mix: _Changes) -> _Merit | None:
        if mix not in self._merits:
            routing, problem = self._routing(mix), self._problem
            is_allowed = has_permitted_metrics(self._graph, problem.limits, routing.metrics)
            is_allowed = is_allowed and problem.allows(routing)
            self._merits[mix] = self._merit(routing, len(mix)) if is_allowed else None
        return self._merits[mix]

    def _merit(self, routing: Routing, changes: int) -> _Merit | None:
        limits = self._problem.limits
        before, after = self._forecast.unchanged, self._forecast.prospect(routing)
        ceiling = np.maximum(before.present, limits.may_rise_to)
        if after.new_peak or (after.present > ceiling * (1 + FIT)).any():
            return None
        gains = 1 - after.busy / before.busy.clip(min=TOLERANCE)
        relief = 1 - after.present.max() / max(before.present.max(), TOLERANCE)
        is_enough = gains[0] >= self._min_gain and gains.min() > 0
        is_remedy = False
        if self._needs_relief and relief >= limits.min_gain:
            is_enough |= gains[0] >= LEAST_GAIN_WITH_RELIEF and after.overload <= before.overload
            is_enough |= self._forecast.ends_heat(after)
            is_clear = relief >= CLEAR_RELIEF or after.present.max() <= limits.threshold
            is_harmless = after.past_overload <= before.past_overload + TOLERANCE
            is_remedy = bool(is_clear and (is_enough or is_harmless))
        gain = float(gains.mean())
        price = abs(gain) * (1 - (1 - PRICE_OF_A_CHANGE) ** changes)
        return _Merit(is_remedy, bool(is_enough), gain - price)
