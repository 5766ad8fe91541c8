"""The routes and the loads under one set of metrics."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property

import numpy as np

from ...model.limits import TOLERANCE
from ...model.network import Network
from .arrays import Floats, Ints, distinct
from .flow import Flow
from .layout import Layout
from .trees import Steps, Trees, targets_with_loops

ROUNDING = 2 * TOLERANCE
"""Twice the solvers' own tolerance, so that summing in another order never rejects their plan."""


class Forwarding:
    """The trees of all targets, and the loads that result.

    Where routers may choose among tied next hops, each arc has its highest load. What a change
    cannot affect is taken from `earlier`.
    """

    def __init__(
        self, network: Network, metrics: Mapping[str, int], earlier: Forwarding | None = None
    ) -> None:
        self.network = network
        self.metrics = metrics
        self.layout: Layout = earlier.layout if earlier else Layout(network)
        layout = self.layout
        self.trees: Trees = Trees.of(
            layout, layout.lengths(metrics), earlier.trees if earlier else None
        )
        self._rerouted: dict[Trees, Ints] = {}
        self.loads: Floats = self._loads_after(earlier) if earlier else self._total_loads()
        """By matrix and arc."""
        self.used: Floats = self.loads.max(axis=0) / layout.capacity
        """Each arc's utilisation: its highest in any matrix."""
        self.congestion = float(self.used.max())

    def _total_loads(self, least: bool = False) -> Floats:
        flow = Flow(self.trees, self.layout.has_traffic.nonzero()[0])
        return flow.loads(least)[:, 0] + self.layout.background

    def _loads_after(self, earlier: Forwarding) -> Floats:
        if not len(moved := self.moved_since(earlier)):
            return earlier.loads
        old, new = (Flow(each.trees, moved).loads()[:, 0] for each in (earlier, self))
        return exchanged(earlier.loads, old, new, self.layout.background)

    @cached_property
    def utilisation(self) -> dict[str, float]:
        """`used` by id, for the arcs that have a capacity."""
        return self.layout.named(self.used)

    @cached_property
    def _least_used(self) -> Floats:
        if not self.routers_in_doubt:
            return self.used
        return np.asarray(self._total_loads(least=True).max(axis=0) / self.layout.capacity)

    def least_congestion(self, without: Collection[str] = ()) -> float:
        """The congestion that is certain whichever tied next hops are taken, without some arcs."""
        return float(self._least_used[~self.layout.mask_of(without)].max(initial=0))

    @cached_property
    def routers_in_doubt(self) -> set[str]:
        """The routers at which some demand meets an open tie."""
        if not self.network.path_limits:
            return set()
        ties = Flow(self.trees, self.layout.has_traffic.nonzero()[0]).open_ties
        return {self.network.routers[router] for router in distinct(ties % self.layout.width)}

    def rerouted_since(self, other: Forwarding) -> Ints:
        """The places whose traffic, if they have any, other arcs carry than in `other`."""
        if other.trees not in self._rerouted:
            self._rerouted[other.trees] = self.trees.rerouted_since(other.trees)
        return self._rerouted[other.trees]

    def moved_since(self, other: Forwarding) -> Ints:
        """Those of them that have traffic."""
        rerouted = self.rerouted_since(other)
        return rerouted[self.layout.has_traffic[rerouted]]

    def gains_over(self, other: Forwarding) -> Floats:
        """By matrix and arc, the most that it can carry here beyond its load in `other`.

        A router with the same tie in both makes the same choice, so only rerouted traffic counts.
        """
        if not self.network.path_limits:
            return self.loads - other.loads
        moved = self.moved_since(other)
        gains = Flow(self.trees, moved).loads() - Flow(other.trees, moved).loads(least=True)
        return gains[:, 0]

    def hops_since(self, other: Forwarding) -> Steps:
        """The next hops of the rerouted places, here and in `other`.

        A circle of old and new next hops can pass through no other place.
        """
        rerouted = self.rerouted_since(other)
        return Steps.joined([each.trees.next_hops(rerouted) for each in (self, other)])

    def loops_since(self, other: Forwarding) -> list[str]:
        """The targets towards which a mix of updated and other routers forwards in a circle."""
        hops, distance = self.hops_since(other), self.trees.distance
        if (distance[hops.head] < distance[hops.tail]).all():  # A circle cannot only go downhill.
            return []
        return targets_with_loops(self.layout, hops)


def exchanged(loads: Floats, old: Floats, new: Floats, background: Floats) -> Floats:
    """The loads once a part of them is replaced. No rounding is left where nothing else is."""
    rest = loads - old
    rest = np.where(rest - background < 1e-13 * loads, background, rest)
    return np.where(old == new, loads, rest + new)
