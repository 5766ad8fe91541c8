"""What remembered traffic would put on today's links, under today's metrics or others."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..model.past_traffic import PastTraffic
from ..routing.ecmp import Routing
from ..routing.graph import Floats, Graph, Ints

Rates = NDArray[np.float32]
"""Mbit/s, by sample and by active demand of the network."""
_BLOCK = 2_000_000


class PastLoads:
    """Routes many matrices at once. A demand that the network does not have is left out."""

    def __init__(self, today: Routing, past: PastTraffic) -> None:
        self.today, graph = today, today.graph
        demands = graph.network.active_demands
        self.places = demand_places(graph)
        rates = past.rates([each.pair for each in demands], graph.link_ids(range(len(graph.tail))))
        self.mbps: Rates = rates[:, : len(demands)]
        self.background: Rates = rates[:, len(demands) :]
        self._fractions = today.fractions(self.places)

    def routed(self, mbps: Rates | Floats) -> Floats:
        """By matrix and link, the load of these demands today, without any background."""
        # In blocks, as full precision takes twice the room.
        rows = max(1, _BLOCK // max(1, mbps.shape[1]))
        blocks = (mbps[first : first + rows].astype(float) for first in range(0, len(mbps), rows))
        return np.concatenate([(self._fractions.T @ block.T).T for block in blocks])

    def shift(self, routing: Routing) -> tuple[Ints, csr_array]:
        """The demands that this routing moves, and the change in their fraction on each link."""
        moved = np.flatnonzero(routing.rerouted_from(self.today).ravel()[self.places])
        return moved, routing.fractions(self.places[moved]) - self._fractions[moved]


def demand_places(graph: Graph) -> Ints:
    """Where each active demand is, in a flattened [destination, router] array."""
    columns = graph.network.demand_columns
    renumbered = np.array([graph.router_index.get(name, -1) for name in graph.network.targets])
    return np.asarray(renumbered[columns.target] * graph.size + columns.source)
