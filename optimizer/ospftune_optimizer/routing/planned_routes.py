"""The routes that a plan intends: some are given, and every other demand keeps today's."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property
from graphlib import TopologicalSorter
from itertools import chain, repeat

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..model.input_checks import InputError
from ..model.network import Pair
from .ecmp import Routing
from .graph import Cell, Ints, Mask, cells

Routes = Mapping[Pair, Collection[str]]
"""For a demand, the ids of the links that carry it: one path, or several that tie."""

NextHops = dict[int, list[int]]
"""One route as each router's links, the routers nearest to the destination first."""


class PlannedRoutes:
    """Routes in the graph's numbering, checked to lead where they should."""

    def __init__(self, today: Routing, routes: Routes) -> None:
        self.today = today
        self.graph = today.graph
        graph = self.graph
        self._pairs = list(routes)
        ends = [graph.router_index.get(end, -1) for pair in routes for end in pair]
        self.source, self.destination = np.array(ends, dtype=np.int64).reshape(-1, 2).T
        """Of each given route."""
        is_known = (self.source >= 0) & (self.destination >= 0)
        is_demand = is_known & graph.active[self.destination, self.source]
        self._refuse(np.flatnonzero(~is_demand), "belongs to no demand")
        self.route, self.link = self._links_of(routes)
        """Each link of each given route, once: the route's number, and the link."""
        self._check_ways()
        self.kept = graph.routed
        self.kept[self.destination, self.source] = False

    def _refuse(self, routes: Ints, fault: str) -> None:
        if len(routes):
            source, target = self._pairs[routes.min()]
            raise InputError(f"the route from {source!r} to {target!r} {fault}")

    def _links_of(self, routes: Routes) -> tuple[Ints, Ints]:
        index = self.graph.link_index
        ids = chain.from_iterable(routes.values())
        link = np.fromiter(map(index.get, ids, repeat(-1)), np.int64)
        route = np.arange(len(routes)).repeat([len(each) for each in routes.values()])
        if len(faulty := route[link < 0]):
            unknown = set(routes[self._pairs[faulty[0]]]) - index.keys()
            self._refuse(faulty, f"names the unknown link {min(unknown)!r}")
        entries = np.sort(route * len(index) + link)
        return np.divmod(entries[np.diff(entries, prepend=-1) > 0], len(index))

    def _check_ways(self) -> None:
        """Only its source may begin a route, only its destination end it, and it has no circle."""
        graph, count = self.graph, len(self.link)
        routers = np.concatenate([graph.tail[self.link], graph.head[self.link]])
        places, node = np.unique(np.tile(self.route, 2) * graph.size + routers, return_inverse=True)
        route, router = np.divmod(places, graph.size)
        tail, head = node[:count], node[count:]
        is_sound = np.ones(len(self._pairs), dtype=bool)
        for others, end in (head, self.source), (tail, self.destination):
            is_loose = np.bincount(others, minlength=len(places)) == 0
            is_sound &= np.bincount(route[is_loose], minlength=len(end)) == 1
            is_sound[route[is_loose & (router != end[route])]] = False
        self._refuse(np.flatnonzero(~is_sound), "does not lead from the one to the other")
        if count:
            edges = csr_array((np.ones(count), (tail, head)), shape=(len(places),) * 2)
            _, part = connected_components(edges, connection="strong")
            self._refuse(route[np.bincount(part)[part] > 1], "runs in a circle")

    @cached_property
    def given(self) -> dict[Cell, NextHops]:
        """The given routes, by their demands' places."""
        links = np.split(self.link, np.flatnonzero(np.diff(self.route)) + 1)
        return {
            self.graph.cell(pair): self._by_router(links[number].tolist())
            for number, pair in enumerate(self._pairs)
        }

    def _by_router(self, links: Collection[int]) -> NextHops:
        hops: NextHops = {}
        for link in links:
            hops.setdefault(int(self.graph.tail[link]), []).append(link)
        onward = {router: self.graph.head[out].tolist() for router, out in hops.items()}
        order = TopologicalSorter(onward).static_order()
        return {router: hops[router] for router in order if router in hops}

    def next_hops(self, cell: Cell) -> NextHops:
        """The planned route of a demand: the given one, or else today's."""
        return self.given.get(cell) or self._by_router(self.today.shares(cell))

    def broken_by(self, routing: Routing, among: Mask) -> list[Cell]:
        """Those of the demands that this routing sends another way."""
        return cells(routing.rerouted_from(self.today) & self.kept & among) + [
            cell
            for cell, hops in self.given.items()
            if among[cell]
            and any(routing.next_hops(cell[0], router) != out for router, out in hops.items())
        ]


def moved_routes(today: Routing, final: Routing) -> Routes:
    """The routes in `final` of the demands that have moved since `today`."""
    return routes_of(final, final.moved_from(today))


def routes_of(routing: Routing, demands: Mask) -> dict[Pair, tuple[str, ...]]:
    """The ids of the links that carry each of these demands, source first."""
    graph, hops = routing.graph, routing.hops
    is_crossed = hops.downstream(demands).ravel()
    ids = graph.link_ids(range(len(graph.tail)))
    onward: dict[int, tuple[str, ...]] = {}
    """By flattened place, the route from there. Each is built on those of its next hops."""
    for wave in reversed(hops.waves):
        wave = wave[is_crossed[hops.tail[wave]]]
        columns = hops.tail[wave].tolist(), hops.link[wave].tolist(), hops.head[wave].tolist()
        for tail, link, head in zip(*columns, strict=True):
            route = (ids[link], *onward.get(head, ()))
            onward[tail] = tuple(dict.fromkeys(onward[tail] + route)) if tail in onward else route
    return {graph.pair(cell): onward[cell[0] * graph.size + cell[1]] for cell in cells(demands)}
