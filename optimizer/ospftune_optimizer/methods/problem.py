"""The problem that every method solves. `safety.rules` lists its rules."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..model.limits import TOLERANCE, Limits
from ..routing.ecmp import Routing
from ..routing.failures import Scenarios
from ..routing.graph import Cell, Floats, Graph, Ints, Mask
from ..safety import rules
from ..safety.commit_order import Commits, Flows, safe_order
from .ranking import Yardstick

if TYPE_CHECKING:
    from ..routing.incremental.failure_guard import FailureGuard
    from ..routing.incremental.routing import IncrementalRouting


@dataclass(frozen=True)
class RoutingProblem:
    """Today's routing and the limits, for a plan or for a design from scratch."""

    today: Routing
    limits: Limits
    from_scratch: bool
    max_load: Floats
    """By matrix and link. Only drained and closed links have a limit: their load of today."""
    yardstick: Yardstick
    uncounted_load: Floats
    """By matrix and link, the load up to which a link is left out of the congestion to be lowered.

    It is negative for the links that always count.
    """

    @classmethod
    def of(cls, today: Routing, limits: Limits, from_scratch: bool = False) -> RoutingProblem:
        """The problem that starts from this routing."""
        max_load = rules.max_loads(today.graph, today.loads)
        yardstick = Yardstick(today, limits, from_scratch)
        uncounted_load = np.where(yardstick.exempt, yardstick.gains_above, -1.0)
        return cls(today, limits, from_scratch, max_load, yardstick, uncounted_load)

    def holding(self, links: Mask, routing: Routing) -> RoutingProblem:
        """The same problem, in which these links count only above their load in this routing."""
        held = np.where(links, routing.loads * (1 + TOLERANCE) + TOLERANCE, -1.0)
        return replace(self, uncounted_load=np.maximum(self.uncounted_load, held))

    @property
    def held(self) -> Mask:
        """The links that count only above some load."""
        return np.asarray(self.uncounted_load[0] >= 0)

    def counted(self, loads: Floats, links: int | slice = slice(None)) -> Floats:
        """The utilisation at which these links count, with margins, given their loads by matrix."""
        is_counted = loads > self.uncounted_load[:, links]
        return np.asarray((is_counted * self.yardstick.with_margins(loads, links)).max(axis=0))

    def utilisation(self, routing: Routing) -> Floats:
        """The utilisation at which each link counts in this routing."""
        return self.counted(routing.loads)

    def congestion(self, routing: Routing) -> float:
        """The highest of those, which is what the MILP and the DP lower."""
        return float(self.utilisation(routing).max())

    def safe_order(
        self, metrics: Ints, route: Callable[[Ints], Flows] | None = None
    ) -> Commits | None:
        """Commits to these metrics, below the ceiling of the links that they do not set aside."""
        limits = self.limits
        loads = (route(metrics) if route else Routing(self.graph, metrics)).loads
        set_aside = self.yardstick.relief(loads).set_aside
        if limits.for_failures:
            set_aside = self.yardstick.exempt
        # A cap lets the end be more congested than today, but no step more than that end.
        cap = max(limits.max_congestion or 0.0, limits.may_rise_to)
        cap = min(cap, float(self.counted(loads).max()))
        return safe_order(
            self.graph, metrics, route, set_aside=set_aside, joint=limits.joint_steps, cap=cap
        )

    @cached_property
    def cap(self) -> float:
        """The normal congestion that a search for failures is to keep. Others have no cap."""
        if not self.limits.for_failures:
            return np.inf
        return self.limits.max_congestion or self.congestion(self.today)

    @cached_property
    def ceiling(self) -> float:
        """The normal congestion that it must not pass, even if the cap is out of reach."""
        return np.inf if self.from_scratch else max(self.cap, self.congestion(self.today))

    @cached_property
    def scenarios(self) -> Scenarios:
        """The failures that count."""
        return Scenarios.of(self.graph, self.limits.router_failures)

    def only(self, demands: Mask) -> RoutingProblem:
        """The same problem with only these demands, and so no harder to satisfy."""
        return replace(self, today=Routing(self.graph.only(demands), self.today.metrics))

    @property
    def graph(self) -> Graph:
        """The network as arrays."""
        return self.today.graph

    @cached_property
    def max_delay(self) -> Floats:
        """The highest delay that each demand may end with."""
        return self.graph.max_delay + TOLERANCE if self.from_scratch else self.today.delay_allowed

    @cached_property
    def movable(self) -> int:
        """How many demands may move."""
        demands = int(self.graph.active.sum())
        return demands if self.from_scratch else self.limits.movable(demands)

    @property
    def movable_share(self) -> float:
        """The fraction of all traffic that may move."""
        return 1.0 if self.from_scratch else self.limits.max_moved_traffic

    @cached_property
    def movable_mbps(self) -> float:
        """How much traffic may move."""
        return self.movable_share * float(self.graph.demand.sum()) * (1 + TOLERANCE)

    @cached_property
    def fixed(self) -> Mask:
        """The pinned demands, and those that start on their way and so must follow them."""
        return self.graph.routed & self.today.hops.downstream(self.graph.pinned)

    @cached_property
    def failure_guard(self) -> FailureGuard | None:
        """The check that failures get no worse, if the limits ask for it."""
        if self.from_scratch or not self.limits.protect_failures:
            return None
        from ..routing.incremental.failure_guard import FailureGuard  # numba is slow to load.

        return FailureGuard(self.scenarios)

    def worst_failure(self, routing: Routing) -> float:
        """The highest congestion that any failure gives under these metrics."""
        from ..routing.incremental.failure_guard import worst_failure

        return worst_failure(self._incremental, routing.metrics, self.scenarios)

    @cached_property
    def _incremental(self) -> IncrementalRouting:
        """A routing to try failures on. Only its loads are read."""
        from ..routing.incremental.arrays import network_arrays
        from ..routing.incremental.routing import IncrementalRouting

        arrays = network_arrays(self.today, self.max_delay, allow_ecmp=True, from_scratch=False)
        return IncrementalRouting(self.graph, arrays)

    def usable(self, cell: Cell, ceiling: float = np.inf, load: Floats | None = None) -> Mask:
        """The links that fit a demand's delay limit, and have room for it on top of `load`.

        By default that is the background.
        """
        graph = self.graph
        destination, source = cell
        least = graph.least_delay
        delay_ms = least[graph.tail, source] + graph.delay + least[destination, graph.head]
        room = np.minimum(self.max_load, np.maximum(graph.load_at(ceiling), self.uncounted_load))
        room = room - (graph.background if load is None else load)
        return np.asarray(
            np.isfinite(delay_ms)
            & (delay_ms <= self.max_delay[cell])
            & (graph.head != source)
            & (graph.tail != destination)
            & (graph.traffic[:, destination, source, None] <= room).all(axis=0)
        )

    def faulty_demands(self, routing: Routing) -> Mask:
        """The demands that are too slow, split or moved although they must not be."""
        return rules.faulty_demands(
            self.today,
            routing,
            self.max_delay,
            allow_ecmp=self.limits.allow_ecmp,
            from_scratch=self.from_scratch,
        )

    def allows(self, routing: Routing) -> bool:
        """Whether a routing keeps the rules of an end state.

        Locks, the metric range and symmetry are left to whoever chooses the metrics.
        """
        guard = self.failure_guard
        moved = routing.moved_from(self.today)
        changes = routing.metrics != self.today.metrics
        max_load = self.max_load - rules.uncertain_relief(self.today, routing.hops.mask)
        return bool(
            not self.faulty_demands(routing).any()
            and (routing.loads <= max_load).all()
            and moved.sum() <= self.movable
            and self.graph.demand[moved].sum() <= self.movable_mbps
            and (self.from_scratch or changes.sum() <= self.limits.max_changes)
            and (guard is None or guard.allows(self._incremental, routing.metrics))
        )
