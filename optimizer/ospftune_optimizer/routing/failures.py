"""The failures that the methods look at: of one link, of a shared risk, or of a router."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from enum import IntEnum
from itertools import chain

import numpy as np
from scipy.sparse import csr_array

from .graph import Floats, Graph, Ints


class Kind(IntEnum):
    """What fails in a scenario."""

    NOTHING = 0
    LINK = 1
    GROUP = 2
    ROUTER = 3


@dataclass(frozen=True)
class Scenarios:
    """Sets of links that fail together, each in both directions. The first one is empty."""

    graph: Graph
    kinds: Ints
    starts: Ints
    links: Ints
    """Those of scenario k begin at `starts[k]`."""

    @classmethod
    def of(cls, graph: Graph, with_routers: bool) -> Scenarios:
        """The intact network, each link, each shared-risk group, and perhaps each router."""
        failing: list[tuple[Kind, Collection[int]]] = [(Kind.NOTHING, ())]
        failing += [
            (Kind.LINK, {link, opposite})
            for link, opposite in enumerate(graph.opposite.tolist())
            if link <= opposite and not graph.is_exit[link]
        ]
        groups: dict[str, set[int]] = defaultdict(set)
        for index, link in enumerate(graph.network.links):
            for name in link.risk_groups:
                groups[name] |= {index, int(graph.opposite[index])}
        failing += [(Kind.GROUP, groups[name]) for name in sorted(groups)]
        for router in range(len(graph.network.routers) if with_routers else 0):
            is_its = (graph.tail == router) | (graph.head == router)
            failing.append((Kind.ROUTER, np.flatnonzero(is_its).tolist()))
        return cls(
            graph,
            np.array([kind for kind, _ in failing], np.int64),
            np.cumsum([0, *(len(links) for _, links in failing)]),
            np.fromiter(chain.from_iterable(sorted(links) for _, links in failing), np.int64),
        )

    def __len__(self) -> int:
        return len(self.kinds)

    def links_of(self, scenario: int) -> Ints:
        """The links that fail in one scenario."""
        return self.links[self.starts[scenario] : self.starts[scenario + 1]]

    def upper_bounds(self, loads: Floats) -> Floats:
        """The most congestion that each scenario could cause, given the loads without a failure.

        Only traffic on the failed links takes another way, and at worst all of it meets on one
        link. That is not so for a hop choice, which ends when any of its links fails.
        """
        graph = self.graph
        if graph.network.hop_choices:
            return np.full(len(self), np.inf)
        shape = len(self), loads.shape[1]
        failing = csr_array((np.ones(len(self.links)), self.links, self.starts), shape=shape)
        capacities, classes = np.unique(graph.capacity, return_inverse=True)
        bounds = np.zeros(len(self))
        for load in loads:
            fullest = np.zeros(len(capacities))
            np.maximum.at(fullest, classes, load)
            bounds = np.maximum(bounds, (np.add.outer(failing @ load, fullest) / capacities).max(1))
        return bounds
