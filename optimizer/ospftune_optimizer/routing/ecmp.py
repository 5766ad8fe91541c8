"""What OSPF does with a set of metrics: shortest paths, with traffic split over tied next hops.

A router splits evenly, unless it is seen to do otherwise (a `HopChoice`), or has more tied next
hops than it is known to use (a `PathLimit`). The latter is an open tie: the router may take any of
them, and each link's load is then the highest that any such choices give it.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..model.limits import TOLERANCE
from ..model.network import Network
from .graph import Cell, Floats, Graph, Ints, Mask
from .hops import Hops
from .open_ties import extreme_fractions


class Routing:
    """Next hops, loads and delays under one vector of metrics."""

    def __init__(self, graph: Graph, metrics: Ints) -> None:
        self.graph = graph
        self.metrics = metrics
        self.distance = graph.distances(metrics)
        self.hops = Hops(graph, _on_shortest_paths(graph, metrics, self.distance))

    @cached_property
    def fanout(self) -> Floats:
        """How many next hops each router has."""
        return self.hops.per_router(self.hops.tail)

    @cached_property
    def _as_seen(self) -> Mask:
        """The routers whose tied next hops are exactly those of a hop choice."""
        hops = self.hops
        is_listed = ~np.isnan(self.graph.seen_share[hops.tail // self.graph.size, hops.link])
        listed = hops.per_router(hops.tail[is_listed])
        return np.asarray((listed == self.fanout) & (listed == self.graph.seen_fanout))

    @cached_property
    def open_ties(self) -> Mask:
        """The routers of which it is not known which of their tied next hops they use."""
        is_over_limit: Mask = self.fanout > self.graph.max_paths
        return is_over_limit & ~self._as_seen if self.graph.network.hop_choices else is_over_limit

    @cached_property
    def has_open_ties(self) -> bool:
        """Whether any load depends on a choice that is not known."""
        return bool(self.graph.network.path_limits and self.open_ties.any())

    @cached_property
    def _seen_shares(self) -> Floats:
        """For each entry of `hops`, its share in a hop choice that holds, or else NaN."""
        hops = self.hops
        seen = self.graph.seen_share[hops.tail // self.graph.size, hops.link]
        return np.where(self._as_seen.ravel()[hops.tail], seen, np.nan)

    def _divide(self, amounts: Floats) -> Floats:
        """For each entry of `hops`, its part of the amount given for its router."""
        even: Floats = amounts / self.fanout.ravel()[self.hops.tail]
        if not self.graph.network.hop_choices:
            return even
        return np.where(np.isnan(self._seen_shares), even, amounts * self._seen_shares)

    @cached_property
    def hop_shares(self) -> Floats:
        """For each entry of `hops`, its fraction of its router's traffic: even at an open tie."""
        return self._divide(np.ones(len(self.hops.link)))

    def pass_on(self, traffic: Floats) -> tuple[Floats, Floats]:
        """Forward traffic by one hop: the load on each link, and what arrives at each router.

        No traffic is lost or counted twice, so an open tie is taken to split evenly.
        """
        hops = self.hops
        shares = self._divide(traffic.ravel()[hops.tail])
        loads = np.bincount(hops.link, shares, minlength=len(self.metrics))
        return loads.astype(float, copy=False), hops.per_router(hops.head, shares)

    def fractions_from(self, sources: Mask, *, highest: bool) -> csr_array:
        """By flattened place and link, the most or the least of these routers' traffic on it."""
        return extreme_fractions(
            self.graph, self.hops, self.hop_shares, self.open_ties, sources, highest=highest
        )

    @cached_property
    def _highest_fractions(self) -> csr_array:
        return self.fractions_from(self.open_ties, highest=True)

    @cached_property
    def _lowest_fractions(self) -> csr_array:
        return self.fractions_from(self.open_ties, highest=False)

    def fractions(self, places: Ints) -> csr_array:
        """By link, the fraction of the traffic from each of these flattened places.

        At open ties it is the most that any choices give the link.
        """
        hops, size = self.hops, self.distance.size
        weight, parts = self._division
        one_hop = csr_array((weight / parts, (hops.tail, hops.head)), shape=(size, size))
        onto_links = csr_array((weight / parts, (hops.tail, hops.link)), (size, len(self.metrics)))
        if self.has_open_ties:
            onto_links += self._highest_fractions.multiply(self.open_ties.reshape(-1, 1))
        count = len(places)
        reached = csr_array((np.ones(count), places, np.arange(count + 1)), shape=(count, size))
        pieces = [(reached @ onto_links).tocoo()]
        while (reached := reached @ one_hop).nnz:
            pieces.append((reached @ onto_links).tocoo())
        # Equal entries are added up once, which is much quicker than a sum for each hop.
        data, rows, links = map(
            np.concatenate, zip(*((p.data, *p.coords) for p in pieces), strict=True)
        )
        return csr_array((data, (rows, links)), shape=(count, len(self.metrics)))

    def loads_among(self, demands: Mask, *, least: bool = False) -> Floats:
        """The loads that these demands alone cause, by matrix and link."""
        matrices = np.where(demands, self.graph.traffic, 0.0)
        return np.array([self.loads_of(traffic, least=least) for traffic in matrices])

    def loads_of(self, traffic: Floats, *, least: bool = False) -> Floats:
        """The load that one traffic matrix puts on each link, without the background.

        At open ties it is the most that any choices give the link, or with `least` the least.
        """
        hops = self.hops
        passing = traffic.astype(float).ravel()
        weight, parts = self._division
        on_hop = np.zeros(len(hops.link))
        for wave in hops.waves:
            on_hop[wave] = mbps = passing[hops.tail[wave]] * weight[wave] / parts[wave]
            np.add.at(passing, hops.head[wave], mbps)
        total = np.bincount(hops.link, on_hop, len(self.metrics)).astype(float, copy=False)
        if self.has_open_ties and (at_open_ties := passing * self.open_ties.ravel()).any():
            fractions = self._lowest_fractions if least else self._highest_fractions
            total += at_open_ties @ fractions
        return total

    @property
    def _division(self) -> tuple[Floats, Floats]:
        """Each entry of `hops` takes the first over the second, and nothing at an open tie."""
        tail = self.hops.tail
        weight, parts = np.ones(len(tail)), self.fanout.ravel()[tail]
        if self.graph.network.hop_choices:
            is_seen = ~np.isnan(self._seen_shares)
            weight[is_seen], parts[is_seen] = self._seen_shares[is_seen], 1
        if self.has_open_ties:
            weight[self.open_ties.ravel()[tail]] = 0
        return weight, parts

    @cached_property
    def background(self) -> Floats:
        """The load that no metric moves. A link that has failed has none."""
        return np.where(np.isfinite(self.metrics), self.graph.background, 0.0)

    @cached_property
    def loads(self) -> Floats:
        """The load in Mbit/s, by matrix and link, with the background."""
        routed = np.array([self.loads_of(traffic) for traffic in self.graph.traffic])
        return routed + self.background

    @cached_property
    def least_loads(self) -> Floats:
        """Like `loads`, but the least that any choices at open ties leave on each link."""
        if not self.has_open_ties:
            return self.loads
        return self.loads_among(self.graph.active, least=True) + self.background

    @cached_property
    def least_congestion(self) -> float:
        """The congestion that is certain, whatever is chosen at open ties."""
        return float((self.least_loads / self.graph.capacity).max())

    @cached_property
    def utilisation(self) -> Floats:
        """Each link's highest load over capacity, in any matrix."""
        return np.asarray(self.loads.max(axis=0) / self.graph.capacity)

    def named_utilisation(self) -> dict[str, float]:
        """The utilisation by id, of the links and of the exits that have a capacity."""
        limited = np.flatnonzero(np.isfinite(self.graph.capacity))
        ids = self.graph.link_ids(limited)
        named = dict(zip(ids, self.utilisation[limited].tolist(), strict=True))
        exits = self.graph.network.exit_links  # Also those that the graph leaves out as idle.
        return named | {k.id: named.get(k.id, 0.0) for k in exits if k.capacity_mbps < np.inf}

    @cached_property
    def congestion(self) -> float:
        """The highest utilisation of any link."""
        return float(self.utilisation.max())

    @cached_property
    def splits(self) -> Mask:
        """Where there is more than one shortest path."""
        return self.hops.upstream(self.fanout > 1)

    @cached_property
    def delay(self) -> Floats:
        """The delay of the slowest shortest path."""
        hops = self.hops
        slowest = np.zeros(self.distance.size)
        for wave in reversed(hops.waves):
            through = self.graph.delay[hops.link[wave]] + slowest[hops.head[wave]]
            np.maximum.at(slowest, hops.tail[wave], through)
        return slowest.reshape(hops.shape)

    @cached_property
    def delay_allowed(self) -> Floats:
        """The most that a plan from here may give a demand: its limit, or its delay if higher."""
        return np.maximum(self.graph.max_delay, self.delay) + TOLERANCE

    def moved_from(self, other: Routing) -> Mask:
        """The demands that other links carry here than in `other`."""
        return self.rerouted_from(other) & self.graph.active

    def rerouted_from(self, other: Routing) -> Mask:
        """Like `moved_from`, but for all pairs, with traffic or without."""
        return self.hops.rerouted_from(other.hops.mask)

    def crossing(self, link: int) -> Mask:
        """The demands that this link carries."""
        users = np.zeros(self.hops.shape, dtype=bool)
        users[:, self.graph.tail[link]] = self.hops.mask[:, link]
        return self.hops.upstream(users) & self.graph.active

    def next_hops(self, destination: int, router: int) -> list[int]:
        """The links by which a router forwards to a destination."""
        return [link for link in self.graph.leaving[router] if self.hops.mask[destination, link]]

    def shares(self, cell: Cell) -> dict[int, float]:
        """The fraction of a demand on each of its links, source first: at most, at open ties."""
        destination, source = cell
        waiting = {source: 1.0}
        shares = {}
        while waiting:
            router = max(waiting, key=lambda router: self.distance[destination, router])
            share = waiting.pop(router)
            links = self.next_hops(destination, router)
            for link in links:
                shares[link] = share / len(links)
                head = int(self.graph.head[link])
                waiting[head] = waiting.get(head, 0.0) + shares[link]
        if len(shares) > 1 and self.graph.has_uneven_ties and self.splits[cell]:
            alone = np.zeros(self.hops.shape)
            alone[cell] = 1
            loads = self.loads_of(alone)
            return {link: float(loads[link]) for link in shares}
        return shares


def _on_shortest_paths(graph: Graph, metrics: Ints, distance: Floats) -> Mask:
    """By destination and link, whether it is a next hop."""
    is_hop = np.empty((len(distance), len(metrics)), dtype=bool)
    for rows in graph.blocks_of_rows():
        through = distance[rows].take(graph.head, axis=1) + metrics
        is_hop[rows] = (through == distance[rows].take(graph.tail, axis=1)) & (through < np.inf)
    return is_hop


def utilisation(network: Network) -> dict[str, float]:
    """Each link's load over its capacity, under the network's own metrics.

    An exit that has a capacity is listed too. At an open tie, each link has its worst case.
    """
    graph = Graph(network, skip_idle=True)
    return Routing(graph, graph.metric).named_utilisation()
