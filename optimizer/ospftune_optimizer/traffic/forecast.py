"""The coming day, as the remembered days and the present suggest it, and how metrics fare in it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..model.limits import TOLERANCE, Limits
from ..model.past_traffic import DAY_S, PastTraffic
from ..model.plan import Hindsight
from ..routing.ecmp import Routing
from ..routing.graph import Floats, Mask
from .past_loads import PastLoads, Rates
from .peaks import FULL, new_peak
from .spikes import lasting_rates

HALF_LIFE_S = DAY_S
"""A sample counts half as much as one that is so much newer."""
WEEK_AGO_WEIGHT = 0.5
"""What the coming day's weekday counts in the last week, against the newest sample."""
POWER = 3
"""Congestion is averaged as this power, so that busy hours weigh most."""
BURST_QUANTILE = 0.9
"""Above this quantile and the threshold, congestion weighs only in proportion."""
SETTLED_S = 1200
"""Heat that has lasted so long is worth ending, even if cool hours get less cool by that."""
LONGEST_BURST_S = 1800
LASTING_S = 2700
"""Heat that has lasted so long weighs as much as all that is remembered."""


@dataclass(frozen=True)
class Prospect:
    """How some metrics fare. Each array has the likeliest traffic first, then its alternatives."""

    busy: Floats
    """The congestion to expect in the busy hours."""
    present: Floats
    overload: float
    """How far links are expected to lie above the threshold, added up."""
    past_overload: float
    """Likewise, in the remembered days alone."""
    new_peak: float
    """A hot peak that they would have caused in those days, clearly above today's; or 0."""


