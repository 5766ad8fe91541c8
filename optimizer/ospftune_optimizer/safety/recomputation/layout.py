"""A network in numbers.

An arc is a link or an exit; the links come first. A target is a router or a destination; the
routers come first. A table has a row for each target and a column for each router. It has one more
column, at which all exits end.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...model.network import DRAINED, ExitLink, Link, Network, Pair
from .arrays import Floats, Ints, Lists, Mask


class Layout:
    """What no metric changes: the arcs, the traffic, and what routers do at ties."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.routers = len(network.routers)
        self.width = self.routers + 1
        self.number = {name: number for number, name in enumerate(network.targets)}
        self.arcs: list[Link | ExitLink] = [*network.links, *network.exit_links]
        self.ids = [arc.id for arc in self.arcs]
        self.arc_number = {arc_id: number for number, arc_id in enumerate(self.ids)}
        self.tail: Ints = np.array([self.number[arc.source] for arc in self.arcs])
        self.leads_to: Ints = np.array([self.number[arc.target] for arc in self.arcs])
        self.head: Ints = np.minimum(self.leads_to, self.routers)
        self.links = np.arange(len(network.links))
        self.exits = np.arange(len(network.links), len(self.arcs))
        self.capacity: Floats = np.array([arc.capacity_mbps for arc in self.arcs], dtype=float)
        self.background: Floats = np.array([arc.background_mbps for arc in self.arcs], dtype=float)
        self.margin: Floats = np.array([arc.margin_mbps for arc in self.arcs], dtype=float)
        self.is_limited: Mask = np.isfinite(self.capacity)
        self._exit_lengths = list(_exit_lengths(network))
        self._list_arcs()

        demands = network.demand_columns
        self.demand_places: Ints = demands.target * self.width + demands.source
        """For each demand with traffic, its place in a flattened table."""
        self.traffic: Floats = np.zeros((network.matrices, len(self.number) * self.width))
        """By matrix and place."""
        self.traffic[:, self.demand_places] = demands.mbps

        self.fewest_paths: Ints = np.full(self.width, len(self.arcs))
        """Over how many tied next hops each router is sure to split."""
        for limit in network.path_limits:
            self.fewest_paths[self.number[limit.router]] = min(limit.max_paths or 1, len(self.arcs))

    def _list_arcs(self) -> None:
        leaving: list[list[int]] = [[] for _ in range(self.width)]
        entering: list[list[int]] = [[] for _ in range(self.width)]
        for arc, link in enumerate(self.network.links):
            leaving[self.number[link.source]].append(arc)
            entering[self.number[link.target]].append(arc)
        self.list_at = np.tile(np.arange(self.width, dtype=np.int64), (len(self.number), 1))
        """By target and router, its list in `leaving`. An exit serves only its own destination."""
        for arc in self.exits.tolist():
            self.list_at[self.leads_to[arc], self.tail[arc]] = len(leaving)
            leaving.append([*leaving[self.tail[arc]], arc])
        self.leaving, self.entering = Lists(leaving), Lists(entering)

    @cached_property
    def hop_choices(self) -> dict[int, dict[str, float]]:
        """By place, the share of each link id."""
        choices = self.network.hop_choices
        return {self.place((each.router, each.target)): dict(each.shares) for each in choices}

    @cached_property
    def has_hop_choice(self) -> Mask:
        """By place."""
        mask = np.zeros(self.traffic.shape[1], dtype=bool)
        mask[list(self.hop_choices)] = True
        return mask

    @cached_property
    def has_traffic(self) -> Mask:
        """By place."""
        return np.asarray(self.traffic.any(axis=0))

    @cached_property
    def is_in_use(self) -> Mask:
        """By target, whether any traffic goes to it."""
        return np.asarray(self.has_traffic.reshape(-1, self.width).any(axis=1))

    @cached_property
    def exempt(self) -> Mask:
        """The arcs that are excluded or closed, and so need no relief."""
        excluded: Mask = np.array([arc.excluded for arc in self.arcs])
        return excluded | self.mask_of(self.network.closed_links)

    def lengths(self, metrics: Mapping[str, int]) -> Floats:
        """Each arc's length under these metrics."""
        of_links = [metrics[link.id] for link in self.network.links]
        return np.array(of_links + self._exit_lengths, dtype=float)

    def place(self, pair: Pair) -> int:
        """Where a source and a target meet in a flattened table."""
        return self.number[pair[1]] * self.width + self.number[pair[0]]

    def mask_of(self, ids: Collection[str]) -> Mask:
        """By arc, whether it has one of these ids."""
        return np.array([arc_id in ids for arc_id in self.ids])

    def named(self, utilisation: Floats) -> dict[str, float]:
        """A utilisation by id, for the arcs that have a capacity."""
        values = zip(self.ids, utilisation.tolist(), self.is_limited.tolist(), strict=True)
        return {arc_id: used for arc_id, used, is_limited in values if is_limited}


def _exit_lengths(network: Network) -> Iterator[int]:
    """Lengths above 0 that select the same exits as the costs do, and add up without rounding."""
    beyond_any_path = DRAINED * len(network.routers)
    for destination in network.destinations:
        costs = sorted(way.cost for way in destination.exits)
        length_of = {costs[0]: 1}
        for lower, cost in pairwise(costs):
            length_of[cost] = length_of[lower] + min(cost - lower, beyond_any_path)
        yield from (length_of[way.cost] for way in destination.exits)
