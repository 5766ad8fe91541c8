"""A network's routes, worked out once for all the slots in which its metrics hold."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ospftune_optimizer import InputError, Network
from ospftune_optimizer.model.network import Pair
from ospftune_optimizer.routing.ecmp import Routing
from ospftune_optimizer.routing.graph import Floats, Graph, cells


class Routes:
    """Tells what any matrix does to the links. The network's own demands play no part."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.graph = Graph(replace(network, demands=()))
        self.routing = Routing(self.graph, self.graph.metric)

    def traffic(self, matrix: Mapping[Pair, float]) -> Floats:
        """A matrix by destination and source. Raises `InputError` if a demand has no path."""
        graph, number = self.graph, self.graph.router_index
        traffic = np.zeros((graph.size, graph.size))
        places = [number[target] * graph.size + number[source] for source, target in matrix]
        traffic.ravel()[places] = list(matrix.values())
        if unroutable := cells((traffic > 0) & np.isinf(self.routing.distance)):
            source, target = graph.pair(unroutable[0])
            raise InputError(f"demand {source!r} to {target!r} has no path")
        return traffic

    def loads(self, traffic: Floats) -> Floats:
        """The Mbit/s on each link and exit, with the background."""
        return self.routing.loads_of(traffic) + self.graph.background

    def congestion(self, traffic: Floats) -> float:
        return float((self.loads(traffic) / self.graph.capacity).max())

    def by_id(self, values: Floats) -> dict[str, float]:
        """A figure for each link and exit, by its id."""
        return dict(zip(self.graph.link_index, values.tolist(), strict=True))

    def utilisation(self, loads: Floats) -> dict[str, float]:
        """By id, for the links and for the exits that have a capacity."""
        limited = np.flatnonzero(np.isfinite(self.graph.capacity))
        used = (loads / self.graph.capacity)[limited]
        return dict(zip(self.graph.link_ids(limited), used.tolist(), strict=True))
