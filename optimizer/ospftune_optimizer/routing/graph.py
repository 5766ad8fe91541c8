"""A network as arrays. Every two-dimensional array is indexed [destination, router or link]."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from copy import copy
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ..model.input_checks import InputError
from ..model.limits import Limits
from ..model.network import DRAINED, Destination, ExitLink, Link, Network, Pair

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

Path = tuple[int, ...]
"""Links, the first one first."""

Cell = tuple[int, int]
"""A demand's place in the arrays: destination, then source."""

_FEW_ROUTERS = 16
"""Up to so many, SciPy's Dijkstra spends most of its time on checking its arguments."""
_BLOCK = 50_000


class Graph:
    """A network's routers, links and demands as arrays, numbered in the network's own order.

    A destination with several exits counts as a router that no link leaves, and follows the real
    routers. Its exits count as links that never change, and follow the real links.

    There can be more destinations than routers, most of them without traffic. Those are left out
    with `skip_idle`, and `idle_destinations` has their next hops.
    """

    def __init__(self, network: Network, *, skip_idle: bool = False) -> None:
        self.network = network
        destinations = network.destinations
        if skip_idle and destinations:
            in_use = {network.targets[n] for n in np.unique(network.demand_columns.target)}
            in_use |= {target for _, target in network.pairs_in_doubt}
            destinations = tuple(each for each in destinations if each.name in in_use)
        self.names = (*network.routers, *(each.name for each in destinations))
        self.size = len(self.names)
        self.router_index = {name: index for index, name in enumerate(self.names)}
        links = network.links
        exits = [way for way in network.exit_links if way.target in self.router_index]
        self._ids = [*(link.id for link in links), *(way.id for way in exits)]
        self.link_index = {link_id: index for index, link_id in enumerate(self._ids)}
        arcs: list[Link | ExitLink] = [*links, *exits]
        self.tail: Ints = np.array([self.router_index[arc.source] for arc in arcs])
        self.head: Ints = np.array([self.router_index[arc.target] for arc in arcs])
        self.capacity: Floats = np.array([arc.capacity_mbps for arc in arcs], dtype=float)
        """Infinite for an exit without a limit."""
        self.delay: Floats = np.array([arc.delay_ms for arc in arcs], dtype=float)
        self.background: Floats = np.array([arc.background_mbps for arc in arcs], dtype=float)
        self.margin: Floats = np.array([arc.margin_mbps for arc in arcs], dtype=float)
        self.excluded: Mask = np.array([arc.excluded for arc in arcs])
        self._exit_metrics = exit_metrics(network, destinations)
        self.metric: Ints = self.vector(network.metrics)
        self.is_exit: Mask = np.arange(len(arcs)) >= len(links)
        self.drained: Mask = np.array([arc.id in network.drained_links for arc in arcs])
        self.closed: Mask = np.array([arc.id in network.closed_links for arc in arcs])
        self.capped: Mask = self.drained | self.closed
        """The links that may gain no traffic."""
        locked = np.array([arc.id in network.locked_links for arc in arcs])
        self.changeable: Mask = ~self.drained & ~locked & ~self.is_exit
        self.leaving: list[list[int]] = [[] for _ in self.names]
        for link, router in enumerate(self.tail.tolist()):
            self.leaving[router].append(link)

        self.opposite: Ints = np.array(
            [self.link_index[network.opposites.get(arc.id, arc.id)] for arc in arcs]
        )
        """A link's other direction, or itself if it has none."""

        self.max_paths: Ints = np.full(self.size, len(arcs))
        """Each router's limit on tied next hops. An unknown one has the same extremes as 1."""
        for limit in network.path_limits:
            self.max_paths[self.router_index[limit.router]] = min(limit.max_paths or 1, len(arcs))
        self.has_uneven_ties = bool(network.path_limits or network.hop_choices)
        """Whether some router may do anything else at a tie than split evenly."""

        self.traffic: Floats = np.zeros((network.matrices, self.size, self.size))
        """By matrix, destination and source."""
        self.max_delay: Floats = np.full((self.size, self.size), np.inf)
        self.pinned: Mask = np.zeros((self.size, self.size), dtype=bool)
        demands = network.demand_columns
        renumbered = np.array([self.router_index.get(name, -1) for name in network.targets])
        places = renumbered[demands.target] * self.size + demands.source
        self.traffic.reshape(network.matrices, -1)[:, places] = demands.mbps
        self.max_delay.ravel()[places] = demands.max_delay_ms
        self.pinned.ravel()[places] = demands.pinned
        self.demand: Floats = self.traffic.max(axis=0)
        self.active: Mask = self.demand > 0

        # Links reversed, parallel ones merged: one Dijkstra run then serves one destination.
        ends, self._merged = np.unique(self.head * self.size + self.tail, return_inverse=True)
        self._columns = (ends % self.size).astype(np.int32)
        self._rows = np.searchsorted(ends // self.size, np.arange(self.size + 1)).astype(np.int32)

        self._distances_today = self._shortest(self.metric)
        has_path = np.isfinite(self._distances_today)
        if unroutable := cells(self.active & ~has_path):
            source, target = self.pair(unroutable[0])
            raise InputError(
                f"demand {source!r} to {target!r} has no path; look for a missing link or a "
                "misspelt router, or leave the demand out"
            )
        self.in_doubt: Mask = mask_of(self, map(self.cell, network.pairs_in_doubt)) & has_path
        """The pairs that a doubt has pinned, with traffic or without."""
        self.pinned |= self.in_doubt

    @property
    def routed(self) -> Mask:
        """The pairs whose route matters: those with traffic, and those pinned without any."""
        return self.active | self.pinned

    def only(self, demands: Mask) -> Graph:
        """The same network with all other demands left out."""
        part = copy(self)
        part.traffic = np.where(demands, self.traffic, 0.0)
        part.demand = np.where(demands, self.demand, 0.0)
        part.active = self.active & demands
        part.pinned = self.pinned & demands
        part.in_doubt = self.in_doubt & demands
        return part

    def unlimited(self, links: Mask) -> Graph:
        """The same network with no limit to the capacity of these links."""
        other = copy(self)
        other.capacity = np.where(links, np.inf, self.capacity)
        return other

    @cached_property
    def least_delay(self) -> Floats:
        """The delay of each router's fastest path to each destination."""
        return self.distances(self.delay)

    @cached_property
    def seen_share(self) -> Floats:
        """By destination and link, the share that a hop choice gives it, or NaN."""
        shares = np.full((self.size, len(self.tail)), np.nan)
        for choice in self.network.hop_choices:
            for link_id, share in choice.shares:
                if link_id in self.link_index and choice.target in self.router_index:
                    shares[self.router_index[choice.target], self.link_index[link_id]] = share
        return shares

    @cached_property
    def seen_fanout(self) -> Ints:
        """By destination and router, how many tied links its hop choice has, or 0."""
        fanout = np.zeros((self.size, self.size), np.int64)
        for choice in self.network.hop_choices:
            if choice.target in self.router_index:
                fanout[self.cell((choice.router, choice.target))] = len(choice.shares)
        return fanout

    def load_at(self, congestion: float) -> Floats:
        """The load at which each link has this utilisation: infinite without a capacity."""
        is_limited = np.isfinite(self.capacity)
        return np.where(is_limited, congestion * np.where(is_limited, self.capacity, 1), np.inf)

    @cached_property
    def most_congestion(self) -> float:
        """A congestion that no routing passes."""
        return float(((self.demand.sum() + self.background) / self.capacity).max())

    def twins(self, limits: Limits) -> Ints:
        """For each link, the one that must end with the same metric: itself, if there is none."""
        return self.opposite if limits.symmetric else np.arange(len(self.opposite))

    def distances(self, lengths: Floats | Ints) -> Floats:
        """Each router's shortest distance to each destination."""
        if lengths is self.metric:
            return self._distances_today.copy()
        return self._shortest(lengths)

    def _shortest(self, lengths: Floats | Ints) -> Floats:
        if self.size <= _FEW_ROUTERS and lengths.dtype.kind == "i":
            return self._distances_of_few(lengths)
        shortest = np.full(len(self._columns), np.inf)
        np.minimum.at(shortest, self._merged, lengths.astype(float))
        reverse = csr_array((shortest, self._columns, self._rows), shape=(self.size, self.size))
        return dijkstra(reverse)

    def _distances_of_few(self, lengths: Floats | Ints) -> Floats:
        """Floyd and Warshall's algorithm. Sums of whole numbers are exact in any order."""
        distance = np.full((self.size, self.size), np.inf)
        np.minimum.at(distance, (self.head, self.tail), lengths.astype(float))
        np.fill_diagonal(distance, 0)
        for via in range(self.size):
            np.minimum(distance, distance[:, via, np.newaxis] + distance[via], out=distance)
        return distance

    def blocks_of_rows(self) -> list[slice]:
        """The destinations in blocks, each of whose arrays by link fits the processor's cache."""
        rows = max(1, _BLOCK // len(self.tail))
        return [slice(first, first + rows) for first in range(0, self.size, rows)]

    def cell(self, pair: Pair) -> Cell:
        """The place in the arrays of the demand with this source and target."""
        return self.router_index[pair[1]], self.router_index[pair[0]]

    def pair(self, cell: Cell) -> Pair:
        """The source and target of the demand at this place."""
        return self.names[cell[1]], self.names[cell[0]]

    def vector(self, metrics: Mapping[str, int]) -> Ints:
        """Metrics by link id, as an array that ends with those of the exits."""
        return np.array([metrics[link.id] for link in self.network.links] + self._exit_metrics)

    def named(self, metrics: Ints) -> dict[str, int]:
        """An array of metrics, by link id and without the exits."""
        links = len(self.network.links)
        return dict(zip(self._ids[:links], metrics[:links].tolist(), strict=True))

    def link_ids(self, links: Iterable[int]) -> tuple[str, ...]:
        """The ids of the links with these numbers."""
        return tuple(self._ids[link] for link in links)


def exit_metrics(network: Network, destinations: Iterable[Destination]) -> list[int]:
    """Metrics that choose the same exits as their costs do, but are small and at least 1.

    Only the differences between a destination's costs matter, and only up to the longest path.
    """
    longest_path = DRAINED * len(network.routers)
    metrics = []
    for destination in destinations:
        costs = sorted({way.cost for way in destination.exits})
        gaps = (min(higher - lower, longest_path) for lower, higher in pairwise(costs))
        metric_of = dict(zip(costs, accumulate(gaps, initial=1), strict=True))
        metrics += [metric_of[way.cost] for way in destination.exits]
    return metrics


def mask_of(graph: Graph, chosen: Iterable[Cell]) -> Mask:
    """A mask that is true for the chosen demands."""
    mask = np.zeros_like(graph.active)
    for cell in chosen:
        mask[cell] = True
    return mask


def cells(mask: Mask) -> list[Cell]:
    """The places at which a mask is true."""
    return [(row, column) for row, column in np.argwhere(mask).tolist()]
