"""The Python interface to the incremental SPF."""

from __future__ import annotations

import numpy as np

from ..failures import Scenarios
from ..graph import Floats, Graph, Ints
from . import arrays, failure_scan, spf


class IncrementalRouting:
    """A routing that follows changes of the metrics by repairing only what they affect.

    It starts at today's metrics, or as a copy of the state `like`. Each thread needs its own.
    """

    def __init__(
        self, graph: Graph, network: arrays.NetworkArrays, like: arrays.SpfState | None = None
    ) -> None:
        self.graph = graph
        self.network = network
        self.unit_mbps = arrays.traffic_unit_mbps(graph)
        if like is None:
            self.state = arrays.blank_state(graph, graph.metric)
            spf.complete(network, self.state)
        else:
            self.state = arrays.copy_of(like)

    def go_to(self, metrics: Ints) -> None:
        """Bring the state into line with these metrics."""
        if not np.array_equal(metrics, self.state.metric):
            spf.set_metrics(self.network, self.state, metrics)

    def loads(self, metrics: Ints) -> Floats:
        """The load in Mbit/s under these metrics, by matrix and link, with the background."""
        self.go_to(metrics)
        return np.asarray(self.state.load * self.unit_mbps + self.graph.background)

    def utilisation_in(self, metrics: Ints, scenarios: Scenarios, chosen: Ints) -> Floats:
        """For each of the chosen scenarios, each link's highest utilisation in any matrix.

        Traffic that is cut off is dropped where it enters.
        """
        self.go_to(metrics)
        graph = self.graph
        loads = np.empty((len(chosen), len(metrics)))
        loads_only = self.network._replace(keeps_labels=False)
        failure_scan.scan(loads_only, self.state, scenarios.starts, scenarios.links, chosen, loads)
        used = (loads * self.unit_mbps + graph.background) / graph.capacity
        return np.where(loads == failure_scan.DOWN, 0.0, used)