class Forecast:
    """Weighs the samples by how much they say of the coming day, and judges metrics on all.

    If the network has several matrices, the first is the present traffic, and the others are what
    that may be instead. The samples are then taken to be off in the same way. `hot_for_s` is for
    how long the present has been hot: the longer, the likelier it is to stay.
    """

    def __init__(
        self, today: Routing, limits: Limits, past: PastTraffic, hot_for_s: float = 0.0
    ) -> None:
        self.today, graph = today, today.graph
        self._limits, self._times = limits, past.times
        self._is_settled = hot_for_s >= SETTLED_S
        self.has_heat_lasted = hot_for_s >= LONGEST_BURST_S
        self._age_s = past.now_s - self._times
        self._past = loads = PastLoads(today, past)
        self.mbps = lasting_rates(loads.mbps, self._age_s)
        """By sample and active demand."""
        self.background = lasting_rates(loads.background, self._age_s)
        self.loads = loads.routed(self.mbps) + self.background
        """By sample and link, with today's metrics."""
        self._loads_as_measured = loads.routed(loads.mbps) + loads.background
        self.weights = _weights(self._age_s)
        # Most bursts are over within a quarter of an hour, so it rises late.
        self.present_weight = min(hot_for_s / LASTING_S, 1) ** 3 / 2

        self._present = graph.network.demand_columns.mbps
        self._errors = self._present - self._present[0]
        self._error_loads = loads.routed(self._errors)
        self._volume = self.mbps.sum(axis=1) / max(self._present[0].sum(), TOLERANCE)
        self.left_out = self._left_out_now = graph.excluded | graph.closed
        self._judge_today()

    def leave_out(self, all_day: Mask, at_present: Mask) -> None:
        """From now on these links count only where they gain traffic, or they would hide others.

        They cannot be helped in the busy hours, or else now. The latter go on counting while the
        heat is young: a burst heats all its links, and to relieve one of them is of no use.
        """
        self.left_out = self.left_out | all_day
        is_believed = self.left_out | self.has_heat_lasted
        self._left_out_now = self._left_out_now | (at_present & is_believed)
        self._judge_today()

    def _judge_today(self) -> None:
        self.congestion = self._used(self.loads, np.zeros(1), self.left_out).max(axis=-1)
        """By sample, with today's metrics."""
        self._as_measured = self._congestion_as_measured(np.zeros(1))
        usual_peak = np.quantile(self.congestion, BURST_QUANTILE)
        self._knee = max(float(usual_peak), self._limits.threshold)
        self.unchanged = self.prospect(self.today)

    def importance(self) -> Floats:
        """By sample, what it would be worth to lower its congestion by some fraction."""
        return np.asarray(self.weights * np.minimum(self.congestion, self._knee) ** POWER)

    def busy_level(self) -> float:
        """Today's mean congestion in the samples that matter most."""
        return float(self._busy_shares() @ self.congestion)

    def busy_utilisation(self) -> Floats:
        """Likewise, each link's utilisation."""
        return np.asarray(self._busy_shares() @ self.loads / self.today.graph.capacity)

    def _busy_shares(self) -> Floats:
        importance = self.importance()
        return np.asarray(importance / (importance.sum() or 1))

    def prospect(self, routing: Routing) -> Prospect:
        """How this routing would fare."""
        moved, shift = self._past.shift(routing)
        links = np.unique(shift.indices)
        fractions = shift[:, links].toarray()

        def shifted(mbps: Floats | Rates) -> Floats:
            change = np.zeros((len(mbps), shift.shape[1]))
            change[:, links] = mbps[:, moved] @ fractions
            return change

        volume, change = self._volume[:, None], shifted(self.mbps)
        day = [
            self._used(self.loads + volume * there, change + volume * moving, self.left_out)
            for there, moving in zip(self._error_loads, shifted(self._errors), strict=True)
        ]
        now = self._used(self.today.loads, shifted(self._present), self._left_out_now)
        congestion, present = np.array([used.max(axis=1) for used in day]), now.max(axis=1)
        strain = self._mean(self._strain(congestion), self._strain(present))
        by_sample = self._overload(day[0])
        overloads = self._mean(by_sample, self._overload(now[0])), by_sample @ self.weights
        return Prospect(
            strain ** (1 / POWER),
            present,
            float(overloads[0]),
            float(overloads[1]),
            self._new_peak(self._congestion_as_measured(shifted(self._past.mbps))),
        )

    def _congestion_as_measured(self, change: Floats) -> Floats:
        return np.asarray(self._used(self._loads_as_measured, change, self.left_out).max(axis=1))

    def _new_peak(self, after: Floats) -> float:
        """Heat that has lasted is worth the risk of a peak that was seen once and lost nothing."""
        once_up_to = FULL if self.has_heat_lasted else 0.0
        return new_peak(self._as_measured, after, self._age_s, self._limits.threshold, once_up_to)

    def ends_heat(self, prospect: Prospect) -> bool:
        """Whether it cools all links after heat that has settled, and adds to no heat before."""
        before, threshold = self.unchanged, self._limits.threshold
        cools = self._is_settled and prospect.present.max() <= threshold < before.present[0]
        return bool(cools and prospect.past_overload <= before.past_overload + TOLERANCE)

    def gains(self, metrics: Mapping[str, int]) -> Floats:
        """By matrix, the fraction of the busy hours' congestion that these new metrics remove."""
        before, after = self.unchanged.busy, self.prospect(self._routing(metrics)).busy
        return np.asarray((before - after) / before.clip(min=TOLERANCE))

    def link_of_new_peak(self, metrics: Mapping[str, int]) -> str | None:
        """If these metrics would have caused a new peak, the hottest link that they load."""
        routing, graph = self._routing(metrics), self.today.graph
        if not self.prospect(routing).new_peak:
            return None
        moved, shift = self._past.shift(routing)
        change = self._past.mbps[:, moved] @ shift
        used = self._used(self._loads_as_measured, change, np.ones_like(self.left_out))
        return graph.link_ids([int(used.max(axis=0).argmax())])[0]

    def _routing(self, metrics: Mapping[str, int]) -> Routing:
        graph = self.today.graph
        return Routing(graph, graph.vector({**graph.network.metrics, **metrics}))

    def hindsight(self, metrics: Mapping[str, int], is_ahead: bool) -> Hindsight:
        """The past day as it was, spikes and all, with today's metrics and with these."""
        routing, is_recent = self._routing(metrics), self._age_s <= DAY_S
        moved, shift = self._past.shift(routing)
        changed = self._congestion_as_measured(self._past.mbps[:, moved] @ shift)
        times, before, after = (
            tuple(each[is_recent].tolist()) for each in (self._times, self._as_measured, changed)
        )
        prospect = self.prospect(routing)
        busy = float(self.unchanged.busy[0]), float(prospect.busy[0])
        return Hindsight(
            times, before, after, *busy, is_ahead, self.ends_heat(prospect), prospect.new_peak
        )

    def _used(self, loads: Floats, change: Floats, left_out: Mask) -> Floats:
        used = (loads + change) / self.today.graph.capacity
        if left_out.any():
            used *= ~left_out | (change > loads * 1e-6 + TOLERANCE)
        return np.asarray(used)

    def _strain(self, congestion: Floats) -> Floats:
        """The power, continued as a straight line, so that one burst cannot outweigh the day."""
        below = np.minimum(congestion, self._knee)
        return np.asarray(below ** (POWER - 1) * (below + POWER * (congestion - below)))

    def _overload(self, used: Floats) -> Floats:
        return np.asarray((used - self._limits.threshold).clip(min=0).sum(axis=-1))

    def _mean(self, by_sample: Floats, present: Floats) -> Floats:
        weight = self.present_weight
        return np.asarray((1 - weight) * (by_sample @ self.weights) + weight * present)


def _weights(age_s: Floats) -> Floats:
    """They add up to 1. A sample stands for the time to its neighbours, but not for a gap."""
    weights = 0.5 ** (age_s / HALF_LIFE_S)
    weights[(age_s > 6 * DAY_S) & (age_s <= 7 * DAY_S)] += WEEK_AGO_WEIGHT
    if len(age_s) > 1:
        weights *= np.minimum(np.abs(np.gradient(age_s)), 2 * 3600).clip(min=1)
    return np.asarray(weights / weights.sum())
