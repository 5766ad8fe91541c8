"""What each counter has counted, as a linear function of the traffic.

The unknowns come in four blocks:

1. each demand, in the order of a flattened [destination, router] array;
2. the traffic on each next hop of an open tie, as that router's choice is not known;
3. the tunnels' load on each link;
4. the tunnels' transit at each router.

The last two are there only if there are tunnels.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..routing.ecmp import Routing
from ..routing.graph import Floats, Graph, Ints, cells
from .measurements import Measurements
from .tunnels import tunnel_ends

COUNTER_ERROR = 0.002
"""The relative error of a link's load. Counters are never read at quite the same moment."""
EDGE_ERROR = 0.02
"""The relative error of a router's edge total, which is a difference of counters."""


class Equations(NamedTuple):
    """Some counters of one kind: the share of each unknown in each, and their rates."""

    rows: sparse.csr_array
    mbps: Floats
    relative_error: float
    counters: Sequence[Hashable]
    """A name for each, which stays from poll to poll."""


def hops_at_open_ties(routing: Routing) -> Ints:
    """The entries of `routing.hops` that the second block stands for."""
    return np.flatnonzero(routing.open_ties.ravel()[routing.hops.tail])


def equations(routing: Routing, measurements: Measurements) -> Iterator[Equations]:
    """The equations of every kind of counter, and those that keep traffic from getting lost."""
    graph = routing.graph
    flows = _Flows(routing, has_tunnels=bool(measurements.tunnel_mbps))

    loads = measurements.loads
    counters = [number for number, load in enumerate(loads) for _ in load.links]
    links = [graph.link_index[link] for load in loads for link in load.links]
    summing = _ones(np.array(counters), np.array(links), (len(loads), len(graph.tail)))
    on_links = flows.on_links + flows.tunnel_loads
    rates = np.array([load.mbps for load in loads])
    yield Equations(summing @ on_links, rates, COUNTER_ERROR, [("load", k.links) for k in loads])

    unsolved = sorted(measurements.forwarded_mbps.keys() - measurements.demands.mbps.keys())
    places = np.array([graph.size * d + s for d, s in map(graph.cell, unsolved)], dtype=int)
    rates = np.array([measurements.forwarded_mbps[pair] for pair in unsolved])
    names = [("forwarded", pair) for pair in unsolved]
    yield Equations(sparse.csr_array(flows.forwarded[places]), rates, COUNTER_ERROR, names)

    yield _edge("ingress", graph, flows.entering, measurements.ingress_mbps)
    yield _edge("egress", graph, flows.leaving, measurements.egress_mbps)

    ties = [("tie", graph.pair(cell)) for cell in cells(routing.open_ties)]
    yield Equations(flows.lost_at_ties, np.zeros(len(ties)), COUNTER_ERROR, ties)
    if measurements.tunnel_mbps:
        totals = tunnel_ends(measurements.tunnel_mbps)
        kinds = "tunnels from", "tunnels to"
        for kind, ends, mbps in zip(kinds, (graph.tail, graph.head), totals, strict=True):
            own = _by_router(graph, ends) @ flows.tunnel_loads - flows.tunnel_transit
            rates = np.array([mbps.get(name, 0.0) for name in graph.names])
            yield Equations(own, rates, COUNTER_ERROR, [(kind, name) for name in graph.names])


class _Flows:
    """Amounts of traffic, each as a row over all unknowns."""

    def __init__(self, routing: Routing, has_tunnels: bool) -> None:
        graph, hops = routing.graph, routing.hops
        size, places, links = graph.size, graph.size**2, len(graph.tail)
        tied = hops_at_open_ties(routing)
        counts = places, len(tied), links * has_tunnels, size * has_tunnels
        firsts, width = np.cumsum([0, *counts]), sum(counts)

        def block(number: int, rows: Ints, height: int) -> sparse.csr_array:
            """Adds each unknown of a block to the row that is given for it."""
            columns = np.arange(firsts[number], firsts[number + 1])
            return _ones(rows[: len(columns)], columns, (height, width))

        # An open tie passes nothing on. The traffic on its next hops starts afresh behind it.
        shares = routing.hop_shares.copy()
        shares[tied] = 0
        one_hop = sparse.csr_array((shares, (hops.head, hops.tail)), shape=(places, places))
        one_hop.eliminate_zeros()
        demands = block(0, np.arange(places), places)
        self.forwarded = reached = demands + block(1, hops.head[tied], places)
        while (reached := one_hop @ reached).nnz:
            self.forwarded = self.forwarded + reached

        onto_links = sparse.csr_array((shares, (hops.link, hops.tail)), shape=(links, places))
        self.on_links = onto_links @ self.forwarded + block(1, hops.link[tied], links)
        lost = self.forwarded - block(1, hops.tail[tied], places)
        self.lost_at_ties = sparse.csr_array(lost[np.unique(hops.tail[tied])])

        self.entering = block(0, np.arange(places) % size, size)
        by_exits = _by_router(graph, graph.tail) @ sparse.diags_array(graph.is_exit.astype(float))
        self.leaving = block(0, np.arange(places) // size, size) + by_exits @ self.on_links

        self.tunnel_loads = block(2, np.arange(links), links)
        self.tunnel_transit = block(3, np.arange(size), size)


def _edge(
    kind: str, graph: Graph, by_router: sparse.csr_array, totals: Mapping[str, float]
) -> Equations:
    routers = np.array([graph.router_index[router] for router in totals], dtype=int)
    rows = sparse.csr_array(by_router)[routers]
    return Equations(
        rows, np.array([*totals.values()]), EDGE_ERROR, [(kind, name) for name in totals]
    )


def _by_router(graph: Graph, ends: Ints) -> sparse.csr_array:
    """Sums the links at one of their ends."""
    return _ones(ends, np.arange(len(ends)), (graph.size, len(ends)))


def _ones(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)
