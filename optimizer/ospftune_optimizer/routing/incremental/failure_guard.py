"""The worst failure of each kind, and the check that none of them gets worse."""

from __future__ import annotations

import threading
from functools import cached_property

import numpy as np

from ...model.limits import TOLERANCE
from ..ecmp import Routing
from ..failures import Kind, Scenarios
from ..graph import Floats, Ints
from .arrays import network_arrays
from .routing import IncrementalRouting

BATCH = 16
"""How many failures are worked out before it is seen which others can still matter."""
RECENT_VIOLATIONS = 6
"""How many failures that have broken a plan are tried first on the next."""


def worst_failure(
    routing: IncrementalRouting,
    metrics: Ints,
    scenarios: Scenarios,
    kind: Kind | None = None,
    enough: float = np.inf,
) -> float:
    """The highest congestion in any scenario, or in any of one kind. It may stop at `enough`."""
    bounds = scenarios.upper_bounds(routing.loads(metrics))
    waiting = np.argsort(-bounds, kind="stable")
    if kind is not None:
        waiting = waiting[scenarios.kinds[waiting] == kind]
    worst = 0.0
    while len(waiting := waiting[bounds[waiting] > worst]) and worst < enough:
        used = routing.utilisation_in(metrics, scenarios, waiting[:BATCH])
        worst, waiting = max(worst, float(used.max())), waiting[BATCH:]
    return worst


class FailureGuard:
    """Admits metrics whose worst failure of each kind is no worse than today's."""

    def __init__(self, today: Routing, scenarios: Scenarios) -> None:
        self._graph = graph = today.graph
        self._scenarios = scenarios
        # Only loads are read, so it does not matter what counts as a fault.
        self._network = network_arrays(today, graph.max_delay, allow_ecmp=True, from_scratch=False)
        self._per_thread = threading.local()
        self._recent_violations: Ints = np.zeros(0, np.int64)

    @cached_property
    def _ceilings(self) -> Floats:
        """For each scenario, today's worst of its kind."""
        routing, scenarios = self._own_routing(), self._scenarios
        worst = [worst_failure(routing, self._graph.metric, scenarios, kind) for kind in Kind]
        worst[Kind.NOTHING] = np.inf
        return np.asarray(np.array(worst)[scenarios.kinds] * (1 + TOLERANCE))

    def worst(self, metrics: Ints) -> float:
        """The highest congestion that any failure gives under these metrics."""
        return worst_failure(self._own_routing(), metrics, self._scenarios)

    def _own_routing(self) -> IncrementalRouting:
        if not hasattr(self._per_thread, "routing"):
            self._per_thread.routing = IncrementalRouting(self._graph, self._network)
        routing: IncrementalRouting = self._per_thread.routing
        return routing

    def allows(self, metrics: Ints) -> bool:
        """Whether these metrics make no kind of failure worse. Any thread may ask."""
        routing = self._own_routing()
        recent = self._recent_violations
        excess = self._scenarios.upper_bounds(routing.loads(metrics)) - self._ceilings
        waiting = np.argsort(-excess, kind="stable")[: (excess > 0).sum()]
        for batch in recent, *np.split(waiting, range(BATCH, len(waiting), BATCH)):
            worst = routing.utilisation_in(metrics, self._scenarios, batch).max(axis=1)
            if len(violated := batch[worst > self._ceilings[batch]]):
                if batch is not recent:
                    self._recent_violations = np.append(violated, recent)[:RECENT_VIOLATIONS]
                return False
        return True
