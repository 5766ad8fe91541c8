"""The worst failure of each kind, and the check that none of them gets worse."""

from __future__ import annotations

import numpy as np

from ...model.limits import TOLERANCE
from ..failures import Kind, Scenarios
from ..graph import Floats, Ints
from .routing import IncrementalRouting

BATCH = 16
"""How many failures are worked out before it is seen which others can still matter."""
_TINY = 1e-300
"""Keeps a ceiling above 0."""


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
    """Admits metrics whose worst failure of each kind is no worse than today's.

    Its methods work on the routing that they are given, so threads can share it.
    """

    def __init__(self, scenarios: Scenarios) -> None:
        self._scenarios = scenarios
        self._ceilings: Floats | None = None

    def ceilings(self, routing: IncrementalRouting) -> Floats:
        """For each scenario, today's worst congestion of its kind."""
        if self._ceilings is None:
            scenarios = self._scenarios
            worst = [worst_failure(routing, routing.graph.metric, scenarios, kind) for kind in Kind]
            worst[Kind.NOTHING] = np.inf
            self._ceilings = np.array(worst)[scenarios.kinds] * (1 + TOLERANCE) + _TINY
        return self._ceilings

    def heat(self, routing: IncrementalRouting, metrics: Ints) -> Floats:
        """Each scenario's congestion over its ceiling. It may stop at the first that is above 1.

        It is 0 for those that were not worked out.
        """
        ceilings = self.ceilings(routing)
        bounds = self._scenarios.upper_bounds(routing.loads(metrics))
        waiting = np.flatnonzero(bounds > ceilings)
        waiting = waiting[np.argsort(ceilings[waiting] - bounds[waiting], kind="stable")]
        heat = np.zeros(len(ceilings))
        while len(waiting) and heat.max() <= 1:
            batch, waiting = waiting[:BATCH], waiting[BATCH:]
            used = routing.utilisation_in(metrics, self._scenarios, batch)
            heat[batch] = used.max(axis=1) / ceilings[batch]
        return heat

    def allows(self, routing: IncrementalRouting, metrics: Ints) -> bool:
        """Whether these metrics make no kind of failure worse."""
        return bool(self.heat(routing, metrics).max() <= 1)
